// survey [FIRST LAST]: scores a default run on each of these random scenes, 1 to 300 unless given, and exits
// with 1 if together they miss the limits of docs/internals/accuracy.md.

#include "support/survey.hpp"

#include "imu_batch/support/stopwatch.hpp"

int main(int argc, char** argv) {
  using namespace imu_batch;  // NOLINT(google-build-using-namespace)
  const std::uint64_t first = argc > 2 ? std::stoull(argv[1]) : 1;
  const std::uint64_t last = argc > 2 ? std::stoull(argv[2]) : 300;
  constexpr std::array kPlatforms = {"hand-held", "car",        "at rest",    "steady",
                                     "one axis",  "multirotor", "fixed wing", "boat"};
  std::vector<double> all;
  double refused = 0;
  for (std::uint64_t seed = first; seed <= last; ++seed) {
    const SimulationOptions scene = random_scene(seed);
    double unused = 0;
    const Stopwatch watch(unused);
    const SceneScore score = score_scene(scene);
    fmt::print(
        "{:>4} {:<10} {:<9} {:>6.2f} Hz {:>6.3f} m, gyroscope {:.0e}, lever arm {:.2f} m, offset {:>6.3f} "
        "s: ",
        seed, kPlatforms.at(static_cast<std::size_t>(scene.motion)),
        scene.has_attitude ? "poses" : "positions", scene.prior_rate, scene.position_noise.sigma.x(),
        scene.noise.gyroscope_noise_density.x(), scene.imu_T_sensor.position.norm(),
        to_seconds(scene.time_offset));
    if (!score.refusal.empty()) {
      fmt::print("refused: {}\n", score.refusal);
      ++refused;
      continue;
    }
    fmt::print("NEES {:.2f}, {:.3f} m, {:.2f} deg, {:.1f} s\n", score.position_nees, score.position_rms,
               score.rotation_rms / kDegree, watch.elapsed());
    for (const std::string& warning : score.warnings) fmt::print("       warning: {}\n", warning);
    std::fflush(stdout);
    all.push_back(score.position_nees);
  }
  const auto above = [&all](double limit) {
    return static_cast<double>(
        std::count_if(all.begin(), all.end(), [&](double x) { return !(x <= limit); }));
  };
  const auto solved = static_cast<double>(all.size());
  fmt::print("{} refused, {} solved; position NEES: median {:.2f}, {} over 5, {} over 10, worst {:.2f}\n",
             refused, solved, median(all), above(5), above(10), quantile(all, 1));
  const bool is_honest =
      above(5) <= 0.01 * solved && above(10) == 0 && median(all) >= 0.7 && median(all) <= 1.4;
  return refused <= 0.02 * (refused + solved) && is_honest ? 0 : 1;
}
