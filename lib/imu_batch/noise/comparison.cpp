#include "imu_batch/noise/comparison.hpp"

#include "imu_batch/noise/likelihood.hpp"

namespace imu_batch {

NoiseSnapshot::NoiseSnapshot(const JointModel& model)
    : priors(model.poses().noise(model.registry())),
      levels(model.registry().noise),
      widened(model.imu().widened()) {}

void NoiseSnapshot::restore(JointModel& model) const {
  model.poses().set_noise(model.registry(), priors);
  model.registry().noise = levels;
  model.imu().set_widened(widened);
  model.reweigh();
}

double solved_likelihood(JointModel& model) {
  // Per state, for a likelihood that is good to well within the odds that decide.
  constexpr double kTolerance = 1e-4;
  SolverOptions options = model.options().solver;
  options.tolerance = kTolerance;
  const double cost = model.solve(options).cost;
  return log_likelihood(model.graph(), model.values(), model.chain(), cost);
}

}  // namespace imu_batch
