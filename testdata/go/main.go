package main

import "fmt"

type pair struct {
	name  string
	count int
}

//go:noinline
func checkpoint(p *pair) int { return p.count * len(p.name) }

func main() {
	item := pair{"fold", 3}
	fmt.Println(checkpoint(&item))
}
