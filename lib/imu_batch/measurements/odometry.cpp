#include "imu_batch/measurements/odometry.hpp"

#include <utility>

#include "imu_batch/measurements/frame_step.hpp"
#include "imu_batch/measurements/outlier_threshold.hpp"

namespace imu_batch {
namespace {

struct OdometryThresholds {
  /// In rad, m, or as a share of the scale: the sigma of a given frame, and the least that a step gains in a
  /// second. Stiffer steps would make the normal equations lose their digits.
  double least_sigma = 2e-5;
  /// In rad and in m, after a second and after a metre. The plane of planar poses is the ground under the
  /// vehicle. It tilts as the slope changes, and the vehicle leaves it only by pitching on its springs.
  /// Neither is tuned: a tilting that fitted would reward a larger gain of the gyroscope for shrinking the
  /// tilts, and the heave would grow until the height followed a vibrating accelerometer.
  std::array<double, 2> tilting = {0.001, 0.02};
  std::array<double, 2> heave = {0.001, 0.01};
  /// In m/s. A pitch lasts for a metre, or for a second if that is further. So above this speed, each metre
  /// adds more to the heave.
  double pitching_speed = 1;
  /// Per sqrt(s), as a share of the scale: 3% in a hundred seconds.
  double usual_scale_drift = 0.003;
  /// As a share: the sigma at the first pose of a metric scale that wanders.
  double metric_scale_sigma = 0.03;
  /// The sigma of the log-normal prior below the usual drift, in natural logarithms.
  double log_sigma_below = 2;
  /// Of the gain of planar turns. The track of a skid-steered robot is tens of per cent wider than it
  /// measures.
  double turn_gain_sigma = 0.2;
  /// A step counts as rejected from this multiple of the 99.9% point on, as a prior does under the default
  /// loss.
  double rejected_square = 3;
};
constexpr OdometryThresholds kOdometry;

/// The entries of a step's growth.
constexpr int kByTime = 0;
constexpr int kByDistance = 1;
constexpr int kByPitching = 3;

}  // namespace

/// Writes the factors of one chunk.
class DriftingFrame::Writer {
 public:
  Writer(const DriftingFrame& frame, const FactorGraph& graph, const Variables& values)
      : frame_(frame),
        registry_(graph.registry),
        values_(values),
        calibration_(frame.poses_.factors().calibration->id()),
        scale_(frame.poses_.factors().calibration->at(registry_, values).value.scale),
        turn_gain_(frame.turn_gain_ ? values.value(registry_, *frame.turn_gain_)(0) : 1),
        entries_(registry_.segment(frame.variable_)),
        size_(entries_.size),
        first_(registry_, shape(false)),
        steps_(registry_, shape(true)),
        whitening_(memory_.as(size_, size_)) {
    masks_.resize(frame.terms_.size(), size_, size_);
    for (std::size_t k = 0; k < frame.terms_.size(); ++k) {
      const Term& term = frame.terms_[k];
      clear(masks_[k]);
      for (int row = term.rows.first; row < term.rows.end(); ++row) masks_[k](row, row) = 1;
      components_.push_back({term.noise, masks_[k]});
    }
    least_.setConstant(kOdometry.least_sigma);
    part3(least_, kPosition) /= frame.scale_;
    part3(free_, kPosition) /= frame.scale_;
  }

  /// The prior of the frame at state i. The calibration has the scale that holds there.
  const JacobianFactor& first(std::size_t i) {
    FrameVector sigmas = frame_.given_ ? least_ : free_;
    sigmas(kFrameScale) =
        frame_.metric_scale_may_wander() ? kOdometry.metric_scale_sigma : least_(kFrameScale);
    const FrameStep step(frame_.given_.value_or(frame_.references_[i]), frame_.at_state(values_, i), scale_);
    write(first_, step, sigmas);
    write_by(first_.by_state(entries_), step.by_to, sigmas, i);
    return first_.finish(frame_.steps_.size(), i);
  }

