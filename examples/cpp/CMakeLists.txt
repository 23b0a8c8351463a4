cmake_minimum_required(VERSION 3.21)
project(samplets_example LANGUAGES CXX)

find_package(samplets REQUIRED)  # or add_subdirectory(path/to/samplets)
add_executable(interpolate interpolate.cpp)
target_link_libraries(interpolate PRIVATE samplets::compiled)  # or samplets::samplets: headers alone
