#include "imu_batch/estimation/estimator.hpp"

#include "imu_batch/api/main_source.hpp"
#include "imu_batch/estimation/pipeline.hpp"

namespace imu_batch {

Estimator::Estimator(Recording recording, const EstimatorOptions& options, Warnings& warnings,
                     const Progress& progress)
    : Estimator(std::move(recording), {}, options, warnings, progress) {}

Estimator::Estimator(Recording recording, std::vector<Source> sources, const EstimatorOptions& options,
                     Warnings& warnings, const Progress& progress)
    : Estimator(std::move(recording), std::move(sources), std::vector<Sensor>(), options, warnings,
                progress) {}

Estimator::Estimator(Recording recording, std::vector<Source> sources, std::vector<Sensor> sensors,
                     const EstimatorOptions& options, Warnings& warnings, const Progress& progress)
    : Estimator(std::move(recording), std::move(sources), std::move(sensors), std::vector<LoopClosures>(),
                options, warnings, progress) {}

Estimator::Estimator(Recording recording, std::vector<Source> sources, std::vector<Sensor> sensors,
                     std::vector<LoopClosures> loops, const EstimatorOptions& options, Warnings& warnings,
                     const Progress& progress)
    : solved_(std::make_shared<SolvedModel>(
          estimate(as_sensor_logs(std::move(recording), std::move(sources), options, std::move(sensors),
                                  std::move(loops)),
                   {}, progress ? Messages{warnings, progress} : Messages{warnings}))) {
  set_sources(solved_->summary, std::move(solved_->sources));
}

const EstimateSummary& Estimator::summary() const { return solved_->summary; }
const Timing& Estimator::timing() const { return solved_->model.timing; }
const ImuLog& Estimator::imu() const { return solved_->model.imu_log(); }
const PriorTrack& Estimator::track_of(std::size_t source) const {
  return solved_->model.source(source).track;
}
const Recording& Estimator::recording() const {
  std::call_once(recording_made_, [this] { recording_ = {imu(), track_of(kWorldSource)}; });
  return recording_;
}
const EstimatorOptions& Estimator::options() const { return options_of(kWorldSource); }
const EstimatorOptions& Estimator::options_of(std::size_t source) const {
  return solved_->model.source(source).options;
}

Smoother Estimator::smoother(const OutputOptions& options) const {
  return {solved_->model, solved_->covariance, options};
}

}  // namespace imu_batch
