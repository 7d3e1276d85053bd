#include "support/scenes.hpp"
#include "support/screened.hpp"

namespace imu_batch {
namespace {

/// The trajectory is honest, and not much worse than without the fault.
void expect_as_if_clean(const Trial& trial, double most_error_m) {
  EXPECT_LT(trial.rms(kPosition), most_error_m);
  EXPECT_LT(trial.rms(kRotation), 0.004);
  EXPECT_LT(trial.mean_nees(kPosition, 3), 1.8);
  EXPECT_LT(trial.mean_nees(kRotation, 3), 2.5);
  EXPECT_LE(trial.estimator.summary().rejected(), 2U);
  EXPECT_LT(trial.estimator.summary().solver.iterations, 20);
}

/// When the fault begins, and the IMU's rate.
class Faults : public testing::TestWithParam<std::tuple<double, double>> {
 protected:
  [[nodiscard]] static double begin() { return std::get<0>(GetParam()); }
  [[nodiscard]] static Trial trial_with(const Fault& fault) {
    const double rate = std::get<1>(GetParam());
    return {simulate({.imu_rate = rate, .seed = static_cast<std::uint64_t>(rate), .faults = {fault}}), {}};
  }
};
INSTANTIATE_TEST_SUITE_P(Places, Faults,
                         testing::Values(std::tuple(0.2, 400), std::tuple(14, 100), std::tuple(29.1, 200)));

TEST_P(Faults, OfAStretchAreToldAndBridged) {
  const double duration = begin() > 1 && begin() < 29 ? 2 : 0.7;
  for (const auto& [kind, name] : {std::pair(FaultKind::gap, "imu_gap"),
                                   {FaultKind::frozen, "imu_frozen"},
                                   {FaultKind::interpolated, "imu_interpolated"},
                                   {FaultKind::spike, "imu_spike"}}) {
    SCOPED_TRACE(name);
    const Trial trial = trial_with({kind, begin(), duration});
    EXPECT_THAT(names_of(trial.estimator.summary().events), ElementsAre(name));
    EXPECT_EQ(trial.warnings.size(), 1U);
    expect_as_if_clean(trial, 0.007);
  }
}

TEST_P(Faults, OfTheWholeLogAreToldAndMended) {
  for (const auto& [kind, name] : {std::pair(FaultKind::gyroscope_clipped, "imu_clipped"),
                                   {FaultKind::accelerometer_clipped, "imu_clipped"},
                                   {FaultKind::jitter, "imu_stamps"},
                                   {FaultKind::bursts, "imu_stamps"}}) {
    SCOPED_TRACE(static_cast<int>(kind));
    const Trial trial = trial_with({kind});
    EXPECT_THAT(names_of(trial.estimator.summary().events), AllOf(Contains(name), testing::Each(name)));
    expect_as_if_clean(trial, 0.007);
  }
}

TEST_P(Faults, OfRatesThatDifferOrChangeAreNone) {
  for (const Fault& fault :
       {Fault{.kind = FaultKind::held_accelerometer, .size = 3}, {FaultKind::slower, begin(), 10, 3}}) {
    const Trial trial = trial_with(fault);
    EXPECT_THAT(trial.warnings, IsEmpty());
    expect_as_if_clean(trial, 0.008);
  }
}

TEST(HeavyTails, AWrongRateThatScreeningCannotSeeIsBlamedOnTheImu) {
  for (const double prior_rate : {2.0, 10.0, 100.0}) {
    SCOPED_TRACE(prior_rate);
    const Simulation simulation =
        simulate({.prior_rate = prior_rate, .faults = {{FaultKind::wrong_rate, 12, 0.4, 0.5}}});
    const Trial trial(simulation, {});
    const Events& events = trial.estimator.summary().events;
    ASSERT_THAT(names_of(events), ElementsAre("imu_rejected"));
    EXPECT_TRUE(events[0].span.contains(simulation.recording.imu.span().begin + 12'200 * kMillisecond));
    EXPECT_LE(trial.estimator.summary().rejected(), simulation.truth.size() / 200 + 1);
    EXPECT_LT(trial.rms(kRotation), 0.005);
    EXPECT_LT(trial.mean_nees(kPosition, 3), 2);
  }
}

TEST(HeavyTails, AFaultOutsideTheStretchThatIsTunedOnIsFoundToo) {
  // The stretch that is tuned on is too short to have both.
  const Trial trial(
      simulate({.duration = 700,
                .imu_rate = 50,
                .faults = {{FaultKind::wrong_rate, 20, 0.4, 0.5}, {FaultKind::wrong_rate, 680, 0.4, 0.5}}}),
      {});
  EXPECT_THAT(names_of(trial.estimator.summary().events), ElementsAre("imu_rejected", "imu_rejected"));
  EXPECT_LT(trial.estimator.summary().rejected(), 10U);
}

TEST(HeavyTails, AJumpOfThePriorsIsNotBlamedOnTheImu) {
  Simulation simulation = simulate({});
  for (std::size_t i = 150; i < simulation.truth.size(); ++i)
    simulation.recording.priors.rows[i].pose.position.y() += 0.3;
  const Trial trial(simulation, {.find_frame_breaks = false});
  EXPECT_THAT(trial.estimator.summary().events, IsEmpty());
  EXPECT_THAT(trial.warnings, Contains(HasSubstr("jump(s) of the priors")));
}

TEST(VaryingNoise, CovariancesAreHonestInQuietAndInVibration) {
  std::array<double, 2> quiet{};
  std::array<double, 2> shaken{};
  constexpr int kRuns = 3;
  for (std::uint64_t seed = 1; seed <= kRuns; ++seed) {
    const Simulation simulation =
        simulate({.duration = 90, .seed = seed, .faults = {{FaultKind::vibration, 30, 30, 15}}});
    for (const bool varying : {false, true}) {
      const Trial trial(simulation, {.varying_noise = varying});
      for (std::size_t i = 0; i < trial.states.size(); ++i) {
        const double one = nees(trial.error(i).segment<3>(kVelocity),
                                block3(trial.states[i].covariance, kVelocity, kVelocity)) /
                           3;
        (i >= 300 && i < 600 ? shaken : quiet).at(varying ? 1 : 0) +=
            one / kRuns / (i >= 300 && i < 600 ? 300 : 600);
      }
      if (varying) {
        EXPECT_NEAR(trial.estimator.summary().noise_variation.roughness_power[1], 1, 0.15);
      }
    }
  }
  EXPECT_NEAR(quiet[1], 1, 0.3);
  EXPECT_NEAR(shaken[1], 1, 0.3);
  EXPECT_GT(shaken[0], 3 * quiet[0]);
}

}  // namespace
}  // namespace imu_batch
