# The tools that build and repair wheels. auditwheel needs a newer patchelf than Debian's.
install_python release auditwheel cffi maturin patchelf
add_command python-release "$DWFOLD_TOOLS/release/bin/python"
add_command maturin "$DWFOLD_TOOLS/release/bin/maturin"
add_command auditwheel env "PATH=$DWFOLD_TOOLS/release/bin:/usr/bin:/bin" auditwheel
