#pragma once

#include "imu_batch/config/keys.hpp"

namespace imu_batch {

/// Takes the keys that a source of poses has, and returns those of this source's kind. For example, ranges
/// lose `position_sigma` and gain `anchors`.
std::vector<Key> keys_for_kind(std::vector<Key> keys, SourceSettings& source, const Path& folder);

}  // namespace imu_batch
