#include "commands.hpp"
#include "imu_batch/io/results/simulated_dataset.hpp"
#include "terminal.hpp"

namespace imu_batch::app {

void simulate_dataset(const Path& folder, const SimulationOptions& options) {
  const Simulation simulation = simulate(options);
  write_simulated_dataset(folder, options, simulation);
  std::string command = "imu-batch " + shell_word(folder);
  if (!options.sources.empty()) command += " --priors " + shell_word(folder / "priors.tum");
  for (const SimulatedSource& source : options.sources) {
    command += fmt::format(" {} {}", source.is_odometry() ? "--odometry" : "--priors",
                           shell_word(folder / file_of(source)));
  }
  for (const std::string& kind : options.sensors)
    command += fmt::format(" --{} {}", kind, shell_word(folder / file_of_sensor(kind)));
  say("Wrote    {} simulated IMU samples and {} priors, with ground truth, to {}\nNext     {}\n",
      simulation.recording.imu.samples.size(), simulation.recording.priors.rows.size(), folder.string(),
      command);
}

}  // namespace imu_batch::app
