#include "imu_batch/initialization/rough_path.hpp"

#include "imu_batch/initialization/initial_values.hpp"
#include "imu_batch/initialization/plausibility.hpp"
#include "imu_batch/model/resample.hpp"
#include "imu_batch/model/state_times.hpp"
#include "imu_batch/sensors/spikes.hpp"
#include "imu_batch/support/error.hpp"

namespace imu_batch {
namespace {

struct RoughPathThresholds {
  /// Between its points. The IMU carries the states from there.
  Stamp spacing = kShortestSpacing / 2;
  /// A path is filled in where it has no priors for longer than this.
  Stamp hole = 3 * kMaxStateSpacing;
  /// In m. In a registration, an attitude counts as much as a position this far from the centre.
  double attitude_length = 1;
};
constexpr RoughPathThresholds kRoughPath;

NavState transformed(const Pose& a_T_b, const NavState& nav) {
  return {a_T_b.rotation * nav.rotation, a_T_b * nav.position, a_T_b.rotation * nav.velocity};
}

NavState blended(const NavState& a, const NavState& b, double share) {
  return {blend(a.rotation, b.rotation, share), a.position + share * (b.position - a.position),
          a.velocity + share * (b.velocity - a.velocity)};
}

/// Also before the first point that a prior has seen, and after the last.
std::vector<Span> holes_of(const RoughPath& path) {
  std::vector<Span> holes;
  Stamp seen = -kMaxStamp;
  for (const PathPoint& point : path) {
    if (!point.is_seen) continue;
    if (point.stamp - seen > kRoughPath.hole) holes.push_back({seen, point.stamp});
    seen = point.stamp;
  }
  holes.push_back({seen, kMaxStamp});
  return holes;
}

}  // namespace

RoughPath path_of(const ImuLog& imu, const PriorTrack& track, const Alignment& alignment) {
  const Calibration& calibration = alignment.calibration;
  const Vector3 origin = first_sound_position(track);
  std::vector<Stamp> keyframes;
  std::vector<PriorTerm> terms;
  for (const Prior* prior :
       spaced(all_of(track.rows), std::min(kRoughPath.spacing, track.span().length() / 2))) {
    const Stamp stamp = prior->stamp + calibration.time_offset + alignment.clock.correction(prior->stamp);
    if (!imu.span().contains(stamp) || (!keyframes.empty() && stamp <= keyframes.back())) continue;
    keyframes.push_back(stamp);
    terms.push_back({0, prior->stamp, {prior->pose.rotation, prior->pose.position - origin}});
  }
  if (keyframes.size() < 2)
    throw estimate_error(
        "fewer than two of its rows lie within the IMU's span; compare the spans with `imu-batch inspect`, "
        "or run without it");
  FactorGraph graph;
  graph.stamps = state_times(imu, keyframes);
  for (std::size_t k = 0; k < terms.size(); ++k) terms[k].state = graph.nearest_state(keyframes[k]);
  const std::vector<ImuState> states = cold_start(graph.stamps, terms, alignment, calibration, imu.gaps);
  RoughPath path(states.size());
  for (std::size_t i = 0; i < path.size(); ++i) path[i] = {graph.stamps[i], states[i]};
  for (const PriorTerm& term : terms) path[term.state].is_seen = true;
  return path;
}

ImuState state_on(const RoughPath& path, Stamp stamp) {
  const std::size_t k = index_before(path, stamp);
  if (k + 1 == path.size() || stamp <= path[k].stamp) return path[k].state;
  const double share = to_seconds(stamp - path[k].stamp) / to_seconds(path[k + 1].stamp - path[k].stamp);
  return {blended(path[k].state.nav, path[k + 1].state.nav, share), path[k].state.bias};
}

std::vector<ImuState> states_along(const RoughPath& path, const ImuLog& imu, const Vector3& gravity,
                                   const std::vector<Stamp>& stamps) {
  std::vector<Stamp> known;
  Variables values;
  for (const PathPoint& point : path) {
    known.push_back(point.stamp);
    values.states.push_back(point.state);
  }
  return resample(imu, {gravity}, known, values, stamps).states;
}

void fill_in(RoughPath& path, const RoughPath& other, const ImuLog& imu, const Vector3& gravity) {
  const auto path_T_other = [&](Stamp stamp) {
    const ImuState own =
        span_of(path).contains(stamp) ? state_on(path, stamp) : states_along(path, imu, gravity, {stamp})[0];
    return own.nav.pose() * state_on(other, stamp).nav.pose().inverse();
  };
  RoughPath filled;
  auto kept = path.begin();
  for (const Span& hole : holes_of(path)) {
    const Span shared{std::max(hole.begin, other.front().stamp), std::min(hole.end, other.back().stamp)};
    const auto begin = other.begin() + static_cast<std::ptrdiff_t>(index_before(other, shared.begin));
    const auto end = other.begin() + static_cast<std::ptrdiff_t>(index_before(other, shared.end)) + 1;
    const auto is_inside = [&](const PathPoint& point) {
      return hole.begin < point.stamp && point.stamp < hole.end;
    };
    if (shared.length() <= 0 ||
        std::none_of(begin, end, [&](const PathPoint& p) { return p.is_seen && is_inside(p); }))
      continue;
    const Pose first = path_T_other(hole.begin > -kMaxStamp ? shared.begin : shared.end);
    const Pose last = hole.end < kMaxStamp && hole.begin > -kMaxStamp ? path_T_other(shared.end) : first;
    for (; kept != path.end() && (kept->stamp < shared.begin || kept->stamp == hole.begin); ++kept)
      filled.push_back(*kept);
    for (auto point = begin; point != end; ++point) {
      if (!is_inside(*point)) continue;
      const NavState& nav = point->state.nav;
      const double share = to_seconds(point->stamp - shared.begin) / to_seconds(shared.length());
      filled.push_back({point->stamp,
                        {blended(transformed(first, nav), transformed(last, nav), share), path[0].state.bias},
                        point->is_seen});
    }
    while (kept != path.end() && kept->stamp <= shared.end && kept->stamp < hole.end) ++kept;
  }
  filled.insert(filled.end(), kept, path.end());
  path = std::move(filled);
}

Pose register_path(const RoughPath& path, const RoughPath& other) {
  std::vector<std::pair<Pose, Pose>> pairs;
  Vector3 centre = Vector3::Zero();
  for (const PathPoint& point : other) {
    if (!point.is_seen) continue;
    pairs.emplace_back(state_on(path, point.stamp).nav.pose(), point.state.nav.pose());
    centre += point.state.nav.position;
  }
  centre /= static_cast<double>(pairs.size());
  Matrix3 evidence = Matrix3::Zero();
  for (const auto& [to, from] : pairs) {
    evidence +=
        to.position * (from.position - centre).transpose() +
        square(kRoughPath.attitude_length) * (to.rotation * from.rotation.conjugate()).toRotationMatrix();
  }
  Pose result{Quaternion(so3::nearest_rotation(evidence))};
  for (int axis = 0; axis < 3; ++axis) {
    std::vector<double> shifts;
    shifts.reserve(pairs.size());
    for (const auto& [to, from] : pairs)
      shifts.push_back((to.position - result.rotation * from.position)(axis));
    result.position(axis) = median(std::move(shifts));
  }
  return result;
}

}  // namespace imu_batch
