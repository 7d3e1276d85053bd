set(version_source ${CMAKE_CURRENT_BINARY_DIR}/version.cpp)
add_custom_target(
  imu_batch_commit
  COMMAND ${CMAKE_COMMAND} -DSOURCE=${CMAKE_CURRENT_SOURCE_DIR} -DOUTPUT=${version_source}
          -DVERSION=${PROJECT_VERSION} -P ${CMAKE_CURRENT_SOURCE_DIR}/version.cmake
  BYPRODUCTS ${version_source})
add_library(imu_batch_version STATIC ${version_source})
add_dependencies(imu_batch_version imu_batch_commit)
set_target_properties(imu_batch_version PROPERTIES UNITY_BUILD OFF)

add_executable(imu-batch main.cpp run.cpp allan.cpp heap.cpp inspect.cpp simulate.cpp terminal.cpp verdict.cpp)
target_link_libraries(imu-batch PRIVATE imu_batch_core imu_batch_version CLI11::CLI11 glog::glog)
# These files only parse the arguments and print, and optimising CLI11 would take long.
target_compile_options(imu-batch PRIVATE $<$<CONFIG:Release>:-O1>)
set_target_properties(imu-batch PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})

install(TARGETS imu-batch)

# pip has a folder of its own for what goes under share.
if(building_wheel)
  set(manual_folder ${SKBUILD_DATA_DIR}/share/man/man1 COMPONENT wheel)
  set(completion_folder ${SKBUILD_DATA_DIR}/share/bash-completion/completions COMPONENT wheel)
else()
  set(manual_folder ${CMAKE_INSTALL_MANDIR}/man1)
  set(completion_folder ${CMAKE_INSTALL_DATADIR}/bash-completion/completions)
endif()
foreach(command imu-batch imu-batch-sweep)
  install(FILES ${command}.1 DESTINATION ${manual_folder})
  install(FILES completion.bash DESTINATION ${completion_folder} RENAME ${command})
endforeach()

if(IMU_BATCH_PYTHON)
  add_subdirectory(python)
endif()
