#include "imu_batch/measurements/pose_factors.hpp"

namespace imu_batch {
namespace {

/// A prior's terms as if its frame were the world, and the pivot were the origin.
struct InFrame {
  InFrame(const Frame& frame, PriorTerm term, const NavState& state, Calibration value)
      : prior(std::move(term)), calibration(std::move(value)) {
    const Quaternion back = frame.rotation.conjugate();
    nav = {back * state.rotation, back * (state.position - frame.anchor), back * state.velocity};
    prior.measured.position -= frame.pivot;
    if (prior.velocity) prior.velocity = back * *prior.velocity;
    calibration.scale *= std::exp(frame.log_scale);
  }

  PriorTerm prior;
  Calibration calibration;
  NavState nav;
};

}  // namespace

Vector6 PoseFactors::error(const FactorGraph& graph, const Variables& values, const PriorTerm& prior,
                           const Calibration& value) const {
  const InFrame seen(frame_at(graph, values, prior), prior, values.states[prior.state].nav, value);
  return prior_error(seen.prior, graph.stamps[prior.state], seen.nav, seen.calibration) +
         fault_error(values, prior);
}

RowMotion PoseFactors::motion_at(const FactorGraph& graph, const Variables& values, const PriorTerm& prior,
                                 const Calibration& value) const {
  const Frame now = frame_at(graph, values, prior);
  const InFrame seen(now, prior, values.states[prior.state].nav, value);
  const Pose sensor = seen.nav.pose() * value.imu_T_sensor;
  const Vector3 swing = seen.nav.rotation * prior.rate.cross(value.imu_T_sensor.position);
  const std::size_t before = prior.state - std::min<std::size_t>(prior.state, 1);
  const std::size_t after = std::min(prior.state + 1, graph.stamps.size() - 1);
  const Vector3 acceleration = (values.states[after].nav.velocity - values.states[before].nav.velocity) /
                               to_seconds(graph.stamps[after] - graph.stamps[before]);
  const double scale = seen.calibration.scale;
  return {{sensor.rotation, now.pivot + sensor.position / scale},
          value.imu_T_sensor.rotation.conjugate() * prior.rate,
          (seen.nav.velocity + swing) / scale,
          now.rotation.conjugate() * acceleration / scale,
          to_seconds(graph.stamps[prior.state] - graph.stamps.front())};
}

Matrix<6, Eigen::Dynamic> PoseFactors::by_faults(const PriorTerm& prior) const {
  return faults.derivative(
      prior.stamp, motions.empty() ? RowMotion{prior.measured} : motions[index_before(priors, prior.stamp)]);
}

Matrix<6, 3> PoseFactors::by_slow_error(const PriorTerm& prior) const {
  Matrix<6, 3> derivative = Matrix<6, 3>::Zero();
  block3(derivative, kPosition, 0).diagonal() = slow_sigmas[index_before(slow_sigmas, prior.stamp)].sigma;
  return derivative;
}

Vector6 PoseFactors::fault_error(const Variables& values, const PriorTerm& prior) const {
  if (faults.empty()) return Vector6::Zero();
  return by_faults(prior).lazyProduct(values[faults.id()]);
}

Vector6 PoseFactors::whitened(const FactorGraph& graph, const Variables& values, const PriorTerm& prior,
                              const Calibration& value, SensorJacobians* jacobians,
                              FrameJacobian* by_frame) const {
  const Eigen::MatrixXd& errors = values[correlated_error];
  Vector6 error = fault_error(values, prior);
  if (!slow_sigmas.empty()) error += by_slow_error(prior).lazyProduct(values[slow_error]);
  if (errors.rows() > 0)
    error.segment(first_correlated_row, errors.rows()) += errors.col(static_cast<Eigen::Index>(prior.state));
  const NavState& state = values.states[prior.state].nav;
  if (frame == nullptr)
    return whitened_prior(prior, graph.stamps[prior.state], state, error, value, jacobians);

  const Frame now = frame->at(graph, values, prior);
  const InFrame seen(now, prior, state, value);
  Vector6 residual =
      whitened_prior(seen.prior, graph.stamps[prior.state], seen.nav, error, seen.calibration, jacobians);
  if (jacobians == nullptr) return residual;
  // Turning the frame turns the state the other way within it.
  auto by_rotation = jacobians->by_state.middleCols<3>(kRotation);
  auto by_position = jacobians->by_state.middleCols<3>(kPosition);
  auto by_velocity = jacobians->by_state.middleCols<3>(kVelocity);
  const double lead = to_seconds(prior.stamp + value.time_offset - graph.stamps[prior.state]);
  const Vector3 position = seen.nav.position + lead * seen.prior.velocity.value_or(seen.nav.velocity);
  by_frame->middleCols<3>(kRotation) =
      by_position * so3::hat(position) - by_rotation * seen.nav.rotation.conjugate().toRotationMatrix();
  const Matrix3 frame_R_world = now.rotation.conjugate().toRotationMatrix();
  by_position = (by_position * frame_R_world).eval();
  by_velocity = (by_velocity * frame_R_world).eval();
  by_frame->middleCols<3>(kPosition) = -by_position;
  by_frame->col(kFrameScale) = jacobians->by_calibration.col(kLogScale);
  return residual;
}

std::vector<Vector6> PoseFactors::whitened_residuals(const FactorGraph& graph,
                                                     const Variables& values) const {
  const Calibration value = calibration->at(graph.registry, values).value;
  const PriorClock now = clock_at(graph, values);
  std::vector<Vector6> residuals(priors.size());
  const auto residual_of = [&](const PriorTerm& term) {
    return whitened(graph, values, term, at_prior(value, now, term.stamp), nullptr);
  };
  for_each_chunk(groups.empty() ? priors.size() : groups.size(), 512, [&](Chunk chunk) {
    for (std::size_t n = chunk.begin; n < chunk.end; ++n) {
      if (groups.empty() || groups[n].size == 1) {
        const std::size_t k = groups.empty() ? n : groups[n].first;
        residuals[k] = residual_of(priors[k]);
        continue;
      }
      const Group& group = groups[n];
      const Vector6 shared = residual_of(group.mean);
      for (std::size_t k = group.first; k < group.first + group.size; ++k)
        residuals[k] = shared + whitened_offset(group, k);
    }
  });
  return residuals;
}

Vector6 PoseFactors::whitened_offset(const Group& group, std::size_t k) const {
  return (Vector6() << group.mean.rotation_whitening * part3(offsets[k], kRotation),
          group.mean.position_whitening * part3(offsets[k], kPosition))
      .finished();
}

/// Writes the rows of one term after the other.
class PoseFactors::Writer {
 public:
  Writer(const PoseFactors& factors, const FactorGraph& graph, const Variables& values)
      : factors_(factors),
        graph_(graph),
        values_(values),
        error_(graph.registry.segment(factors.correlated_error)),
        builder_(graph.registry, shape()),
        point_(factors.calibration->at(graph.registry, values)),
        to_border_(factors.calibration->to_border(graph.registry, point_, memory_[0])),
        clock_(factors.clock_at(graph, values)) {
    builder_.factor().empty_rows = 6 - factors.prior_size();
  }

