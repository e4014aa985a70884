# The newest gcc, from conda-forge.
if [[ ! -x $DWFOLD_TOOLS/gcc-16/bin/x86_64-conda-linux-gnu-g++ ]]; then
  if ! conda=$(type -P micromamba || type -P mamba || type -P conda); then
    echo "The tests need gcc 16 from conda-forge. Put micromamba, mamba or conda on the PATH, and run them again." >&2
    exit 1
  fi
  "$conda" create -q -y -p "$DWFOLD_TOOLS/gcc-16" --override-channels -c conda-forge gxx_impl_linux-64=16 >/dev/null
fi
add_command gcc-16 "$DWFOLD_TOOLS/gcc-16/bin/x86_64-conda-linux-gnu-gcc"
# Its programs need its own C++ library.
add_command g++-16 "$DWFOLD_TOOLS/gcc-16/bin/x86_64-conda-linux-gnu-g++" "-Wl,-rpath,$DWFOLD_TOOLS/gcc-16/lib"
