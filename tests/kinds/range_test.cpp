#include "imu_batch/api/ranges.hpp"
#include "imu_batch/initialization/multilateration.hpp"
#include "imu_batch/kinds/sensor_kind.hpp"
#include "imu_batch/measurements/channel_slots.hpp"
#include "imu_batch/measurements/raised_stretches.hpp"
#include "support/scenes.hpp"

namespace imu_batch {
namespace {

Sensor simulated_ranges(const SimulationOptions& scene) {
  const SensorKind& kind = *find_sensor_kind("range");
  Random random(100 + scene.seed);
  return {"ranges", kind.simulate(scene, random), kind.with_anchors(kind.simulate_anchors(scene))};
}

TEST(Ranges, AloneGiveHonestCovariancesWithAFifthOfThemBlocked) {
  // Most of a run's error is that of the biases and the lever arm, so it gives few independent errors.
  constexpr int kRuns = 24;
  double squares = 0;
  double mean_nees = 0;
  double rejected = 0;
  for (std::uint64_t seed = 1; seed <= kRuns; ++seed) {
    const SimulationOptions scene{.motion = seed % 2 == 0 ? MotionKind::handheld : MotionKind::multirotor,
                                  .duration = 30,
                                  .imu_rate = 100,
                                  .seed = seed};
    Warnings warnings;
    const Estimator estimator({simulate(scene).recording.imu, {}}, {}, {simulated_ranges(scene)}, {},
                              warnings);
    const Smoother smoother = estimator.smoother();
    const std::vector<StateEstimate> states = smoother.at(smoother.keyframe_times());
    for (const StateEstimate& state : states) {
      const Vector3 error = state.nav.position - true_state(scene, state.stamp).position;
      squares += error.squaredNorm() / kRuns / static_cast<double>(states.size());
      mean_nees += nees(error, block3(state.covariance, kPosition, kPosition)) / 3 / kRuns /
                   static_cast<double>(states.size());
    }
    const std::vector<PriorFit>& rows = estimator.summary().sources.at(0).priors;
    rejected += static_cast<double>(count_rejected(rows)) / static_cast<double>(rows.size()) / kRuns;
    EXPECT_FALSE(estimator.summary().has_priors);
  }
  fmt::print("error {:.3f} m, NEES {:.2f}, {:.0f}% rejected\n", std::sqrt(squares), mean_nees,
             100 * rejected);
  EXPECT_LT(std::sqrt(squares), 0.08);
  EXPECT_THAT(mean_nees, AllOf(testing::Gt(0.7), testing::Lt(1.4)));
  EXPECT_NEAR(rejected, 0.2, 0.04);
}

TEST(Ranges, RowsOfAnAnchorThatTheModelLacksAreRefused) {
  const SimulationOptions scene{.duration = 5};
  Sensor ranges = simulated_ranges(scene);
  ranges.rows[7].channel = 6;
  Warnings warnings;
  EXPECT_THAT(failure_of([&] {
                Estimator({simulate(scene).recording.imu, {}}, {}, {ranges}, {}, warnings);
              }),
              HasSubstr("exit 2: ranges: row 7 is of channel 6"));
}

TEST(RaisedStretches, AreFoundWithinASlowErrorAndSingleOutliersAreNot) {
  Random random(1);
  std::vector<std::vector<Excess>> channels(2);
  const auto is_blocked = [](std::size_t channel, Stamp k) {
    return channel == 1 && (k < 15 || (k >= 200 && k < 260));
  };
  for (std::size_t channel = 0; channel < channels.size(); ++channel) {
    for (Stamp k = 0; k < 600; ++k) {
      const double slow = 0.6 * static_cast<double>(channel) + 0.1 * std::sin(0.05 * static_cast<double>(k));
      // A stretch that reads too little is no detour.
      const double fault = is_blocked(channel, k)                ? 0.5
                           : k == 100                            ? -3
                           : channel == 0 && k >= 400 && k < 405 ? -0.5
                                                                 : 0;
      channels[channel].push_back({k * 100 * kMillisecond, slow + fault + 0.02 * random.normal(), false});
    }
  }
  find_raised_stretches(channels, 0.15);
  for (std::size_t channel = 0; channel < channels.size(); ++channel) {
    for (Stamp k = 0; k < 600; ++k)
      EXPECT_EQ(channels[channel][k].is_raised, is_blocked(channel, k)) << channel << " " << k;
  }
}

TEST(ChannelSlots, AreSharedByChannelsThatAreNeverInViewTogether) {
  std::vector<SensorRow> rows;
  for (int second = 0; second < 400; ++second) {
    for (const int ahead : {0, 1}) rows.push_back({second * kSecond, {}, second / 20 + ahead});
  }
  const ChannelSlots slots = assign_slots(rows, false);
  EXPECT_EQ(slots.count, 3);
  for (std::size_t k = 0; k < rows.size(); k += 2) EXPECT_NE(slots.of_row[k], slots.of_row[k + 1]);
  EXPECT_EQ(assign_slots(rows, true).count, 21);
}

TEST(Multilateration, FindsAPlaceAndItsMirrorImageOnTheSideThatIsAskedFor) {
  const Vector3 place(1, -2, 0.5);
  std::vector<Distance> distances;
  for (const Vector3& anchor : {Vector3(0, 0, 3), Vector3(8, 0, 3), Vector3(8, 6, 3), Vector3(0, 6, 3)})
    distances.push_back({anchor, (place - anchor).norm()});
  const std::vector<Located> sides = locate(distances, -Vector3::UnitZ());
  EXPECT_TRUE(near(sides.at(0).place, place, 5e-3));
  EXPECT_TRUE(near(sides.at(1).place, Vector3(1, -2, 5.5), 5e-3));
  distances.resize(2);
  EXPECT_THAT(locate(distances, Vector3::UnitZ()), IsEmpty());
}

TEST(Multilateration, RegistersAPathWithAnchorsInSpiteOfLongRanges) {
  Random random(2);
  const Pose anchors_T_path{so3::exp({0, 0, 0.6}), {2, -1, 0.5}};
  std::vector<DistanceBetween> distances;
  for (int k = 0; k < 300; ++k) {
    const Vector3 anchor = 5 * random.normals();
    const Vector3 tag = 2 * random.normals();
    distances.push_back({anchor, tag, (anchor - anchors_T_path * tag).norm() + (k % 10 == 0 ? 2 : 0)});
  }
  EXPECT_TRUE(near(register_by_distances(distances, {}, Vector3::UnitZ()).a_T_b.matrix(),
                   anchors_T_path.matrix(), 0.03));
}

}  // namespace
}  // namespace imu_batch
