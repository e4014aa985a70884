# The toolchains and the engines of WebAssembly. Zig and symbolic come with the readers.
command -v node >/dev/null || install_packages nodejs
install_packages binaryen emscripten wasi-libc "libclang-rt-$LLVM_VERSION-dev-wasm32"

install_python wasmtime 'wasmtime==50.*'
add_command python-wasmtime "$DWFOLD_TOOLS/wasmtime/bin/python"
