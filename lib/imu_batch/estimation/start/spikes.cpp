#include "imu_batch/estimation/start/spikes.hpp"

namespace imu_batch {
namespace {

constexpr std::size_t kSpikeWindow = 7;

/// The median distance from three lines, each through two of the six nearest priors.
double deviation(const std::vector<Prior>& priors, std::size_t k) {
  const std::size_t first = std::min(k - std::min<std::size_t>(k, 3), priors.size() - kSpikeWindow);
  const auto neighbour = [&](std::size_t n) -> const Prior& {
    return priors[first + n + (first + n >= k ? 1 : 0)];
  };
  std::array<double, 3> distances{};
  for (std::size_t n = 0; n < distances.size(); ++n) {
    const Prior& a = neighbour(n);
    const Prior& b = neighbour(n + 3);
    const double share = to_seconds(priors[k].stamp - a.stamp) / to_seconds(b.stamp - a.stamp);
    distances[n] =
        (priors[k].pose.position - a.pose.position - share * (b.pose.position - a.pose.position)).norm();
  }
  return std::clamp(distances[0], std::min(distances[1], distances[2]), std::max(distances[1], distances[2]));
}

}  // namespace

std::vector<const Prior*> all_of(const PriorTrack& priors) {
  std::vector<const Prior*> all;
  all.reserve(priors.rows.size());
  for (const Prior& prior : priors.rows) all.push_back(&prior);
  return all;
}

std::vector<const Prior*> without_spikes(const std::vector<Prior>& priors) {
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
      if (deviations[k] <= 5 * usual) kept.push_back(&priors[k]);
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
