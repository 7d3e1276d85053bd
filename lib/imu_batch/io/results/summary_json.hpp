#pragma once

#include <nlohmann/json.hpp>

#include "imu_batch/io/results/run_record.hpp"

namespace imu_batch {

using Json = nlohmann::ordered_json;

/// The contents of summary.json, which the report shows too.
Json summary_of(const RunRecord& record);

/// Bytes that are not UTF-8, as a file's name may have, become replacement characters.
inline std::string json_text(const Json& json, int indent) {
  return json.dump(indent, ' ', false, Json::error_handler_t::replace);
}

}  // namespace imu_batch
