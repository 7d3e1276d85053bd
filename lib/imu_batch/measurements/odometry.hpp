#pragma once

#include "imu_batch/measurements/odometer.hpp"
#include "imu_batch/measurements/seen_frames.hpp"

namespace imu_batch {

/// The frame of an odometry, as further entries of each state that take a random walk: equation (34) of
/// docs/internals/method.md. The walk has a robust loss, and a break is a step without weight. An unknown
/// scale walks too, and the turns of planar poses have a gain, as wheels' do. `poses` must outlive it.
class DriftingFrame final : public SourceFrame, public FactorSet {
 public:
  /// What the other sources do to the drift.
  struct Aiding {
    bool is_checked;  ///< They tell its rate. Otherwise the usual one is kept.
    bool has_loops;
  };

  /// The frame is `given` at the first prior, or else free. `scale` is about the calibration's.
  /// `section` is what the source's keys start with.
  DriftingFrame(const PoseMeasurement& poses, std::string section, std::optional<Frame> given, double scale,
                Aiding aiding);

  void declare(FactorGraph& graph, const CalibrationVariable& calibration) override;
  void place(const FactorGraph& graph) override;
  void keep_values(const Variables& values) override;
  /// Puts the frame where it takes each prior to its state, unless it was kept.
  void start_values(FactorGraph& graph, Variables& values) override;
  void before_solve(const FactorGraph& graph, const Variables& values) override;
  [[nodiscard]] Staleness staleness(const FactorGraph& graph, const Variables& values) const override;

  [[nodiscard]] Frame at(const FactorGraph& graph, const Variables& values,
                         const PriorTerm& prior) const override;
  void extend(const Registry& registry, FactorBuilder::Shape& shape) const override;
  void differentiate(const Variables& values, const PriorTerm& prior, const FrameJacobian& by_frame,
                     const FactorBuilder& builder) const override;
  [[nodiscard]] Vector6 spread_within(const Registry& registry, const Span& rows) const override;
  void keep_usual_drift(Registry& registry) override;
  [[nodiscard]] bool metric_scale_may_wander() const override;
  void let_scale_wander(bool wanders) override { scale_wanders_ = wanders; }
  [[nodiscard]] std::optional<DriftResult> drift(const FactorGraph& graph, const Variables& values,
                                                 const std::vector<FitStatistic>& fits) const override;
  void add_rejected_steps(const FactorGraph& graph, const Variables& values,
                          std::vector<PriorFit>& fits) const override;

  void linearize(const FactorGraph& graph, const Variables& values, const Chunk& states,
                 const FactorSink& use) const override;
  [[nodiscard]] bool is_robust() const override { return poses_.factors().is_robust(); }

 private:
  /// One term of a step's variance.
  struct Term {
    NoiseId noise;
    Segment rows;
    int growth;   ///< The entry of Step::growth that it goes with.
    double unit;  ///< Of its rows, in that of its parameter.
  };
  /// From one state to the next.
  struct Step {
    Vector<4> growth;  ///< The time, the distance and the turn, and the distance as it counts for the heave.
    double heading;    ///< What the priors turn by about z.
    bool is_break = false;
    bool is_covered = false;  ///< By the priors.
  };
  class Writer;

  void declare_half(Registry& registry, int half, const std::optional<Vector3>& given, const Vector3& usual);
  /// For a span of the priors' stamps that lasts `duration` seconds.
  [[nodiscard]] Step step_over(const Span& rows, double duration) const;
  /// What a step adds to the variance of a term's rows, at a level of one.
  [[nodiscard]] static double unit_variance(const Term& term, const Step& step, const Registry& registry);
  [[nodiscard]] Loss loss_for(const FactorGraph& graph, const Variables& values) const;
  [[nodiscard]] Frame at_state(const Variables& values, std::size_t i) const;

  const PoseMeasurement& poses_;
  Odometer odometer_;
  std::string section_;
  std::optional<Frame> given_;
  double scale_;
  bool is_checked_;
  bool has_loops_;
  /// Otherwise the scale's entry, if there is one, acts on nothing and stays zero.
  bool scale_wanders_;
  StateVariableId variable_;
  std::optional<GlobalId> turn_gain_;
  std::vector<Term> terms_;  ///< Three for the rotation, three for the position, then any others.
  std::array<NoiseId, kFrameSize> row_noise_{};
  std::vector<Frame> references_;  ///< For each state: what its entries are a move from.
  std::vector<RowFrame> kept_;
  std::vector<Step> steps_;
  Loss loss_{};
  int solves_ = 0;
};

}  // namespace imu_batch
