#pragma once

#include "imu_batch/io/results/summary_json.hpp"

namespace imu_batch {

/// JSON without a "<", so that no text of a user's can end the script element that holds it.
std::string script_text(const Json& json);

/// A whole page. `script` fills `body` from `data`, which is JSON, with the functions of widgets.js.
std::string page_text(std::string_view body, std::string_view data, std::string_view script);

}  // namespace imu_batch