  const JacobianFactor& step(std::size_t i) {
    const Step& link = frame_.steps_[i];
    FrameVector variances = link.growth(kByTime) * least_.cwiseAbs2();
    for (std::size_t k = 0; k < components_.size(); ++k) {
      const Term& term = frame_.terms_[k];
      components_[k].scale = unit_variance(term, link, registry_);
      variances.segment(term.rows.first, term.rows.size).array() +=
          components_[k].scale * square(registry_[term.noise].level);
    }
    const FrameVector sigmas = link.is_break ? free_ : variances.cwiseSqrt();
    FrameStep step(frame_.at_state(values_, i), frame_.at_state(values_, i + 1), scale_);
    if (frame_.turn_gain_) {
      step.expect_turn(turn_gain_, link.heading,
                       frame_.references_[i + 1].pivot - frame_.references_[i].pivot);
      steps_.set_by_global(*frame_.turn_gain_, FrameVector(step.by_gain.cwiseQuotient(sigmas)).head(size_));
    }
    write(steps_, step, sigmas);
    write_by(steps_.by_state(entries_), step.by_from, sigmas, i);
    write_by(steps_.by_next(entries_), step.by_to, sigmas, i + 1);

    JacobianFactor& factor = steps_.factor();
    as_matrix(whitening_).diagonal() = sigmas.head(size_).cwiseInverse();
    factor.whitening = whitening_;
    const bool counts = link.is_covered && !link.is_break;
    factor.components = std::span(components_).first(counts ? components_.size() : 0);
    factor.row_noise = std::span(frame_.row_noise_).first(counts ? size_ : 0);
    return steps_.finish(i, i, counts ? frame_.loss_ : Loss{});
  }

 private:
  [[nodiscard]] FactorBuilder::Shape shape(bool between) const {
    FactorBuilder::Shape result{size_, entries_, between};
    if (has_scale()) result.globals = {calibration_};
    if (between && frame_.turn_gain_) result.globals.push_back(*frame_.turn_gain_);
    return result;
  }
  [[nodiscard]] bool has_scale() const { return !registry_[calibration_].basis.row(kLogScale).isZero(0); }

  void write(const FactorBuilder& builder, const FrameStep& step, const FrameVector& sigmas) const {
    for (int row = 0; row < size_; ++row) builder.residual(row) = step.residual(row) / sigmas(row);
    if (!has_scale()) return;
    Matrix<kFrameSize, kCalibrationSize> by_calibration = Matrix<kFrameSize, kCalibrationSize>::Zero();
    by_calibration.col(kLogScale) = step.by_log_scale.cwiseQuotient(sigmas);
    builder.set_by_global(calibration_, by_calibration.topRows(size_));
  }

  void write_by(const Block& block, const FrameMatrix& by_frame, const FrameVector& sigmas,
                std::size_t i) const {
    const Vector3 turn = values_[frame_.variable_].col(static_cast<Eigen::Index>(i)).head<3>();
    FrameMatrix whitened = sigmas.cwiseInverse().asDiagonal() * by_frame_move(by_frame, turn);
    if (!frame_.scale_wanders_) whitened.col(kFrameScale).head<6>().setZero();
    as_matrix(block) = whitened.topLeftCorner(size_, size_);
  }

