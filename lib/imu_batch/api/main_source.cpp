#include "imu_batch/api/main_source.hpp"

namespace imu_batch {

SensorLogs as_sensor_logs(Recording recording, std::vector<Source> further, const EstimatorOptions& options,
                          std::vector<Sensor> sensors, std::vector<LoopClosures> loops) {
  const bool is_named =
      !further.empty() || (!(sensors.empty() && loops.empty()) && !recording.priors.rows.empty());
  Source main{is_named ? std::string(kMainSource) : "", std::move(recording.priors), options};
  further.insert(further.begin(), std::move(main));
  return {std::move(recording.imu), std::move(further), options, std::move(sensors), std::move(loops)};
}

void set_sources(EstimateSummary& summary, std::vector<SourceSummary> sources) {
  SourceSummary& main = sources.front();
  summary.calibration = main.calibration;
  summary.clock = main.clock;
  summary.noise.rotation = main.noise[0];
  summary.noise.position = main.noise[1];
  summary.fit[kRotationSigma] = main.fit[0];
  summary.fit[kPositionSigma] = main.fit[1];
  summary.noise_errors[kRotationSigma] = main.noise_errors[0];
  summary.noise_errors[kPositionSigma] = main.noise_errors[1];
  summary.drift = main.drift;
  summary.priors = std::move(main.priors);
  summary.priors_outside = main.priors_outside;
  summary.widening = main.widening;
  summary.row_sigmas = main.row_sigmas;
  summary.vertical_axis = main.vertical_axis;
  summary.validation = main.validation;
  summary.receiver = main.receiver;
  for (Event& event : summary.events) {
    if (event.further_source == main.name) event.further_source.clear();
  }
  sources.erase(sources.begin());
  summary.sources = std::move(sources);
}

SourceSummary main_source_of(const EstimateSummary& summary, bool has_attitude) {
  return {.name = std::string(kMainSource),
          .has_attitude = has_attitude,
          .calibration = summary.calibration,
          .clock = summary.clock,
          .noise = {summary.noise.rotation, summary.noise.position},
          .fit = {summary.fit[kRotationSigma], summary.fit[kPositionSigma]},
          .drift = summary.drift,
          .priors = summary.priors,
          .priors_outside = summary.priors_outside,
          .widening = summary.widening,
          .row_sigmas = summary.row_sigmas,
          .vertical_axis = summary.vertical_axis,
          .validation = summary.validation,
          .noise_errors = {summary.noise_errors[kRotationSigma], summary.noise_errors[kPositionSigma]},
          .receiver = summary.receiver};
}

}  // namespace imu_batch
