#include "imu_batch/measurements/loops.hpp"

#include <numeric>

#include "imu_batch/api/source_messages.hpp"
#include "imu_batch/factors/relative_pose.hpp"
#include "imu_batch/measurements/interval.hpp"
#include "imu_batch/measurements/outlier_threshold.hpp"

namespace imu_batch {
namespace {

/// In m and in rad: where tuning starts. They are those of a good visual or lidar match. From a wider start,
/// false loops would pass for noise and keep it wide, while the gate and the loss widen by themselves if most
/// loops are worse.
constexpr double kUsualLoopPositionSigma = 0.05;
constexpr double kUsualLoopRotationSigma = 0.01;

/// As those of a two-dimensional SLAM system are.
bool are_planar(const std::vector<Loop>& loops) {
  return std::all_of(loops.begin(), loops.end(), [](const Loop& loop) {
    return loop.from_T_to.position.z() == 0 && loop.from_T_to.rotation.vec().head<2>().isZero(0);
  });
}

}  // namespace

/// Writes the factor of one loop after the other.
class LoopMeasurement::Writer {
 public:
  Writer(const LoopMeasurement& loops, const FactorGraph& graph, const Variables& values)
      : loops_(loops),
        poses_(loops.odometry_.factors()),
        graph_(graph),
        values_(values),
        builder_(graph.registry, {6, {0, 6}, true, {poses_.calibration->id(), poses_.clock->id()}}),
        point_(poses_.calibration->at(graph.registry, values)),
        clock_(poses_.clock->at(graph.registry, values)) {
    for (int row = 0; row < 6; ++row) {
      const NoiseId id = loops.row_noise_.at(row);
      // Like the odometry's, the position's residual is in the unit of the file.
      whitening_(row) = id ? (row < kPosition ? 1 : loops.scale_) / graph.registry[id].value() : 0;
    }
  }

  [[nodiscard]] Miss miss(const Term& term) const {
    Miss result{{end_pose(term.ends[0], nullptr), end_pose(term.ends[1], nullptr)}, {}};
    result.error = relative_pose_residual(result.ends[0], result.ends[1], scale_of(term), measured(term));
    part3(result.error, kPosition) *= scale_of(term);
    result.error = (whitening_.array() > 0).select(result.error, 0);
    return result;
  }

  /// With `is_weighed` false, all of it is zero. It still makes the solver give the covariance of its two
  /// ends.
  const JacobianFactor& write(std::size_t index, bool is_weighed, const Loss& loss) {
    const Term& term = loops_.terms_[index];
    std::array<SensorJacobians, 2> of_ends;
    RelativePoseJacobians jacobians;
    const Vector6 residual =
        relative_pose_residual(end_pose(term.ends[0], of_ends.data()), end_pose(term.ends[1], &of_ends[1]),
                               scale_of(term), measured(term), &jacobians);
    const Vector6 weights = is_weighed ? whitening_ : Vector6::Zero();

    JacobianFactor& factor = builder_.factor();
    auto border = as_matrix(factor.border);
    auto by_clock =
        border.middleCols(1 + segment(poses_.clock->id()).first, segment(poses_.clock->id()).size);
    Eigen::MatrixXd clock_sum = Eigen::MatrixXd::Zero(6, by_clock.cols());
    Matrix<6, kCalibrationSize> by_calibration = Matrix<6, kCalibrationSize>::Zero();
    for (std::size_t end = 0; end < 2; ++end) {
      const Matrix<6, 6> by_end = weights.asDiagonal() * (end == 0 ? jacobians.by_from : jacobians.by_to);
      const bool is_first = term.ends.at(end).state == term.first_state();
      as_matrix(is_first ? factor.by_state : factor.by_next) =
          by_end.lazyProduct(of_ends.at(end).by_state.leftCols<6>());
      const Matrix<6, kCalibrationSize> own = by_end.lazyProduct(of_ends.at(end).by_calibration);
      by_calibration += own;
      poses_.clock->set_derivative(graph_.registry, term.ends.at(end).stamp, own.col(kTimeOffset),
                                   factor.border);
      clock_sum += by_clock;
    }
    by_calibration.col(kLogScale) = weights.cwiseProduct(jacobians.by_log_scale);
    by_clock = clock_sum;
    border.middleCols(1 + segment(poses_.calibration->id()).first, point_.derivative.cols()) =
        by_calibration.lazyProduct(point_.derivative);
    border.col(0) = weights.cwiseProduct(residual);
    factor.row_noise = std::span(loops_.row_noise_).first(is_weighed ? 6 : 0);
    factor.loop_end = std::max(term.ends[0].state, term.ends[1].state);
    return builder_.finish(index, term.first_state(), loss);
  }

