#pragma once

#include <string_view>

/// Files that the build embeds.
namespace imu_batch::report_assets {

/// report/page.html: the page up to its scripts.
std::string_view page();
/// report/page.js
std::string_view script();
/// Chart.js
std::string_view chart_library();

}  // namespace imu_batch::report_assets
