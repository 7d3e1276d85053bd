#include "imu_batch/estimation/smoother.hpp"

#include <numeric>
#include <utility>

#include "imu_batch/estimation/bridge.hpp"
#include "imu_batch/estimation/output_frame.hpp"
#include "imu_batch/model/state_times.hpp"
#include "imu_batch/support/error.hpp"

namespace imu_batch {

Smoother::Smoother(const JointModel& model, const Covariance& covariance, const OutputOptions& options)
    : model_(model),
      covariance_(std::make_shared<Covariance>(covariance)),
      options_(options),
      calibration_(model.calibration_variable(kWorldSource).at(model.registry(), model.values())),
      placement_(std::make_shared<OutputPlacement>(model, options)),
      clock_source_(options.chosen_clock().source),
      clock_shift_(clock_source_ ? model.poses(*clock_source_).placed_offset()
                                 : options.chosen_clock().time_offset),
      output_clock_(clock_source_ ? model.poses(*clock_source_).placed_clock() : PriorClock{}),
      output_R_world_(Quaternion::Identity()) {
  for (const JointModel::Jump& jump : model.followed_jumps()) jumps_.emplace_back(jump.stamp, jump.size);
  if (!options.align_gravity) return;
  if (calibration_.value.gravity.isZero(0))
    throw input_error(
        "--align-gravity needs gravity, and this IMU log has none in it; run without that option");
  output_R_world_ = so3::between(calibration_.value.gravity, -Vector3::UnitZ());
  // In m. That far away, gravity points elsewhere by more than its direction is known to, so the origin is
  // only that of a map's coordinates.
  constexpr double kFarOrigin = 1e4;
  const Vector3 first = calibration_.value.scale * model.calibration_variable(kWorldSource).origin();
  if (first.norm() > kFarOrigin) pivot_ = first;
}

const Pose& Smoother::imu_T_frame() const { return placement_->imu_T_frame(); }

Stamp Smoother::on_output_clock(std::size_t source, Stamp stamp) const {
  return source == clock_source_ ? stamp : from_imu_clock(model_.poses(source).placed(stamp));
}

std::vector<Stamp> Smoother::extension_times() const {
  std::size_t first = model_.graph().stamps.size();
  std::size_t last = 0;
  for (std::size_t k = 0; k < model_.sources(); ++k) {
    first = std::min(first, model_.poses(k).factors().priors.front().state);
    last = std::max(last, model_.poses(k).factors().priors.back().state);
  }
  const std::span<const Stamp> states = model_.graph().stamps;
  std::vector<Stamp> stamps;
  for (const auto& part : {states.first(first), states.subspan(last + 1)}) {
    for (const Stamp stamp : part) stamps.push_back(from_imu_clock(stamp));
  }
  return stamps;
}

Span Smoother::span() const {
  Span all{kMaxStamp, -kMaxStamp};
  for (std::size_t k = 0; k < model_.sources(); ++k) {
    const Span own = span_of(model_.poses(k).factors().priors);
    all = {std::min(all.begin, on_output_clock(k, own.begin)),
           std::max(all.end, on_output_clock(k, own.end))};
  }
  for (const Stamp stamp : extension_times()) all = {std::min(all.begin, stamp), std::max(all.end, stamp)};
  return all;
}

std::vector<Stamp> Smoother::keyframe_times() const {
  // Every row of the output's own source is written. A row of another one is not, if it is so close to a
  // written row that the two would share a state.
  const std::size_t own = clock_source_.value_or(options_.source);
  std::vector<std::size_t> order(model_.sources());
  std::iota(order.begin(), order.end(), 0);
  std::swap(order[0], order.at(own));
  std::vector<Stamp> stamps = extension_times();
  for (const std::size_t k : order) {
    std::sort(stamps.begin(), stamps.end());
    std::vector<Stamp> added;
    const auto is_near = [](const std::vector<Stamp>& written, Stamp stamp) {
      const auto next = std::upper_bound(written.begin(), written.end(), stamp - kMinStateSpacing);
      return next != written.end() && *next < stamp + kMinStateSpacing;
    };
    for (const PriorTerm& prior : model_.poses(k).factors().priors) {
      const Stamp stamp = on_output_clock(k, prior.stamp);
      if (k == own || !(is_near(stamps, stamp) || is_near(added, stamp))) added.push_back(stamp);
    }
    stamps.insert(stamps.end(), added.begin(), added.end());
  }
  std::sort(stamps.begin(), stamps.end());
  stamps.erase(std::unique(stamps.begin(), stamps.end()), stamps.end());
  return stamps;
}

std::vector<Stamp> Smoother::imu_times() const {
  std::vector<Stamp> stamps;
  const Span covered = span();
  for (const ImuSample& sample : model_.imu_log().samples) {
    const Stamp stamp = from_imu_clock(sample.stamp);
    // A clock that was set back shows some times twice.
    while (!stamps.empty() && stamps.back() >= stamp) stamps.pop_back();
    if (covered.contains(stamp)) stamps.push_back(stamp);
  }
  return stamps;
}

/// The rig may be turned about the vertical through the priors' sensor.
void Smoother::open_heading(LocalState& local) const {
  const Vector3 up = calibration_.value.gravity.normalized();
  const Quaternion& world_R_imu = local.state.nav.rotation;
  Vector15 turn = Vector15::Zero();
  part3(turn, kRotation) = world_R_imu.conjugate() * up;
  part3(turn, kPosition) = (world_R_imu * calibration_.value.imu_T_sensor.position).cross(up);
  local.covariance.matrix() += model_.open_heading_variance * turn.lazyProduct(turn.transpose());
}

/// The first so many coordinates of the border move the output beyond what they do to the IMU's state.
int Smoother::globals_that_count() const {
  const bool scales = !calibration_.derivative.row(kLogScale).isZero(0);
  const int through_scale = model_.registry().segment(model_.clock_variable(kWorldSource).id()).end();
  return std::max(scales ? through_scale : 0, placement_->globals());
}

/// The covariance gains what the border adds through the scale of the origin, the mounting and the clock.
Matrix15 Smoother::to_output_frame(Stamp stamp, Stamp imu_stamp, LocalState& local) const {
  const int globals = local.with_globals.rows;
  thread_local std::array<Workspace, 3> memory;
  const Block border = memory[0].as(kStateSize, 1 + globals);
  clear(border);
  const CalibrationVariable& world = model_.calibration_variable(kWorldSource);
  if (const Segment own = model_.registry().segment(world.id()); own.end() <= globals) {
    const Vector3 origin = calibration_.value.scale * world.origin();
    as_matrix(border.part(0, 1 + own.first, kStateSize, own.size)).middleRows<3>(kPosition) =
        origin.lazyProduct(calibration_.derivative.row(kLogScale));
  }
  Matrix15 by_imu = Matrix15::Identity();
  Matrix9 own_covariance = Matrix9::Zero();
  if (placement_->moves_state()) {
    const OutputPlacement::Moved moved = placement_->move(stamp, local.state, imu_stamp);
    placement_->add_derivative(stamp, moved, border);
    std::tie(local.state.nav, by_imu, own_covariance) =
        std::tie(moved.nav, moved.by_imu, moved.own_covariance);
  }

  const Block by_globals = border.part(0, 1, kStateSize, globals);
  const Block halved = memory[1].as(globals, kStateSize);
  transpose(by_globals, halved);
  as_matrix(halved) /= 2;
  const Square transposed = by_imu.transpose();
  const Block shared = memory[2].as(globals, kStateSize);
  multiply(shared, Mode::assign, local.with_globals, transposed.block());
  multiply(shared, Mode::add, covariance_->of_globals_padded().part(0, 0, globals, globals), halved);
  Square half;
  multiply(half.block(), Mode::assign, by_globals, shared);
  local.covariance =
      (Square(by_imu) * local.covariance * transposed).matrix() + half.matrix() + half.matrix().transpose();
  local.covariance.matrix().topLeftCorner<kNavSize, kNavSize>() += own_covariance;
  return by_imu;
}

StateEstimate Smoother::finish(Stamp stamp, Stamp imu_stamp, LocalState local) const {
  if (model_.open_heading_variance > 0) open_heading(local);
  std::optional<BodyMotion> motion;
  if (options_.with_motion) {
    motion = placement_->motion(local.state, imu_stamp,
                                local.covariance.matrix().block<3, 3>(kGyroBias, kGyroBias));
  }
  const bool is_moved = placement_->moves_state() || local.with_globals.rows > 0;
  const Matrix15 by_imu = is_moved ? to_output_frame(stamp, imu_stamp, local) : Matrix15::Identity();
  local.state.nav.position += calibration_.value.scale * model_.calibration_variable(kWorldSource).origin();

  for (const auto& [since, size] : jumps_) {
    if (on_imu_clock(stamp) >= since) local.state.nav.position += size;
  }

  Square& covariance = local.covariance;
  const auto sensor = options_.frame == OutputFrame::sensor ? std::optional(options_.source) : std::nullopt;
  const Matrix9 by_nav = by_imu.topLeftCorner<kNavSize, kNavSize>();
  for (const Rival& rival : model_.rivals) {
    // A rival has a path of its own for each source's sensor. Any other frame moves with the IMU.
    Matrix9 spread = rival.spread_at(on_imu_clock(stamp), sensor);
    if (!sensor && placement_->moves_state()) spread = by_nav * spread * by_nav.transpose();
    covariance.matrix().topLeftCorner<kNavSize, kNavSize>() += spread;
  }
  NavState& nav = local.state.nav;
  if (options_.align_gravity) {
    nav = {output_R_world_ * nav.rotation, pivot_ + output_R_world_ * (nav.position - pivot_),
           output_R_world_ * nav.velocity};
    Matrix15 turn = Matrix15::Identity();
    block3(turn, kPosition, kPosition) = block3(turn, kVelocity, kVelocity) =
        output_R_world_.toRotationMatrix();
    covariance = Square(turn) * covariance * Square(turn.transpose());
  }
  return {stamp, nav, local.state.bias, (covariance.matrix() + covariance.matrix().transpose()) / 2, motion};
}

std::vector<StateEstimate> Smoother::at(std::span<const Stamp> stamps) const {
  const std::vector<Stamp>& states = model_.graph().stamps;

  const int globals = globals_that_count();
  const Span covered = span();
  std::vector<StateEstimate> estimates(stamps.size());
  for_each_chunk(stamps.size(), 64, [&](Chunk chunk) {
    Bridge bridge(model_, *covariance_, globals);
    const std::size_t none = states.size();
    std::size_t link = none;
    for (std::size_t k = chunk.begin; k < chunk.end; ++k) {
      if (!covered.contains(stamps[k]) || (k > 0 && stamps[k] < stamps[k - 1])) {
        throw input_error("output times must rise and lie within {}; {} s does not", covered.text(),
                          format_seconds(stamps[k]));
      }
      const Stamp stamp = std::clamp(on_imu_clock(stamps[k]), states.front(), states.back());
      // Across a step of the priors' clock, the IMU's time may go back.
      if (k > 0 && stamp < on_imu_clock(stamps[k - 1])) link = none;
      const auto i = static_cast<std::size_t>(std::upper_bound(states.begin(), states.end(), stamp) -
                                              states.begin() - 1);
      if (states[i] == stamp) {
        estimates[k] =
            finish(stamps[k], stamp,
                   {model_.values().states[i], as_matrix<kStateSize, kStateSize>(covariance_->of_state(i)),
                    covariance_->globals_with_state(i).part(0, 0, globals, kStateSize)});
        continue;
      }
      if (std::exchange(link, i) != i) bridge.enter(i);
      estimates[k] = finish(stamps[k], stamp, bridge.at(stamp));
    }
  });
  return estimates;
}

}  // namespace imu_batch
