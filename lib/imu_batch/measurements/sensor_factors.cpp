#include "imu_batch/measurements/sensor_factors.hpp"

#include "imu_batch/measurements/pose_noise.hpp"
#include "imu_batch/support/statistics.hpp"

namespace imu_batch {
namespace {

/// In m, rad, s or their like: far below any curvature, and far above the rounding of map coordinates.
constexpr double kDifferenceStep = 1e-4;

/// The derivative of `at(step)` by the step.
template <typename At>
SensorValues central_difference(const At& at) {
  return (at(kDifferenceStep) - at(-kDifferenceStep)) / (2 * kDifferenceStep);
}

}  // namespace

SensorFactors::Point SensorFactors::point_at(const Registry& registry, const Variables& values) const {
  const Calibration calibration = world->at(registry, values).value;
  Point point{values.value(registry, mounting), calibration.gravity, calibration.scale * world->origin(), {}};
  std::vector<double> all;
  all.reserve(parameters.size());
  for (const GlobalId id : parameters) all.push_back(values.value(registry, id)(0));
  for (const std::vector<int>& own : channel_parameters) {
    SensorValues& channel = point.parameters.emplace_back(std::ssize(own));
    for (int k = 0; k < channel.size(); ++k) channel(k) = all[own[k]];
  }
  return point;
}

SensorState SensorFactors::sensed(const Point& point, const NavState& state, const SensorTerm& term) const {
  const double later = point.mounting(3) - held_time_offset;
  const Vector3 lever_arm = point.mounting.head<3>();
  const Quaternion rotation = state.rotation * term.increment.rotation * so3::exp(later * term.angular_rate);
  const Vector3 velocity = state.velocity + state.rotation * term.increment.velocity;
  const Vector3 position = state.position + term.lead * state.velocity +
                           state.rotation * term.increment.position + later * velocity + rotation * lever_arm;
  // On the Earth, the vertical at the first position is known better than gravity can be estimated.
  const Vector3 up = up_of(sensor->earth_radius ? given_gravity : point.gravity);
  double height = up.dot(position);
  if (sensor->earth_radius) height += (position.squaredNorm() - square(height)) / (2 * *sensor->earth_radius);
  const Vector3 own = velocity + later * term.acceleration + rotation * term.angular_rate.cross(lever_arm);
  return {rotation,
          point.origin + position,
          own,
          term.angular_rate,
          height,
          term.local_R_world * own,
          sensor->options.calibration.imu_T_sensor.rotation,
          term.channel};
}

SensorValues SensorFactors::residual(const Point& point, const Variables& values,
                                     const SensorTerm& term) const {
  SensorValues sum = error(point, values.states[term.state].nav, term);
  for (const StateVariableId id : slow_errors) {
    if (values[id].rows() > 0)
      sum +=
          values[id].col(static_cast<Eigen::Index>(term.state)).segment(term.slot * sum.size(), sum.size());
  }
  return sum;
}

/// Writes the factor of one row after the other.
class SensorFactors::Writer {
 public:
  Writer(const SensorFactors& factors, const Registry& registry, const Variables& values)
      : factors_(factors),
        registry_(registry),
        values_(values),
        builder_(registry, shape()),
        point_(factors.point_at(registry, values)),
        gravity_by_world_(factors.world->at(registry, values).derivative.middleRows<3>(kGravityVector)),
        origin_by_world_(point_.origin * factors.world->at(registry, values).derivative.row(kLogScale)),
        world_column_(1 + registry.segment(factors.world->id()).first),
        mounting_column_(1 + registry.segment(factors.mounting).first),
        weight_(1 / registry[factors.row_noise[0]].value()) {
    for (const GlobalId id : factors.parameters) columns_.push_back(1 + registry.segment(id).first);
    for (const StateVariableId id : factors.slow_errors) slow_errors_.push_back(registry.segment(id));
  }

