find_package(Boost 1.74 CONFIG REQUIRED COMPONENTS filesystem)
find_package(BZip2 REQUIRED)
find_package(CLI11 REQUIRED)
find_package(FastFloat REQUIRED)
find_package(fmt REQUIRED GLOBAL)
find_package(nlohmann_json REQUIRED)
find_package(OpenMP REQUIRED)
find_package(tomlplusplus REQUIRED)
find_package(xtensor REQUIRED)
find_package(xtensor-blas REQUIRED)
find_package(ZLIB REQUIRED)

find_package(PkgConfig REQUIRED)
foreach(package cairo expat hdf5 libhwy liblzf liblzma libpng libtiff-4 libxxhash libzip libzstd matio openblas)
  pkg_check_modules(${package} REQUIRED IMPORTED_TARGET ${package})
endforeach()

find_file(BLOCKPROX_CHART_JS chart.min.js PATH_SUFFIXES share/javascript/chart.js REQUIRED
    DOC "Chart.js 3, which goes into every report")

if(BLOCKPROX_MPI)
    set(MPI_CXX_SKIP_MPICXX ON)
    find_package(MPI COMPONENTS CXX)
endif()
