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
  return prior_error(seen.prior, graph.stamps[prior.state], seen.nav, seen.calibration);
}

Vector6 PoseFactors::whitened(const FactorGraph& graph, const Variables& values, const PriorTerm& prior,
                              const Calibration& value, SensorJacobians* jacobians,
                              FrameJacobian* by_frame) const {
  const Eigen::MatrixXd& errors = values[correlated_error];
  const Vector6 error =
      errors.rows() > 0 ? Vector6(errors.col(static_cast<Eigen::Index>(prior.state))) : Vector6::Zero();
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
  for_each_chunk(residuals.size(), 1024, [&](Chunk chunk) {
    for (std::size_t k = chunk.begin; k < chunk.end; ++k)
      residuals[k] = whitened(graph, values, priors[k], at_prior(value, now, priors[k].stamp), nullptr);
  });
  return residuals;
}

void PoseFactors::linearize(const FactorGraph& graph, const Variables& values, const Chunk& states,
                            const FactorSink& use) const {
  const Segment error = graph.registry.segment(correlated_error);
  FactorBuilder::Shape shape{
      6, {0, error.size > 0 ? error.end() : kNavSize}, false, {calibration->id()}, row_noise};
  if (clock != nullptr) shape.globals.push_back(clock->id());
  if (frame != nullptr) frame->extend(graph.registry, shape);
  FactorBuilder builder(graph.registry, shape);
  const JacobianFactor& factor = builder.factor();

  std::array<Workspace, 2> memory;
  const CalibrationSpace::Point point = calibration->at(graph.registry, values);
  const Block to_border = calibration->to_border(graph.registry, point, memory[0]);
  const Block raw_border = memory[1].as(6, 1 + kCalibrationSize);
  const PriorClock now = clock_at(graph, values);
  SensorJacobians jacobians;
  FrameJacobian by_frame;

  auto prior = std::partition_point(priors.begin(), priors.end(),
                                    [&](const PriorTerm& term) { return term.state < states.begin; });
  for (; prior != priors.end() && prior->state < states.end; ++prior) {
    const Vector6 residual =
        whitened(graph, values, *prior, at_prior(point.value, now, prior->stamp), &jacobians, &by_frame);
    as_matrix<6, kNavSize>(factor.by_state) = jacobians.by_state;
    if (error.size > 0) {
      auto by_error = as_matrix<6, 6>(builder.by_state(error));
      block3(by_error, kRotation, kRotation) = prior->rotation_whitening;
      block3(by_error, kPosition, kPosition) = prior->position_whitening;
    }
    if (factor.globals() > 0) {
      as_matrix<6, 1 + kCalibrationSize>(raw_border) << residual, jacobians.by_calibration;
      multiply(factor.border.part(0, 0, 6, to_border.columns), Mode::assign, raw_border, to_border);
      const Vector6 by_offset = jacobians.by_calibration.col(kTimeOffset);
      if (clock != nullptr) clock->set_derivative(graph.registry, prior->stamp, by_offset, factor.border);
    } else {
      for (int row = 0; row < 6; ++row) builder.residual(row) = residual(row);
    }
    if (frame != nullptr) frame->differentiate(values, *prior, by_frame, builder);
    use(builder.finish(static_cast<std::size_t>(prior - priors.begin()), prior->state, loss));
  }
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
