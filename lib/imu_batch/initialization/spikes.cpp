#include "imu_batch/initialization/spikes.hpp"

namespace imu_batch {
namespace {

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
  constexpr Stamp kLongest = 5 * kSecond;
  if (priors.size() < 4 * kSpikeWindow) return;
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
  const double limit = 4 * quantile(std::move(speeds), 0.9);
  std::vector<const Prior*> kept;
  for (std::size_t k = 0; k < priors.size(); ++k) {
    for (std::size_t back = k + 1;
         jumps[k].norm() > limit && back < priors.size() && priors[back]->stamp - priors[k]->stamp < kLongest;
         ++back) {
      if ((step(k) * jumps[k] + step(back) * jumps[back]).norm() > 0.4 * step(k) * jumps[k].norm()) continue;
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

  // Each block is judged by its own usual deviation, which follows how hard the rig is moving.
  constexpr std::size_t kBlock = 16;
  std::vector<const Prior*> kept;
  for (std::size_t begin = 0; begin < priors.size(); begin += kBlock) {
    const auto at = [&](std::size_t k) {
      return deviations.begin() + static_cast<std::ptrdiff_t>(std::min(k, priors.size()));
    };
    const double usual =
        median(std::vector<double>(at(begin - std::min(begin, kBlock)), at(begin + 2 * kBlock)));
    for (std::size_t k = begin; k < std::min(begin + kBlock, priors.size()); ++k) {
      if (deviations[k] <= 5 * usual) kept.push_back(priors[k]);
    }
  }
  return kept;
}

std::vector<const Prior*> spaced(const std::vector<const Prior*>& priors, Stamp spacing) {
  std::vector<const Prior*> kept;
  for (const Prior* prior : priors) {
    // The slack lets priors whose period is the spacing through despite jitter.
    if (kept.empty() || prior->stamp - kept.back()->stamp >= spacing - spacing / 12) kept.push_back(prior);
  }
  return kept;
}

}  // namespace imu_batch
