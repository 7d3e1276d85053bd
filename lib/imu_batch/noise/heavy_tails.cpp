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
  /// With its sigma thirty times the usual, the IMU is overruled, and the user is told.
  double rejected_factor = 900;
  /// Rejected links that are closer than this are one event.
  Stamp same_event = kSecond;
};
const HeavyTailThresholds kHeavyTails;

std::vector<PerSensor> link_excesses(const JointModel& model) {
  const ImuFactors& factors = model.imu().factors();
  std::vector<PerSensor> excesses(factors.links.size());
  for_each_chunk(excesses.size(), kStatesPerChunk, [&](Chunk chunk) {
    Workspace memory;
    factors.linearize(model.graph(), model.values(), chunk, [&](const JacobianFactor& factor) {
      // Whitening is lower triangular, so the first rows are the gyroscope's and the next the
      // accelerometer's.
      JacobianFactor motion = factor;
      motion.by_state.rows = motion.by_next.rows = motion.border.rows = kNavSize;
      const Block absorbed = memory.as(kNavSize, kNavSize);
      project_covariance(motion, model.chain(), absorbed);
      PerSensor squares = PerSensor::Zero();
      PerSensor expected = PerSensor::Constant(kHeavyTails.least_expected);
      for (int row = 0; row < kNavSize; ++row) {
        squares(row < kPosition ? 0 : 1) += square(factor.residual(row));
        expected(row < kPosition ? 0 : 1) += std::max(1 - absorbed(row, row), 0.0);
      }
      excesses[factor.index] = squares / expected;
    });
  });
  // While the noise levels are too low, all links are in excess, and a fault is one among those.
  for (int sensor = 0; sensor < 2; ++sensor) {
    std::vector<double> all;
    for (const PerSensor& excess : excesses) all.push_back(excess(sensor));
    const double usual = std::max(median(std::move(all)) * 3 / kChiSquareMedian[3], 1.0);
    for (PerSensor& excess : excesses) excess(sensor) /= usual;
  }
  return excesses;
}

}  // namespace

bool widen_disagreeing_links(JointModel& model) {
  ImuMeasurement& imu = model.imu();
  const Eigen::Array2<bool> varies = imu.varies(model.registry());
  if (!varies.any()) return false;
  const std::vector<Stamp>& stamps = model.graph().stamps;
  const std::vector<PerSensor> excesses = link_excesses(model);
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

Events rejected_imu_stretches(const JointModel& model) {
  const std::vector<ImuGap>& gaps = model.recording().imu.gaps;
  Events events;
  for (const WidenedStretch& stretch : model.imu().widened()) {
    const bool has_gap = !gaps.empty() && gaps[index_before(gaps, stretch.end)].end > stretch.stamp &&
                         gaps.front().stamp < stretch.end;
    if (stretch.factor.maxCoeff() < kHeavyTails.rejected_factor || has_gap) continue;
    if (events.empty() || stretch.stamp > events.back().span.end + kHeavyTails.same_event) {
      events.push_back({EventKind::imu_rejected,
                        {stretch.stamp, stretch.end},
                        fmt::format("the {} disagrees with the priors on both sides of it, or those jump,",
                                    stretch.factor(0) > stretch.factor(1) ? "gyroscope" : "accelerometer")});
    }
    events.back().span.end = stretch.end;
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
