# Finds all that the build needs. What is missing is named at once, by its packages in Debian and Ubuntu.
set(missing)

macro(need package name)
  find_package(${name} ${ARGN} QUIET)
  if(NOT ${name}_FOUND)
    list(APPEND missing ${package})
  endif()
endmacro()

# Asking for a version would turn down every later major one.
need(libeigen3-dev Eigen3 NO_MODULE)
if(Eigen3_FOUND AND Eigen3_VERSION VERSION_LESS 3.4)
  message(FATAL_ERROR "Eigen 3.4 or later is needed, and ${Eigen3_DIR} has ${Eigen3_VERSION}")
endif()
need(libceres-dev Ceres 2.1)
# The program turns Ceres's logging down. Ceres has usually found glog already.
if(NOT TARGET glog::glog)
  need(libgoogle-glog-dev glog)
endif()
need(libfmt-dev fmt)
need(libtbb-dev TBB)
need(libyaml-cpp-dev yaml-cpp)
# Before version 0.8 its target has no namespace.
if(TARGET yaml-cpp::yaml-cpp)
  set(yaml_target yaml-cpp::yaml-cpp)
else()
  set(yaml_target yaml-cpp)
endif()
need(nlohmann-json3-dev nlohmann_json)
need(libcli11-dev CLI11)
if(IMU_BATCH_PYTHON)
  need(python3-dev Python 3.10 COMPONENTS Interpreter Development.Module)
endif()

# These have no CMake package that every system ships, so the library links to their files.
set(reader_libraries)
set(reader_folders)
foreach(row "sqlite3;sqlite3.h;libsqlite3-dev" "lz4;lz4frame.h;liblz4-dev" "zstd;zstd.h;libzstd-dev" "bz2;bzlib.h;libbz2-dev"
            "minizip;minizip/unzip.h;libminizip-dev" "z;zlib.h;zlib1g-dev" "GeographicLib;GeographicLib/LocalCartesian.hpp;libgeographiclib-dev;Geographic")
  list(POP_FRONT row name header package)
  find_library(IMU_BATCH_${name}_LIBRARY NAMES ${name} ${row})
  find_path(IMU_BATCH_${name}_INCLUDE ${header})
  if(NOT IMU_BATCH_${name}_LIBRARY OR NOT IMU_BATCH_${name}_INCLUDE)
    list(APPEND missing ${package})
  endif()
  list(APPEND reader_libraries ${IMU_BATCH_${name}_LIBRARY})
  list(APPEND reader_folders ${IMU_BATCH_${name}_INCLUDE})
endforeach()

find_file(IMU_BATCH_CHART_JS chart.min.js PATHS /usr/share/javascript/chart.js DOC "chart.min.js of Chart.js 3")
if(NOT IMU_BATCH_CHART_JS)
  list(APPEND missing libjs-chart.js)
endif()

if(missing)
  list(JOIN missing " " missing)
  message(FATAL_ERROR "Some packages that imu-batch needs are missing or too old. On Debian or Ubuntu, run:\n"
                      "  sudo apt install ${missing}\n"
                      "docs/install.md lists what other systems need.")
endif()
