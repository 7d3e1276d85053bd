#pragma once

#include "imu_batch/api/result.hpp"
#include "imu_batch/estimation/noise_model.hpp"
#include "imu_batch/initialization/alignment.hpp"
#include "imu_batch/linalg/chain.hpp"

namespace imu_batch {

/// A graph over some priors of a recording, with its values, kept valid while the estimate moves: the
/// states follow the time offset, and the links are integrated again when the bias has gone too far.
/// The recording and the options must outlive it.
class Problem {
 public:
  Problem(const Recording& recording, const EstimatorOptions& options, const NoiseModel& noise,
          Timing& timing);

  /// Builds the graph over `priors`, with values from the alignment. Those outside the IMU's span are left
  /// out. A `tunable` graph keeps each link's covariance in parts, so that `set_noise` need not integrate.
  void start_cold(std::vector<const Prior*> priors, const CalibrationSpace& space, const Alignment& alignment,
                  bool tunable);

  /// The same, with values from the present ones.
  void start_warm(std::vector<const Prior*> priors, bool tunable);

  /// Goes on in another space, from its reference.
  void set_calibration(const CalibrationSpace& space);
  void set_noise(const NoiseModel& noise);
  void set_scale_pull(double pull) { graph_.scale_pull = pull; }

  /// Solves, and leaves the chain factorised. Throws if the result is not determined.
  SolverSummary solve(const SolverOptions& options);

  /// Puts the states at the keyframes under the present time offset, to the nanosecond.
  void place_exactly();

  /// The Gauss-Newton step along a calibration direction that is not free, if it were, and its sigma.
  /// The chain must be solved again afterwards.
  struct Probe {
    double step;
    double sigma;
  };
  std::optional<Probe> probe(const CalibrationMove& direction);

  [[nodiscard]] const Graph& graph() const { return graph_; }
  [[nodiscard]] const Values& values() const { return values_; }
  [[nodiscard]] Chain& chain() { return chain_; }
  [[nodiscard]] const Chain& chain() const { return chain_; }
  [[nodiscard]] const NoiseModel& noise() const { return noise_; }
  [[nodiscard]] const ImuLog& imu() const { return recording_.imu; }
  [[nodiscard]] const EstimatorOptions& options() const { return options_; }
  [[nodiscard]] Calibration calibration() const { return graph_.calibration.at(values_.calibration).value; }
  /// Positions in the graph are relative to this, in the priors' unit, which keeps UTM-sized coordinates
  /// out of the arithmetic.
  [[nodiscard]] const Vector3& origin() const { return origin_; }
  /// The time offset that the states were placed with. The estimated one is within a millisecond of it.
  [[nodiscard]] Stamp placed_offset() const { return placed_offset_; }
  /// A tunable link's covariance for one of NoiseModel::imu_parts.
  [[nodiscard]] Block link_part(std::size_t link, std::size_t part) const {
    return link_parts_[link * NoiseModel::kParts + part];
  }

 private:
  void place_states(Graph& graph, Stamp offset);
  void attach_priors();
  void weigh_priors();
  void integrate();
  void integrate_deltas();
  void weigh_link(std::size_t i);
  [[nodiscard]] bool bias_has_moved() const;
  [[nodiscard]] double loss_threshold() const;

  const Recording& recording_;
  const EstimatorOptions& options_;
  Timing& timing_;
  NoiseModel noise_;
  Vector3 origin_;
  std::vector<const Prior*> candidates_;
  std::vector<const Prior*> used_;  ///< One for each of the graph's priors.
  Stamp placed_offset_ = 0;
  bool tunable_ = false;
  BlockArray link_parts_;
  Graph graph_;
  Values values_;
  Chain chain_;
};

/// A state's angular rate, without vibration and without bias.
Vector3 smooth_rate(const ImuLog& imu, Stamp stamp, const ImuBias& bias);

}  // namespace imu_batch
