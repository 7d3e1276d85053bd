#include "imu_batch/estimation/smoother.hpp"

#include <numeric>

#include "imu_batch/estimation/square.hpp"
#include "imu_batch/measurements/interval.hpp"
#include "imu_batch/model/joint_model.hpp"
#include "imu_batch/solver/marginals.hpp"
#include "imu_batch/support/error.hpp"

namespace imu_batch {

/// A prediction with its error model: dx = by_start dx_start + by_calibration dc + noise.
struct LinearPrediction {
  ImuState state;
  Square by_start;
  Square by_calibration;  ///< Its first kCalibrationSize columns.
  Square to_state;        ///< From the residual's coordinates to those of the state.
};

namespace {

LinearPrediction predict(const PreintegratedImu& measurement, const ImuState& start, const Vector3& gravity) {
  LinearPrediction result{{measurement.predict(start.nav, start.bias, gravity), start.bias}, {}, {}, {}};
  Square by_start;
  Square by_end;
  Square by_calibration;
  auto start_matrix = by_start.matrix();
  auto end_matrix = by_end.matrix();
  RowMatrix<kStateSize, 3> by_gravity = RowMatrix<kStateSize, 3>::Zero();
  ImuJacobians jacobians{start_matrix, end_matrix, by_gravity};
  imu_residual(measurement, start, result.state, gravity, &jacobians);
  by_calibration.matrix().middleCols<3>(kGravityVector) = by_gravity;
  // At the prediction the residual's derivative by the end state is orthogonal.
  result.to_state = by_end.transposed();
  const Square negated = -result.to_state.matrix();
  result.by_start = negated * by_start;
  result.by_calibration = negated * by_calibration;
  return result;
}

/// A transition is the identity on the biases and block triangular on the rest, with a rotation in its
/// corner.
Square inverse_transition(const Square& transition) {
  const Matrix15 f = transition.matrix();
  const Matrix3 turn = block3(f, kRotation, kRotation).transpose();
  const double dt = f(kPosition, kVelocity);
  Matrix15 inverse = Matrix15::Identity();
  block3(inverse, kRotation, kRotation) = turn;
  block3(inverse, kVelocity, kRotation) = -block3(f, kVelocity, kRotation) * turn;
  block3(inverse, kPosition, kRotation) =
      (dt * block3(f, kVelocity, kRotation) - block3(f, kPosition, kRotation)) * turn;
  block3(inverse, kPosition, kVelocity).diagonal().setConstant(-dt);
  inverse.topRightCorner<kNavSize, 6>() =
      -inverse.topLeftCorner<kNavSize, kNavSize>().lazyProduct(f.topRightCorner<kNavSize, 6>());
  return inverse;
}

}  // namespace

/// A state as a linear function of the graph's variables, plus noise of its own.
struct Smoother::Local {
  ImuState state;
  std::size_t index = 0;
  bool between = false;
  Square by_state = Matrix15::Identity();
  Square by_next{};
  Square by_calibration{};
  Square noise{};
  Matrix<kStateSize, kCalibrationSize> by_sensor =
      Matrix<kStateSize, kCalibrationSize>::Zero();  ///< By the calibration of its source.
};

/// The states within one link, for rising times.
class Smoother::Bridge {
 public:
  Bridge(const JointModel& model, const ImuCorrection& correction, const Vector3& gravity, std::size_t link)
      : link_(link),
        start_(model.values().states[link]),
        gravity_(gravity),
        combined_(is_combined(model.options().factor_type)),
        noise_(model.imu().link_noise(link)),
        interval_(model.recording().imu, model.options(), {&noise_, 1}, model.graph().stamps[link],
                  model.imu().factors().links[link].bias),
        end_(predict(model.imu().factors().link_under(link, correction), start_, gravity)),
        innovation_(model.values().states[link + 1].minus(end_.state)) {
    if (model.imu().factors().has_intrinsics) interval_.correct_by(correction, false);
    const Square whitening =
        Square(as_matrix<kStateSize, kStateSize>(model.imu().factors().whitening[link])) *
        end_.to_state.transposed();
    end_information_ = whitening.transposed() * whitening;
  }

  Bridge(const Bridge&) = delete;
  Bridge& operator=(const Bridge&) = delete;

  [[nodiscard]] std::size_t link() const { return link_; }

  /// The noise up to `stamp` is part of the noise up to the link's end, which the next state reveals.
  Local at(Stamp stamp) {
    const Interval part = interval_.branch_to(stamp);
    const LinearPrediction now = predict(part.for_logged_bias(), start_, gravity_);
    const Square noise = now.to_state * Square(part.covariance()) * now.to_state.transposed();
    const Square onward = end_.by_start * inverse_transition(now.by_start);
    if (!combined_) onward.matrix().topRightCorner<kNavSize, 6>().setZero();
    const Square shared = onward * noise;
    const Square gain = shared.transposed() * end_information_;
    return {now.state.plus(gain.matrix().lazyProduct(innovation_)),
            link_,
            true,
            now.by_start - gain * end_.by_start,
            gain,
            now.by_calibration - gain * end_.by_calibration,
            noise - gain * shared};
  }

