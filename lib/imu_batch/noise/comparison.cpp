#include "imu_batch/noise/comparison.hpp"

#include "imu_batch/noise/likelihood.hpp"

namespace imu_batch {

NoiseSnapshot::NoiseSnapshot(const JointModel& model)
    : levels(model.registry().noise), widened(model.imu().widened()) {
  for (std::size_t k = 0; k < model.sources(); ++k) priors.push_back(model.poses(k).noise(model.registry()));
}

void NoiseSnapshot::restore(JointModel& model) const {
  for (std::size_t k = 0; k < priors.size(); ++k) model.poses(k).set_noise(model.registry(), priors[k]);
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
