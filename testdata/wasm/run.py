"""Runs a WASI module in wasmtime, and prints the backtrace of its trap."""
import os
import sys

os.environ["WASMTIME_BACKTRACE_DETAILS"] = "1"
import wasmtime

store = wasmtime.Store()
wasi = wasmtime.WasiConfig()
wasi.inherit_stdout()
store.set_wasi(wasi)
linker = wasmtime.Linker(store.engine)
linker.define_wasi()
instance = linker.instantiate(store, wasmtime.Module.from_file(store.engine, sys.argv[1]))
try:
    instance.exports(store)["_start"](store)
except wasmtime.Trap as trap:
    print(trap)
