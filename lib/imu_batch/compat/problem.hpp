#pragma once

#include "imu_batch/api/result.hpp"
#include "imu_batch/compat/match.hpp"
#include "imu_batch/compat/noise_model.hpp"
#include "imu_batch/initialization/alignment.hpp"
#include "imu_batch/linalg/chain.hpp"
#include "imu_batch/measurements/interval.hpp"

namespace imu_batch {

class Covariance;
class Factorization;
class JointModel;

/// A graph over some priors of a recording, with its values, kept valid while the estimate moves: the
/// states follow the time offset, and the links are integrated again when the bias has gone too far.
/// The recording and the options must outlive it.
class Problem {
 public:
  Problem(const Recording& recording, const EstimatorOptions& options, const NoiseModel& noise,
          Timing& timing);
  /// Shows a model that was built elsewhere.
  Problem(std::shared_ptr<JointModel> model, std::shared_ptr<Chain> chain);

  /// Builds the graph over `priors`, with values from the alignment. Those outside the IMU's span are left
  /// out. A `tunable` graph keeps each link's covariance in parts, so that `set_noise` need not integrate.
  void start_cold(std::vector<const Prior*> priors, const CalibrationSpace& space, const Alignment& alignment,
                  bool tunable);

  /// The same, with values from the present ones.
  void start_warm(std::vector<const Prior*> priors, bool tunable);

  /// Goes on in another space, from its reference.
  void set_calibration(const CalibrationSpace& space);
  void set_noise(const NoiseModel& noise);
  void set_scale_pull(double pull);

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
  [[nodiscard]] Chain& chain();
  [[nodiscard]] const Chain& chain() const;
  [[nodiscard]] const NoiseModel& noise() const { return noise_; }
  [[nodiscard]] const ImuLog& imu() const;
  [[nodiscard]] const EstimatorOptions& options() const;
  [[nodiscard]] Calibration calibration() const;
  /// Positions in the graph are relative to this, in the priors' unit.
  [[nodiscard]] const Vector3& origin() const;
  /// The time offset that the states were placed with. The estimated one is within a millisecond of it.
  [[nodiscard]] Stamp placed_offset() const;
  /// A tunable link's covariance for one of NoiseModel::imu_parts.
  [[nodiscard]] Block link_part(std::size_t link, std::size_t part) const;

  /// For the other adapters: the model behind it, and a way to change that after which `graph`, `values` and
  /// `noise` follow.
  [[nodiscard]] const JointModel& model() const { return *model_; }
  void change(const std::function<void(JointModel&)>& work);
  /// The chain as one or the other. Each throws std::logic_error unless the chain holds that.
  [[nodiscard]] Factorization factorization();
  [[nodiscard]] Covariance covariance() const;
  /// Moves a factorisation into the chain.
  void adopt(Factorization factorization);

 private:
  void follow_model();

  std::shared_ptr<JointModel> model_;
  std::shared_ptr<Chain> chain_;
  Timing* timing_ = nullptr;
  NoiseModel noise_;
  Graph graph_;
  Values values_;
};

}  // namespace imu_batch
