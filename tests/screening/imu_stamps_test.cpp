#include "support/screened.hpp"

namespace imu_batch {
namespace {

/// In periods, RMS. The logs have the same samples.
double stamp_error(const ImuLog& found, const ImuLog& truth) {
  double sum = 0;
  for (std::size_t i = 0; i < truth.samples.size(); ++i)
    sum += square(to_seconds(found.samples.at(i).stamp - truth.samples[i].stamp));
  return std::sqrt(sum / static_cast<double>(truth.samples.size())) / to_seconds(typical_step(truth.samples));
}

class Stamps : public testing::TestWithParam<double> {
 protected:
  [[nodiscard]] static ImuLog log_with(std::vector<Fault> faults) {
    return simulate({.duration = 6000 / GetParam(), .imu_rate = GetParam(), .faults = std::move(faults)})
        .recording.imu;
  }
  /// The time of a sample.
  [[nodiscard]] static double at(double index) { return (index - 0.25) / GetParam(); }
};
INSTANTIATE_TEST_SUITE_P(Rates, Stamps, testing::Values(50, 200, 1000));

TEST_P(Stamps, OfAHostGoOnTheSensorsClock) {
  for (const Fault& fault : {Fault{.kind = FaultKind::jitter},
                             {.kind = FaultKind::jitter, .size = 2},
                             {.kind = FaultKind::bursts, .size = 2},
                             {.kind = FaultKind::bursts, .size = 5},
                             {.kind = FaultKind::bursts, .size = 32}}) {
    const ImuLog found = screened(log_with({fault}));
    EXPECT_THAT(names_of(found.events), ElementsAre("imu_stamps")) << fault.size.value_or(0);
    EXPECT_LT(stamp_error(found, log_with({})),
              0.03 + 0.1 * (fault.kind == FaultKind::jitter ? fault.size.value_or(0.3) : 0))
        << fault.size.value_or(0);
  }
}

TEST_P(Stamps, OfAStallAreSpreadAndAllOthersStay) {
  for (const double first : {3.0, 3000.0, 5960.0}) {
    const ImuLog found = screened(log_with({{FaultKind::bursts, at(first), at(30), 30}}));
    ASSERT_THAT(names_of(found.events), ElementsAre("imu_stamps")) << first;
    const ImuLog truth = log_with({});
    EXPECT_LT(stamp_error(found, truth), 1e-3) << first;
    for (std::size_t i = 0; i < truth.samples.size(); ++i) {
      if (std::abs(static_cast<double>(i) - first - 15) < 20) continue;
      ASSERT_EQ(found.samples[i].stamp, truth.samples[i].stamp) << i;
    }
  }
}

TEST_P(Stamps, ThatFallBackAreMoved) {
  for (const double first : {20.0, 3000.0, 5950.0}) {
    const ImuLog found = screened(log_with({{FaultKind::fall_back, at(first), at(100), at(12.7)}}));
    EXPECT_THAT(names_of(found.events), ElementsAre("imu_stamps")) << first;
    EXPECT_LT(stamp_error(found, log_with({})), 1e-5) << first;
  }
}

TEST_P(Stamps, OfDroppedSamplesStayDropped) {
  const std::vector<Fault> drops{{FaultKind::gap, at(1000), 1 / GetParam()},
                                 {FaultKind::gap, at(2500), 2 / GetParam()},
                                 {FaultKind::gap, at(4000), 40 / GetParam()}};
  for (const Fault& host :
       {Fault{.kind = FaultKind::jitter, .size = 0.25}, {.kind = FaultKind::bursts, .size = 3}}) {
    std::vector<Fault> faults = drops;
    faults.push_back(host);
    const ImuLog found = screened(log_with(faults));
    EXPECT_THAT(names_of(found.events), ElementsAre("imu_stamps", "imu_gap"));
    // The samples of the burst that spans a gap may land on its wrong side.
    ImuLog truth = log_with(drops);
    for (std::size_t i = 3994; i < 4000; ++i) truth.samples[i].stamp = found.samples[i].stamp;
    EXPECT_LT(stamp_error(found, truth), 0.06);
  }
}

TEST_P(Stamps, ThatAreGoodStayToTheNanosecond) {
  ImuLog lossy = log_with({});
  Random random(3);
  std::erase_if(lossy.samples, [&random](const ImuSample&) { return random.uniform() < 0.01; });
  ImuLog patterned = log_with({});
  int index = 0;
  std::erase_if(patterned.samples, [&index](const ImuSample&) { return ++index % 3 == 0; });
  for (const ImuLog& log : {lossy, patterned, log_with({{.kind = FaultKind::jitter, .size = 0.05}}),
                            log_with({{FaultKind::slower, at(2000), at(1500), 4}}),
                            log_with({{FaultKind::slower, 0, at(5000), 10}})}) {
    const ImuLog found = screened(log);
    EXPECT_THAT(names_of(found.events), IsEmpty());
    EXPECT_EQ(stamp_error(found, log), 0);
  }
}

TEST_P(Stamps, FollowAChangeOfRateThroughJitter) {
  const Fault slower{FaultKind::slower, at(2000), at(2400), 2};
  const ImuLog found = screened(log_with({slower, {.kind = FaultKind::jitter, .size = 0.4}}));
  EXPECT_THAT(names_of(found.events), testing::Each("imu_stamps"));
  EXPECT_LT(stamp_error(found, log_with({slower})), 0.12);
}

}  // namespace
}  // namespace imu_batch
