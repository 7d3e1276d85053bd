#pragma once

#include "imu_batch/api/loops.hpp"
#include "imu_batch/measurements/poses.hpp"

namespace imu_batch {

/// A factor between two states for each loop closure of an odometry: equation (50) of
/// docs/internals/method.md. A loop has no weight until it is admitted; see estimation/loop_admission.hpp.
class LoopMeasurement final : public Measurement, public FactorSet {
 public:
  enum class Standing {
    waiting,   ///< It has no weight.
    pulling,   ///< It has Huber's loss, which draws its ends together from any distance.
    admitted,  ///< It has the loss that the user chose, which may still reject it.
  };

  /// A loop that lies within the estimate.
  struct Term {
    std::size_t row;
    Stamp stamp;                    ///< The later of its two, on the odometry's clock.
    std::array<PriorTerm, 2> ends;  ///< From and to. Only their states, stamps, rates and velocities count.
    /// Held during a step: by how much a drifting scale differs from the calibration's there.
    double local_scale = 1;

    [[nodiscard]] std::size_t first_state() const { return std::min(ends[0].state, ends[1].state); }
  };

  /// How the estimate differs from a loop.
  struct Miss {
    std::array<Pose, 2> ends;  ///< The sensor's poses, in the graph's world.
    Vector6 error;             ///< In rad in the frame of `to`, and in m in that of `from`.
  };

  /// The loops are sorted by their later stamps. `scale` is about that of the odometry's calibration. All
  /// else must outlive it.
  LoopMeasurement(const LoopClosures& loops, const ImuLog& imu, const PoseMeasurement& odometry,
                  double scale);

  void declare(FactorGraph& graph, const CalibrationVariable& calibration) override;
  std::vector<Stamp> keyframes(const FactorGraph& graph, const Variables& values) override;
  /// Throws if no loop lies within the estimate.
  void place(const FactorGraph& graph) override;
  void attach(FactorGraph& graph, const Variables& values) override { before_solve(graph, values); }
  void before_solve(const FactorGraph& graph, const Variables& values) override;
  [[nodiscard]] Staleness staleness(const FactorGraph& graph, const Variables& values) const override;

  void linearize(const FactorGraph& graph, const Variables& values, const Chunk& states,
                 const FactorSink& use) const override;
  [[nodiscard]] bool is_robust() const override { return loss_.kind != LossKind::none; }
  [[nodiscard]] bool closes_loops() const override { return true; }
  [[nodiscard]] double least_telling_weight() const override { return PriorFit::kRejectedWeight; }

  /// Passes on the factors of the terms from `first` to before `end`, with their full weight whatever their
  /// standing.
  void linearize_in_full(const FactorGraph& graph, const Variables& values, std::size_t first,
                         std::size_t end, const FactorSink& use) const;

  [[nodiscard]] const LoopClosures& closures() const { return loops_; }
  [[nodiscard]] const PoseMeasurement& odometry() const { return odometry_; }
  [[nodiscard]] const std::vector<Term>& terms() const { return terms_; }
  /// Six, or three for loops in a plane.
  [[nodiscard]] int size() const { return is_planar_ ? 3 : 6; }
  [[nodiscard]] Standing standing(std::size_t term) const { return standings_[terms_[term].row]; }
  void set_standing(std::size_t term, Standing standing) { standings_[terms_[term].row] = standing; }

  [[nodiscard]] bool has_waiting() const {
    return std::find(standings_.begin(), standings_.end(), Standing::waiting) != standings_.end();
  }
  /// Of a loop's own error, in rad and in m.
  [[nodiscard]] std::pair<double, double> sigmas(const Registry& registry) const {
    return {registry[row_noise_[kRotation + 2]].value(), registry[row_noise_[kPosition]].value()};
  }

  /// Of the terms from `first` to before `end`.
  [[nodiscard]] std::vector<Miss> misses(const FactorGraph& graph, const Variables& values, std::size_t first,
                                         std::size_t end) const;
  /// Of all terms.
  [[nodiscard]] std::vector<double> whitened_squares(const FactorGraph& graph, const Variables& values) const;

  /// What is left of a term's weight, from its squared whitened residual.
  [[nodiscard]] double weight_of(std::size_t term, double squares) const {
    return standing(term) == Standing::waiting ? 0 : loss_.at(squares).weight;
  }

 private:
  class Writer;

  [[nodiscard]] double loss_threshold(const FactorGraph& graph, const Variables& values) const;

  const LoopClosures& loops_;
  const ImuLog& imu_;
  const PoseMeasurement& odometry_;
  double scale_;
  bool is_planar_;
  std::array<NoiseId, 6> row_noise_{};  ///< None for the rows that loops in a plane lack.
  Loss loss_;
  std::vector<Standing> standings_;    ///< By row.
  std::vector<Term> terms_;            ///< In the order of the rows.
  std::vector<std::size_t> by_state_;  ///< The terms in the order of their first states.
};

}  // namespace imu_batch
