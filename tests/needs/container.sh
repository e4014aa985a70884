# BOLT rewrites programs, and leaves them with a layout that no linker writes.
install_packages "bolt-$LLVM_VERSION"
