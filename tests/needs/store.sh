# The tools that make the packages which a store reads.
install_packages rpm xz-utils zip zstd
