#include "support/screened.hpp"

namespace imu_batch {
namespace {

constexpr Stamp kStart = 1'700'000'000 * kSecond;

void quantise(ImuLog& log, double gyro_step, double accel_step) {
  for (ImuSample& sample : log.samples) {
    sample.gyro = (sample.gyro / gyro_step).array().round() * gyro_step;
    sample.accel = (sample.accel / accel_step).array().round() * accel_step;
  }
}

void expect_untouched(const ImuLog& log) {
  const ImuLog found = screened(log);
  EXPECT_THAT(names_of(found.events), IsEmpty());
  EXPECT_TRUE(found.gaps.empty());
  for (std::size_t i = 0; i < log.samples.size(); ++i) {
    ASSERT_TRUE(found.samples[i].stamp == log.samples[i].stamp &&
                found.samples[i].gyro == log.samples[i].gyro &&
                found.samples[i].accel == log.samples[i].accel)
        << i;
  }
}

class Readings : public testing::TestWithParam<double> {};
INSTANTIATE_TEST_SUITE_P(Rates, Readings, testing::Values(50, 200, 1000));

TEST_P(Readings, EachFaultIsFoundWhereItIs) {
  for (const auto& [kind, name] : {std::pair(FaultKind::gap, "imu_gap"),
                                   {FaultKind::frozen, "imu_frozen"},
                                   {FaultKind::interpolated, "imu_interpolated"},
                                   {FaultKind::spike, "imu_spike"}}) {
    for (const auto& [begin, duration] :
         {std::pair(0.0, 0.6), {0.1, 0.3}, {8.0, 0.3}, {8.0, 4.0}, {19.5, 0.4}, {19.4, 0.7}}) {
      const bool only_shortens = kind == FaultKind::gap && (begin == 0 || begin + duration > 20);
      if (only_shortens) continue;
      for (const bool coarse : {false, true}) {
        SCOPED_TRACE(fmt::format("{} at {} for {}, coarse {}", name, begin, duration, coarse));
        ImuLog log = simulate({.duration = 20, .imu_rate = GetParam(), .faults = {{kind, begin, duration}}})
                         .recording.imu;
        if (coarse) quantise(log, 2e-4, 2e-3);
        const Events events = screened(log).events;
        ASSERT_THAT(names_of(events), ElementsAre(name));
        const double end = kind == FaultKind::spike ? begin : std::min(begin + duration, 20.0);
        EXPECT_NEAR(to_seconds(events[0].span.begin - kStart), begin, 4 / GetParam());
        EXPECT_NEAR(to_seconds(events[0].span.end - kStart), end, 4 / GetParam());
      }
    }
  }
}

TEST_P(Readings, ClippingIsContinuedWithinItsSigmaAndTheOtherAxesStillCount) {
  for (const FaultKind kind : {FaultKind::gyroscope_clipped, FaultKind::accelerometer_clipped}) {
    for (const double share : {0.01, 0.05, 0.3}) {
      SCOPED_TRACE(share);
      SimulationOptions scene{.imu_rate = GetParam()};
      ImuLog truth = simulate(scene).recording.imu;
      scene.faults = {{.kind = kind, .size = share}};
      const ImuLog clipped = simulate(scene).recording.imu;
      ImuLog found = screened(clipped);
      ASSERT_FALSE(found.events.empty());
      EXPECT_THAT(names_of(found.events), testing::Each("imu_clipped"));

      // Over each event, the integral of each axis's error is within the variance that the gaps give it.
      for (const Event& event : found.events) {
        Vector6 variance = Vector6::Zero();
        for (const ImuGap& gap : found.gaps) {
          if (event.span.contains(gap.stamp)) variance += gap.noise() * to_seconds(gap.end - gap.stamp);
        }
        Vector6 error = Vector6::Zero();
        for (std::size_t i = 0; i < truth.samples.size(); ++i) {
          for (int axis = 0; event.span.contains(truth.samples[i].stamp) && axis < kImuAxes; ++axis)
            error(axis) += (reading(found.samples[i], axis) - reading(truth.samples[i], axis)) / GetParam();
        }
        EXPECT_TRUE((error.array().square() <= 16 * variance.array()).all())
            << error.transpose() << " with sigmas " << variance.cwiseSqrt().transpose();
        EXPECT_TRUE(variance.segment<3>(kind == FaultKind::gyroscope_clipped ? 3 : 0).isZero(0));
      }
    }
  }
}

TEST_P(Readings, OneFrozenAxisLeavesTheOthersTrusted) {
  ImuLog log = simulate({.imu_rate = GetParam()}).recording.imu;
  for (std::size_t i = 500; i < 600; ++i) log.samples[i].gyro.y() = log.samples[500].gyro.y();
  const ImuLog found = screened(log);
  ASSERT_EQ(found.gaps.size(), 1U);
  EXPECT_THAT(found.events.at(0).finding, testing::EndsWith("gyroscope (y)"));
  EXPECT_GT(found.gaps[0].noise()(1), 0);
  EXPECT_EQ(found.gaps[0].noise().sum(), found.gaps[0].noise()(1));
}

TEST_P(Readings, OfAHealthySensorStayAsTheyAre) {
  std::uint64_t seed = 0;
  for (const MotionKind motion : {MotionKind::handheld, MotionKind::car, MotionKind::single_axis,
                                  MotionKind::constant_velocity, MotionKind::rest}) {
    SimulationOptions scene{.motion = motion, .imu_rate = GetParam(), .seed = ++seed};
    SCOPED_TRACE(seed);
    expect_untouched(simulate(scene).recording.imu);
    // From a step below the noise to one far above it, where the sensor repeats itself for seconds.
    for (const double step : {0.003, 0.03, 0.1}) {
      ImuLog coarse = simulate(scene).recording.imu;
      quantise(coarse, step, 10 * step);
      expect_untouched(coarse);
    }
    scene.noise = {};
    ImuLog noise_free = simulate(scene).recording.imu;
    expect_untouched(noise_free);
    quantise(noise_free, 1e-6, 1e-6);
    expect_untouched(noise_free);
  }
}

TEST_P(Readings, OfAnImpactAreReal) {
  for (const std::vector<double>& shape :
       {std::vector{50.0, 100.0, 50.0}, {100.0, -40.0, 16.0, -6.0}, {90.0, 100.0}}) {
    ImuLog log = simulate({.imu_rate = GetParam()}).recording.imu;
    for (std::size_t i = 0; i < shape.size(); ++i) log.samples[700 + i].accel.z() += shape[i];
    expect_untouched(log);
  }
}

TEST_P(Readings, OfAGyroscopeThatWritesZerosAtRestAreTrusted) {
  ImuLog log = simulate({.motion = MotionKind::rest, .imu_rate = GetParam()}).recording.imu;
  for (std::size_t i = 300; i < 900; ++i) log.samples[i].gyro.setZero();
  expect_untouched(log);
}

TEST_P(Readings, OfASlowerSensorLoseTheDelayOfBeingHeld) {
  SimulationOptions scene{.imu_rate = GetParam(), .noise = {}};
  const ImuLog truth = simulate(scene).recording.imu;
  scene.faults = {{.kind = FaultKind::held_accelerometer, .size = 2}};
  const ImuLog held = simulate(scene).recording.imu;
  const auto error_of = [&truth](const ImuLog& log) {
    double sum = 0;
    for (std::size_t i = 0; i < truth.samples.size(); ++i)
      sum += (log.samples[i].accel - truth.samples[i].accel).norm();
    return sum;
  };
  EXPECT_LT(error_of(screened(held)), 0.15 * error_of(held));

  const Fault slow{.kind = FaultKind::held_accelerometer, .size = 10};
  EXPECT_THAT(screened(simulate({.imu_rate = GetParam(), .faults = {slow}}).recording.imu).events, IsEmpty());
}

TEST(Screening, WarnsOncePerKindOrRefusesOrIsOff) {
  const ImuLog log =
      simulate({.faults = {{FaultKind::frozen, 5, 1}, {FaultKind::spike, 9}, {FaultKind::frozen, 12, 1}}})
          .recording.imu;
  ImuLog copy = log;
  EstimatorOptions options;
  Warnings warnings;
  screen_imu(copy, options, warnings);
  EXPECT_THAT(warnings, ElementsAre(AllOf(HasSubstr("1 corrupt"), HasSubstr("at 9.0 s")),
                                    AllOf(HasSubstr("2 frozen"), HasSubstr("from 5.0 s"))));
  EXPECT_THAT(failure_of([&] { screened(log, {.strict = true}); }),
              AllOf(HasSubstr("exit 2"), HasSubstr("5.0 s"), HasSubstr("imu_frozen")));
  EXPECT_THAT(screened(log, {.screen_imu = false}).events, IsEmpty());
}

TEST(Screening, AnyMixOfFaultsLeavesRisingStampsAndFiniteGapsInOrder) {
  for (std::uint64_t seed = 1; seed <= 300; ++seed) {
    Random random(seed);
    SimulationOptions scene{.duration = std::exp(random.uniform(-1, 2.5)),
                            .imu_rate = std::exp(random.uniform(3, 6)),
                            .seed = seed};
    for (int k = 0; k < 4; ++k) {
      scene.faults.push_back(
          {static_cast<FaultKind>(random.uniform(0, static_cast<int>(FaultKind::vibration))),
           random.uniform(0, scene.duration), random.uniform(0.05, scene.duration)});
    }
    Simulation simulation;
    if (failure_of([&] { simulation = simulate(scene); }) != "no error") continue;
    EstimatorOptions options;
    options.conventions.accel_unit = 1;
    options.conventions.swapped = options.conventions.gravity_removed = false;
    const ImuLog found = screened(simulation.recording.imu, options);
    for (std::size_t i = 1; i < found.samples.size(); ++i)
      ASSERT_TRUE(found.samples[i].stamp > found.samples[i - 1].stamp && found.samples[i].accel.allFinite())
          << seed;
    Stamp end = found.span().begin;
    for (const ImuGap& gap : found.gaps) {
      ASSERT_TRUE(end <= gap.stamp && gap.stamp < gap.end && gap.noise().allFinite()) << seed;
      end = gap.end;
    }
  }
}

}  // namespace
}  // namespace imu_batch
