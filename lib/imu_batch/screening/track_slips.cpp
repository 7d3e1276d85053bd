#include "imu_batch/screening/track_slips.hpp"

#include "imu_batch/sensors/spikes.hpp"

namespace imu_batch {
namespace {

/// A jump is a prior's displacement from the one before, less what the velocities on either side give.
struct SlipThresholds {
  /// Denser priors add only noise to a velocity.
  Stamp spacing = 50 * kMillisecond;
  /// A jump counts if it is this many times the median of so many to either side.
  double in_medians = 20;
  std::size_t neighbours = 16;
  /// Its part across the path is at most this share of it, which one random direction in 200 is. The two
  /// velocities differ by no more than would move it by this share, unlike those around an outlier.
  double stray_share = 0.1;
  /// A velocity comes from priors that are this many apart, which averages their noise.
  std::size_t reach = 2;
  /// In s. A longer slip says that the platform hardly moves, and is a jump of the frame.
  double longest = 2;
  /// A rate is steady if so many steps to either side are within this share of the usual one.
  std::size_t steady_steps = 4;
  double steady_share = 0.1;
};
constexpr SlipThresholds kSlips;

}  // namespace

std::vector<PriorClock::Step> slips_along_track(const std::vector<Prior>& rows) {
  const std::vector<const Prior*> priors = spaced(all_of(rows), kSlips.spacing);
  const auto velocity = [&priors](std::size_t from, std::size_t to) -> Vector3 {
    return (priors[to]->pose.position - priors[from]->pose.position) /
           to_seconds(priors[to]->stamp - priors[from]->stamp);
  };
  const auto jump_at = [](const Prior& before, const Prior& prior, const Vector3& speed) -> Vector3 {
    return prior.pose.position - before.pose.position - to_seconds(prior.stamp - before.stamp) * speed;
  };
  struct Candidate {
    std::size_t index;
    Vector3 speed;
    Vector3 jump;
    double unsteadiness;
  };
  std::vector<Candidate> candidates;
  for (std::size_t k = kSlips.reach + 1; k + kSlips.reach < priors.size(); ++k) {
    const Vector3 before = velocity(k - 1 - kSlips.reach, k - 1);
    const Vector3 after = velocity(k, k + kSlips.reach);
    const Vector3 speed = (before + after) / 2;
    candidates.push_back({k, speed, jump_at(*priors[k - 1], *priors[k], speed),
                          to_seconds(priors[k]->stamp - priors[k - 1]->stamp) * (after - before).norm() / 2});
  }

  std::vector<PriorClock::Step> slips;
  for (std::size_t c = 0; c < candidates.size(); ++c) {
    const auto& [k, speed, jump, unsteadiness] = candidates[c];
    const double size = -jump.dot(speed) / speed.squaredNorm();
    const double stray = std::max((jump + size * speed).norm(), unsteadiness);
    if (!(std::abs(size) < kSlips.longest && stray < kSlips.stray_share * jump.norm())) continue;
    std::vector<double> near;
    for (std::size_t n = c - std::min(c, kSlips.neighbours);
         n < std::min(c + kSlips.neighbours, candidates.size()); ++n)
      near.push_back(candidates[n].jump.norm());
    if (jump.norm() < kSlips.in_medians * median(std::move(near))) continue;
    // Of the rows that were skipped, the one with the most of the jump.
    std::pair<double, Stamp> most{0, priors[k]->stamp};
    for (const Prior* row = priors[k - 1] + 1; row <= priors[k]; ++row)
      most = std::max(most, {jump_at(row[-1], *row, speed).dot(jump), row->stamp});
    slips.push_back({most.second, from_seconds(size)});
  }
  return slips;
}

std::vector<PriorClock::Step> odd_steps(const std::vector<Prior>& rows) {
  const Stamp usual = typical_step(rows);
  const auto excess = [&](std::size_t i) { return rows[i].stamp - rows[i - 1].stamp - usual; };
  const auto is_odd = [&](std::size_t i) {
    return std::abs(to_seconds(excess(i))) > kSlips.steady_share * to_seconds(usual);
  };
  std::vector<PriorClock::Step> steps;
  for (std::size_t i = kSlips.steady_steps + 1; i + kSlips.steady_steps < rows.size(); ++i) {
    bool is_alone = is_odd(i) && to_seconds(excess(i)) < kSlips.longest;
    for (std::size_t k = 1; is_alone && k <= kSlips.steady_steps; ++k)
      is_alone = !is_odd(i - k) && !is_odd(i + k);
    if (is_alone) steps.push_back({rows[i].stamp, excess(i)});
  }
  return steps;
}

}  // namespace imu_batch
