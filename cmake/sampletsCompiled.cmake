# samplets::compiled, for the headers in the given folder. It is built in the project that links it,
# with that project's flags, and only then.
function(samplets_add_compiled include_dir)
  add_library(samplets_compiled STATIC EXCLUDE_FROM_ALL "${include_dir}/samplets/compiled.cpp")
  set_target_properties(samplets_compiled PROPERTIES POSITION_INDEPENDENT_CODE ON
                                                     CXX_VISIBILITY_PRESET hidden)
  # A project's own Eigen comes before ours, here and in all that link this, so there is one.
  target_link_libraries(samplets_compiled PUBLIC $<TARGET_NAME_IF_EXISTS:Eigen3::Eigen>
                                                 samplets::samplets)
  target_compile_definitions(samplets_compiled INTERFACE SAMPLETS_COMPILED)

  # Imported, so that a library which links it can be exported. Its users get the target anew from
  # find_package(samplets).
  add_library(samplets::compiled INTERFACE IMPORTED GLOBAL)
  set_target_properties(samplets::compiled PROPERTIES INTERFACE_LINK_LIBRARIES samplets_compiled)
endfunction()
