# blockprox_add_plugin(NAME SOURCE... [MODULES FILE...])
# Builds plugins/NAME.so in the build folder, as the target NAME. MODULES lists its own module interfaces.
function(blockprox_add_plugin name)
  cmake_parse_arguments(PARSE_ARGV 1 plugin "" "" "MODULES")
  add_library(${name} MODULE ${plugin_UNPARSED_ARGUMENTS})
  if(plugin_MODULES)
    target_sources(${name} PRIVATE FILE_SET CXX_MODULES FILES ${plugin_MODULES})
  endif()
  target_link_libraries(${name} PRIVATE blockprox::core)

  set(launcher sh ${CMAKE_CURRENT_FUNCTION_LIST_DIR}/prefer_own_names.sh ${CMAKE_CXX_COMPILER_LAUNCHER})
  set(folder ${CMAKE_BINARY_DIR})
  if(CMAKE_LIBRARY_OUTPUT_DIRECTORY)
    set(folder ${CMAKE_LIBRARY_OUTPUT_DIRECTORY})
  endif()
  set_target_properties(${name} PROPERTIES
    PREFIX ""
    CXX_SCAN_FOR_MODULES ON
    CXX_COMPILER_LAUNCHER "${launcher}"
    LIBRARY_OUTPUT_DIRECTORY ${folder}/plugins)
endfunction()
