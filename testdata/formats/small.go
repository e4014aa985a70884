// A program without imports, so that only the runtime is compiled for another system.
package main

type pair struct {
	name  string
	count int
}

//go:noinline
func checkpoint(p *pair) int { return p.count * len(p.name) }

func main() {
	println("total", checkpoint(&pair{"fold", 3}))
}
