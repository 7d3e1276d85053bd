#include "imu_batch/measurements/clock_variable.hpp"

namespace imu_batch {

ClockVariable::ClockVariable(Registry& registry)
    : id_(registry.add(GlobalVariable{{}, {}, Eigen::VectorXd::Zero(1), Eigen::MatrixXd(1, 0)})) {}

void ClockVariable::set_prior(Registry& registry, const PriorClock& clock, double rate_sigma,
                              double step_sigma) {
  centre_ = clock;
  const Eigen::Index steps = std::ssize(clock.steps);
  GlobalVariable& variable = registry[id_];
  variable.reference.resize(1 + steps);
  variable.reference(0) = clock.rate;
  for (Eigen::Index k = 0; k < steps; ++k) variable.reference(1 + k) = to_seconds(clock.steps[k].size);
  variable.basis.setZero(1 + steps, (rate_sigma > 0 ? 1 : 0) + steps);
  if (rate_sigma > 0) variable.basis(0, 0) = rate_sigma;
  variable.basis.bottomRightCorner(steps, steps).diagonal().setConstant(step_sigma);
}

PriorClock ClockVariable::at(const Registry& registry, const Variables& values) const {
  PriorClock clock = centre_;
  if (registry[id_].size() == 0) return clock;
  // A solver's trial step may go anywhere, and must not overflow a stamp.
  const Eigen::VectorXd value = values.value(registry, id_).cwiseMin(1e3).cwiseMax(-1e3);
  clock.rate = std::clamp(value(0), -0.5, 0.5);
  for (Eigen::Index k = 1; k < value.size(); ++k) clock.steps[k - 1].size = from_seconds(value(k));
  return clock;
}

void ClockVariable::set_derivative(const Registry& registry, Stamp stamp,
                                   const Eigen::Ref<const Eigen::VectorXd>& by_offset,
                                   const Block& border) const {
  const Segment coordinates = registry.segment(id_);
  const Eigen::MatrixXd& basis = registry[id_].basis;
  for (int column = 0; column < coordinates.size; ++column) {
    double offset = basis(0, column) * to_seconds(stamp - centre_.reference);
    for (Eigen::Index k = 1; k < basis.rows() && centre_.steps[k - 1].stamp <= stamp; ++k)
      offset -= basis(k, column);
    for (int row = 0; row < by_offset.size(); ++row)
      border(row, 1 + coordinates.first + column) = offset * by_offset(row);
  }
}

}  // namespace imu_batch
