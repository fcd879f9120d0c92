# All that building blockprox needs, on any Linux with glibc 2.28 or later. scripts/setup installs it.
name: blockprox
channels:
  - conda-forge
  - nodefaults
dependencies:
  # Tools
  - clangxx=23
  - clang-scan-deps=23
  - libstdcxx-devel_linux-64=16
  - sysroot_linux-64=2.28
  - cmake=4
  - ninja
  - pkg-config
  - python=3.11
  # Arithmetic
  - libhwy=1.4
  - openblas=0.3
  - xtensor=0.27
  - xtensor-blas=0.23
  # The framework
  - cli11=2
  - doctest=2
  - fmt=12
  - libboost-devel=1.91
  - nlohmann_json=3
  - tomlplusplus=3
  - xxhash
  # File formats
  - bzip2
  - expat
  - fast_float
  - hdf5=1.14
  - liblzf
  - libmatio=1.5
  - libpng
  - libtiff
  - libzip
  - xz
  - zlib
  - zstd
  # Figures. cairo's file for pkg-config asks for the last two.
  - cairo
  - freetype
  - xorg-xorgproto
