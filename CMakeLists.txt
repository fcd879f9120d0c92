cmake_minimum_required(VERSION 3.28...4.3)

# scripts/wheel packs a build that is there already.
if(BLOCKPROX_BUILT)
  project(blockprox LANGUAGES NONE)
  install(SCRIPT ${BLOCKPROX_BUILT}/cmake_install.cmake ALL_COMPONENTS)
  return()
endif()

include(cmake/Toolchain.cmake)
project(blockprox VERSION 0.3.0 LANGUAGES CXX DESCRIPTION "Block proximal optimization")

option(BLOCKPROX_BUILD_TESTS "Build the tests" ${PROJECT_IS_TOP_LEVEL})
option(BLOCKPROX_MPI "Build the MPI library, if MPI is found" ON)
option(BLOCKPROX_PYTHON "Build the Python package, which needs nanobind" OFF)

if(NOT CMAKE_CXX_COMPILER_ID STREQUAL "Clang" OR CMAKE_CXX_COMPILER_VERSION VERSION_LESS 19)
  message(FATAL_ERROR "blockprox needs Clang 19 or later for its C++20 modules: "
                      "configure with -G Ninja -DCMAKE_CXX_COMPILER=clang++-19")
endif()

# The build tree has the layout of an installed one, so the program finds its plugins the same way in both.
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib/blockprox)
add_compile_options(-Wall -Wextra -Wshadow -Wno-missing-field-initializers)
# A library calls its own functions directly, which spares every command thousands of lookups as it starts.
add_link_options(LINKER:-Bsymbolic-functions)

include(cmake/Dependencies.cmake)
include(cmake/AddPlugin.cmake)

add_subdirectory(modules)
add_subdirectory(plugins)
add_subdirectory(apps)
if(BLOCKPROX_PYTHON)
  add_subdirectory(python)
endif()
include(cmake/Package.cmake)

if(BLOCKPROX_BUILD_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
