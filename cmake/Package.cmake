# The CMake package, in the build tree and in an installed one, and the .deb.
include(CMakePackageConfigHelpers)

set(package_folder lib/cmake/blockprox)
set(built_package ${PROJECT_BINARY_DIR}/${package_folder})
configure_file(cmake/blockproxConfig.cmake.in ${built_package}/blockproxConfig.cmake @ONLY)
configure_file(cmake/AddPlugin.cmake ${built_package}/ COPYONLY)
configure_file(cmake/Toolchain.cmake ${built_package}/ COPYONLY)
configure_file(cmake/prefer_own_names.sh ${built_package}/ COPYONLY)
write_basic_package_version_file(${built_package}/blockproxConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
export(EXPORT blockprox NAMESPACE blockprox:: FILE ${built_package}/targets.cmake CXX_MODULES_DIRECTORY modules)

install(EXPORT blockprox NAMESPACE blockprox:: FILE targets.cmake CXX_MODULES_DIRECTORY modules DESTINATION ${package_folder})
install(FILES cmake/AddPlugin.cmake cmake/Toolchain.cmake cmake/prefer_own_names.sh
    ${built_package}/blockproxConfig.cmake ${built_package}/blockproxConfigVersion.cmake
    DESTINATION ${package_folder})
install(FILES README.md DESTINATION share/doc/blockprox)
install(DIRECTORY docs experiments DESTINATION share/doc/blockprox REGEX "\\.(mat|npy)$" EXCLUDE)

if(PROJECT_IS_TOP_LEVEL)
    set(CPACK_GENERATOR DEB)
    set(CPACK_PACKAGE_CONTACT "The blockprox project")
    set(CPACK_PACKAGE_DESCRIPTION "Sparse nonnegative factors of matrices and tensors, and fair races between solvers.")
    set(CPACK_PACKAGE_DIRECTORY ${PROJECT_BINARY_DIR})
    set(CPACK_STRIP_FILES ON)
    set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
    set(CPACK_DEBIAN_PACKAGE_SECTION math)
    set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
    # For building plugins.
    set(CPACK_DEBIAN_PACKAGE_SUGGESTS "clang-19, clang-tools-19, ninja-build, libfmt-dev, doctest-dev")
    include(CPack)
endif()