  FactorBuilder& write(const PriorTerm& prior) {
    JacobianFactor& factor = builder_.factor();
    // An unknown axis says nothing about the noise either.
    for (std::size_t row = 0; row < row_noise_.size(); ++row)
      row_noise_.at(row) = prior.unknown[row] ? NoiseId{} : factors_.row_noise.at(row);
    factor.row_noise = row_noise_;
    SensorJacobians jacobians;
    FrameJacobian by_frame;
    const Vector6 residual = factors_.whitened(
        graph_, values_, prior, at_prior(point_.value, clock_, prior.stamp), &jacobians, &by_frame);
    as_matrix<6, kNavSize>(factor.by_state) = jacobians.by_state;
    for (int entry = 0; entry < error_.size; entry += 3) {
      const int row = factors_.first_correlated_row + entry;
      as_matrix(builder_.by_state(error_)).block<3, 3>(row, entry) =
          row == kRotation ? prior.rotation_whitening : prior.position_whitening;
    }
    if (factor.globals() > 0) {
      const Block raw_border = memory_[1].as(6, 1 + kCalibrationSize);
      as_matrix<6, 1 + kCalibrationSize>(raw_border) << residual, jacobians.by_calibration;
      multiply(factor.border.part(0, 0, 6, to_border_.columns), Mode::assign, raw_border, to_border_);
      const Vector6 by_offset = jacobians.by_calibration.col(kTimeOffset);
      if (factors_.clock != nullptr)
        factors_.clock->set_derivative(graph_.registry, prior.stamp, by_offset, factor.border);
    } else {
      for (int row = 0; row < 6; ++row) builder_.residual(row) = residual(row);
    }
    if (!factors_.faults.empty()) {
      // The faults' coordinates are their values, so `set_by_global` would multiply by a large identity.
      const Segment own = graph_.registry.segment(factors_.faults.id());
      const Matrix<6, Eigen::Dynamic> by_faults = factors_.by_faults(prior);
      for (int k = 0; k < own.size; ++k)
        as_matrix(factor.border).col(1 + own.first + k) = whiten(prior, Vector6(by_faults.col(k)));
    }
    if (!factors_.slow_sigmas.empty())
      builder_.set_by_global(factors_.slow_error, whiten(prior, factors_.by_slow_error(prior)));
    if (factors_.frame != nullptr) factors_.frame->differentiate(values_, prior, by_frame, builder_);
    return builder_;
  }

