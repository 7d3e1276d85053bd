#include "imu_batch/measurements/wheels.hpp"

#include "imu_batch/measurements/interval.hpp"
#include "imu_batch/measurements/outlier_threshold.hpp"

namespace imu_batch {
namespace {

struct WheelThresholds {
  /// The priors' sigmas. The starting values give the forward axis to within this, in rad.
  double forward_sigma = 0.3;
  /// In m: an IMU is that far from a car's rear axle.
  double point_sigma = 2;
  /// In rad per m/s^2: tyres and springs give way by about five degrees at 1 g.
  double compliance_sigma = 0.01;
  /// In s, where tuning starts: about as long as a bend.
  double correlation_time = 3;
  /// A vehicle that stands still rocks, so the slip goes with at least this share of its high speeds, and of
  /// 1 m/s.
  double least_speed_share = 0.1;
  double high_quantile = 0.9;
  /// Of the white sigma: a correlated one that tuning has dropped.
  double negligible_share = 1e-3;
  /// In rad. A road slopes to its side by about 2%, which a vehicle that keeps to one side never averages
  /// out.
  double camber_sigma = 0.02;
};
constexpr WheelThresholds kWheels;

}  // namespace

void WheeledMotion::declare(FactorGraph& graph, const CalibrationVariable& calibration) {
  calibration_ = &calibration;
  Registry& registry = graph.registry;
  const auto add_vector = [&registry](const char* key, const char* unit, int size, int free, double sigma) {
    return registry.add(GlobalVariable{key, unit, Eigen::VectorXd::Zero(size),
                                       sigma * Eigen::MatrixXd::Identity(size, free)});
  };
  forward_ = add_vector("motion.forward_axis", "", 3, 2, kWheels.forward_sigma);
  point_ = add_vector("motion.axle_point", "m", 3, 3, kWheels.point_sigma);
  compliance_ = add_vector("motion.compliance", "rad/(m/s^2)", 2, 2, kWheels.compliance_sigma);
  for (int row = 0; row < 2; ++row) {
    NoiseParameter parameter{std::string(kSlipKeys.at(row)), "rad",
                             row == 0 ? options_.motion.lateral_slip : options_.motion.vertical_slip};
    parameter.tuned = !options_.pins(parameter.key);
    white_.at(row) = registry.add(parameter);
    parameter.key += "_correlated";
    parameter.role = NoiseParameter::Role::optional_sigma;
    NoiseParameter time{{}, {}, kWheels.correlation_time, NoiseParameter::Role::correlation_time};
    time.lowest_level = to_seconds(kMaxStateSpacing) / time.given;
    time.tuned = parameter.tuned;
    parameter.correlation_time = registry.add(time);
    correlated_.at(row) = registry.add(parameter);
  }
  slip_.variable = registry.add(StateVariable{2});

  graph.factor_sets.insert(graph.factor_sets.end(), {this, &slip_});
}

Vector3 WheeledMotion::mean_up(const Registry& registry, const Variables& values) const {
  const Vector3 gravity = calibration_->at(registry, values).value.gravity;
  Vector3 up = Vector3::Zero();
  for (const ImuState& state : values.states)
    up += state.nav.rotation.conjugate() * (gravity.isZero(0) ? Vector3::UnitZ() : Vector3(-gravity));
  return up.normalized();
}

WheeledMotion::VehicleFrame WheeledMotion::vehicle_frame(const FactorGraph& graph,
                                                         const Variables& values) const {
  const Registry& registry = graph.registry;
  const Vector3 axis = values.value(registry, forward_);
  const Vector3 forward = axis.normalized();
  const Vector3 left = mean_up(registry, values).cross(forward).normalized();
  const Matrix3 axes = (Matrix3() << forward, left, forward.cross(left)).finished();
  // Turning shows only how far ahead the point is. It may lie anywhere along its axle, and at any height.
  const double ahead = forward.dot(values.value(registry, point_));

  const Segment of_axis = registry.segment(forward_);
  const Segment of_point = registry.segment(point_);
  Matrix<6, Eigen::Dynamic> by_border = Matrix<6, Eigen::Dynamic>::Zero(6, of_point.end());
  const Matrix<3, 2> turn = so3::hat(forward) * Matrix<3, 2>(registry[forward_].basis) / axis.norm();
  by_border.block<3, 2>(kMounting, of_axis.first) = axes.transpose() * turn;
  by_border.block<3, 2>(kLeverArm, of_axis.first) = so3::hat(-ahead * forward) * turn;
  by_border.block<3, 3>(kLeverArm, of_point.first) =
      forward * forward.transpose() * Matrix3(registry[point_].basis);
  return {{Quaternion(axes), ahead * forward}, by_border, kWheels.camber_sigma};
}

void WheeledMotion::start_values(FactorGraph& graph, Variables& values) {
  if (imu_R_vehicle_) return;
  Matrix3 moments = Matrix3::Zero();
  Vector3 mean = Vector3::Zero();
  for (const ImuState& state : values.states) {
    const Vector3 velocity = state.nav.rotation.conjugate() * state.nav.velocity;
    moments += velocity * velocity.transpose();
    mean += velocity;
  }
  // A vehicle may go backwards as much as forwards, so the mean gives only the sign.
  Vector3 forward = dominant_axis(moments);
  if (forward.dot(mean) < 0) forward = -forward;
  imu_R_vehicle_ = so3::nearest_rotation(forward * Vector3::UnitX().transpose() +
                                         kWheels.forward_sigma * mean_up(graph.registry, values) *
                                             Vector3::UnitZ().transpose());
  graph.registry[forward_].reference = imu_R_vehicle_->col(0);
  graph.registry[forward_].basis = kWheels.forward_sigma * imu_R_vehicle_->rightCols<2>();
}

void WheeledMotion::attach(FactorGraph& graph, const Variables& values) {
  const std::vector<Stamp>& stamps = graph.stamps;
  const WorldModel world = calibration_->world_at(graph.registry, values);
  std::vector<double> speeds;
  terms_.clear();
  for (std::size_t i = 0; i < stamps.size(); ++i) {
    if (!terms_.empty() && stamps[i] - stamps[terms_.back().state] < kSpacing) continue;
    const std::size_t a =
        std::min(graph.nearest_state(stamps[i] - kSpacing), i - std::min<std::size_t>(i, 1));
    const std::size_t b =
        std::max(graph.nearest_state(stamps[i] + kSpacing), std::min(i + 1, stamps.size() - 1));
    const ImuState& state = values.states[i];
    const Vector3 acceleration =
        (values.states[b].nav.velocity - values.states[a].nav.velocity) / to_seconds(stamps[b] - stamps[a]);
    const Vector3 force =
        imu_R_vehicle_.value_or(Matrix3::Identity()).transpose() *
        (state.nav.rotation.conjugate() * (acceleration - world.gravity_at(state.nav.position)));
    speeds.push_back(state.nav.velocity.norm());
    terms_.push_back({i, smooth_rate(imu_, stamps[i], state.bias), {force.y(), force.x()}});
  }
  least_speed_ =
      kWheels.least_speed_share * std::max(quantile(std::move(speeds), kWheels.high_quantile), 1.0);
}

void WheeledMotion::reweigh(FactorGraph& graph, Variables& values) {
  const Registry& registry = graph.registry;
  slip_.processes.clear();
  for (int row = 0; row < 2; ++row) {
    const NoiseParameter& correlated = registry[correlated_.at(row)];
    if (correlated.level == 0) values[slip_.variable].row(row).setZero();
    slip_.processes.push_back(
        {std::max(correlated.value(), kWheels.negligible_share * registry[white_.at(row)].value()),
         registry[correlated.correlation_time].value(), correlated_.at(row), correlated.correlation_time});
  }
}

void WheeledMotion::before_solve(const FactorGraph& graph, const Variables& values) {
  loss_.threshold = outlier_threshold(*this, graph, values, 2);
}

Staleness WheeledMotion::staleness(const FactorGraph& graph, const Variables& values) const {
  return staleness_of(loss_, outlier_threshold(*this, graph, values, 2));
}

void WheeledMotion::linearize(const FactorGraph& graph, const Variables& values, const Chunk& states,
                              const FactorSink& use) const {
  const Registry& registry = graph.registry;
  const Segment slip = registry.segment(slip_.variable);
  FactorBuilder builder(registry, {2, {0, slip.end()}, false, {forward_, point_, compliance_}, white_});
  const Matrix3 axes = imu_R_vehicle_.value_or(Matrix3::Identity());
  const Matrix<2, 3> across = axes.rightCols<2>().transpose();
  const Vector<2> turned = across * values.value(registry, forward_);
  const Vector3 point = values.value(registry, point_);
  const Vector<2> compliance = values.value(registry, compliance_);
  const Vector<2> sigmas(registry[white_[0]].value(), registry[white_[1]].value());

  auto term = std::partition_point(terms_.begin(), terms_.end(),
                                   [&](const Term& t) { return t.state < states.begin; });
  for (; term != terms_.end() && term->state < states.end; ++term) {
    const NavState& nav = values.states[term->state].nav;
    const Matrix3 imu_R_world = nav.rotation.conjugate().toRotationMatrix();
    const Vector3 own = imu_R_world * nav.velocity;
    const Vector3 velocity = own + term->rate.cross(point);
    // The slip is an angle. Over a speed that was held fixed, it would reward a trajectory for being slower.
    const double speed = std::hypot(own.norm(), least_speed_);
    const Vector<2> weights = (speed * sigmas).cwiseInverse();
    const Vector<2> direction = turned + compliance.cwiseProduct(term->load);
    const Matrix<2, 3> by_velocity = weights.asDiagonal() * (across - direction * axes.col(0).transpose());
    const Vector<2> by_direction = -axes.col(0).dot(velocity) * weights;

    as_matrix(builder.factor().border).col(0) =
        by_velocity * velocity +
        values[slip_.variable].col(static_cast<Eigen::Index>(term->state)).cwiseQuotient(sigmas);
    as_matrix(builder.by_state({kRotation, 3})) = by_velocity * so3::hat(own);
    as_matrix(builder.by_state({kVelocity, 3})) =
        by_velocity * (imu_R_world - velocity * nav.velocity.transpose() / square(speed));
    as_matrix(builder.by_state(slip)).diagonal() = sigmas.cwiseInverse();
    builder.set_by_global(forward_, Matrix<2, 3>(by_direction.asDiagonal() * across));
    builder.set_by_global(point_, Matrix<2, 3>(by_velocity * so3::hat(term->rate)));
    builder.set_by_global(compliance_, Matrix<2, 2>(by_direction.cwiseProduct(term->load).asDiagonal()));
    use(builder.finish(static_cast<std::size_t>(term - terms_.begin()), term->state, loss_));
  }
}

}  // namespace imu_batch
