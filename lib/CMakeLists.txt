# The program links the objects of the core. The library adds the adapters of compat/, which serve only other programs.
add_library(imu_batch_core OBJECT)
add_library(imu_batch STATIC $<TARGET_OBJECTS:imu_batch_core>)
add_library(imu_batch::imu_batch ALIAS imu_batch)
set_target_properties(imu_batch_core imu_batch PROPERTIES UNITY_BUILD_MODE GROUP)

# A unity build compiles the layers of one call as one file. Most of the time goes into Eigen's templates, which they
# then share. So no two files of a call may use the same name in their anonymous namespaces.
function(add_layers target group)
  list(TRANSFORM ARGN REPLACE .+ imu_batch/\\0/*.cpp OUTPUT_VARIABLE patterns)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${patterns})
  target_sources(${target} PRIVATE ${sources})
  set_source_files_properties(${sources} PROPERTIES UNITY_GROUP ${group})
endfunction()

# Each group of layers is compiled as one unit, so that several cores can share the build.
add_layers(imu_batch_core basics support geometry sensors simulation api kinds config)
add_layers(imu_batch_core io io)
if(NOT IMU_BATCH_READERS_ONLY)
  add_layers(imu_batch_core solver preintegration factors linalg choice solver)
  add_layers(imu_batch_core model measurements model)
  add_layers(imu_batch_core start initialization screening allan)
  add_layers(imu_batch_core fitting noise fitting faults diagnostics)
  add_layers(imu_batch_core estimation calibration estimation run)
  if(NOT building_wheel)
    add_layers(imu_batch adapters compat)
  endif()
endif()

# The public headers are written now, so that the folder is the user's, and again when they are installed.
include(headers.cmake)
set(public_folder ${CMAKE_CURRENT_BINARY_DIR}/include)
imu_batch_write_headers(${public_folder}/imu_batch)
if(PROJECT_IS_TOP_LEVEL)
  set(build_interface ${CMAKE_CURRENT_SOURCE_DIR})
else()
  # A project that adds this one as a subdirectory gets the same headers as one that finds it installed.
  set(build_interface ${public_folder})
  file(GLOB_RECURSE headers imu_batch/*.hpp)
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${headers} headers.txt)
endif()
target_include_directories(imu_batch INTERFACE $<BUILD_INTERFACE:${build_interface}>
                                               $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
set(allocator imu_batch/support/eigen_allocator.hpp)
string(CONCAT allocator_path $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}>
       $<INSTALL_INTERFACE:$<INSTALL_PREFIX>/${CMAKE_INSTALL_INCLUDEDIR}> /${allocator})
set(include_allocator "$<$<COMPILE_LANGUAGE:CXX>:--include=${allocator_path}>")
foreach(target imu_batch_core imu_batch)
  target_include_directories(${target} PRIVATE ${CMAKE_CURRENT_SOURCE_DIR})
  target_include_directories(${target} SYSTEM PRIVATE ${reader_folders}
                             $<TARGET_PROPERTY:nlohmann_json::nlohmann_json,INTERFACE_INCLUDE_DIRECTORIES>)
  target_compile_features(${target} PUBLIC cxx_std_20)
  target_link_libraries(${target} PUBLIC Eigen3::Eigen Ceres::ceres fmt::fmt PRIVATE TBB::tbb ${yaml_target}
                        ${reader_libraries})
  # Eigen's alignment would otherwise follow -march, and with it the layout of every struct. 16 is what a
  # packaged Ceres was built with.
  target_compile_definitions(${target} PUBLIC EIGEN_MAX_ALIGN_BYTES=16 EIGEN_MAX_STATIC_ALIGN_BYTES=16)
  # The allocator would follow it even so. GCC uses a precompiled header only if nothing is included before it.
  target_compile_options(${target} INTERFACE ${include_allocator}
                         PRIVATE $<$<BOOL:${CMAKE_DISABLE_PRECOMPILE_HEADERS}>:${include_allocator}>)
  target_precompile_headers(${target} PRIVATE ${allocator} <Eigen/Core> <Eigen/Geometry> <fmt/format.h> <functional> <memory>)
endforeach()
# The kernels are built alone, with fused multiply-adds wherever their instruction set has them.
set_source_files_properties(imu_batch/linalg/kernels.cpp PROPERTIES COMPILE_OPTIONS -ffp-contract=fast
                            SKIP_PRECOMPILE_HEADERS ON SKIP_UNITY_BUILD_INCLUSION ON)

# The reports' pages, their scripts and Chart.js become string constants.
set(report ${CMAKE_CURRENT_SOURCE_DIR}/imu_batch/io/report)
function(read_assets variable)
  set(joined)
  foreach(name ${ARGN})
    set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${report}/${name})
    file(READ ${report}/${name} text)
    string(APPEND joined "${text}")
  endforeach()
  set(${variable} "${joined}" PARENT_SCOPE)
endfunction()
read_assets(head head.html)
read_assets(widgets widgets.js)
read_assets(page page.html)
read_assets(script page.js verdict.js timeline.js tables.js plots.js)
read_assets(allan_body allan.html)
read_assets(allan_script allan.js)
file(READ ${IMU_BATCH_CHART_JS} chart_library)
configure_file(${report}/assets.cpp.in report_assets.cpp @ONLY)
target_sources(imu_batch_core PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/report_assets.cpp)
set_source_files_properties(${CMAKE_CURRENT_BINARY_DIR}/report_assets.cpp PROPERTIES
                            COMPILE_OPTIONS -Wno-overlength-strings SKIP_UNITY_BUILD_INCLUSION ON)

include(CMakePackageConfigHelpers)
set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/imu_batch)
write_basic_package_version_file(imu_batchConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(TARGETS imu_batch EXPORT imu_batchTargets)
install(EXPORT imu_batchTargets NAMESPACE imu_batch:: DESTINATION ${package_folder})
install(FILES imu_batchConfig.cmake ${CMAKE_CURRENT_BINARY_DIR}/imu_batchConfigVersion.cmake
        DESTINATION ${package_folder})
install(CODE "include([[${CMAKE_CURRENT_SOURCE_DIR}/headers.cmake]])
              imu_batch_write_headers([[${public_folder}/imu_batch]])")
install(DIRECTORY ${public_folder}/imu_batch TYPE INCLUDE)
