cmake_minimum_required(VERSION 3.22)
project(
  imu_batch
  VERSION 0.1.0
  DESCRIPTION "Batch trajectory estimator for an IMU log with poses, odometry or GNSS"
  LANGUAGES C CXX)

option(IMU_BATCH_TESTS "Build the tests and benchmarks" OFF)
option(IMU_BATCH_READERS_ONLY "Build only what the io_tests and fuzz targets need" OFF)
option(IMU_BATCH_PYTHON "Build the Python package's module, with nanobind" OFF)
option(IMU_BATCH_WERROR "Treat compiler warnings as errors" OFF)

if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)

set(CMAKE_INSTALL_DOCDIR share/doc/imu-batch)
include(GNUInstallDirs)
include(dependencies.cmake)

# Another project's wheel may have this one as a subdirectory, and needs all of the library.
if(SKBUILD AND PROJECT_IS_TOP_LEVEL)
  set(building_wheel ON)
  # pip starts a job on every core, and each needs up to 2.5 GB in a unity build.
  cmake_host_system_information(RESULT megabytes QUERY TOTAL_PHYSICAL_MEMORY)
  math(EXPR jobs "${megabytes} / 2500")
  if(jobs LESS 1)
    set(jobs 1)
  endif()
  set_property(GLOBAL APPEND PROPERTY JOB_POOLS by_memory=${jobs})
  set(CMAKE_JOB_POOL_COMPILE by_memory)
endif()

add_compile_options(-Wall -Wextra -Wpedantic -Wshadow $<$<BOOL:${IMU_BATCH_WERROR}>:-Werror>
                    $<$<CXX_COMPILER_ID:GNU>:-fno-semantic-interposition> -fno-math-errno)

add_subdirectory(lib)
# The program and the tests see the internal headers too.
include_directories(lib)
add_subdirectory(app)
if(IMU_BATCH_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()

install(PROGRAMS scripts/sweep.py TYPE BIN RENAME imu-batch-sweep)
install(DIRECTORY app/python/imu_batch DESTINATION share/imu-batch/python PATTERN __pycache__ EXCLUDE)
install(DIRECTORY configs datasets DESTINATION ${CMAKE_INSTALL_DATADIR}/imu-batch)
install(DIRECTORY docs TYPE DOC)
install(FILES README.md LICENSE TYPE DOC)

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_NAME imu-batch)
set(CPACK_PACKAGE_CONTACT "The imu-batch maintainers")
set(CPACK_PACKAGE_DESCRIPTION
    "Solves one factor graph over an IMU log with poses, odometry or GNSS,\nand writes the trajectory, biases and marginal covariances.")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION science)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
# The program needs only shared libraries. These are for the sweep script and for using the library.
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS "python3, python3-venv")
string(CONCAT CPACK_DEBIAN_PACKAGE_SUGGESTS "libbz2-dev, libceres-dev, libeigen3-dev, libfmt-dev, libgeographiclib-dev, "
       "libgoogle-glog-dev, liblz4-dev, libminizip-dev, libsqlite3-dev, "
       "libtbb-dev, libyaml-cpp-dev, libzstd-dev, zlib1g-dev")
include(CPack)