  const JacobianFactor& write(std::size_t index) {
    const SensorTerm& term = factors_.terms[index];
    const NavState& state = values_.states[term.state].nav;
    const SensorValues residual = factors_.residual(point_, values_, term);
    const auto size = static_cast<int>(residual.size());
    auto by_state = as_matrix(builder_.factor().by_state);
    auto border = as_matrix(builder_.factor().border);
    // The row before may have been of another channel.
    by_state.setZero();
    border.setZero();
    border.col(0) = weight_ * residual;
    for (int k = 0; k < kNavSize; ++k) {
      by_state.col(k) = weight_ * central_difference([&](double step) {
                          return factors_.error(point_, state.plus(step * Vector<kNavSize>::Unit(k)), term);
                        });
    }
    for (const Segment& entries : slow_errors_) {
      if (entries.size > 0)
        by_state.middleCols(entries.first + term.slot * size, size).diagonal().setConstant(weight_);
    }
    add_by_point(point_.mounting, registry_[factors_.mounting].basis, mounting_column_, term);
    add_by_point(point_.gravity, gravity_by_world_, world_column_, term);
    add_by_point(point_.origin, origin_by_world_, world_column_, term);
    write_by_parameters(term);
    return builder_.finish(index, term.state, factors_.loss);
  }

 private:
  [[nodiscard]] FactorBuilder::Shape shape() const {
    FactorBuilder::Shape result{static_cast<int>(factors_.row_noise.size()),
                                {0, registry_.segment(factors_.slow_errors.back()).end()},
                                false,
                                factors_.parameters,
                                factors_.row_noise};
    result.globals.insert(result.globals.end(), {factors_.mounting, factors_.world->id()});
    return result;
  }

  /// Adds the derivative by some coordinates, which start at that column of the border, through one member of
  /// `point_`. `by_coordinates` is that member's own derivative.
  template <typename Member>
  void add_by_point(Member& member, const Eigen::MatrixXd& by_coordinates, int column,
                    const SensorTerm& term) {
    auto border = as_matrix(builder_.factor().border).middleCols(column, by_coordinates.cols());
    for (int k = 0; k < member.size(); ++k) {
      if (by_coordinates.row(k).isZero(0)) continue;
      const double value = member(k);
      const SensorValues derivative = weight_ * central_difference([&](double step) {
                                        member(k) = value + step;
                                        return factors_.error(point_, values_.states[term.state].nav, term);
                                      });
      member(k) = value;
      border += derivative.lazyProduct(by_coordinates.row(k));
    }
  }

  void write_by_parameters(const SensorTerm& term) {
    const SensorState sensed = factors_.sensed(point_, values_.states[term.state].nav, term);
    const std::vector<int>& places = factors_.channel_parameters[term.channel];
    for (int k = 0; k < std::ssize(places); ++k) {
      const Eigen::MatrixXd& basis = registry_[factors_.parameters[places[k]]].basis;
      if (basis.cols() == 0) continue;
      as_matrix(builder_.factor().border).col(columns_[places[k]]) =
          weight_ * basis(0, 0) * central_difference([&](double step) {
            SensorValues moved = point_.parameters[term.channel];
            moved(k) += step;
            return factors_.sensor->model->residual(sensed, moved, *term.values);
          });
    }
  }

  const SensorFactors& factors_;
  const Registry& registry_;
  const Variables& values_;
  FactorBuilder builder_;
  Point point_;
  Eigen::MatrixXd gravity_by_world_;
  Eigen::MatrixXd origin_by_world_;
  /// In the border: the first of these two variables, and that of each parameter.
  int world_column_;
  int mounting_column_;
  std::vector<int> columns_;
  std::vector<Segment> slow_errors_;
  double weight_;
};

void SensorFactors::linearize(const FactorGraph& graph, const Variables& values, const Chunk& states,
                              const FactorSink& use) const {
  Writer writer(*this, graph.registry, values);
  const auto is_before = [&states](const SensorTerm& term) { return term.state < states.begin; };
  for (auto term = std::partition_point(terms.begin(), terms.end(), is_before);
       term != terms.end() && term->state < states.end; ++term) {
    if (!term->is_raised) use(writer.write(static_cast<std::size_t>(term - terms.begin())));
  }
}

}  // namespace imu_batch
