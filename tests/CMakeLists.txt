find_package(doctest REQUIRED)

add_library(blockprox_testing SHARED support/main.cpp support/testing.cpp support/twins.cpp)
target_sources(blockprox_testing PUBLIC FILE_SET CXX_MODULES FILES support/testing.cppm)
target_link_libraries(blockprox_testing PUBLIC blockprox::check doctest::doctest Threads::Threads PRIVATE xtensor xtensor-blas PkgConfig::openblas)

# Each of these files is one doctest suite. A plugin's suite loads it through the real loader.
file(GLOB_RECURSE suites CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} modules/*.cpp plugins/*.cpp conformance/*.cpp)
foreach(suite ${suites})
  string(REGEX REPLACE "\\.cpp$" "" name ${suite})
  string(REPLACE "/" "_" target test_${name})
  add_executable(${target} ${suite})
  target_link_libraries(${target} PRIVATE blockprox_testing)
  set_target_properties(${target} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
  add_dependencies(${target} blockprox_plugins)
  add_test(NAME ${name} COMMAND ${target})
endforeach()

file(GLOB plugins CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/plugins/*/*)
list(FILTER plugins EXCLUDE REGEX "\\.cppm$")
foreach(plugin ${plugins})
  string(REGEX REPLACE "(\\.cpp)?$" "" plugin ${plugin})
  if(NOT ${plugin}.cpp IN_LIST suites)
    message(SEND_ERROR "${plugin} has no suite: write tests/${plugin}.cpp")
  endif()
endforeach()

# Libraries that misbehave, for the program to meet.
file(GLOB_RECURSE fixtures CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} fixtures/*.cpp)
foreach(fixture ${fixtures})
    cmake_path(GET fixture STEM name)
    cmake_path(GET fixture PARENT_PATH folder)
    blockprox_add_plugin(${name} ${fixture})
    set_target_properties(${name} PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR}/${folder})
endforeach()

# Source that is linked elsewhere is compiled here too, for the warnings and for clang-tidy.
file(GLOB loose_sources CONFIGURE_DEPENDS
    ${PROJECT_SOURCE_DIR}/apps/blockprox/templates/*.cpp ${PROJECT_SOURCE_DIR}/docs/tutorial/*.cpp released/*.cpp
    released/cc3083b/*.cpp released/namesakes/*.cpp)
# It compiles only as a plugin.
list(FILTER loose_sources EXCLUDE REGEX own_names)
add_library(blockprox_loose_sources OBJECT ${loose_sources} fuzz/readers.cpp lint/planted_faults.cpp)
target_link_libraries(blockprox_loose_sources PRIVATE blockprox::check blockprox::cluster blockprox::report doctest::doctest xtensor-blas)
target_compile_definitions(blockprox_loose_sources PRIVATE PLUGIN_FILE="")

if(CMAKE_CXX_FLAGS MATCHES "fuzzer-no-link")
    add_executable(blockprox_fuzz fuzz/readers.cpp)
    target_link_libraries(blockprox_fuzz PRIVATE blockprox::experiment -fsanitize=fuzzer)
endif()

# The program is tested from outside, by pytest.
find_program(BLOCKPROX_PYTEST pytest HINTS ${PROJECT_SOURCE_DIR}/.tools/venv/bin REQUIRED)
function(add_pytest_suites)
    foreach(script ${ARGN})
        string(REGEX REPLACE "test_(.*)\\.py$" "\\1" name ${script})
        add_test(NAME ${name} COMMAND ${BLOCKPROX_PYTEST} ${script} WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
        set_tests_properties(${name} PROPERTIES ENVIRONMENT BLOCKPROX_BUILD=${PROJECT_BINARY_DIR})
    endforeach()
endfunction()
file(GLOB scripts CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} cli/test_*.py)
add_pytest_suites(${scripts})
set_tests_properties(cli/real_data PROPERTIES LABELS real-data SKIP_REGULAR_EXPRESSION "BLOCKPROX_DATA_PATH is not set")
# The longest goes first.
set_tests_properties(cli/package PROPERTIES COST 1000)

if(BLOCKPROX_PYTHON)
    file(GLOB scripts CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} python/test_*.py)
    add_pytest_suites(${scripts})
endif()

# In seconds: several times what a slow machine takes, so that only a hang meets it.
set(limit 600)
if(NOT CMAKE_BUILD_TYPE STREQUAL Release)
    set(limit 3600)
endif()
get_property(tests DIRECTORY PROPERTY TESTS)
set_tests_properties(${tests} PROPERTIES TIMEOUT ${limit})
math(EXPR limit "4 * ${limit}")
# The first compiles, and the processes of the second wait for each other while it does.
set_tests_properties(cli/package cli/cluster PROPERTIES TIMEOUT ${limit})
