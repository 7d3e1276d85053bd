#pragma once

#include <string>
#include <string_view>

/// Lines within a table's data that are no rows of their own, and no damage.
namespace imu_batch {

/// Whether it is one of the notices that `ros2 topic echo` prints among its rows.
bool is_tools_notice(std::string_view line);

/// Puts each row on one line where a quoted cell has line breaks. Empty lines follow it in their place, so
/// that the later rows keep their numbers.
std::string with_quoted_breaks_joined(std::string text);

}  // namespace imu_batch
