find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
execute_process(COMMAND ${Python_EXECUTABLE} -m nanobind --cmake_dir OUTPUT_VARIABLE nanobind_ROOT OUTPUT_STRIP_TRAILING_WHITESPACE)
find_package(nanobind CONFIG REQUIRED)

# The build tree has the package under python/, for the tests. An installed one has it around the prefix.
set(package ${PROJECT_BINARY_DIR}/python/blockprox)
file(GLOB sources CONFIGURE_DEPENDS engine/*.cpp)
nanobind_add_module(blockprox_python NOMINSIZE NB_SUPPRESS_WARNINGS NB_DOMAIN blockprox ${sources})
target_link_libraries(blockprox_python PRIVATE blockprox::check blockprox::report)
set_target_properties(blockprox_python PROPERTIES
    OUTPUT_NAME _engine LIBRARY_OUTPUT_DIRECTORY ${package} INSTALL_RPATH "$ORIGIN/lib/blockprox")
set_source_files_properties(engine/exports.cpp PROPERTIES INCLUDE_DIRECTORIES ${PROJECT_SOURCE_DIR}/modules)
add_dependencies(blockprox_python blockprox_program)
install(TARGETS blockprox_python DESTINATION . COMPONENT python EXCLUDE_FROM_ALL)

# Other people's code is not held to our warnings.
get_property(targets DIRECTORY PROPERTY BUILDSYSTEM_TARGETS)
list(REMOVE_ITEM targets blockprox_python)
foreach(target ${targets})
    target_compile_options(${target} PRIVATE -w)
    set_target_properties(${target} PROPERTIES CXX_SCAN_FOR_MODULES OFF)
endforeach()

file(GLOB files CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}/blockprox blockprox/*.py blockprox/*.pyi)
file(MAKE_DIRECTORY ${package})
file(WRITE ${PROJECT_BINARY_DIR}/python/interpreter.txt ${Python_EXECUTABLE})
foreach(file ${files})
    file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/blockprox/${file} ${package}/${file} SYMBOLIC)
endforeach()
