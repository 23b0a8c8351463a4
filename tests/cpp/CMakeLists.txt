set(SAMPLETS_SANITIZE "" CACHE STRING "For -fsanitize, such as address,undefined or thread")

set(groups analysis codec draws host inner_loops kriging lattice matrices models pursuit robustness surfaces)
list(TRANSFORM groups APPEND .cpp OUTPUT_VARIABLE sources)
add_executable(samplets_tests main.cpp streams.cpp ${sources})  # scripts/platforms runs streams
target_link_libraries(samplets_tests PRIVATE samplets::compiled)
set_target_properties(samplets_tests PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
samplets_warnings(samplets_tests)
samplets_warnings(samplets_compiled)
# More would take longer to compile than it saves. GCC then sees uninitialised variables inside Eigen.
set(little_optimised $<$<CXX_COMPILER_ID:GNU,Clang,AppleClang>:-O1>
                     $<$<CXX_COMPILER_ID:GNU>:-Wno-maybe-uninitialized>)
target_compile_options(samplets_tests PRIVATE ${little_optimised})
if(SAMPLETS_SANITIZE)
  foreach(target samplets_tests samplets_compiled)
    target_compile_options(${target} PRIVATE ${little_optimised} -fsanitize=${SAMPLETS_SANITIZE}
                                             -fno-sanitize-recover=all)
    target_link_options(${target} PRIVATE -fsanitize=${SAMPLETS_SANITIZE})
  endforeach()
endif()

foreach(group IN LISTS groups)
  add_test(NAME ${group} COMMAND samplets_tests ${group})
endforeach()
add_test(NAME portable COMMAND samplets_tests analysis)
set_tests_properties(portable PROPERTIES ENVIRONMENT SAMPLETS_SIMD=portable)
