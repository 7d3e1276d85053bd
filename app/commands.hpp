#pragma once

#include <string>

#include "imu_batch/io/datasets/dataset.hpp"
#include "imu_batch/simulation/simulate.hpp"

/// The subcommands. They throw imu_batch::Error, which `main` turns into a message and an exit code.
namespace imu_batch::app {

struct RunOptions {
  Request request;
  Path output = "out";
  bool quiet = false;
};

void run(const RunOptions& options);
void allan(const RunOptions& options);
void inspect(const Request& request);
void simulate_dataset(const Path& folder, const SimulationOptions& options);

/// The release and the commit that it was built from.
std::string version();

}  // namespace imu_batch::app
