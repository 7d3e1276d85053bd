#include "commands.hpp"
#include "imu_batch/io/results/simulated_dataset.hpp"
#include "terminal.hpp"

namespace imu_batch::app {

void simulate_dataset(const Path& folder, const SimulationOptions& options) {
  const Simulation simulation = simulate(options);
  write_simulated_dataset(folder, options, simulation);
  fmt::print(
      "Wrote    {} simulated IMU samples and {} priors, with ground truth, to {}\nNext     imu-batch {}\n",
      simulation.recording.imu.samples.size(), simulation.truth.size(), folder.string(), shell_word(folder));
}

}  // namespace imu_batch::app
