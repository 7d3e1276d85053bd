// The order in which the sources are given decides whose frame is the world, and nothing else.

#include <algorithm>
#include <numeric>

#include "support/scenes.hpp"

namespace imu_batch {
namespace {

/// What a run says, in terms that do not depend on the world's frame.
struct RunVerdict {
  std::string failure;
  std::vector<Pose> motion;  ///< The pose at each second, in the frame of the first.
  std::vector<std::string> rejected_runs;
};

RunVerdict verdict_of(const ImuLog& imu, std::vector<Source> sources, const std::vector<Stamp>& stamps) {
  const Source world = sources.front();
  sources.erase(sources.begin());
  RunVerdict verdict;
  Warnings warnings;
  try {
    const Estimator estimator({imu, world.track}, sources, world.options, warnings);
    const std::vector<StateEstimate> states = estimator.smoother().at(stamps);
    for (const StateEstimate& state : states)
      verdict.motion.push_back(states.front().nav.pose().inverse() * state.nav.pose());
    for (const Event& event : estimator.summary().events) {
      if (event.kind == EventKind::priors_rejected)
        verdict.rejected_runs.push_back(event.further_source.empty() ? world.name : event.further_source);
    }
  } catch (const Error& error) {
    const std::string message = error.what();
    const std::string blamed = message.substr(0, message.find(':'));
    verdict.failure = blamed == kMainSource ? world.name : blamed;
  }
  return verdict;
}

enum class Damage { none, displaced, scaled };

class AnyOrder : public testing::TestWithParam<std::tuple<int, Damage>> {};
INSTANTIATE_TEST_SUITE_P(Seeds, AnyOrder,
                         testing::Combine(testing::Values(1, 2),
                                          testing::Values(Damage::none, Damage::displaced, Damage::scaled)));

TEST_P(AnyOrder, GivesTheSameVerdictAndTheSameMotion) {
  const auto [seed, damage] = GetParam();
  SimulationOptions scene{.duration = 40, .imu_rate = 100, .seed = static_cast<std::uint64_t>(seed)};
  scene.sources = {usual_source("poses", 10 + seed), usual_source("gnss", 20 + seed)};
  if (damage == Damage::displaced) scene.faults = {{FaultKind::displaced, 15, 3, 1, "poses"}};
  const Simulation simulation = simulate(scene);
  std::vector<Source> sources = sources_of(scene, simulation);
  for (Prior& row : sources[0].track.rows) row.pose.position *= damage == Damage::scaled ? 1.15 : 1;
  sources.insert(sources.begin(), {"mocap", simulation.recording.priors});
  std::vector<Stamp> stamps;
  for (Stamp second = 2; second < 38; ++second) stamps.push_back(scene.start + second * kSecond);

  const RunVerdict first = verdict_of(simulation.recording.imu, sources, stamps);
  EXPECT_EQ(first.failure, damage == Damage::scaled ? "poses" : "");
  EXPECT_EQ(first.rejected_runs.size(), damage == Damage::displaced ? 1U : 0U);
  for (int turn = 1; turn < 3; ++turn) {
    std::rotate(sources.begin(), sources.begin() + 1, sources.end());
    const RunVerdict other = verdict_of(simulation.recording.imu, sources, stamps);
    EXPECT_EQ(other.failure, first.failure) << turn;
    EXPECT_EQ(other.rejected_runs, first.rejected_runs) << turn;
    ASSERT_EQ(other.motion.size(), first.motion.size()) << turn;
    for (std::size_t i = 0; i < first.motion.size(); ++i) {
      // The sigmas of the estimate are about 3 mm and 2 mrad.
      EXPECT_TRUE(near(other.motion[i].position, first.motion[i].position, 0.003)) << turn;
      EXPECT_LT(other.motion[i].rotation.angularDistance(first.motion[i].rotation), 0.001) << turn;
    }
  }
}

}  // namespace
}  // namespace imu_batch
