#pragma once

#include "imu_batch/config/setting_values.hpp"
#include "imu_batch/config/settings.hpp"

/// The table of all keys, each bound to its place in the settings.
namespace imu_batch {

struct Key {
  std::string_view name;
  std::string_view meaning;
  setting::Value value;
};

/// Paths are relative to `folder`.
std::vector<Key> keys_of(Settings& s, const Path& folder);
/// A further source has the main one's keys, without the section `priors`, and less those of the whole run.
std::vector<Key> keys_of(Settings& s, SourceSettings& source, const Path& folder);
std::vector<Key> keys_of(FrameSettings& frame, const Path& folder);

/// The value of the key `estimate.pinned`. `names` are the keys that it may list. Those of the NoiseValues go
/// to `pinned`, and the rest to `also_pinned`.
setting::Value pinned_values(EstimatorOptions& options, const std::vector<std::string_view>& names);

/// Whether a key starts as one of these does.
bool is_in_own_section(std::string_view key);

bool is_source_name(std::string_view name);

}  // namespace imu_batch
