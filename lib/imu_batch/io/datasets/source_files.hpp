#pragma once

#include "imu_batch/io/datasets/dataset.hpp"

/// Which file is which source, and what it is called.
namespace imu_batch {

/// The first of the request's files becomes the main source unless there is one, and the others further ones.
void add_sources(Settings& settings, const Request& request);

/// Throws unless each source has a file of its own, and finds the one whose sensor is the output.
void check_sources(Settings& settings, const Path& main);

}  // namespace imu_batch
