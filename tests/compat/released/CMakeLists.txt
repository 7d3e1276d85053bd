# Builds what was written against a release, unchanged, with the installed library. RELEASE is a folder that has
# that release's tests and headers. See scripts/compatibility.
cmake_minimum_required(VERSION 3.22)
project(released LANGUAGES C CXX)
find_package(imu_batch REQUIRED)
find_package(nlohmann_json REQUIRED)
add_library(imu_batch ALIAS imu_batch::imu_batch)
enable_testing()
set(CMAKE_UNITY_BUILD ON)
add_subdirectory(${RELEASE}/tests tests)

# Each header alone must still declare every name that it did.
set(CMAKE_UNITY_BUILD OFF)
file(GLOB sources CONFIGURE_DEPENDS ${RELEASE}/names/*.cpp)
add_library(names OBJECT ${sources})
target_link_libraries(names PRIVATE imu_batch)
target_compile_options(names PRIVATE -O0)
