#include "imu_batch/initialization/range_track.hpp"

#include <numeric>

#include "imu_batch/api/channels.hpp"
#include "imu_batch/initialization/multilateration.hpp"

namespace imu_batch {
namespace {

struct RangeTrackThresholds {
  /// Between the positions, unless the ranges to one anchor come more slowly.
  Stamp spacing = 100 * kMillisecond;
  /// A range is interpolated between two that are at most this many spacings apart.
  Stamp longest_bridge = 4;
  /// In m, and in m/s: a position within this distance of the one before needs no explanation.
  double usual_jump = 0.5;
  double usual_speed = 3;
  /// A range jumps if it leaves the slope of so many steps on either side by so many times the usual.
  std::size_t nearby_steps = 4;
  double jump_factor = 6;
  double least_jump = 0.25;  ///< In m.
  /// Fewer low rows than this are outliers, and no free line of sight.
  std::size_t fewest_clear = 3;
  /// A line of sight is taken as blocked for at most this long after a jump, because it may clear without
  /// one.
  Stamp longest_block = 10 * kSecond;
};
constexpr RangeTrackThresholds kRangeTrack;

/// By row of one anchor: by how much the range jumps on the way to it. That is zero for most.
std::vector<double> jumps_in(const std::vector<SensorRow>& rows) {
  const auto change = [&rows](std::size_t k) { return rows[k].values(0) - rows[k - 1].values(0); };
  const auto step = [&rows](std::size_t k) { return to_seconds(rows[k].stamp - rows[k - 1].stamp); };
  std::vector<double> jumps(rows.size());
  std::vector<double> sizes;
  for (std::size_t k = 1; k < rows.size(); ++k) {
    std::vector<double> slopes;
    for (std::size_t n = k - std::min(k - 1, kRangeTrack.nearby_steps);
         n < std::min(k + kRangeTrack.nearby_steps + 1, rows.size()); ++n) {
      if (n != k) slopes.push_back(change(n) / step(n));
    }
    jumps[k] = change(k) - median(std::move(slopes)) * step(k);
    sizes.push_back(std::abs(jumps[k]));
  }
  const double least = std::max(kRangeTrack.jump_factor * median(std::move(sizes)), kRangeTrack.least_jump);
  const double longest_step = kRangeTrack.longest_bridge * to_seconds(typical_step(rows));
  for (std::size_t k = 1; k < rows.size(); ++k) {
    if (std::abs(jumps[k]) <= least || step(k) > longest_step) jumps[k] = 0;
  }
  return jumps;
}

/// A blocked line of sight only lengthens a range. So the rows between a jump up and the next jump down are
/// likely blocked, and so are any between two jumps the same way. This takes the jumps off those rows.
/// Leaving the rows out would make the positions jump instead, because each anchor has a bias.
std::vector<SensorRow> without_detours(std::vector<SensorRow> rows) {
  const std::vector<double> jumps = jumps_in(rows);
  struct Level {
    Stamp stamp;
    double sum;  ///< Of the jumps so far.
  };
  std::vector<double> sums(rows.size());
  std::partial_sum(jumps.begin(), jumps.end(), sums.begin());
  std::vector<Level> clear;  // The two ends of each stretch that is not blocked.
  for (std::size_t first = 0, end = 1; first < rows.size(); first = end++) {
    while (end < rows.size() && jumps[end] == 0) ++end;
    const bool is_lowest = jumps[first] <= 0 && (end == rows.size() || jumps[end] > 0) &&
                           end - first >= kRangeTrack.fewest_clear;
    if (is_lowest || rows[end - 1].stamp - rows[first].stamp > kRangeTrack.longest_block)
      clear.insert(clear.end(), {{rows[first].stamp, sums[first]}, {rows[end - 1].stamp, sums[first]}});
  }
  for (std::size_t k = 0; !clear.empty() && k < rows.size(); ++k) {
    const std::size_t n = std::min(index_before(clear, rows[k].stamp), clear.size() - 2);
    const double share =
        to_seconds(rows[k].stamp - clear[n].stamp) / to_seconds(clear[n + 1].stamp - clear[n].stamp);
    rows[k].values(0) -= sums[k] - std::lerp(clear[n].sum, clear[n + 1].sum, std::clamp(share, 0.0, 1.0));
  }
  return rows;
}

/// From the rows of one anchor. Empty if it is not in view then.
std::optional<double> range_at(const std::vector<SensorRow>& rows, Stamp stamp, Stamp spacing) {
  if (rows.empty()) return std::nullopt;
  std::vector<double> near;
  for (std::size_t k = index_before(rows, stamp - spacing / 2);
       k < rows.size() && rows[k].stamp <= stamp + spacing / 2; ++k) {
    if (rows[k].stamp > stamp - spacing / 2) near.push_back(rows[k].values(0));
  }
  const std::size_t k = index_before(rows, stamp);
  const bool is_bridged = rows[k].stamp <= stamp && k + 1 < rows.size() &&
                          rows[k + 1].stamp - rows[k].stamp <= kRangeTrack.longest_bridge * spacing;
  if (is_bridged && near.size() < 3) {
    return std::lerp(rows[k].values(0), rows[k + 1].values(0),
                     to_seconds(stamp - rows[k].stamp) / to_seconds(rows[k + 1].stamp - rows[k].stamp));
  }
  return near.empty() ? std::nullopt : std::optional(median(std::move(near)));
}

/// The first stamp from `stamp` on at which there may be a position. It skips a long pause at once.
Stamp next_with_rows(const std::vector<SensorRow>& rows, Stamp stamp, Stamp spacing) {
  const std::size_t k = index_before(rows, stamp);
  const bool is_in_pause =
      k + 1 < rows.size() && stamp - rows[k].stamp > kRangeTrack.longest_bridge * spacing;
  return is_in_pause ? rows[k + 1].stamp : stamp;
}

}  // namespace

RangeTrack track_from_ranges(const std::vector<SensorRow>& rows, const Anchors& anchors,
                             const Vector3& side) {
  RangeTrack track{{{}, false}};
  const std::optional<Plane> plane = Plane::through(anchors.surveyed_places());
  if (!plane || rows.empty()) return track;
  std::vector<std::vector<SensorRow>> channels = split_by_channel(rows);
  for (std::vector<SensorRow>& channel : channels) channel = without_detours(std::move(channel));
  const Stamp spacing = std::max(kRangeTrack.spacing, channel_step(rows));

  std::vector<Prior>& found = track.positions.rows;
  std::vector<double> misses;
  for (Stamp stamp = rows.front().stamp; stamp <= rows.back().stamp;
       stamp = next_with_rows(rows, stamp + spacing, spacing)) {
    std::vector<Distance> distances;
    for (std::size_t k = 0; k < channels.size(); ++k) {
      const std::optional<double> range = range_at(channels[k], stamp, spacing);
      const std::optional<Vector3>& place = anchors.list[k].place;
      if (range && place) distances.push_back({*place, *range});
    }
    const std::vector<Located> sides = locate(distances, side);
    if (sides.empty()) continue;

    // Three anchors fit both sides exactly, so the position before decides, or at first the anchors' centre.
    const auto cost = [&](const Located& one) {
      const Vector3 before = found.empty() ? plane->centre : found.back().pose.position;
      const double reach =
          found.empty()
              ? plane->spreads(2)
              : kRangeTrack.usual_jump + kRangeTrack.usual_speed * to_seconds(stamp - found.back().stamp);
      return one.cost + std::log1p((one.place - before).squaredNorm() / square(reach));
    };
    const Vector3 place = sides[plane->is_flat() || cost(sides[0]) <= cost(sides[1]) ? 0 : 1].place;
    if (!place.allFinite()) continue;
    found.push_back({stamp, {Quaternion::Identity(), place}});
    for (const auto& [from, length] : distances)
      misses.push_back(std::abs((place - from).norm() / length - 1));
  }
  track.relative_miss = median(std::move(misses));
  return track;
}

}  // namespace imu_batch
