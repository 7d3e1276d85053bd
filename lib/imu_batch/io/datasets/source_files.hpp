#pragma once

#include "imu_batch/io/datasets/dataset.hpp"

/// Which file is which source, and what it is called.
namespace imu_batch {

/// That of its file or array, of the folder of a EuRoC sensor, or the last word of its topic or body. A
/// number tells it from those that are `taken`.
std::string source_name(const Path& file, const std::vector<std::string>& taken);

/// The first of the request's files becomes the main source unless there is one, and the others further ones.
void add_sources(Settings& settings, const Request& request);

/// Throws unless each source has a file of its own.
void check_sources(Settings& settings, const Path& main);

/// Without priors, the keys of `calibration` and `estimate` would be of no sensor. So they hold for the
/// ranges, wherever those have no value of their own.
void pass_calibration_to_ranges(Settings& settings);

/// What messages call the main source: like any other, it is named after its file or topic. Where ranges
/// define the world, it is their name.
std::string main_source_name(const Resolved& run);

}  // namespace imu_batch
