#include "imu_batch/noise/heavy_tails.hpp"

#include "imu_batch/solver/marginals.hpp"

namespace imu_batch {
namespace {

/// A link's excess is its squared residual over what that should be. A factor is one on its noise's variance.
struct HeavyTailThresholds {
  /// A link is widened from this excess on. Chance gives it once in 10^7 links, and once in 2000 where the
  /// other measurements check only one axis.
  double significant_excess = 12;
  /// Added to what a squared residual should be: below it lies the error that a rough solve leaves.
  double least_expected = 0.005;
  /// A widened link whose factor falls below this is an ordinary one again.
  double least_factor = 3;
  /// A round has changed much if a factor grew by this much.
  double notable_growth = 3;
  /// In the units of the two densities: a link is at most as uncertain as a gap in violent motion. What needs
  /// more than that is no fault of an IMU.
  PerSensor widest_density{0.5, 3};
  /// With its sigma thirty times the usual, the accelerometer is overruled, and the user is told.
  double rejected_factor = 900;
  /// The gyroscope is from this factor on, if the estimate turns by 3 degrees more or less than it did.
  /// Motion capture that mistakes a marker jumps by less, and that cannot be told from the gyroscope's fault.
  double suspect_factor = 30;
  double rejected_turn = 0.052;
  /// Widened links that are closer than this are one stretch.
  Stamp same_stretch = 500 * kMillisecond;
  /// A change of velocity within a stretch moves the position by at most itself times the duration. A change
  /// of position is a jump if it is this many times that.
  double jump_factor = 2;
};
const HeavyTailThresholds kHeavyTails;

/// While the noise levels are too low, all links are in excess, and a fault is one among those.
void divide_by_usual(std::vector<PerSensor>& excesses) {
  for (int sensor = 0; sensor < 2; ++sensor) {
    std::vector<double> all;
    all.reserve(excesses.size());
    for (const PerSensor& excess : excesses) all.push_back(excess(sensor));
    const double usual = std::max(median(std::move(all)) * 3 / kChiSquareMedian[3], 1.0);
    for (PerSensor& excess : excesses) excess(sensor) /= usual;
  }
}

/// Neighbouring links as one, with their largest factors.
std::vector<WidenedStretch> joined(const std::vector<WidenedStretch>& links) {
  std::vector<WidenedStretch> stretches;
  for (const WidenedStretch& link : links) {
    if (stretches.empty() || link.stamp > stretches.back().end + kHeavyTails.same_stretch)
      stretches.push_back(link);
    stretches.back() = {stretches.back().stamp, link.end, stretches.back().factor.max(link.factor)};
  }
  return stretches;
}

/// How far the estimate goes, within a stretch, from where the IMU would have taken it.
struct LinkDeparture {
  double turn;  ///< In rad.
  double jump;  ///< In m. Zero if a change of the velocity explains it.
};

LinkDeparture departure_within(const JointModel& model, const WidenedStretch& stretch) {
  const FactorGraph& graph = model.graph();
  const std::vector<ImuState>& states = model.values().states;
  const std::size_t first = graph.nearest_state(stretch.stamp);
  const std::size_t last = graph.nearest_state(stretch.end);
  const ImuCorrection correction = model.imu_correction();
  const WorldModel world = model.world();
  NavState carried = states[first].nav;
  for (std::size_t i = first; i < last; ++i)
    carried = model.imu().factors().link_under(i, correction).predict_in(world, carried, states[i].bias);
  const double jump = (states[last].nav.position - carried.position).norm();
  const double reach =
      (states[last].nav.velocity - carried.velocity).norm() * to_seconds(stretch.end - stretch.stamp);
  return {states[last].nav.rotation.angularDistance(carried.rotation),
          jump > kHeavyTails.jump_factor * reach ? jump : 0};
}

}  // namespace

PerSensor link_excess(const JacobianFactor& link, const Block& absorbed) {
  PerSensor squares = PerSensor::Zero();
  PerSensor expected = PerSensor::Constant(kHeavyTails.least_expected);
  // Whitening is lower triangular, so the first rows are the gyroscope's and the next the accelerometer's.
  for (int row = 0; row < kNavSize; ++row) {
    squares(row < kPosition ? 0 : 1) += square(link.residual(row));
    expected(row < kPosition ? 0 : 1) += std::max(1 - absorbed(row, row), 0.0);
  }
  return squares / expected;
}

std::vector<PerSensor> link_excesses(const JointModel& model, const Covariance& covariance,
                                     const Lookahead& ahead) {
  const ImuFactors& links = model.imu().factors();
  const FactorSet& factors = ahead.set_for(links);
  std::vector<PerSensor> excesses(links.links.size());
  for_each_chunk(excesses.size(), kStatesPerChunk, [&](Chunk chunk) {
    Workspace memory;
    factors.linearize(model.graph(), model.values(), chunk, [&](const JacobianFactor& factor) {
      JacobianFactor motion = factor;
      motion.by_state.rows = motion.by_next.rows = motion.border.rows = kNavSize;
      const Block absorbed = memory.as(kNavSize, kNavSize);
      project_covariance(motion, covariance, absorbed);
      excesses[factor.index] = link_excess(factor, absorbed);
    });
  });
  return excesses;
}

bool widen_disagreeing_links(JointModel& model, std::vector<PerSensor> excesses) {
  ImuMeasurement& imu = model.imu();
  const Eigen::Array2<bool> varies = imu.varies(model.registry());
  if (!varies.any()) return false;
  const std::vector<Stamp>& stamps = model.graph().stamps;
  divide_by_usual(excesses);
  std::vector<WidenedStretch> stretches;
  bool grew = false;
  for (std::size_t i = 0; i < excesses.size(); ++i) {
    const PerSensor before = widening_over(imu.widened(), {stamps[i], stamps[i + 1]});
    const auto is_suspect = varies && (before > 1 || excesses[i] > kHeavyTails.significant_excess);
    if (!is_suspect.any()) continue;
    const ImuNoise noise = imu.link_noise(i);
    const PerSensor variance(noise.gyroscope.trace() / 3, noise.accelerometer.trace() / 3);
    const PerSensor wanted = before * excesses[i].min(kHeavyTails.widest_density.square() / variance);
    const PerSensor factor = (is_suspect && wanted > kHeavyTails.least_factor).select(wanted, 1);
    grew = grew || (factor > kHeavyTails.notable_growth * before).any();
    if ((factor > 1).any()) stretches.push_back({stamps[i], stamps[i + 1], factor});
  }
  // What lies outside this graph stays.
  for (const WidenedStretch& earlier : imu.widened()) {
    if (earlier.end <= stamps.front() || earlier.stamp >= stamps.back()) stretches.push_back(earlier);
  }
  std::sort(stretches.begin(), stretches.end(),
            [](const auto& a, const auto& b) { return a.stamp < b.stamp; });
  imu.set_widened(std::move(stretches));
  return grew;
}

Events rejected_imu_stretches(const JointModel& model, Warnings& warnings) {
  const ImuLog& log = model.imu_log();
  Events events;
  std::vector<std::pair<Stamp, double>> jumps;
  for (const WidenedStretch& stretch : joined(model.imu().widened())) {
    const bool has_gap = !log.gaps.empty() && log.gaps.front().stamp < stretch.end &&
                         log.gaps[index_before(log.gaps, stretch.end)].end > stretch.stamp;
    if (has_gap) continue;
    const auto [turn, jump] = departure_within(model, stretch);
    const bool has_turned =
        stretch.factor(0) > kHeavyTails.suspect_factor && turn > kHeavyTails.rejected_turn;
    if (stretch.factor(1) < kHeavyTails.rejected_factor && !has_turned) continue;
    if (jump > 0) {
      jumps.emplace_back(stretch.stamp - log.span().begin, jump);
      continue;
    }
    events.push_back({EventKind::imu_rejected,
                      {stretch.stamp, stretch.end},
                      fmt::format("the {} disagrees with the other sensors before and after",
                                  has_turned ? "gyroscope" : "accelerometer")});
  }
  if (!jumps.empty()) {
    warnings.push_back(
        fmt::format("{} jump(s) of the priors that the IMU did not feel; the trajectory jumps with them. The "
                    "first: {:.2g} m at {:.1f} s. If these poses drift and are corrected now and then, give "
                    "them with --odometry",
                    jumps.size(), jumps[0].second, to_seconds(jumps[0].first)));
  }
  return events;
}

NoiseVariation noise_variation(const JointModel& model) {
  const std::vector<Stamp>& stamps = model.graph().stamps;
  PerSensor share = PerSensor::Zero();
  for (const WidenedStretch& stretch : model.imu().widened())
    share += (stretch.factor > 1).cast<double>() * to_seconds(stretch.end - stretch.stamp) /
             to_seconds(stamps.back() - stamps.front());
  const PerSensor power = model.imu().roughness_power(model.registry());
  return {{power(0), power(1)}, {share(0), share(1)}};
}

}  // namespace imu_batch
