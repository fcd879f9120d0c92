# Chooses the compiler, unless one is given. Include it before project().

function(blockprox_accept_compiler is_accepted compiler)
    execute_process(COMMAND ${compiler} --version OUTPUT_VARIABLE version ERROR_QUIET)
    if(NOT version MATCHES "clang version ([0-9]+)" OR CMAKE_MATCH_1 LESS 19)
        set(${is_accepted} FALSE PARENT_SCOPE)
    endif()
endfunction()

if(NOT CMAKE_CXX_COMPILER)
    set(names $ENV{CXX} clang++)
    foreach(version RANGE 19 30)
        list(APPEND names clang++-${version})
    endforeach()
    find_program(CMAKE_CXX_COMPILER NAMES ${names} NAMES_PER_DIR VALIDATOR blockprox_accept_compiler)
    if(NOT CMAKE_CXX_COMPILER)
        message(FATAL_ERROR "blockprox needs Clang 19 or later for its C++20 modules, and there is none on the PATH. "
                            "scripts/setup installs one, and so does environment.yml")
    endif()
endif()

# A compiler from conda has a C library of its own, which the system's libraries may not work with.
cmake_path(GET CMAKE_CXX_COMPILER PARENT_PATH compiler_folder)
cmake_path(GET compiler_folder PARENT_PATH compiler_prefix)
if(EXISTS ${compiler_prefix}/conda-meta)
    list(PREPEND CMAKE_PREFIX_PATH ${compiler_prefix})
    list(APPEND CMAKE_IGNORE_PREFIX_PATH / /usr /usr/local)
endif()
