#pragma once

#include <string_view>

/// Files that the build embeds.
namespace imu_batch::report_assets {

/// report/head.html and report/widgets.js, which every page has.
std::string_view head();
std::string_view widgets();
/// report/page.html and its scripts: the report of a run.
std::string_view page();
std::string_view script();
/// report/allan.html and report/allan.js
std::string_view allan_body();
std::string_view allan_script();
/// Chart.js
std::string_view chart_library();

}  // namespace imu_batch::report_assets
