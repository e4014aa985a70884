# The compilers, readers and signer of PE files. Debian's wine64 runs 64-bit programs only.
install_packages g++-mingw-w64-x86-64-posix gcc-mingw-w64-i686-win32 gdb-mingw-w64 openssl osslsigncode wine wine64
