// Runs a WASI module in node, and prints the frames of its trap.
const { WASI } = require("node:wasi");
const bytes = require("node:fs").readFileSync(process.argv[2]);
const wasi = new WASI({ version: "preview1" });
const imports = { wasi_snapshot_preview1: wasi.wasiImport };
try {
  wasi.start(new WebAssembly.Instance(new WebAssembly.Module(bytes), imports));
} catch (trap) {
  // V8 names a module by a hash of all its bytes.
  const frames = trap.stack.split("\n").filter((line) => line.includes("wasm://"));
  console.log(trap.message, frames.join("\n").replace(/wasm:\/\/wasm\/[^:]*/g, ""));
}
