cmake_minimum_required(VERSION 3.22)
project(
  imu_batch
  VERSION 0.1.0
  DESCRIPTION "Batch trajectory estimator for IMU logs and pose priors"
  LANGUAGES C CXX)

option(IMU_BATCH_TESTS "Build the tests and benchmarks" OFF)
option(IMU_BATCH_WERROR "Treat compiler warnings as errors" OFF)

if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)

include(GNUInstallDirs)
find_package(Eigen3 3.4 REQUIRED NO_MODULE)
find_package(Ceres 2.1 REQUIRED)
find_package(fmt REQUIRED)
find_package(TBB REQUIRED)
find_package(yaml-cpp REQUIRED)
find_package(nlohmann_json REQUIRED)
find_package(CLI11 REQUIRED)

add_compile_options(-Wall -Wextra -Wpedantic -Wshadow $<$<BOOL:${IMU_BATCH_WERROR}>:-Werror>
                    $<$<CXX_COMPILER_ID:GNU>:-fno-semantic-interposition> -fno-math-errno)

add_subdirectory(lib)
add_subdirectory(app)
