# samplets::compiled, for the headers in the given folder. It is built in the project that links it,
# with that project's flags, and only then.
function(samplets_add_compiled include_dir)
  set(list "${include_dir}/samplets/definitions.hpp")
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS "${list}")
  file(READ "${list}" text)
  string(REGEX MATCHALL "// unit: [a-z]+\n(#include[^\n]+\n)+" units "${text}")
  set(sources "${include_dir}/samplets/compiled.cpp")
  foreach(unit IN LISTS units)
    string(REGEX REPLACE "// unit: ([a-z]+).*" "\\1" name "${unit}")
    set(source "${CMAKE_CURRENT_BINARY_DIR}/samplets_units/${name}.cpp")
    file(CONFIGURE OUTPUT "${source}" CONTENT "#define SAMPLETS_API\n@unit@" @ONLY)
    list(APPEND sources "${source}")
  endforeach()
  add_library(samplets_compiled STATIC EXCLUDE_FROM_ALL ${sources})
  target_compile_definitions(samplets_compiled PRIVATE SAMPLETS_IN_UNITS)
  set_target_properties(samplets_compiled PROPERTIES POSITION_INDEPENDENT_CODE ON
                                                     CXX_VISIBILITY_PRESET hidden UNITY_BUILD OFF)
  # A project's own Eigen comes before ours, here and in all that link this, so there is one.
  target_link_libraries(samplets_compiled PUBLIC $<TARGET_NAME_IF_EXISTS:Eigen3::Eigen>
                                                 samplets::samplets)
  target_compile_definitions(samplets_compiled INTERFACE SAMPLETS_COMPILED)

  # Imported, so that a library which links it can be exported. Its users get the target anew from
  # find_package(samplets).
  add_library(samplets::compiled INTERFACE IMPORTED GLOBAL)
  set_target_properties(samplets::compiled PROPERTIES INTERFACE_LINK_LIBRARIES samplets_compiled)
endfunction()
