set(SAMPLETS_SANITIZE "" CACHE STRING "For -fsanitize, such as address,undefined or thread")

set(groups analysis codec draws host inner_loops kriging lattice matrices models pursuit robustness surfaces)
list(TRANSFORM groups APPEND .cpp OUTPUT_VARIABLE sources)
add_executable(samplets_tests main.cpp streams.cpp ${sources})  # scripts/platforms runs streams
target_link_libraries(samplets_tests PRIVATE samplets::compiled)
set_target_properties(samplets_tests PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
foreach(target samplets_tests samplets_compiled)
  samplets_warnings(${target})
  # At -O1, GCC sees uninitialised variables inside Eigen. The Python build keeps this warning.
  target_compile_options(${target} PRIVATE $<$<CXX_COMPILER_ID:GNU>:-Wno-maybe-uninitialized>)
  if(SAMPLETS_SANITIZE)
    target_compile_options(${target} PRIVATE -fsanitize=${SAMPLETS_SANITIZE} -fno-sanitize-recover=all)
    target_link_options(${target} PRIVATE -fsanitize=${SAMPLETS_SANITIZE})
  endif()
endforeach()

foreach(group IN LISTS groups)
  add_test(NAME ${group} COMMAND samplets_tests ${group})
endforeach()
add_test(NAME portable COMMAND samplets_tests analysis)
set_tests_properties(portable PROPERTIES ENVIRONMENT SAMPLETS_SIMD=portable)
