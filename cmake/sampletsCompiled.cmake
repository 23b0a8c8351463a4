# samplets::compiled, for the headers in the given folder. It is built in the project that links it,
# with that project's flags, and only then.
function(samplets_add_compiled include_dir)
  add_library(samplets_compiled STATIC EXCLUDE_FROM_ALL "${include_dir}/samplets/compiled.cpp")
  add_library(samplets::compiled ALIAS samplets_compiled)
  set_target_properties(samplets_compiled PROPERTIES POSITION_INDEPENDENT_CODE ON
                                                     CXX_VISIBILITY_PRESET hidden)
  target_link_libraries(samplets_compiled PUBLIC samplets::samplets)
  target_compile_definitions(samplets_compiled INTERFACE SAMPLETS_COMPILED)
endfunction()
