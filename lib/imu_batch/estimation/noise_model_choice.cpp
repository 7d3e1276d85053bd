#include "imu_batch/estimation/noise_model_choice.hpp"

#include "imu_batch/choice/evidence.hpp"
#include "imu_batch/estimation/delay_trial.hpp"
#include "imu_batch/estimation/fault_trial.hpp"
#include "imu_batch/estimation/loop_admission.hpp"
#include "imu_batch/estimation/mirror_trial.hpp"
#include "imu_batch/initialization/initial_values.hpp"

namespace imu_batch {
namespace {

struct NoiseModelThresholds {
  /// In natural logarithms: the sigma by which an IMU's white noise differs from what its readings and its
  /// given value lead one to expect.
  double expected_noise_sigma = 0.45;
  /// A lone source's error may be smooth if the accelerometer's noise is this many times what its readings
  /// allow.
  double excess_noise = 1.3;
  /// In natural logarithms: the sigma by which that noise differs between two sets of rows of a sound source.
  double thinned_noise_sigma = 0.23;
  /// A smooth error is about as far correlated as one of first order at this share of the time.
  double smooth_time_share = 0.5;
  /// The most tunings that follow an admission of further loops.
  int admissions = 2;
};
constexpr NoiseModelThresholds kNoiseModel;

ImuActivity activity_within(const JointModel& model) {
  return measure_activity(model.imu_log(), model.span());
}

class NoiseModelChoice {
 public:
  NoiseModelChoice(Initialized& start, const Messages& messages)
      : start_(start), model_(start.model), messages_(messages), fits_(start, messages) {}

  FitResult run(bool seeks_faults) && {
    if (model_.sources() > 1) reject_before_correlating();
    fits_.tune();
    for (std::size_t k = 0; k < model_.sources(); ++k) try_wandering_scale(k);
    // The tuned noise may admit loops that the guessed noise has not.
    for (int round = 0; round < kNoiseModel.admissions && admit_loops(model_, messages_.warnings); ++round)
      fits_.tune();
    try_other_side(start_, fits_);
    const bool has_doubts = seeks_faults && mend_faults(start_, fits_);
    if (seeks_faults) try_accelerometer_delay(start_, fits_, messages_.warnings);
    for (std::size_t k = 0; k < model_.sources(); ++k) try_held_lever_arm(k);
    bound_shared_imu();
    for (std::size_t k = 0; k < model_.sources(); ++k) {
      if (may_be_filtered(k) && try_fewer_positions(k)) try_smooth_error(k);
    }
    if (const std::optional<Rival> rival = has_doubts ? find_rival(model_) : std::nullopt)
      model_.rivals.push_back(*rival);
    return std::move(fits_).finish();
  }

 private:
  /// Poses beside other sources start far off, where the loss rejects nothing, and their correlated error
  /// would take in a displaced stretch for good. So they are first solved without one.
  void reject_before_correlating() {
    bool has_any = false;
    for (std::size_t k = 0; k < model_.sources(); ++k) {
      PoseMeasurement& poses = model_.poses(k);
      PoseNoiseModel noise = fits_.untuned().pose_noise[k];
      if (!poses.track().has_attitude || !has_correlated_error(noise) ||
          has_placeholder_axes(poses.options()))
        continue;
      for (PriorErrorModel& error : noise) error.correlated = 0;
      poses.set_noise(model_.registry(), noise);
      has_any = true;
    }
    if (!has_any) return;
    model_.reweigh();
    fits_.solve_roughly();
    model_.restore_noise(fits_.untuned());
  }

  void try_wandering_scale(std::size_t source) {
    if (model_.source(source).options.kind != SourceKind::odometry) return;
    SourceFrame& frame = model_.frame(source);
    if (!frame.metric_scale_may_wander()) return;
    fits_.try_alternative(
        Alternative::wandering_scale, model_.name(source), [&] { frame.let_scale_wander(true); },
        std::identity(), [&] { frame.let_scale_wander(false); });
  }

  /// Along a direction that the turning hardly excites, a lever arm can grow by tens of metres: the source's
  /// noise then passes for the gyroscope's, and no step leads back. So a lever arm that comes out oddly long
  /// is tried again from the start, with that direction held.
  void try_held_lever_arm(std::size_t source) {
    CalibrationChoice& choice = start_.calibrations[source].choice();
    const Calibration found = model_.calibration(source);
    if (!choice.has_odd_lever_arm(found)) return;
    const Decision held = fits_.try_alternative(Alternative::held_lever_arm, model_.name(source), [&] {
      CalibrationChoice holding = choice;
      holding.hold_lever_arm_towards(found);
      Calibration shortened = found;
      shortened.imu_T_sensor.position = model_.source(source).options.calibration.imu_T_sensor.position;
      fits_.start_over();
      model_.set_calibration(holding.space(shortened), source);
      start_cold(model_, start_.alignments[kWorldSource], true);
    });
    if (held.taken) choice.hold_lever_arm_towards(found);
  }

