find_package(GTest REQUIRED)
find_package(benchmark REQUIRED)
include(GoogleTest)
include_directories(${CMAKE_CURRENT_SOURCE_DIR})

# The tests of the kernels and of the files are programs of their own, so that a sanitizer build stays small.
function(add_tests name)
  list(TRANSFORM ARGN APPEND /*_test.cpp OUTPUT_VARIABLE patterns)
  file(GLOB sources CONFIGURE_DEPENDS ${patterns})
  add_executable(${name} ${sources})
  target_link_libraries(${name} PRIVATE imu_batch GTest::gmock GTest::gtest_main)
  gtest_discover_tests(${name} DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 60 NO_PRETTY_VALUES)
endfunction()
add_tests(math_tests geometry preintegration factors)
add_tests(linalg_tests linalg)
add_tests(estimator_tests initialization screening calibration faults diagnostics estimation kinds compat)
add_tests(model_tests choice solver measurements noise fitting)
add_tests(io_tests support config io/tables io/bags io/results)

add_executable(preintegration_probe preintegration/probe.cpp)
target_link_libraries(preintegration_probe PRIVATE imu_batch nlohmann_json::nlohmann_json)

add_executable(survey acceptance/survey.cpp)
target_link_libraries(survey PRIVATE imu_batch)

add_executable(kernels_benchmark benchmarks/kernels_benchmark.cpp)
target_link_libraries(kernels_benchmark PRIVATE imu_batch benchmark::benchmark_main)

# These are built only on request. They are listed so that clang-tidy knows how to compile them.
add_executable(fuzz EXCLUDE_FROM_ALL io/fuzz.cpp)
target_link_libraries(fuzz PRIVATE imu_batch)
target_link_options(fuzz PRIVATE -fsanitize=fuzzer)
add_executable(library_example EXCLUDE_FROM_ALL install/example/main.cpp)
target_link_libraries(library_example PRIVATE imu_batch)
add_executable(sensor_example EXCLUDE_FROM_ALL install/sensor/main.cpp)
target_link_libraries(sensor_example PRIVATE imu_batch)
add_executable(native_example EXCLUDE_FROM_ALL install/native/main.cpp)
target_link_libraries(native_example PRIVATE imu_batch)