 private:
  [[nodiscard]] FactorBuilder::Shape shape() const {
    FactorBuilder::Shape result{6,
                                {0, error_.size > 0 ? error_.end() : kNavSize},
                                false,
                                {factors_.calibration->id()},
                                factors_.row_noise};
    if (factors_.clock != nullptr) result.globals.push_back(factors_.clock->id());
    if (!factors_.faults.empty()) result.globals.push_back(factors_.faults.id());
    if (!factors_.slow_sigmas.empty()) result.globals.push_back(factors_.slow_error);
    if (factors_.frame != nullptr) factors_.frame->extend(graph_.registry, result);
    return result;
  }

  const PoseFactors& factors_;
  const FactorGraph& graph_;
  const Variables& values_;
  Segment error_;
  FactorBuilder builder_;
  std::array<Workspace, 2> memory_;
  CalibrationSpace::Point point_;
  Block to_border_;
  PriorClock clock_;
  std::array<NoiseId, 6> row_noise_{};
};

void PoseFactors::linearize_each(const FactorGraph& graph, const Variables& values, const Chunk& states,
                                 const FactorSink& use) const {
  Writer writer(*this, graph, values);
  auto prior = std::partition_point(priors.begin(), priors.end(),
                                    [&](const PriorTerm& term) { return term.state < states.begin; });
  for (; prior != priors.end() && prior->state < states.end; ++prior) {
    if (prior + 1 != priors.end()) prefetch(&prior[1], sizeof(PriorTerm));
    use(writer.write(*prior).finish(static_cast<std::size_t>(prior - priors.begin()), prior->state, loss));
  }
}

void PoseFactors::linearize(const FactorGraph& graph, const Variables& values, const Chunk& states,
                            const FactorSink& use) const {
  if (groups.empty()) return linearize_each(graph, values, states, use);
  Writer writer(*this, graph, values);
  std::vector<Vector6> shifts;
  auto group = std::partition_point(groups.begin(), groups.end(),
                                    [&](const Group& one) { return one.mean.state < states.begin; });
  for (; group != groups.end() && group->mean.state < states.end; ++group) {
    const std::size_t state = group->mean.state;
    if (group->size == 1) {
      use(writer.write(priors[group->first]).finish(group->first, state, loss));
      continue;
    }
    shifts.resize(group->size);
    for (std::size_t n = 0; n < group->size; ++n) shifts[n] = whitened_offset(*group, group->first + n);
    use(writer.write(group->mean)
            .finish_mean(group->middle(), state,
                         Eigen::MatrixXd::Map(shifts[0].data(), 6, std::ssize(shifts)), loss));
  }
}

std::vector<const PriorTerm*> PoseFactors::priors_at_states() const {
  std::vector<const PriorTerm*> terms;
  for (std::size_t n = 0; n < (groups.empty() ? priors.size() : groups.size()); ++n)
    terms.push_back(&priors[groups.empty() ? n : groups[n].middle()]);
  return terms;
}

void PoseFactors::hold(const FactorGraph& graph, const Variables& values, const ImuPath& path) {
  const Calibration value = calibration->at(graph.registry, values).value;
  const PriorClock now = clock_at(graph, values);
  for_each_chunk(groups.size(), kStatesPerChunk, [&](Chunk chunk) {
    std::vector<Stamp> times;
    for (std::size_t n = chunk.begin; n < chunk.end; ++n) {
      for (std::size_t k = groups[n].first; groups[n].size > 1 && k < groups[n].first + groups[n].size; ++k) {
        times.push_back(std::clamp(priors[k].stamp + value.time_offset + now.correction(priors[k].stamp),
                                   graph.stamps.front(), graph.stamps.back()));
      }
    }
    const std::vector<ImuState> passed = path.at(times);
    std::size_t done = 0;
    for (Group& group : std::span(groups).subspan(chunk.begin, chunk.end - chunk.begin)) {
      if (group.size == 1) continue;
      hold_group(group, graph, values, value, now, std::span(times).subspan(done, group.size),
                 std::span(passed).subspan(done, group.size));
      done += group.size;
    }
  });
}

void PoseFactors::hold_group(Group& group, const FactorGraph& graph, const Variables& values,
                             const Calibration& value, const PriorClock& now, std::span<const Stamp> times,
                             std::span<const ImuState> passed) {
  // In s. Over less, a secant has lost its digits, and the tangent is as good.
  constexpr double kShortestSecant = 1e-5;
  const Stamp stamp = graph.stamps[group.mean.state];
  const NavState& state = values.states[group.mean.state].nav;
  const Frame shared = frame_at(graph, values, group.mean);
  const auto error_of = [&](const PriorTerm& prior) {
    const Calibration then = at_prior(value, now, prior.stamp);
    if (frame == nullptr) return prior_error(prior, stamp, state, then);
    const InFrame seen(shared, prior, state, then);
    return prior_error(seen.prior, stamp, seen.nav, seen.calibration);
  };
  Vector3 velocities = Vector3::Zero();
  for (std::size_t n = 0; n < group.size; ++n) {
    PriorTerm& prior = priors[group.first + n];
    const NavState& there = passed[n].nav;
    const double lead = to_seconds(times[n] - stamp);
    const bool is_near = std::abs(lead) < kShortestSecant;
    prior.rate =
        is_near ? group.mean.rate : Vector3(so3::log(state.rotation.conjugate() * there.rotation) / lead);
    prior.velocity = is_near ? state.velocity : Vector3((there.position - state.position) / lead);
    offsets[group.first + n] = error_of(prior);
    velocities += there.velocity;
  }
  PriorTerm& mean = group.mean;
  mean.velocity = velocities / static_cast<double>(group.size);
  mean.measured = {};
  const Vector6 pose = error_of(mean);
  mean.measured = {so3::exp(part3(pose, kRotation)), part3(pose, kPosition)};
  group.held_velocity = state.velocity;
}

double PoseFactors::slip_since_hold(const Variables& values) const {
  double most = 0;
  for (const Group& group : groups) {
    const Vector3 slip = to_seconds(group.mean.stamp - priors[group.first].stamp) *
                         (values.states[group.mean.state].nav.velocity - group.held_velocity);
    most = std::max(most, (group.mean.position_whitening * slip).norm());
  }
  return most;
}

void PoseFactors::bend_step(const FactorGraph& graph, const Variables& from, Variables& to) const {
  if (frame != nullptr) return;
  const GlobalId id = calibration->id();
  const double log_scale = graph.registry[id].basis.row(kLogScale).dot(to[id] - from[id]);
  if (log_scale == 0) return;
  const double growth = std::exp(log_scale);
  for (std::size_t i = 0; i < to.states.size(); ++i) {
    Vector3& position = to.states[i].nav.position;
    position = growth * (position - log_scale * from.states[i].nav.position);
  }
}

}  // namespace imu_batch
