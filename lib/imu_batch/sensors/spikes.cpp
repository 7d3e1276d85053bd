#include "imu_batch/sensors/spikes.hpp"

namespace imu_batch {
namespace {

struct SpikeThresholds {
  /// A prior is a spike beyond this many median deviations, which noise and smooth motion do not reach.
  double deviation_in_medians = 5;
  /// The median is over three blocks of this many priors, so that it follows how hard the rig is moving.
  std::size_t block = 16;
  /// A change of velocity is a jump beyond this many times that quantile of all, which is then one of real
  /// motion.
  double jump_in_usual = 4;
  double usual_quantile = 0.9;
  /// With fewer priors, that quantile would be the jump itself.
  std::size_t fewest_for_jumps = 28;
  /// A later jump undoes one if it leaves less than this share of it, within this time. The IMU could not
  /// bridge a longer stretch.
  double undone_share = 0.4;
  Stamp longest_stretch = 5 * kSecond;
  /// Priors whose period is the spacing pass despite jitter of one part in this many.
  Stamp jitter_parts = 12;
};
constexpr SpikeThresholds kSpikes;

/// A prior and its six nearest.
constexpr std::size_t kSpikeWindow = 7;

/// The median distance from three lines, each through two of the six nearest priors.
double deviation(const std::vector<const Prior*>& priors, std::size_t k) {
  const std::size_t first = std::min(k - std::min<std::size_t>(k, 3), priors.size() - kSpikeWindow);
  const auto neighbour = [&](std::size_t n) -> const Prior& {
    return *priors[first + n + (first + n >= k ? 1 : 0)];
  };
  std::array<double, 3> distances{};
  for (std::size_t n = 0; n < distances.size(); ++n) {
    const Prior& a = neighbour(n);
    const Prior& b = neighbour(n + 3);
    const double share = to_seconds(priors[k]->stamp - a.stamp) / to_seconds(b.stamp - a.stamp);
    distances[n] =
        (priors[k]->pose.position - a.pose.position - share * (b.pose.position - a.pose.position)).norm();
  }
  return std::clamp(distances[0], std::min(distances[1], distances[2]), std::max(distances[1], distances[2]));
}

/// Removes the stretches between a jump and the jump that undoes it.
void drop_displaced_stretches(std::vector<const Prior*>& priors) {
  if (priors.size() < kSpikes.fewest_for_jumps) return;
  const auto step = [&](std::size_t k) { return to_seconds(priors[k]->stamp - priors[k - 1]->stamp); };
  const auto velocity = [&](std::size_t k) {
    return Vector3((priors[k]->pose.position - priors[k - 1]->pose.position) / step(k));
  };
  std::vector<Vector3> jumps(priors.size(), Vector3::Zero());
  std::vector<double> speeds;
  for (std::size_t k = 2; k + 1 < priors.size(); ++k) {
    // Only what stands out from both neighbours counts.
    const Vector3 before = velocity(k) - velocity(k - 1);
    const Vector3 after = velocity(k) - velocity(k + 1);
    if (before.dot(after) > 0) jumps[k] = before.norm() < after.norm() ? before : after;
    speeds.push_back(before.norm());
  }
  const double limit = kSpikes.jump_in_usual * quantile(std::move(speeds), kSpikes.usual_quantile);
  std::vector<const Prior*> kept;
  for (std::size_t k = 0; k < priors.size(); ++k) {
    for (std::size_t back = k + 1; jumps[k].norm() > limit && back < priors.size() &&
                                   priors[back]->stamp - priors[k]->stamp < kSpikes.longest_stretch;
         ++back) {
      if ((step(k) * jumps[k] + step(back) * jumps[back]).norm() >
          kSpikes.undone_share * step(k) * jumps[k].norm())
        continue;
      k = back;
      break;
    }
    kept.push_back(priors[k]);
  }
  priors = std::move(kept);
}

}  // namespace

std::vector<const Prior*> all_of(const std::vector<Prior>& priors) {
  std::vector<const Prior*> all;
  all.reserve(priors.size());
  for (const Prior& prior : priors) all.push_back(&prior);
  return all;
}

std::vector<const Prior*> without_spikes(const std::vector<Prior>& rows) {
  std::vector<const Prior*> priors = all_of(rows);
  drop_displaced_stretches(priors);
  std::vector<double> deviations(priors.size());
  for (std::size_t k = 0; k < priors.size() && priors.size() >= kSpikeWindow; ++k)
    deviations[k] = deviation(priors, k);

  constexpr std::size_t kBlock = kSpikes.block;
  std::vector<const Prior*> kept;
  for (std::size_t begin = 0; begin < priors.size(); begin += kBlock) {
    const auto at = [&](std::size_t k) {
      return deviations.begin() + static_cast<std::ptrdiff_t>(std::min(k, priors.size()));
    };
    const double usual =
        median(std::vector<double>(at(begin - std::min(begin, kBlock)), at(begin + 2 * kBlock)));
    for (std::size_t k = begin; k < std::min(begin + kBlock, priors.size()); ++k) {
      if (deviations[k] <= kSpikes.deviation_in_medians * usual) kept.push_back(priors[k]);
    }
  }
  return kept;
}

std::vector<const Prior*> spaced(const std::vector<const Prior*>& priors, Stamp spacing) {
  std::vector<const Prior*> kept;
  for (const Prior* prior : priors) {
    if (kept.empty() || prior->stamp - kept.back()->stamp >= spacing - spacing / kSpikes.jitter_parts)
      kept.push_back(prior);
  }
  return kept;
}

double position_roughness(const std::vector<const Prior*>& priors) {
  const auto bend = [&priors](std::size_t k) {
    const auto [before, here, after] = std::tie(*priors[k - 1], *priors[k], *priors[k + 1]);
    const double share = to_seconds(here.stamp - before.stamp) / to_seconds(after.stamp - before.stamp);
    return Vector3(here.pose.position - (1 - share) * before.pose.position - share * after.pose.position);
  };
  if (priors.size() < 4) return std::numeric_limits<double>::infinity();
  double squares = 0;
  for (std::size_t k = 2; k + 1 < priors.size(); ++k) squares += (bend(k) - bend(k - 1)).squaredNorm();
  // The change of a bend has five times the noise's variance, in each of three axes.
  return std::sqrt(squares / static_cast<double>(15 * (priors.size() - 3)));
}

}  // namespace imu_batch
