execute_process(COMMAND ${Python_EXECUTABLE} -m nanobind --cmake_dir OUTPUT_VARIABLE nanobind_DIR
                OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
if(NOT nanobind_DIR)
  message(FATAL_ERROR "nanobind is missing: run ${Python_EXECUTABLE} -m pip install nanobind")
endif()
find_package(nanobind CONFIG REQUIRED)

# The project's warnings are not for nanobind's own sources, which are compiled in this folder.
get_directory_property(options COMPILE_OPTIONS)
set_directory_properties(PROPERTIES COMPILE_OPTIONS "")
set(CMAKE_UNITY_BUILD OFF)
nanobind_add_module(imu_batch_python NB_SUPPRESS_WARNINGS NOMINSIZE bindings.cpp)
target_compile_options(imu_batch_python PRIVATE ${options})
target_link_libraries(imu_batch_python PRIVATE imu_batch imu_batch_version glog::glog)
# Another module in the same interpreter may have a Ceres of its own.
target_link_options(imu_batch_python PRIVATE $<$<PLATFORM_ID:Linux>:LINKER:--exclude-libs,ALL>)

set(package ${PROJECT_BINARY_DIR}/python/imu_batch)
set_target_properties(imu_batch_python PROPERTIES OUTPUT_NAME _core LIBRARY_OUTPUT_DIRECTORY ${package})
if(building_wheel)
  install(TARGETS imu_batch_python DESTINATION imu_batch COMPONENT wheel)
  install(TARGETS imu-batch DESTINATION imu_batch/bin COMPONENT wheel)
else()
  # With links to the sources beside the module, the build's folder python/ can be put on Python's path.
  file(GLOB entries CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}/imu_batch imu_batch/*.py imu_batch/*.pyi)
  file(MAKE_DIRECTORY ${package})
  foreach(entry ${entries} py.typed sweep)
    file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/imu_batch/${entry} ${package}/${entry} SYMBOLIC)
  endforeach()
endif()
