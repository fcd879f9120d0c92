find_package(Boost 1.74 CONFIG REQUIRED COMPONENTS filesystem)
find_package(BZip2 REQUIRED)
find_package(CLI11 REQUIRED)
find_package(FastFloat REQUIRED)
find_package(fmt REQUIRED GLOBAL)
find_package(Iconv REQUIRED)
find_package(nlohmann_json REQUIRED)
find_package(Threads REQUIRED)
find_package(tomlplusplus REQUIRED)
find_package(xtensor REQUIRED)
find_package(xtensor-blas REQUIRED)
find_package(ZLIB REQUIRED)

find_package(PkgConfig REQUIRED)
foreach(package cairo expat libhwy liblzf liblzma libpng libtiff-4 libxxhash libzip libzstd openblas)
  pkg_check_modules(${package} REQUIRED IMPORTED_TARGET ${package})
endforeach()

# Not every HDF5 has a file for pkg-config, which matio's asks for. CMake's own search needs a C compiler.
foreach(package hdf5 matio)
    pkg_check_modules(${package} QUIET ${package})
    find_path(BLOCKPROX_${package}_HEADERS ${package}.h HINTS ${${package}_INCLUDE_DIRS} REQUIRED)
    find_library(BLOCKPROX_${package}_LIBRARY ${package} HINTS ${${package}_LIBRARY_DIRS} REQUIRED)
    add_library(blockprox_${package} UNKNOWN IMPORTED)
    set_target_properties(blockprox_${package} PROPERTIES
        IMPORTED_LOCATION ${BLOCKPROX_${package}_LIBRARY}
        INTERFACE_INCLUDE_DIRECTORIES ${BLOCKPROX_${package}_HEADERS})
endforeach()

if(BLOCKPROX_MPI)
    set(MPI_CXX_SKIP_MPICXX ON)
    find_package(MPI COMPONENTS CXX)
endif()
