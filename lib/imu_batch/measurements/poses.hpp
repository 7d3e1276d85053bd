#pragma once

#include "imu_batch/measurements/gauss_markov.hpp"
#include "imu_batch/measurements/measurement.hpp"
#include "imu_batch/measurements/placement.hpp"
#include "imu_batch/measurements/pose_factors.hpp"
#include "imu_batch/measurements/pose_noise_parameters.hpp"
#include "imu_batch/measurements/prior_groups.hpp"
#include "imu_batch/measurements/smooth_error.hpp"

namespace imu_batch {

/// Poses or positions, whose error within their frame is white noise, outliers, and a Gauss-Markov process
/// that is estimated along with each state. Its keyframes follow the time offset. All that it is constructed
/// from must outlive it.
class PoseMeasurement final : public Measurement {
 public:
  PoseMeasurement(const ImuLog& imu, const PriorTrack& track, const EstimatorOptions& options,
                  const PoseNoiseModel& given, const CalibrationVariable& calibration,
                  const ClockVariable& clock);

  /// For priors that are not in the world's frame. The frame must outlive it.
  void set_frame(const SourceFrame& frame) { factors_.frame = &frame; }

  /// Tells it that the model has other sources of poses or positions.
  void note_rivals() { factors_.has_rivals = true; }

  /// Lets neighbouring priors share a state where this IMU, which must outlive it, knows the motion between
  /// them. No group lasts longer than `longest`.
  void allow_groups(const ImuMeasurement& imu, Stamp longest) {
    carrier_ = &imu;
    longest_group_ = longest;
  }

  /// The priors to use from the next `keyframes` on. Those outside the IMU's span are left out.
  void select(std::vector<const Prior*> priors) {
    candidates_ = std::move(priors);
    group_sizes_.clear();
    placement_.forget_moves();
  }
  /// They take effect with the next `keyframes`. Only shifts and turns can be among them.
  void set_faults(SourceFaults faults, Registry& registry, Variables& values) {
    factors_.faults.set(std::move(faults), registry, values);
    group_sizes_.clear();
  }
  /// The variable `factors().slow_error` must have its three coordinates from then on.
  void set_slow_sigmas(std::vector<PoseFactors::SlowSigma> sigmas) {
    factors_.slow_sigmas = std::move(sigmas);
  }
  /// With the next `reweigh`, the positions within a span of the IMU's clock get these sigmas in place of
  /// theirs.
  void loosen(const Span& span, const Vector3& sigma) { loosened_.emplace_back(span, sigma); }
  /// The next `keyframes` are at the estimated time offset exactly.
  void place_exactly() { placement_.forget_moves(); }

  void declare(FactorGraph& graph, const CalibrationVariable& calibration) override;
  /// Throws if there are fewer than two.
  std::vector<Stamp> keyframes(const FactorGraph& graph, const Variables& values) override;
  void place(const FactorGraph& graph) override;
  void attach(FactorGraph& graph, const Variables& values) override;
  void reweigh(FactorGraph& graph, Variables& values) override;
  void before_solve(const FactorGraph& graph, const Variables& values) override;
  [[nodiscard]] Staleness staleness(const FactorGraph& graph, const Variables& values) const override;

  [[nodiscard]] const PriorTrack& track() const { return track_; }
  [[nodiscard]] const EstimatorOptions& options() const { return options_; }
  [[nodiscard]] const PoseFactors& factors() const { return factors_; }
  [[nodiscard]] const GaussMarkovFactors& correlated_error() const { return correlated_error_; }
  /// The time offset that the states were placed with. The estimated one is so near to it that
  /// the path between the two is straight.
  [[nodiscard]] Stamp placed_offset() const { return placement_.offset(); }
  /// Likewise.
  [[nodiscard]] const PriorClock& placed_clock() const { return placement_.clock(); }
  /// Where a stamp of the priors is among the states.
  [[nodiscard]] Stamp placed(Stamp stamp) const { return placement_.of(stamp); }
  /// The most that the present values have moved a prior from there.
  [[nodiscard]] Stamp longest_lead(const FactorGraph& graph, const Variables& values) const;

  /// The parameters of one half.
  using NoiseIds = PoseNoiseParameters::Ids;
  [[nodiscard]] const NoiseIds& noise_ids(int half) const { return noise_.ids(half); }
  /// Those of its other axes. None if it has none.
  [[nodiscard]] const NoiseIds& other_noise_ids(int half) const { return noise_.other_ids(half); }
  /// With the registry's levels.
  [[nodiscard]] PoseNoiseModel noise(const Registry& registry) const { return noise_.model(registry); }
  /// It takes effect with `reweigh`.
  void set_noise(Registry& registry, const PoseNoiseModel& noise) { noise_.set(registry, noise); }
  /// Tells the noise parameters which source the decisions about them belong to.
  void name_noise(Registry& registry, const std::string& source) const { noise_.name(registry, source); }
  /// Tuning does not go below these white levels, of the (rotations, positions).
  void set_least_noise(const std::array<double, kPoseHalves>& white) { least_white_ = white; }

 private:
  [[nodiscard]] std::vector<Stamp> group_starts() const;
  [[nodiscard]] PriorGrouping grouping(const FactorGraph& graph, const Variables& values) const;
  [[nodiscard]] GroupSpread group_spread(const FactorGraph& graph) const;
  void weigh_group(PoseFactors::Group& group, const GroupSpread& spread);
  void reweigh_correlated_error(const PoseNoiseModel& model, Registry& registry, Variables& values);
  void hold_groups(const FactorGraph& graph, const Variables& values);
  [[nodiscard]] bool is_misplaced(const FactorGraph& graph, const Variables& values) const;
  [[nodiscard]] double loss_threshold(const FactorGraph& graph, const Variables& values) const;

  const ImuLog& imu_;
  const PriorTrack& track_;
  const EstimatorOptions& options_;
  PoseNoiseParameters noise_;
  std::array<double, kPoseHalves> least_white_{};
  std::vector<const Prior*> candidates_;
  std::vector<const Prior*> used_;  ///< One for each term.
  std::vector<Stamp> used_stamps_;  ///< Theirs among the states.
  const ImuMeasurement* carrier_ = nullptr;
  Stamp longest_group_ = 0;
  std::vector<std::size_t> group_sizes_;  ///< Empty while each prior has a state.
  Placement placement_;
  std::vector<std::pair<Span, Vector3>> loosened_;

  PoseFactors factors_;
  GaussMarkovFactors correlated_error_;
  /// In its place for positions alone, whose slopes take the entries that the rotation has no use for.
  SmoothErrorFactors smooth_error_;
};

}  // namespace imu_batch
