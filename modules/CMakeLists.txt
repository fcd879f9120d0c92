# One shared library for each named module: its .cppm files are the interface, its .cpp files the rest.
# IMPORTS are what the interface needs. USES are hidden behind it, so a user of the package need not have them.
function(blockprox_add_module name)
    cmake_parse_arguments(PARSE_ARGV 1 module "" "" "IMPORTS;USES")
    set(target blockprox_${name})
    file(GLOB_RECURSE interfaces CONFIGURE_DEPENDS ${name}/*.cppm)
    file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${name}/*.cpp)
    add_library(${target} SHARED ${sources})
    add_library(blockprox::${name} ALIAS ${target})
    target_sources(${target} PUBLIC FILE_SET CXX_MODULES BASE_DIRS ${name} FILES ${interfaces})
    file(GLOB_RECURSE headers CONFIGURE_DEPENDS ${name}/include/*.hpp)
    if(headers)
        target_sources(${target} PUBLIC FILE_SET HEADERS BASE_DIRS ${name}/include FILES ${headers})
    endif()
    target_compile_features(${target} PUBLIC cxx_std_20)
    # In an installed package, CMake lets a module import only what its target links directly.
    foreach(import ${module_IMPORTS})
        get_property(indirect TARGET ${import} PROPERTY BLOCKPROX_IMPORTS)
        list(APPEND module_IMPORTS ${indirect})
    endforeach()
    list(REMOVE_DUPLICATES module_IMPORTS)
    set_property(TARGET ${target} PROPERTY BLOCKPROX_IMPORTS ${module_IMPORTS})
    list(TRANSFORM module_USES REPLACE "(.+)" "$<BUILD_LOCAL_INTERFACE:\\1>")
    target_link_libraries(${target} PUBLIC ${module_IMPORTS} PRIVATE ${module_USES})
    set_target_properties(${target} PROPERTIES EXPORT_NAME ${name} INSTALL_RPATH "$ORIGIN")
    install(TARGETS ${target} EXPORT blockprox
        LIBRARY DESTINATION lib/blockprox
        FILE_SET CXX_MODULES DESTINATION share/blockprox/modules/${name}
        FILE_SET HEADERS DESTINATION include)
endfunction()

blockprox_add_module(base IMPORTS fmt::fmt USES PkgConfig::libxxhash)
set_source_files_properties(base/system.cpp PROPERTIES COMPILE_DEFINITIONS BLOCKPROX_VERSION="${PROJECT_VERSION}")

blockprox_add_module(array
    IMPORTS blockprox::base
    USES xtensor PkgConfig::libhwy Threads::Threads ${CMAKE_DL_LIBS})
file(GLOB_RECURSE array_sources CONFIGURE_DEPENDS array/*.cpp)
set_source_files_properties(${array_sources} PROPERTIES INCLUDE_DIRECTORIES ${CMAKE_CURRENT_SOURCE_DIR}/array)
add_library(blockprox_blas MODULE blas/routines.cpp)
target_include_directories(blockprox_blas PRIVATE array/include)
target_compile_features(blockprox_blas PRIVATE cxx_std_20)
target_link_libraries(blockprox_blas PRIVATE xtensor xtensor-blas PkgConfig::openblas)
install(TARGETS blockprox_blas DESTINATION lib/blockprox)
add_dependencies(blockprox_array blockprox_blas)
# Its threads may be waiting inside it.
target_link_options(blockprox_array PRIVATE LINKER:-z,nodelete)

blockprox_add_module(objective IMPORTS blockprox::array USES ${CMAKE_DL_LIBS})
blockprox_add_module(misfit IMPORTS blockprox::objective USES PkgConfig::libhwy)
file(GLOB_RECURSE kernel_users CONFIGURE_DEPENDS objective/loss.cpp misfit/*.cpp)
set_source_files_properties(${kernel_users} PROPERTIES
    INCLUDE_DIRECTORIES "${CMAKE_CURRENT_SOURCE_DIR}/array;${CMAKE_CURRENT_SOURCE_DIR}/misfit")
set_source_files_properties(array/kernels/dispatch.cpp misfit/kernels/poisson.cpp PROPERTIES
    COMPILE_OPTIONS -Wno-pass-failed # unrolling is a wish, which an instrumented build may not grant
    CXX_SCAN_FOR_MODULES OFF)

blockprox_add_module(core IMPORTS blockprox::misfit)
# A user's build compiles the interfaces that include it.
install(FILES core/registration/members.hpp DESTINATION share/blockprox/modules/core/registration)
blockprox_add_module(plugin IMPORTS blockprox::core USES Boost::filesystem ${CMAKE_DL_LIBS})
blockprox_add_module(io
    IMPORTS blockprox::array
    USES xtensor FastFloat::fast_float ZLIB::ZLIB BZip2::BZip2 PkgConfig::liblzma PkgConfig::libzstd
        PkgConfig::libzip PkgConfig::expat blockprox_matio blockprox_hdf5 Iconv::Iconv PkgConfig::liblzf PkgConfig::libtiff-4
        PkgConfig::libpng nlohmann_json::nlohmann_json)
blockprox_add_module(fit IMPORTS blockprox::plugin)
blockprox_add_module(experiment
    IMPORTS blockprox::fit blockprox::io
    USES tomlplusplus::tomlplusplus nlohmann_json::nlohmann_json)
blockprox_add_module(check IMPORTS blockprox::experiment)

blockprox_add_module(report IMPORTS blockprox::experiment USES PkgConfig::libpng PkgConfig::cairo)
function(blockprox_embed variable file)
    file(READ ${file} text)
    set(${variable} "${text}" PARENT_SCOPE)
    set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${file})
endfunction()
blockprox_embed(chart_library report/assets/chart.js)
blockprox_embed(script report/assets/report.js)
blockprox_embed(style report/assets/report.css)
configure_file(report/assets/assets.hpp.in generated/assets.hpp @ONLY)
set_source_files_properties(report/html.cpp PROPERTIES INCLUDE_DIRECTORIES ${CMAKE_CURRENT_BINARY_DIR}/generated)

blockprox_add_module(cluster IMPORTS blockprox::experiment USES ${CMAKE_DL_LIBS})
if(BLOCKPROX_MPI AND MPI_FOUND)
    add_library(blockprox_mpi MODULE mpi/mpi.cpp)
    target_link_libraries(blockprox_mpi PRIVATE blockprox::cluster MPI::MPI_CXX)
    set_target_properties(blockprox_mpi PROPERTIES INSTALL_RPATH "$ORIGIN")
    install(TARGETS blockprox_mpi DESTINATION lib/blockprox)
endif()
