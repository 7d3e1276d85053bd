#include "imu_batch/estimation/stages.hpp"
#include "imu_batch/solver/normal_equations.hpp"
#include "support/scenes.hpp"

namespace imu_batch {
namespace {

/// The squared error in sigmas, summed over the entries.
double squared_sigmas(const Matrix3& found, const Matrix3& truth, const Matrix3& sigma) {
  return (found - truth).cwiseQuotient(sigma).squaredNorm();
}

TEST(IntrinsicsAndClockRate, TheirErrorsAgreeWithTheirSigmas) {
  constexpr int kRuns = 16;
  Vector<4> mean = Vector<4>::Zero();
  for (int seed = 1; seed <= kRuns; ++seed) {
    const double ppm = seed % 2 == 0 ? 100 : -100;
    const Simulation simulation =
        simulate({.duration = 60,
                  .seed = static_cast<std::uint64_t>(seed),
                  .faults = {{FaultKind::gains}, {.kind = FaultKind::clock_rate, .size = ppm}}});
    const Trial trial(simulation, {});
    EXPECT_THAT(trial.warnings, IsEmpty());
    const IntrinsicsResult& found = trial.estimator.summary().intrinsics;
    const ClockResult& clock = trial.estimator.summary().clock;
    EXPECT_LT(std::max(found.accelerometer_sigma.maxCoeff(), found.gyroscope_sigma.maxCoeff()), 0.005);
    EXPECT_LT(clock.rate_sigma, 40e-6);
    mean +=
        Vector<4>(
            squared_sigmas(found.value.accelerometer, simulation.intrinsics.accelerometer,
                           found.accelerometer_sigma) /
                9,
            squared_sigmas(found.value.gyroscope, simulation.intrinsics.gyroscope, found.gyroscope_sigma) / 9,
            square((clock.value.rate - 1e-6 * ppm) / clock.rate_sigma), trial.mean_nees(kPosition, 3)) /
        kRuns;
  }
  fmt::print("NEES: accelerometer {:.2f}, gyroscope {:.2f}, clock rate {:.2f}, position {:.2f}\n", mean(0),
             mean(1), mean(2), mean(3));
  EXPECT_NEAR(mean(0), 1, 0.4);
  EXPECT_NEAR(mean(1), 1, 0.4);
  // The 99% band of so few samples.
  EXPECT_THAT(mean(2), AllOf(testing::Gt(0.32), testing::Lt(2.14)));
  EXPECT_THAT(mean(3), AllOf(testing::Gt(0.7), testing::Lt(1.4)));
}

TEST(Intrinsics, ThePriorFollowsTheEvidenceAndWhatStaysOpenReachesTheCovariances) {
  const auto prior_of = [](const SimulationOptions& scene) {
    return Trial(simulate(scene), {}).estimator.summary().intrinsics.prior_gain_sigma[1];
  };
  EXPECT_DOUBLE_EQ(prior_of({.faults = {{FaultKind::gains}}}), 0.02);
  EXPECT_DOUBLE_EQ(prior_of({.duration = 120}), 0.0008);
  EXPECT_DOUBLE_EQ(prior_of({.motion = MotionKind::rest}), 0.004);

  // At rest, a gain and a bias are one.
  const Simulation rest = simulate({.motion = MotionKind::rest});
  const auto bias_sigma = [&rest](Estimate estimate) {
    const Trial trial(rest, {.estimate_gravity = Estimate::no,
                             .estimate_extrinsic = Estimate::no,
                             .estimate_intrinsics = estimate});
    return std::sqrt(block3(trial.states[100].covariance, kAccelBias, kAccelBias).diagonal().maxCoeff());
  };
  EXPECT_NEAR(bias_sigma(Estimate::automatic), 0.004 * kGravity, 0.006);
  EXPECT_LT(bias_sigma(Estimate::no), 0.01);
}

TEST(Intrinsics, AHardlyExcitedGainIsBelievedOnlyBesideAnUncalibratedGyroscope) {
  SimulationOptions scene{.duration = 60};
  scene.noise.accelerometer_noise_density *= 40;
  Simulation simulation = simulate(scene);
  const auto found = [&simulation] { return Trial(simulation, {}).estimator.summary().intrinsics; };
  // To the estimator, a disturbance that follows the motion looks like this.
  for (ImuSample& sample : simulation.recording.imu.samples) sample.accel.x() *= 0.94;
  EXPECT_DOUBLE_EQ(found().prior_gain_sigma[0], 0.004);
  for (ImuSample& sample : simulation.recording.imu.samples) sample.gyro.z() *= 1.03;
  EXPECT_NEAR(found().value.accelerometer(0, 0), 0.94, 0.025);
}

TEST(Intrinsics, NoiseAloneDoesNotShrinkAGain) {
  const Trial trial(simulate({.motion = MotionKind::rest, .duration = 300, .imu_rate = 50}),
                    {.estimate_intrinsics = Estimate::yes});
  const IntrinsicsResult& found = trial.estimator.summary().intrinsics;
  EXPECT_TRUE(near(found.value.gyroscope, Matrix3::Identity(), 0.03));
  EXPECT_TRUE(near(found.value.accelerometer, Matrix3::Identity(), 0.03));
}

TEST(Intrinsics, GivenOnesAreAppliedAndWithoutTuningNoneAreEstimated) {
  const SimulationOptions scene{.faults = {{FaultKind::gains}}};
  Simulation simulation = simulate(scene);
  EstimatorOptions options = told_everything(scene);
  EXPECT_GT(Trial(simulation, options).mean_nees(kPosition, 3), 5);
  options.intrinsics = simulation.intrinsics;
  options.intrinsics.gyroscope_by_force(0, 2) = 0.01;
  for (ImuSample& sample : simulation.recording.imu.samples)
    sample.gyro +=
        options.intrinsics.gyroscope_by_force * simulation.intrinsics.accelerometer.inverse() * sample.accel;
  const Trial trial(simulation, options);
  EXPECT_LT(trial.mean_nees(0, kNavSize), 1.5);
  EXPECT_EQ(trial.estimator.summary().intrinsics.status, CalibrationStatus::given);
  EXPECT_EQ(trial.estimator.summary().clock.rate_status, CalibrationStatus::given);
}

TEST(Intrinsics, ImpossibleOnesAreHeldUnlessTheyAreAskedFor) {
  Simulation simulation = simulate({});
  for (ImuSample& sample : simulation.recording.imu.samples) sample.accel.x() *= 0.8;
  // Held, they leave a disagreement that no noise explains.
  Warnings warnings;
  EXPECT_THAT(failure_of([&] { Estimator(simulation.recording, {}, warnings); }), HasSubstr("exit 3"));
  EXPECT_THAT(warnings, Contains(HasSubstr("estimate.imu_intrinsics=true")));
  const Trial asked(simulation, {.estimate_intrinsics = Estimate::yes});
  EXPECT_NEAR(asked.estimator.summary().intrinsics.value.accelerometer(0, 0), 0.8, 0.005);
  EXPECT_THAT(asked.warnings, Contains(HasSubstr("x axis has a gain of 0.")));
}

TEST(IntrinsicsAndClockRate, TheGradientMatchesFiniteDifferencesOfTheCost) {
  for (const Method method : {Method::manifold, Method::tangent}) {
    const SimulationOptions scene{
        .duration = 20, .prior_rate = 2, .faults = {{FaultKind::gains}, {FaultKind::clock_step}}};
    EstimatorOptions options = told_everything(scene);
    options.method = method;
    options.estimate_time_offset = options.estimate_intrinsics = options.estimate_clock_rate = Estimate::yes;
    Warnings warnings;
    const JointModel model =
        initialize(screen(as_sensor_logs(simulate(scene).recording, {}, options), {warnings}), {}, {warnings})
            .model;
    const FactorGraph& graph = model.graph();
    ASSERT_EQ(graph.registry.border_size(), 1 + 2 + 15);
    Variables values = model.values();
    Random random(1);
    values[model.imu().intrinsics().id()] = random_matrix(random, 15, 1);

    VectorXd gradient = VectorXd::Zero(graph.registry.border_size());
    for (const FactorSet* set : graph.factor_sets) {
      set->linearize(graph, values, {0, 0, graph.stamps.size()}, [&](const JacobianFactor& factor) {
        const auto border = as_matrix(factor.border);
        gradient.head(factor.globals()) += border.rightCols(factor.globals()).transpose() * border.col(0);
      });
    }
    for (const GlobalId id : {model.clock_variable(0).id(), model.imu().intrinsics().id()}) {
      const Segment coordinates = graph.registry.segment(id);
      Chain chain;
      const auto cost = [&](const VectorXd& step) {
        Variables moved = values;
        moved[id] += step;
        return VectorXd::Constant(1, assemble(graph, moved, chain).cost);
      };
      const VectorXd expected = numerical_jacobian(coordinates.size, cost, 1e-3).transpose() - values[id];
      EXPECT_TRUE(near(gradient.segment(coordinates.first, coordinates.size).cwiseQuotient(expected),
                       VectorXd::Ones(coordinates.size), 2e-3));
    }
  }
}

}  // namespace
}  // namespace imu_batch
