#pragma once

#include <memory>

#include "imu_batch/estimation/smoother.hpp"
#include "imu_batch/support/error.hpp"

namespace imu_batch {

/// The whole estimation, from a recording as it was read to a solved graph with its marginals:
/// conventions and alignment, noise tuning, calibration, and the verdict on the fit.
class Estimator {
 public:
  /// Does all the work. Throws an Error if the input is bad or no trustworthy estimate comes of it.
  Estimator(Recording recording, const EstimatorOptions& options, Warnings& warnings,
            const Progress& progress = {});

  /// The problem refers to the other members.
  Estimator(const Estimator&) = delete;
  Estimator& operator=(const Estimator&) = delete;

  [[nodiscard]] const EstimateSummary& summary() const { return summary_; }
  [[nodiscard]] const Timing& timing() const { return timing_; }
  /// In SI units and this program's conventions.
  [[nodiscard]] const Recording& recording() const { return recording_; }
  [[nodiscard]] const Problem& problem() const { return *problem_; }

  /// Valid while this estimator lives.
  [[nodiscard]] Smoother smoother(const OutputOptions& options = {}) const { return {*problem_, options}; }

 private:
  /// Leaves the problem over all priors, with its final noise, solved.
  void tune(const Alignment& alignment, const CalibrationSpace& space, const Progress& progress,
            Warnings& warnings);
  /// Runs `work`, and counts all its time as tuning, the solves and integrations within it included.
  void timed_as_tuning(const std::function<void()>& work);
  /// A solve that only leads to another one stops early.
  enum class Precision { rough, full };
  void solve(Precision precision);

  Recording recording_;
  EstimatorOptions options_;
  Timing timing_;
  std::unique_ptr<Problem> problem_;
  EstimateSummary summary_;
};

}  // namespace imu_batch
