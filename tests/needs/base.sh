# The compilers, linkers and readers that most tests use.
install_packages \
  abigail-tools acl attr binutils build-essential chromium "clang-$LLVM_VERSION" cmake curl debhelper debugedit \
  debuginfod delve dwarves dwz elfutils fakeroot gcc-multilib gdb gfortran golang-go "libclang-rt-$LLVM_VERSION-dev" \
  linux-perf "lld-$LLVM_VERSION" "lldb-$LLVM_VERSION" "llvm-$LLVM_VERSION" man-db mold nasm ocaml-nox parallel \
  patchelf python3-drgn strace valgrind
