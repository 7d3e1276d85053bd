#pragma once

#include "imu_batch/estimation/stages.hpp"
#include "imu_batch/fitting/fit.hpp"

namespace imu_batch {

/// Tunes a model, and tries alternatives that change it too much to be judged by a score. Each is tuned as
/// well, and the model goes back to what it was unless the alternative is taken.
///
///     TrialFits fits(start, messages);
///     fits.tune();
///     fits.try_alternative(Alternative::smooth_error, name, [&] { /* change the model */ });
///     const FitResult result = std::move(fits).finish();
class TrialFits {
 public:
  /// For a model that is not tuned yet. If its graph is not tunable, its noise levels stay, and tuning only
  /// weighs the IMU's links. Both arguments must outlive it.
  TrialFits(Initialized& start, const Messages& messages);

  void tune();
  /// Fits the states alone.
  void solve_roughly();
  /// Forgets the noise that was found, and what was decided about the IMU's intrinsics under that noise.
  void start_over();

  /// The log evidence for an alternative that is tuned, from its gain in marginal likelihood.
  using Evidence = std::function<double(double)>;
  /// Applies a change, tunes, and records the decision under the name of a source, or "imu". By default the
  /// evidence is the gain itself, which needs the same rows in both fits. `undo` takes back what the model's
  /// snapshot does not hold.
  Decision try_alternative(
      Alternative alternative, const std::string& source, const std::function<void()>& apply,
      const Evidence& evidence = std::identity(), const std::function<void()>& undo = [] {});

  [[nodiscard]] const JointModel::Snapshot& untuned() const { return untuned_; }
  [[nodiscard]] const FitResult& result() const { return result_.value(); }
  /// Passes on the warnings of the fits that the model rests on. `noise_steps` counts those of all fits.
  FitResult finish() &&;

 private:
  Initialized& start_;
  JointModel& model_;
  const Messages& messages_;
  JointModel::Snapshot untuned_;
  std::optional<FitResult> result_;
  Warnings warnings_;
  int noise_steps_ = 0;
};

}  // namespace imu_batch