  /// An odometry that has used the same IMU repeats its errors, so tuning takes both for almost perfect. The
  /// evidence for that is an IMU that comes out far better than is given and than its readings show. It is
  /// then bounded there, and the odometry's drift at the usual one.
  void bound_shared_imu() {
    std::vector<std::size_t> odometries;
    for (std::size_t k = 0; k < model_.sources(); ++k) {
      if (model_.source(k).options.kind == SourceKind::odometry) odometries.push_back(k);
    }
    if (odometries.empty()) return;
    const ImuActivity activity = activity_within(model_);
    const ImuNoiseModel noise = model_.imu().noise(model_.registry());
    const Eigen::Array2d expected =
        Eigen::Array2d(activity.gyroscope.least / noise.given.gyroscope_noise_density.mean(),
                       activity.accelerometer.least / noise.given.accelerometer_noise_density.mean())
            .min(1.0);
    const double shortfall = std::log(std::max((expected / noise.levels.head<2>().array()).maxCoeff(), 1.0));
    if (!model_.decide(Alternative::shared_imu, "imu",
                       log_evidence_of_any_size(square(shortfall / kNoiseModel.expected_noise_sigma))))
      return;
    messages_.warnings.emplace_back(
        "the odometry agrees with the IMU better than the IMU's noise allows, so it has likely used the same "
        "IMU. The IMU's noise is therefore not lowered to match, and the odometry keeps the default drift. "
        "If the IMU is that good, state its noise");
    model_.restore_noise(fits_.untuned());
    for (const NoiseValue value : {kGyroNoise, kAccelNoise})
      model_.registry()[model_.imu().factors().noise.at(value)].lowest_level = expected(value);
    for (const std::size_t k : odometries) model_.frame(k).keep_usual_drift(model_.registry());
    fits_.tune();
  }

  [[nodiscard]] double accelerometer_noise() const {
    return model_.imu_noise().accelerometer_noise_density.mean();
  }

  /// A receiver's filter leaves its positions with a smooth error. In a lone source, that passes for more
  /// accelerometer noise than the IMU's readings can hold. Other sources keep that noise down, and so hide
  /// it.
  [[nodiscard]] bool may_be_filtered(std::size_t source) const {
    const auto& [name, track, options] = model_.source(source);
    const bool is_open = !track.has_attitude && options.correlation == Correlation::automatic &&
                         is_tuned(options, kPositionHalf, false) && !options.noise.position.is_smooth;
    return is_open &&
           (model_.sources() > 1 ||
            accelerometer_noise() >= kNoiseModel.excess_noise * activity_within(model_).accelerometer.least);
  }

  /// Likelihoods of different rows cannot be compared. But the accelerometer's noise must not depend on which
  /// rows are used, so its fall on fewer rows is the evidence. False if it was tried and shows no filter.
  bool try_fewer_positions(std::size_t source) {
    TuningSet& set = start_.tuning_sets[source];
    TuningSet fewer = beyond_receiver_filter(set);
    if (fewer.thinning == set.thinning) return true;
    const double before = accelerometer_noise();
    const auto thin = [&] {
      fits_.start_over();
      model_.poses(source).select(fewer.priors);
      model_.restart(true);
    };
    const auto evidence = [&](double /*gain*/) {
      return log_evidence_of_any_size(
          square(std::max(std::log(before / accelerometer_noise()), 0.0) / kNoiseModel.thinned_noise_sigma));
    };
    if (!fits_
             .try_alternative(Alternative::filtered_positions, model_.name(source), thin, evidence,
                              [&] { model_.poses(source).select(set.priors); })
             .taken)
      return false;
    set = std::move(fewer);
    return true;
  }

  void try_smooth_error(std::size_t source) {
    PoseMeasurement& poses = model_.poses(source);
    PoseNoiseModel noise = poses.noise(model_.registry());
    if (!has_correlated_error(noise)) return;
    fits_.try_alternative(Alternative::smooth_error, model_.name(source), [&] {
      // What the error changes by from one position to the next starts as white noise.
      const double step = to_seconds(typical_step(poses.factors().priors));
      const auto smoothen = [step](auto& levels) {
        levels.white = std::hypot(levels.white, levels.correlated * std::sqrt(step / levels.time));
        levels.time = std::max(kNoiseModel.smooth_time_share * levels.time, step);
      };
      PriorErrorModel& error = noise[kPositionHalf];
      error.is_smooth = true;
      smoothen(error);
      if (error.other) smoothen(*error.other);
      poses.set_noise(model_.registry(), noise);
      model_.reweigh();
    });
  }

  Initialized& start_;
  JointModel& model_;
  const Messages& messages_;
  TrialFits fits_;
};

}  // namespace

FitResult tune_and_choose(Initialized& start, const Messages& messages, bool seeks_faults) {
  return NoiseModelChoice(start, messages).run(seeks_faults);
}

}  // namespace imu_batch
