#include "imu_batch/estimation/delay_trial.hpp"

#include "imu_batch/noise/likelihood.hpp"
#include "imu_batch/screening/imu_conventions.hpp"
#include "imu_batch/screening/imu_screening.hpp"

namespace imu_batch {
namespace {

struct DelayThresholds {
  /// A delay is sought if either sensor's noise is this many times what its readings show.
  double excess_noise = 6;
  /// With the delay mended, at most this share of that noise may remain, and this many times the readings'.
  double remaining_share = 0.5;
  double remaining_noise = 12;
  /// The likelihood is evaluated this far to either side, and is a parabola up to the longest delay.
  Stamp probe = 5 * kMillisecond;
  Stamp longest = 100 * kMillisecond;
  /// The rows count as at most so many independent ones, because the errors of the model do not average out.
  double independent_rows = 50;
};
constexpr DelayThresholds kDelay;

/// The noise of the (gyroscope, accelerometer) that the model has.
PerSensor white_noise(const JointModel& model) {
  const NoiseDensities noise = model.imu_noise();
  return {noise.gyroscope_noise_density.mean(), noise.accelerometer_noise_density.mean()};
}

class DelayTrial {
 public:
  explicit DelayTrial(Initialized& start)
      : model_(start.model), samples_(start.logs->imu.samples), as_read_(samples_) {}

  void set(Stamp delay) {
    samples_ = as_read_;
    advance_accelerometer(samples_, delay);
  }

  /// The top of the parabola around `delay`, under the present noise, and the log-likelihood that it gains.
  /// The model stays at `delay`.
  std::pair<Stamp, double> best_near(Stamp delay) {
    const double before = likelihood_at(delay - kDelay.probe);
    const double after = likelihood_at(delay + kDelay.probe);
    const double middle = likelihood_at(delay);
    const double curvature = 2 * middle - before - after;
    if (!(curvature > 0)) return {delay, 0};
    const double probes = (after - before) / (2 * curvature);
    const double most = to_seconds(kDelay.longest);
    const double best = std::clamp(to_seconds(delay) + probes * to_seconds(kDelay.probe), -most, most);
    // It is told, and stated in config.yaml, to a tenth of a millisecond.
    return {std::llround(1e4 * best) * (kMillisecond / 10), curvature * square(probes) / 2};
  }

 private:
  double likelihood_at(Stamp delay) {
    set(delay);
    model_.integrate_again();
    return log_likelihood(model_.graph(), model_.values(), model_.factorize());
  }

  JointModel& model_;
  std::vector<ImuSample>& samples_;
  std::vector<ImuSample> as_read_;
};

}  // namespace

void try_accelerometer_delay(Initialized& start, TrialFits& fits, Warnings& warnings) {
  JointModel& model = start.model;
  if (model.options().conventions.accel_delay || !model.options().screen_imu) return;
  const PerSensor readings(usual_noise_density(model.imu_log(), &ImuSample::gyro),
                           usual_noise_density(model.imu_log(), &ImuSample::accel));
  // The time offset suits one of the two sensors, and the other one gets the blame.
  Eigen::Index blamed = 0;
  const double excess = (readings > 0).select(white_noise(model) / readings, 0).maxCoeff(&blamed);
  if (excess < kDelay.excess_noise) return;
  const double share =
      std::min(kDelay.independent_rows / static_cast<double>(model.graph().stamps.size()), 1.0);
  DelayTrial trial(start);
  Stamp delay = 0;
  double promised = 0;
  std::tie(delay, promised) = trial.best_near(0);
  if (!model.decide(Alternative::accelerometer_delay, "imu", share * promised)) return;
  const auto apply = [&] {
    trial.set(delay);
    fits.start_over();
    model.integrate_again();
    fits.tune();
    delay = trial.best_near(delay).first;
    trial.set(delay);
    model.integrate_again();
  };
  // Positions that lag can pass for a delay in part, but most of the excess noise then stays.
  const auto evidence = [&](double gain) {
    const bool has_fallen = white_noise(model)(blamed) / readings(blamed) <
                            std::min(kDelay.remaining_share * excess, kDelay.remaining_noise);
    return has_fallen ? share * gain : 0;
  };
  const auto undo = [&] { trial.set(0); };
  if (!fits.try_alternative(Alternative::accelerometer_delay, "imu", apply, evidence, undo).taken) return;
  reinterpret(model.options(), warnings,
              fmt::format("the accelerometer's readings {} the gyroscope's by {:.1f} ms",
                          delay > 0 ? "lag" : "lead", 1e3 * std::abs(to_seconds(delay))),
              fmt::format("imu.accelerometer_delay={:.4f}", to_seconds(delay)));
  start.logs->sources[kWorldSource].options.conventions.accel_delay = delay;
}

}  // namespace imu_batch
