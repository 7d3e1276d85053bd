#include "imu_batch/estimation/lever_arm_trial.hpp"

#include "imu_batch/initialization/initial_values.hpp"

namespace imu_batch {

TuningSummary tune_with_lever_arm_trial(JointModel& model, CalibrationChoice& calibration, std::size_t source,
                                        const Alignment& alignment,
                                        const std::function<TuningSummary()>& tune) {
  const NoiseSnapshot untuned(model);
  TuningSummary tuning = tune();
  if (!calibration.has_odd_lever_arm(model.calibration(source))) return tuning;
  const double with_long_arm = solved_likelihood(model);
  const Calibration found = model.calibration(source);
  const NoiseSnapshot tuned(model);
  const auto start_over = [&](const CalibrationSpace& space, const NoiseSnapshot& noise) {
    noise.restore(model);
    model.set_calibration(space, source);
    start_cold(model, alignment, true);
  };

  CalibrationChoice holding = calibration;
  holding.hold_lever_arm_towards(found);
  Calibration shortened = found;
  shortened.imu_T_sensor.position = model.source(source).options.calibration.imu_T_sensor.position;
  start_over(holding.space(shortened), untuned);
  const TuningSummary again = tune();
  tuning.iterations += again.iterations;
  if (solved_likelihood(model) > with_long_arm) {
    calibration.hold_lever_arm_towards(found);
    tuning = {tuning.iterations, again.settled, again.links_settled};
  } else {
    start_over(calibration.space(found), tuned);
    solved_likelihood(model);
  }
  model.chain().invert();
  return tuning;
}

}  // namespace imu_batch