  const DriftingFrame& frame_;
  const Registry& registry_;
  const Variables& values_;
  GlobalId calibration_;
  double scale_;
  double turn_gain_;
  Segment entries_;
  int size_;
  FactorBuilder first_;
  FactorBuilder steps_;
  Workspace memory_;
  Block whitening_;
  BlockArray masks_;
  std::vector<VarianceComponent> components_;
  FrameVector least_;
  FrameVector free_ = kFreeFrameSigmas;
};

DriftingFrame::DriftingFrame(const PoseMeasurement& poses, std::string section, std::optional<Frame> given,
                             double scale, Aiding aiding)
    : poses_(poses),
      odometer_(poses.track()),
      section_(std::move(section)),
      given_(std::move(given)),
      scale_(scale),
      is_checked_(aiding.is_checked),
      has_loops_(aiding.has_loops),
      scale_wanders_(poses.options().estimate_scale) {}

bool DriftingFrame::metric_scale_may_wander() const {
  // Without loops, the position's drift covers a scale that wanders. With loops and a fixed scale, the path
  // would bend to close them, and its covariances would be too small.
  const EstimatorOptions& options = poses_.options();
  return has_loops_ && !options.estimate_scale && options.estimate_noise && !options.position_drift;
}

void DriftingFrame::declare_half(Registry& registry, int half, const std::optional<Vector3>& given,
                                 const Vector3& usual) {
  // Planar odometry drifts only in what it counts: its heading, and its two coordinates.
  const Segment in_plane = half == kRotationHalf ? Segment{kRotation + 2, 1} : Segment{kPosition, 2};
  const Segment rows = poses_.options().conventions.planar == true ? in_plane : Segment{3 * half, 3};
  for (int growth = 0; growth < 3; ++growth) {
    NoiseParameter parameter;
    parameter.given = given.value_or(usual)(growth);
    parameter.tuned = !given;
    parameter.log_sigma_below = kOdometry.log_sigma_below;
    terms_.push_back({registry.add(parameter), rows, growth, half == kPositionHalf ? scale_ : 1});
  }
  std::fill_n(&row_noise_.at(3 * static_cast<std::size_t>(half)), 3, terms_.back().noise);
}

void DriftingFrame::declare(FactorGraph& graph, const CalibrationVariable& /*calibration*/) {
  Registry& registry = graph.registry;
  const EstimatorOptions& options = poses_.options();
  const bool has_scale_entry = options.estimate_scale || metric_scale_may_wander();
  variable_ = registry.add(StateVariable{has_scale_entry ? kFrameSize : 6});
  declare_half(registry, kRotationHalf, options.rotation_drift, kUsualDrift.rotation);
  declare_half(registry, kPositionHalf, options.position_drift, kUsualDrift.position);
  if (!is_checked_) keep_usual_drift(registry);
  const auto add_term = [&](double given, bool tuned, const Segment& rows, int growth, double unit) {
    NoiseParameter parameter;
    parameter.given = given;
    parameter.tuned = tuned;
    terms_.push_back({registry.add(parameter), rows, growth, unit});
  };
  if (options.conventions.planar == true) {
    add_term(kOdometry.tilting[0], false, {kRotation, 2}, kByTime, 1);
    add_term(kOdometry.tilting[1], false, {kRotation, 2}, kByDistance, 1);
    add_term(kOdometry.heave[0], false, {kPosition + 2, 1}, kByTime, scale_);
    add_term(kOdometry.heave[1], false, {kPosition + 2, 1}, kByPitching, scale_);
    turn_gain_ =
        registry.add(GlobalVariable::scalar(section_ + "turn_gain", "", 1, kOdometry.turn_gain_sigma));
  }
  if (has_scale_entry) add_term(kOdometry.usual_scale_drift, true, {kFrameScale, 1}, kByTime, 1);
  graph.factor_sets.push_back(this);
}

void DriftingFrame::keep_usual_drift(Registry& registry) {
  is_checked_ = false;
  for (const Term& term : std::span(terms_).first(6)) registry[term.noise].lowest_level = 1;
}

DriftingFrame::Step DriftingFrame::step_over(const Span& rows, double duration) const {
  const Odometer::Reading from = odometer_.at(rows.begin);
  const Odometer::Reading to = odometer_.at(rows.end);
  const double distance = std::abs(scale_ * (to.distance - from.distance));
  const Vector<4> growth(duration, distance, to.turning - from.turning,
                         distance * std::max(distance / duration / kOdometry.pitching_speed, 1.0));
  return {growth.cwiseAbs(), odometer_.heading(rows.end) - odometer_.heading(rows.begin)};
}

double DriftingFrame::unit_variance(const Term& term, const Step& step, const Registry& registry) {
  return step.growth(term.growth) * square(registry[term.noise].given / term.unit);
}

/// A random walk scatters about its own mean by a sixth of the variance of its whole change. A wrong gain
/// of the turns makes a ramp, which scatters by a twelfth of its change squared.
Vector6 DriftingFrame::spread_within(const Registry& registry, const Span& rows) const {
  if (rows.length() <= 0) return Vector6::Zero();
  const Step step = step_over(rows, to_seconds(rows.length()));
  FrameVector spread = FrameVector::Zero();
  for (const Term& term : terms_) {
    spread.segment(term.rows.first, term.rows.size).array() +=
        unit_variance(term, step, registry) * square(registry[term.noise].level) / 6;
  }
  if (turn_gain_) spread(kRotation + 2) += square(kOdometry.turn_gain_sigma * step.heading) / 12;
  return spread.head<6>();
}

void DriftingFrame::place(const FactorGraph& graph) {
  const std::vector<PriorTerm>& priors = poses_.factors().priors;
  references_.assign(graph.stamps.size(), {});
  steps_.clear();
  const auto own_stamp = [&](std::size_t i) {
    return poses_.placed_clock().uncorrected(graph.stamps[i] - poses_.placed_offset());
  };
  for (std::size_t i = 0; i < graph.stamps.size(); ++i) {
    references_[i].pivot = odometer_.at(own_stamp(i)).position - poses_.factors().calibration->origin();
    if (i == 0) continue;
    steps_.push_back(
        step_over({own_stamp(i - 1), own_stamp(i)}, to_seconds(graph.stamps[i] - graph.stamps[i - 1])));
    steps_.back().is_covered = i > priors.front().state && i <= priors.back().state;
  }
  const PriorTrack& track = poses_.track();
  for (std::size_t k = 1; k < priors.size(); ++k) {
    if (priors[k].state > 0 && track.frame_of(priors[k].stamp) != track.frame_of(priors[k - 1].stamp))
      steps_[priors[k].state - 1].is_break = true;
  }
}

void DriftingFrame::keep_values(const Variables& values) {
  kept_.clear();
  for (const PriorTerm& prior : poses_.factors().priors) {
    kept_.push_back({prior.stamp, at_state(values, prior.state)});
    kept_.back().frame.log_scale = 0;
  }
}

void DriftingFrame::start_values(FactorGraph& graph, Variables& values) {
  const double scale = poses_.factors().calibration->at(graph.registry, values).value.scale;
  const SeenFrames seen(poses_, graph, values, std::exchange(kept_, {}));
  for (std::size_t i = 0; i < references_.size(); ++i)
    references_[i] = seen.at(graph.stamps[i], references_[i].pivot, scale);
  // The scale's entry has no reference, and so is carried over.
  values[variable_].topRows<6>().setZero();
}

Loss DriftingFrame::loss_for(const FactorGraph& graph, const Variables& values) const {
  const EstimatorOptions& options = poses_.options();
  const int rows = turn_gain_ ? 3 : 6;  // Planar poses leave the others almost free.
  const double threshold = outlier_threshold(*this, graph, values, rows);
  // Where the starting values are poor, a bounded loss would cut the odometry off for good.
  if (solves_ == 0 && options.loss != LossKind::none) return {LossKind::huber, threshold};
  // Real odometry errs by steps of all sizes, so the drift that is found is that of the smaller half. One
  // that is stated is taken to be Gaussian.
  const bool is_found = options.estimate_noise && !(options.position_drift && options.rotation_drift);
  if (!is_found || options.loss != LossKind::dcs) return {options.loss, threshold};
  return {LossKind::heavy_tail, threshold * kChiSquareMedian.at(rows) / kChiSquare999.at(rows)};
}

void DriftingFrame::before_solve(const FactorGraph& graph, const Variables& values) {
  loss_ = loss_for(graph, values);
  ++solves_;
}

Staleness DriftingFrame::staleness(const FactorGraph& graph, const Variables& values) const {
  if (!is_robust()) return Staleness::none;
  return solves_ == 1 ? Staleness::weights : staleness_of(loss_, loss_for(graph, values).threshold);
}

Frame DriftingFrame::at_state(const Variables& values, std::size_t i) const {
  return references_[i].moved(values[variable_].col(static_cast<Eigen::Index>(i)));
}

Frame DriftingFrame::at(const FactorGraph& /*graph*/, const Variables& values, const PriorTerm& prior) const {
  return at_state(values, prior.state);
}

void DriftingFrame::extend(const Registry& registry, FactorBuilder::Shape& shape) const {
  shape.entries.size = std::max(shape.entries.size, registry.segment(variable_).end());
}

void DriftingFrame::differentiate(const Variables& values, const PriorTerm& prior,
                                  const FrameJacobian& by_frame, const FactorBuilder& builder) const {
  const Vector3 turn = values[variable_].col(static_cast<Eigen::Index>(prior.state)).head<3>();
  const Segment entries = builder.registry().segment(variable_);
  FrameJacobian by_move = by_frame_move(by_frame, turn);
  if (!scale_wanders_) by_move.col(kFrameScale).setZero();
  as_matrix(builder.by_state(entries)) = by_move.leftCols(entries.size);
}

void DriftingFrame::linearize(const FactorGraph& graph, const Variables& values, const Chunk& states,
                              const FactorSink& use) const {
  Writer writer(*this, graph, values);
  for (std::size_t i = states.begin; i < states.end; ++i) {
    if (i == poses_.factors().priors.front().state) use(writer.first(i));
    if (i < steps_.size()) use(writer.step(i));
  }
}

std::optional<DriftResult> DriftingFrame::drift(const FactorGraph& graph, const Variables& values,
                                                const std::vector<FitStatistic>& fits) const {
  const EstimatorOptions& options = poses_.options();
  DriftResult result{kUsualDrift};
  const double rescaling = poses_.factors().calibration->at(graph.registry, values).value.scale / scale_;
  for (int growth = 0; growth < 3; ++growth) {
    result.value.rotation(growth) = graph.registry[terms_.at(growth).noise].value();
    result.value.position(growth) = rescaling * graph.registry[terms_.at(3 + growth).noise].value();
  }
  const bool is_found = is_checked_ && options.estimate_noise;
  result.is_default = {!is_found && !options.rotation_drift, !is_found && !options.position_drift};
  result.fit = {fits.at(row_noise_[kRotation].index), fits.at(row_noise_[kPosition].index)};
  return result;
}

void DriftingFrame::add_rejected_steps(const FactorGraph& graph, const Variables& values,
                                       std::vector<PriorFit>& fits) const {
  const std::vector<PriorTerm>& priors = poses_.factors().priors;
  const double scale = poses_.factors().calibration->at(graph.registry, values).value.scale;
  std::size_t k = 0;
  linearize(graph, values, {0, 0, graph.stamps.size()}, [&](const JacobianFactor& factor) {
    const double squares = as_matrix(factor.border).col(0).squaredNorm() / factor.weight;
    if (factor.weight >= PriorFit::kRejectedWeight || squares < kOdometry.rejected_square * kChiSquare999[6])
      return;
    while (priors[k].state <= factor.state) ++k;
    if (factor.weight >= fits[k].weight) return;
    const FrameStep step(at_state(values, priors[k - 1].state), at_state(values, priors[k].state), scale);
    fits[k] = {fits[k].stamp,
               fits[k].position,
               scale * part3(step.residual, kPosition).norm(),
               part3(step.residual, kRotation).norm(),
               std::sqrt(squares / factor.rows()),
               factor.weight};
  });
}

}  // namespace imu_batch
