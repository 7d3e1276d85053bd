#include "imu_batch/estimation/estimator.hpp"

#include "imu_batch/estimation/pipeline.hpp"

namespace imu_batch {

Estimator::Estimator(Recording recording, const EstimatorOptions& options, Warnings& warnings,
                     const Progress& progress)
    : Estimator(std::move(recording), {}, options, warnings, progress) {}

Estimator::Estimator(Recording recording, std::vector<Source> sources, const EstimatorOptions& options,
                     Warnings& warnings, const Progress& progress)
    : solved_(std::make_shared<SolvedModel>(
          estimate(std::move(recording), options, {},
                   progress ? Messages{warnings, progress} : Messages{warnings}, std::move(sources)))) {}

const EstimateSummary& Estimator::summary() const { return solved_->summary; }
const Timing& Estimator::timing() const { return solved_->model.timing; }
const Recording& Estimator::recording() const { return solved_->model.recording(); }
const EstimatorOptions& Estimator::options() const { return solved_->model.options(); }
const EstimatorOptions& Estimator::options_of(std::size_t source) const {
  return solved_->model.poses(source).options();
}

Smoother Estimator::smoother(const OutputOptions& options) const { return {solved_->model, options}; }

}  // namespace imu_batch