 private:
  [[nodiscard]] Segment segment(GlobalId id) const { return graph_.registry.segment(id); }
  [[nodiscard]] double scale_of(const Term& term) const { return point_.value.scale * term.local_scale; }
  [[nodiscard]] const Pose& measured(const Term& term) const {
    return loops_.loops_.rows[term.row].from_T_to;
  }

  Pose end_pose(const PriorTerm& end, SensorJacobians* jacobians) const {
    const NavState& state = values_.states[end.state].nav;
    const Stamp time = end.stamp + point_.value.time_offset + clock_.correction(end.stamp);
    return sensor_pose({state.rotation, state.position, end.velocity.value_or(state.velocity)},
                       point_.value.imu_T_sensor, end.rate, to_seconds(time - graph_.stamps[end.state]),
                       jacobians);
  }

  const LoopMeasurement& loops_;
  const PoseFactors& poses_;
  const FactorGraph& graph_;
  const Variables& values_;
  FactorBuilder builder_;
  CalibrationSpace::Point point_;
  PriorClock clock_;
  Vector6 whitening_;
};

LoopMeasurement::LoopMeasurement(const LoopClosures& loops, const ImuLog& imu,
                                 const PoseMeasurement& odometry, double scale)
    : loops_(loops),
      imu_(imu),
      odometry_(odometry),
      scale_(scale),
      is_planar_(are_planar(loops.rows)),
      loss_{loops.options.loss},
      standings_(loops.rows.size(), is_robust() ? Standing::waiting : Standing::admitted) {}

void LoopMeasurement::declare(FactorGraph& graph, const CalibrationVariable& /*calibration*/) {
  const auto add_noise = [&](NoiseValue value, const std::string& key, const std::string& unit,
                             double given) {
    return graph.registry.add(NoiseParameter{.key = key_prefix(loops_.name) + key,
                                             .unit = unit,
                                             .given = given,
                                             .tuned = !loops_.options.pinned.at(value),
                                             .lowest_level = std::min(kLeastPriorSigma / given, 1.0)});
  };
  const NoiseId turn = add_noise(kRotationSigma, "rotation_sigma", "rad",
                                 loops_.rotation_sigma.value_or(kUsualLoopRotationSigma));
  const NoiseId shift = add_noise(kPositionSigma, "position_sigma", "m",
                                  loops_.position_sigma.value_or(kUsualLoopPositionSigma));
  row_noise_ = {turn, turn, turn, shift, shift, shift};
  if (is_planar_) row_noise_ = {NoiseId{}, NoiseId{}, turn, shift, shift, NoiseId{}};
  graph.factor_sets.push_back(this);
}

std::vector<Stamp> LoopMeasurement::keyframes(const FactorGraph& /*graph*/, const Variables& /*values*/) {
  std::vector<Stamp> stamps;
  for (const Loop& loop : loops_.rows)
    stamps.insert(stamps.end(), {odometry_.placed(loop.from), odometry_.placed(loop.to)});
  return stamps;
}

void LoopMeasurement::place(const FactorGraph& graph) {
  const Span span{graph.stamps.front(), graph.stamps.back()};
  const auto end_at = [&](Stamp stamp) {
    return PriorTerm{graph.nearest_state(odometry_.placed(stamp)), stamp};
  };
  terms_.clear();
  for (std::size_t row = 0; row < loops_.rows.size(); ++row) {
    const Loop& loop = loops_.rows[row];
    const Term term{row, loop.later(), {end_at(loop.from), end_at(loop.to)}};
    const bool is_inside =
        span.contains(odometry_.placed(loop.from)) && span.contains(odometry_.placed(loop.to));
    if (is_inside && term.ends[0].state != term.ends[1].state) terms_.push_back(term);
  }
  if (terms_.empty()) {
    throw input_error(
        "{}: no loop has both of its times within the odometry ({}); they must be on its clock, and in the "
        "unit that {}time_unit says",
        loops_.name, span_of(odometry_.factors().priors).text(), key_prefix(loops_.name));
  }
  by_state_.resize(terms_.size());
  std::iota(by_state_.begin(), by_state_.end(), 0);
  std::stable_sort(by_state_.begin(), by_state_.end(), [this](std::size_t a, std::size_t b) {
    return terms_[a].first_state() < terms_[b].first_state();
  });
}

void LoopMeasurement::before_solve(const FactorGraph& graph, const Variables& values) {
  for (Term& term : terms_) {
    for (PriorTerm& end : term.ends) {
      end.rate = smooth_rate(imu_, graph.stamps[end.state], values.states[end.state].bias);
      end.velocity = values.states[end.state].nav.velocity;
    }
    // The loops of a metric odometry are metric themselves, also where its steps are not.
    if (odometry_.options().estimate_scale)
      term.local_scale = std::exp(odometry_.factors().frame_at(graph, values, term.ends[0]).log_scale);
  }
  loss_.threshold = loss_threshold(graph, values);
}

double LoopMeasurement::loss_threshold(const FactorGraph& graph, const Variables& values) const {
  const std::vector<double> all = whitened_squares(graph, values);
  std::vector<double> admitted;
  for (std::size_t k = 0; k < all.size(); ++k) {
    if (standing(k) == Standing::admitted) admitted.push_back(all[k]);
  }
  return outlier_threshold(std::move(admitted), size());
}

Staleness LoopMeasurement::staleness(const FactorGraph& graph, const Variables& values) const {
  return is_robust() ? staleness_of(loss_, loss_threshold(graph, values)) : Staleness::none;
}

void LoopMeasurement::linearize(const FactorGraph& graph, const Variables& values, const Chunk& states,
                                const FactorSink& use) const {
  const auto is_before = [&](std::size_t k) { return terms_[k].first_state() < states.begin; };
  std::optional<Writer> writer;
  for (auto k = std::partition_point(by_state_.begin(), by_state_.end(), is_before);
       k != by_state_.end() && terms_[*k].first_state() < states.end; ++k) {
    if (!writer) writer.emplace(*this, graph, values);
    const Loss loss = standing(*k) == Standing::pulling ? Loss{LossKind::huber, loss_.threshold} : loss_;
    use(writer->write(*k, standing(*k) != Standing::waiting, loss));
  }
}

void LoopMeasurement::linearize_in_full(const FactorGraph& graph, const Variables& values, std::size_t first,
                                        std::size_t end, const FactorSink& use) const {
  Writer writer(*this, graph, values);
  for (std::size_t k = first; k < end; ++k) use(writer.write(k, true, {}));
}

std::vector<LoopMeasurement::Miss> LoopMeasurement::misses(const FactorGraph& graph, const Variables& values,
                                                           std::size_t first, std::size_t end) const {
  const Writer writer(*this, graph, values);
  std::vector<Miss> all;
  all.reserve(end - first);
  for (std::size_t k = first; k < end; ++k) all.push_back(writer.miss(terms_[k]));
  return all;
}

std::vector<double> LoopMeasurement::whitened_squares(const FactorGraph& graph,
                                                      const Variables& values) const {
  std::vector<double> squares;
  linearize_in_full(graph, values, 0, terms_.size(),
                    [&](const JacobianFactor& factor) { squares.push_back(2 * factor.cost); });
  return squares;
}

}  // namespace imu_batch
