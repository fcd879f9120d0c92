find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
execute_process(COMMAND ${Python_EXECUTABLE} -m nanobind --cmake_dir OUTPUT_VARIABLE nanobind_ROOT OUTPUT_STRIP_TRAILING_WHITESPACE)
find_package(nanobind CONFIG REQUIRED)

# The build tree has the package under python/, for the tests. An installed one has it around the prefix.
set(package ${PROJECT_BINARY_DIR}/python/blockprox)
file(GLOB sources CONFIGURE_DEPENDS engine/*.cpp)
function(blockprox_add_engine target)
    nanobind_add_module(${target} NOMINSIZE NB_SUPPRESS_WARNINGS NB_DOMAIN blockprox ${ARGN} ${sources})
    target_link_libraries(${target} PRIVATE blockprox::check blockprox::report)
    set_target_properties(${target} PROPERTIES
        OUTPUT_NAME _engine LIBRARY_OUTPUT_DIRECTORY ${package} INSTALL_RPATH "$ORIGIN/lib/blockprox")
    add_dependencies(${target} blockprox_program)
    install(TARGETS ${target} DESTINATION . COMPONENT python EXCLUDE_FROM_ALL)
endfunction()
blockprox_add_engine(blockprox_python)
set_source_files_properties(engine/exports.cpp PROPERTIES INCLUDE_DIRECTORIES ${PROJECT_SOURCE_DIR}/modules)

# nanobind's stable ABI begins at Python 3.12, so the wheel has a second engine for that and all later versions.
# CMake finds one Python for a build, so nanobind is told of this one by hand.
if(BLOCKPROX_STABLE_ABI_HEADERS)
    block()
        set(Python_VERSION 3.12)
        set(Python_INCLUDE_DIRS ${BLOCKPROX_STABLE_ABI_HEADERS})
        if(NOT TARGET Python::SABIModule)
            add_library(Python::SABIModule INTERFACE IMPORTED)
        endif()
        blockprox_add_engine(blockprox_python_stable STABLE_ABI)
    endblock()
endif()

# Other people's code is not held to our warnings.
get_property(targets DIRECTORY PROPERTY BUILDSYSTEM_TARGETS)
list(FILTER targets EXCLUDE REGEX "^blockprox_")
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
