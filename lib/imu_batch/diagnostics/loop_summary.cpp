#include "imu_batch/diagnostics/loop_summary.hpp"

#include <numbers>

namespace imu_batch {
namespace {

/// Whether a position's sigma in m is beyond that of any match, and reaches the usual distance between a
/// loop's ends.
bool hides_loops(double sigma, const LoopClosures& closures, double scale) {
  constexpr double kPoorestMatch = 0.3;
  std::vector<double> lengths;
  lengths.reserve(closures.rows.size());
  for (const Loop& loop : closures.rows) lengths.push_back(scale * loop.from_T_to.position.norm());
  return sigma > kPoorestMatch && std::numbers::sqrt3 * sigma > median(std::move(lengths));
}

}  // namespace

SourceSummary summarize_loops(const JointModel& model, const LoopMeasurement& loops, Warnings& warnings) {
  const LoopClosures& closures = loops.closures();
  const PoseFactors& odometry = loops.odometry().factors();
  SourceSummary summary{.name = closures.name,
                        .calibration = {odometry.calibration->at(model.registry(), model.values()).value},
                        .clock = {odometry.clock->at(model.registry(), model.values())},
                        .priors_outside = closures.rows.size() - loops.terms().size()};
  SensorResult result{std::string(kLoopKind), "m"};
  const std::vector<LoopMeasurement::Miss> misses =
      loops.misses(model.graph(), model.values(), 0, loops.terms().size());
  const std::vector<double> squares = loops.whitened_squares(model.graph(), model.values());
  for (std::size_t k = 0; k < misses.size(); ++k) {
    const Loop& loop = closures.rows[loops.terms()[k].row];
    const auto& [ends, error] = misses[k];
    const std::size_t later = loop.to > loop.from ? 1 : 0;
    summary.priors.push_back({loop.later(), model.world_origin() + ends.at(later).position,
                              part3(error, kPosition).norm(), part3(error, kRotation).norm(),
                              std::sqrt(squares[k] / loops.size()), loops.weight_of(k, squares[k])});
    result.loops.push_back({loop.from, loop.to, model.world_origin() + ends.at(1 - later).position});
  }
  summary.sensor = std::move(result);
  if (const double sigma = loops.sigmas(model.registry()).second;
      hides_loops(sigma, closures, summary.calibration.value.scale)) {
    warnings.push_back(
        fmt::format("{}: the loops fit only with a noise of {:.2g} m, which is as large as they are, so they "
                    "help little. Check that each is the pose at t_to in "
                    "the frame at t_from, and not the inverse, and that it is of the odometry's own sensor",
                    closures.name, sigma));
  }
  if (summary.priors_outside > 0) {
    warnings.push_back(
        fmt::format("{}: {} of {} loops have a time outside the estimate, and are left out, so they correct "
                    "no drift. Check that the loops are on the odometry's clock",
                    closures.name, summary.priors_outside, closures.rows.size()));
  }
  return summary;
}

}  // namespace imu_batch