 private:
  std::size_t link_;
  ImuState start_;
  Vector3 gravity_;
  bool combined_;
  ImuNoise noise_;
  Interval interval_;
  LinearPrediction end_;
  Vector15 innovation_;
  Square end_information_;
};

Smoother::Smoother(const JointModel& model, const OutputOptions& options)
    : model_(model),
      options_(options),
      calibration_(model.calibration_variable().at(model.registry(), model.values())),
      sensor_(model.calibration_variable(options.source).at(model.registry(), model.values())),
      clock_(model.clock(options.source)),
      clock_shift_(options.frame == OutputFrame::sensor ? model.poses(options.source).placed_offset() : 0),
      output_clock_(options.frame == OutputFrame::sensor ? model.poses(options.source).placed_clock()
                                                         : PriorClock{}),
      output_R_world_(Quaternion::Identity()) {
  if (!options.align_gravity) return;
  if (calibration_.value.gravity.isZero(0))
    throw input_error("--align-gravity needs gravity, and this IMU log has none in it");
  output_R_world_ = so3::between(calibration_.value.gravity, -Vector3::UnitZ());
  // In m. That far away, gravity points elsewhere by more than its direction is known to, so the origin is
  // only that of a map's coordinates.
  constexpr double kFarOrigin = 1e4;
  const Vector3 first = calibration_.value.scale * model.calibration_variable().origin();
  if (first.norm() > kFarOrigin) pivot_ = first;
}

Stamp Smoother::on_output_clock(std::size_t source, Stamp stamp) const {
  if (options_.frame == OutputFrame::sensor && source == options_.source) return stamp;
  return output_clock_.uncorrected(model_.poses(source).placed(stamp) - clock_shift_);
}

Span Smoother::span() const {
  Span all{kMaxStamp, -kMaxStamp};
  for (std::size_t k = 0; k < model_.sources(); ++k) {
    const Span own = span_of(model_.poses(k).factors().priors);
    all = {std::min(all.begin, on_output_clock(k, own.begin)),
           std::max(all.end, on_output_clock(k, own.end))};
  }
  return all;
}

std::vector<Stamp> Smoother::keyframe_times() const {
  // A state that has priors of the output's own source is written at their stamps alone.
  std::vector<std::size_t> order(model_.sources());
  std::iota(order.begin(), order.end(), 0);
  std::swap(order[0], order.at(options_.source));
  std::vector<bool> is_written(model_.graph().stamps.size());
  std::vector<Stamp> stamps;
  for (const std::size_t k : order) {
    for (const PriorTerm& prior : model_.poses(k).factors().priors) {
      if (k == options_.source || !is_written[prior.state]) stamps.push_back(on_output_clock(k, prior.stamp));
      is_written[prior.state] = true;
    }
  }
  std::sort(stamps.begin(), stamps.end());
  stamps.erase(std::unique(stamps.begin(), stamps.end()), stamps.end());
  return stamps;
}

std::vector<Stamp> Smoother::imu_times() const {
  std::vector<Stamp> stamps;
  const Span covered = span();
  for (const ImuSample& sample : model_.recording().imu.samples) {
    const Stamp stamp = output_clock_.uncorrected(sample.stamp - clock_shift_);
    // A clock that was set back shows some times twice.
    while (!stamps.empty() && stamps.back() >= stamp) stamps.pop_back();
    if (covered.contains(stamp)) stamps.push_back(stamp);
  }
  return stamps;
}

void Smoother::to_sensor(Stamp stamp, Local& local) const {
  const Calibration calibration = at_prior(sensor_.value, clock_, stamp);
  const Span states{model_.graph().stamps.front(), model_.graph().stamps.back()};
  const Stamp imu_stamp = std::clamp(on_imu_clock(stamp), states.begin, states.end);
  const NavState imu = local.state.nav;
  const Vector3 rate = smooth_rate(model_.recording().imu, imu_stamp, local.state.bias);
  const Vector3 swing = rate.cross(calibration.imu_T_sensor.position);
  SensorJacobians jacobians;
  const Pose pose = sensor_pose(imu, calibration.imu_T_sensor, rate,
                                to_seconds(stamp + calibration.time_offset - imu_stamp), &jacobians);
  local.state.nav = {pose.rotation, pose.position, imu.velocity + imu.rotation * swing};

  const Matrix3 world_R_imu = imu.rotation.toRotationMatrix();
  Matrix15 by_imu = Matrix15::Identity();
  by_imu.topLeftCorner<6, kNavSize>() = jacobians.by_state;
  block3(by_imu, kVelocity, kRotation) = world_R_imu * so3::hat(-swing);
  block3(by_imu, kVelocity, kGyroBias) = world_R_imu * so3::hat(calibration.imu_T_sensor.position);
  const Square map = by_imu;
  local.by_state = map * local.by_state;
  local.by_next = map * local.by_next;
  local.noise = map * local.noise * map.transposed();
  local.by_calibration = map * local.by_calibration;
  local.by_sensor.topRows<6>() = jacobians.by_calibration;
  block3(local.by_sensor, kVelocity, kLeverArm) = world_R_imu * so3::hat(rate);
}

/// The rig may be turned about the vertical through the priors' sensor.
void Smoother::open_heading(Local& local) const {
  const Vector3 up = calibration_.value.gravity.normalized();
  const Quaternion& world_R_imu = local.state.nav.rotation;
  Vector15 turn = Vector15::Zero();
  part3(turn, kRotation) = world_R_imu.conjugate() * up;
  part3(turn, kPosition) = (world_R_imu * calibration_.value.imu_T_sensor.position).cross(up);
  local.noise.matrix() += model_.open_heading_variance * turn.lazyProduct(turn.transpose());
}

StateEstimate Smoother::finish(Stamp stamp, Local local) const {
  if (model_.open_heading_variance > 0) open_heading(local);
  if (options_.frame == OutputFrame::sensor) to_sensor(stamp, local);
  const Vector3 origin = calibration_.value.scale * model_.calibration_variable().origin();
  local.state.nav.position += origin;
  local.by_calibration.matrix().block<3, 1>(kPosition, kLogScale) += origin;

  const Registry& registry = model_.registry();
  const ClockVariable& clock = model_.clock_variable(options_.source);
  thread_local Workspace memory;
  const Block border = memory.as(kStateSize, 1 + registry.segment(clock.id()).end());
  clear(border);
  const auto columns_of = [&](std::size_t source) {
    const Segment coordinates = registry.segment(model_.calibration_variable(source).id());
    return as_matrix(border.part(0, 1 + coordinates.first, kStateSize, coordinates.size));
  };
  columns_of(0) =
      local.by_calibration.matrix().leftCols<kCalibrationSize>().lazyProduct(calibration_.derivative);
  if (options_.frame == OutputFrame::sensor) {
    columns_of(options_.source) += local.by_sensor.lazyProduct(sensor_.derivative);
    clock.set_derivative(registry, stamp, local.by_sensor.col(kTimeOffset), border);
  }
  Square covariance;
  project_covariance({.state = local.index,
                      .by_state = local.by_state.block(),
                      .by_next = local.between ? local.by_next.block() : Block{},
                      .border = border},
                     model_.chain(), covariance.block());
  covariance.matrix() += local.noise.matrix();

  NavState& nav = local.state.nav;
  if (options_.align_gravity) {
    nav = {output_R_world_ * nav.rotation, pivot_ + output_R_world_ * (nav.position - pivot_),
           output_R_world_ * nav.velocity};
    Matrix15 turn = Matrix15::Identity();
    block3(turn, kPosition, kPosition) = block3(turn, kVelocity, kVelocity) =
        output_R_world_.toRotationMatrix();
    covariance = Square(turn) * covariance * Square(turn.transpose());
  }
  return {stamp, nav, local.state.bias, (covariance.matrix() + covariance.matrix().transpose()) / 2};
}

std::vector<StateEstimate> Smoother::at(std::span<const Stamp> stamps) const {
  const std::vector<Stamp>& states = model_.graph().stamps;
  const ImuCorrection correction = model_.imu_correction();
  const Span covered = span();
  std::vector<StateEstimate> estimates(stamps.size());
  for_each_chunk(stamps.size(), 128, [&](Chunk chunk) {
    std::optional<Bridge> bridge;
    for (std::size_t k = chunk.begin; k < chunk.end; ++k) {
      if (!covered.contains(stamps[k]) || (k > 0 && stamps[k] < stamps[k - 1])) {
        throw input_error("output times must rise and lie within {}; {} s does not", covered.text(),
                          format_seconds(stamps[k]));
      }
      const Stamp stamp = std::clamp(on_imu_clock(stamps[k]), states.front(), states.back());
      // Across a step of the priors' clock, the IMU's time may go back.
      if (k > 0 && stamp < on_imu_clock(stamps[k - 1])) bridge.reset();
      const auto i = static_cast<std::size_t>(std::upper_bound(states.begin(), states.end(), stamp) -
                                              states.begin() - 1);
      if (states[i] == stamp) {
        estimates[k] = finish(stamps[k], {model_.values().states[i], i});
        continue;
      }
      if (!bridge || bridge->link() != i) bridge.emplace(model_, correction, calibration_.value.gravity, i);
      estimates[k] = finish(stamps[k], bridge->at(stamp));
    }
  });
  return estimates;
}

}  // namespace imu_batch
