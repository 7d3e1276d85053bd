#include "commands.hpp"
#include "imu_batch/io/results/simulated_dataset.hpp"
#include "terminal.hpp"

namespace imu_batch::app {

void simulate_dataset(const Path& folder, const SimulationOptions& options) {
  const Simulation simulation = simulate(options);
  write_simulated_dataset(folder, options, simulation);
  std::string command = "imu-batch " + shell_word(folder);
  const auto has = [&options](std::string_view word) {
    return std::find(options.sensors.begin(), options.sensors.end(), word) != options.sensors.end();
  };
  // Ranges and loops are there to show what they give without priors.
  if (has("ranges") || has(kLoopOption)) {
    command = fmt::format("imu-batch --imu {0} --ground-truth {1} --output-times {1}",
                          shell_word(folder / "imu.csv"), shell_word(folder / "groundtruth.tum"));
  } else if (!options.sources.empty()) {
    command += " --priors " + shell_word(folder / "priors.tum");
  }
  for (const SimulatedSource& source : options.sources) {
    command += fmt::format(" {} {}", source.is_odometry() ? "--odometry" : "--priors",
                           shell_word(folder / file_of(source)));
  }
  for (const std::string& kind : options.sensors)
    command += fmt::format(" --{} {}", kind, shell_word(folder / file_of_sensor(kind)));
  if (has("ranges")) command += " --anchors " + shell_word(folder / kSimulatedAnchorsFile);
  say("Wrote    {} simulated IMU samples and {} priors, with ground truth, to {}\nNext     {}\n",
      simulation.recording.imu.samples.size(), simulation.recording.priors.rows.size(), folder.string(),
      command);
}

}  // namespace imu_batch::app
