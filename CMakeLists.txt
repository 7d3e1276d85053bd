cmake_minimum_required(VERSION 3.22)
project(
  imu_batch
  VERSION 0.1.0
  DESCRIPTION "Batch trajectory estimator for IMU logs and pose priors"
  LANGUAGES C CXX)

option(IMU_BATCH_TESTS "Build the tests and benchmarks" OFF)
option(IMU_BATCH_READERS_ONLY "Build only what the io_tests and fuzz targets need" OFF)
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
# Asking for a version would turn down every later major one.
find_package(Eigen3 REQUIRED NO_MODULE)
if(Eigen3_VERSION VERSION_LESS 3.4)
  message(FATAL_ERROR "Eigen 3.4 or later is needed, and ${Eigen3_DIR} has ${Eigen3_VERSION}")
endif()
find_package(Ceres 2.1 REQUIRED)
# The program turns Ceres's logging down. Ceres has usually found glog already.
if(NOT TARGET glog::glog)
  find_package(glog REQUIRED)
endif()
find_package(fmt REQUIRED)
find_package(TBB REQUIRED)
find_package(yaml-cpp REQUIRED)
# Before version 0.8 its target has no namespace.
if(TARGET yaml-cpp::yaml-cpp)
  set(yaml_target yaml-cpp::yaml-cpp)
else()
  set(yaml_target yaml-cpp)
endif()
find_package(nlohmann_json REQUIRED)
find_package(CLI11 REQUIRED)
# These have no CMake package that every system ships, so the library links to their files.
set(reader_libraries)
set(reader_folders)
foreach(row "sqlite3;sqlite3.h;libsqlite3-dev" "lz4;lz4frame.h;liblz4-dev" "zstd;zstd.h;libzstd-dev" "bz2;bzlib.h;libbz2-dev"
            "z;zlib.h;zlib1g-dev" "GeographicLib;GeographicLib/LocalCartesian.hpp;libgeographiclib-dev;Geographic")
  list(POP_FRONT row name header package)
  find_library(IMU_BATCH_${name}_LIBRARY NAMES ${name} ${row})
  find_path(IMU_BATCH_${name}_INCLUDE ${header})
  if(NOT IMU_BATCH_${name}_LIBRARY OR NOT IMU_BATCH_${name}_INCLUDE)
    message(FATAL_ERROR "The library ${name} is missing: install ${package}, or run scripts/setup")
  endif()
  list(APPEND reader_libraries ${IMU_BATCH_${name}_LIBRARY})
  list(APPEND reader_folders ${IMU_BATCH_${name}_INCLUDE})
endforeach()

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
    "Solves one factor graph over an IMU log and pose or position priors,\nand writes the trajectory, biases and marginal covariances.")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION science)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
# The program needs only shared libraries. These are for the sweep script and for using the library.
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS "python3, python3-venv")
string(CONCAT CPACK_DEBIAN_PACKAGE_SUGGESTS "libbz2-dev, libceres-dev, libeigen3-dev, libfmt-dev, libgeographiclib-dev, "
       "libgoogle-glog-dev, liblz4-dev, libsqlite3-dev, libtbb-dev, libyaml-cpp-dev, libzstd-dev, zlib1g-dev")
include(CPack)
