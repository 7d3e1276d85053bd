#include "support/scenes.hpp"

namespace imu_batch {
namespace {

/// One metre from the IMU, and turned by more than a right angle.
const Pose kFar{so3::exp({1, 2, 0}), {0.6, -0.64, 0.48}};

/// The exact state of a frame, at a time on the IMU's clock. Its velocity is a central difference.
NavState true_frame(const SimulationOptions& scene, const Pose& imu_T_frame, Stamp stamp) {
  const auto pose = [&](Stamp at) { return true_state(scene, at).pose() * imu_T_frame; };
  const Vector3 moved = pose(stamp + kMillisecond).position - pose(stamp - kMillisecond).position;
  return {pose(stamp).rotation, pose(stamp).position, moved / to_seconds(2 * kMillisecond)};
}

/// The mean NEES per axis of the rotation, the position and the velocity. `time_offset` is the output's true
/// one.
Vector3 nees_of(const SimulationOptions& scene, const Smoother& smoother, const Pose& imu_T_frame,
                Stamp time_offset) {
  std::vector<Stamp> stamps;
  for (Stamp stamp = smoother.span().begin; stamp < smoother.span().end; stamp += 73 * kMillisecond)
    stamps.push_back(stamp);
  Vector3 sum = Vector3::Zero();
  for (const StateEstimate& state : smoother.at(stamps)) {
    const Vector9 error = true_frame(scene, imu_T_frame, state.stamp + time_offset).minus(state.nav);
    for (const int part : {kRotation, kPosition, kVelocity})
      sum(part / 3) += nees(part3(error, part), block3(state.covariance, part, part)) / 3;
  }
  return sum / static_cast<double>(stamps.size());
}

/// From 0.7 to 1.4.
testing::AssertionResult is_honest(const Vector3& nees) { return near(nees, Vector3::Constant(1.05), 0.35); }

TEST(OutputFrame, AStatedMountingAMetreAwayHasHonestCovariances) {
  constexpr int kRuns = 30;
  Vector3 exact = Vector3::Zero();
  Vector3 measured = Vector3::Zero();
  for (std::uint64_t seed = 1; seed <= kRuns; ++seed) {
    const SimulationOptions scene{.duration = 15, .seed = seed};
    const Trial trial(simulate(scene), told_everything(scene));
    constexpr Stamp kOffset = 40 * kMillisecond;
    OutputOptions output{.frame = OutputFrame::mounted, .mounting = {kFar}, .clock = {{{}, kOffset}}};
    exact += nees_of(scene, trial.estimator.smoother(output), kFar, kOffset) / kRuns;

    // These errors are several times those of the estimate itself.
    Random random(seed);
    const Pose stated{kFar.rotation * so3::exp(0.01 * random.normals<3>()),
                      kFar.position + 0.02 * random.normals<3>()};
    output.mounting = {stated, 0.01, 0.02};
    output.clock = {{}, kOffset + from_seconds(0.001 * random.normal()), 0.001};
    measured += nees_of(scene, trial.estimator.smoother(output), kFar, kOffset) / kRuns;
  }
  EXPECT_TRUE(is_honest(exact));
  EXPECT_TRUE(is_honest(measured));
}

TEST(OutputFrame, AnEstimatedMountingAndClockHaveHonestCovariancesInEachCombination) {
  constexpr int kRuns = 30;
  std::array<Vector3, 3> found{Vector3::Zero(), Vector3::Zero(), Vector3::Zero()};
  for (std::uint64_t seed = 1; seed <= kRuns; ++seed) {
    const SimulationOptions scene{
        .duration = 15, .seed = seed, .imu_T_sensor = kFar, .time_offset = 120 * kMillisecond};
    const Trial trial(simulate(scene), {});
    const auto nees_for = [&](OutputFrame frame, std::optional<std::size_t> clock) {
      return nees_of(scene, trial.estimator.smoother({.frame = frame, .clock = OutputClock{clock}}),
                     frame == OutputFrame::sensor ? kFar : Pose{}, clock ? scene.time_offset : 0);
    };
    found[0] += nees_for(OutputFrame::sensor, 0) / kRuns;
    found[1] += nees_for(OutputFrame::sensor, std::nullopt) / kRuns;
    found[2] += nees_for(OutputFrame::imu, 0) / kRuns;
  }
  for (const Vector3& nees : found) EXPECT_TRUE(is_honest(nees));
}

TEST(OutputFrame, TheVehiclesFrameIsFoundFromTheWheels) {
  constexpr int kRuns = 8;
  Vector3 nees = Vector3::Zero();
  for (std::uint64_t seed = 1; seed <= kRuns; ++seed) {
    SimulationOptions scene{
        .motion = MotionKind::car, .duration = 90, .imu_rate = 100, .prior_rate = 2, .seed = seed};
    scene.has_attitude = false;
    scene.body_R_imu = so3::exp({0.3, -0.2, 2.8});
    const Trial trial = trial_of(scene, {.motion = {.wheeled = true}});
    const Smoother smoother = trial.estimator.smoother({OutputFrame::vehicle});
    const Pose truth{scene.body_R_imu.conjugate(), Vector3::Zero()};
    EXPECT_TRUE(near(truth.local_coordinates(smoother.imu_T_frame()).head<3>(), Vector3::Zero(), 0.01));
    EXPECT_LT(smoother.imu_T_frame().position.norm(), 0.4);
    nees += nees_of(scene, smoother, truth, 0) / kRuns;
  }
  // The simulated road is level and the wheels never slip, so the errors stay below what is allowed for.
  EXPECT_GT(nees.minCoeff(), 0.3);
  EXPECT_LT(nees.maxCoeff(), 1.4);
  const Trial unwheeled = trial_of({.duration = 10});
  EXPECT_THAT(failure_of([&] { (void)unwheeled.estimator.smoother({OutputFrame::vehicle}); }),
              HasSubstr("motion.wheeled"));
}

TEST(OutputFrame, GivesTheFramesOwnRateAndAcceleration) {
  SimulationOptions scene{.duration = 15};
  scene.noise.gyroscope_noise_density.setConstant(5e-5);
  const Trial trial(simulate(scene), told_everything(scene));
  const Smoother smoother =
      trial.estimator.smoother({.frame = OutputFrame::mounted, .mounting = {kFar}, .with_motion = true});
  const std::vector<StateEstimate> states = smoother.at(smoother.keyframe_times());
  double rate_nees = 0;
  Vector<2> squares = Vector<2>::Zero();
  for (const StateEstimate& state : states) {
    const NavState before = true_frame(scene, kFar, state.stamp - kMillisecond);
    const NavState after = true_frame(scene, kFar, state.stamp + kMillisecond);
    const Vector3 rate = so3::log(before.rotation.conjugate() * after.rotation) / 0.002;
    const Vector3 acceleration = state.nav.rotation.conjugate() * (after.velocity - before.velocity) / 0.002;
    const BodyMotion& motion = state.motion.value();
    rate_nees += nees(rate - motion.angular_rate, motion.rate_covariance) / 3;
    squares += Vector<2>((acceleration - motion.acceleration).squaredNorm(), acceleration.squaredNorm());
  }
  EXPECT_NEAR(rate_nees / static_cast<double>(states.size()), 1, 0.3);
  EXPECT_LT(std::sqrt(squares(0) / squares(1)), 0.08);
}

}  // namespace
}  // namespace imu_batch
