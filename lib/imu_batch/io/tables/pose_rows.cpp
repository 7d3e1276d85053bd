#include "imu_batch/io/tables/pose_rows.hpp"

#include "imu_batch/sensors/spikes.hpp"

namespace imu_batch {
namespace {

struct PoseRowThresholds {
  /// Rounding to one decimal changes a quaternion's length by less. With more, the columns are something
  /// else.
  double quaternion_length_error = 0.1;
  /// In any unit: the Earth's radius in micrometres.
  double largest_position = 1e12;
  /// A track passes through the origin if its rows on either side are within this many times the longest of
  /// so many steps beyond them.
  double origin_steps = 2;
  std::size_t nearby_steps = 5;
  /// Until it has a fix, a receiver may report where it was last used. Those are at most this share of the
  /// fixes, and end with a leap of this many metres at this many m/s, which is beyond any airliner.
  double most_cached_share = 0.1;
  double least_leap = 1000;
  double least_leap_speed = 400;
  /// And at this many times the speed that follows.
  double leap_speed_factor = 10;
};
constexpr PoseRowThresholds kPoseRows;

/// Zero, which stands for none, unless the values make a positive definite matrix.
Matrix3 covariance_from(std::span<const double> v, double unit) {
  Matrix3 covariance = Matrix3::Zero();
  if (v.size() == 3)
    covariance.diagonal() = Vector3::Map(v.data()).cwiseProduct(Vector3::Map(v.data()).cwiseAbs());
  if (v.size() == 6) covariance << v[0], v[1], v[2], v[1], v[3], v[4], v[2], v[4], v[5];
  const bool positive = covariance.allFinite() && covariance(0, 0) > 1e-24 && covariance.trace() < 1e24 &&
                        covariance.topLeftCorner<2, 2>().determinant() > 0 && covariance.determinant() > 0;
  return positive ? Matrix3(square(unit) * covariance) : Matrix3::Zero();
}

Pose pose_in(const PoseRows& poses, std::size_t row) {
  const std::span<const double> v = poses.rows[row];
  return {poses.has_attitude ? Quaternion(v[6], v[3], v[4], v[5]).normalized() : Quaternion::Identity(),
          Vector3::Map(v.data())};
}

constexpr std::string_view kTrackingLost = "of NaN or zeros, as where tracking was lost";

/// Many trackers write the identity while they are lost. But a track may also start there or come back to it,
/// as fixes in centimetres from the first one do while the platform stands.
void leave_out_placeholders(const PoseRows& poses, std::vector<std::size_t>& usable, Repairs& repairs) {
  const auto is_identity = [&](std::size_t row) {
    const Pose pose = pose_in(poses, row);
    return pose.position.isZero(0) && pose.rotation.vec().isZero(0);
  };
  std::vector<std::size_t> away;
  std::copy_if(usable.begin(), usable.end(), std::back_inserter(away), std::not_fn(is_identity));
  const auto apart = [](const Pose& a, const Pose& b) {
    return Eigen::Array2d(a.rotation.angularDistance(b.rotation), (a.position - b.position).norm());
  };
  // A resting track's steps may all be zero but for that of its last digit.
  Eigen::Array2d finest = Eigen::Array2d::Constant(std::numeric_limits<double>::infinity());
  for (std::size_t k = 1; away.size() < usable.size() && k < away.size(); ++k) {
    const Eigen::Array2d step = apart(pose_in(poses, away[k - 1]), pose_in(poses, away[k]));
    finest = (step > 0).select(finest.min(step), finest);
  }
  const auto is_near = [&](std::size_t k, std::size_t first, std::size_t end) {
    Eigen::Array2d longest = finest.isFinite().select(finest, 0);
    for (std::size_t n = first + 1; n < end; ++n)
      longest = longest.max(apart(pose_in(poses, away[n - 1]), pose_in(poses, away[n])));
    return (apart(pose_in(poses, away[k]), {}) <= kPoseRows.origin_steps * longest).all();
  };
  std::erase_if(usable, [&](std::size_t row) {
    if (!is_identity(row)) return false;
    const auto next =
        static_cast<std::size_t>(std::lower_bound(away.begin(), away.end(), row) - away.begin());
    const std::size_t reach = kPoseRows.nearby_steps + 1;
    if (next == 0 || (is_near(next - 1, next - std::min(next, reach), next) &&
                      (next == away.size() || is_near(next, next, std::min(next + reach, away.size())))))
      return false;
    repairs.note(kTrackingLost, poses.rows.lines[row]);
    return true;
  });
}

/// The rows in which the pose is known.
std::vector<std::size_t> tracked_rows(const PoseRows& poses, Repairs& repairs) {
  const Rows& rows = poses.rows;
  const std::size_t count = poses.has_attitude ? 7 : 3;
  std::vector<std::size_t> usable;
  for (std::size_t i = 0; i < rows.size(); ++i) {
    if (!has_possible_size(rows, i, count, kPoseRows.largest_position, repairs)) continue;
    const auto row = Eigen::VectorXd::Map(rows[i].data(), static_cast<Eigen::Index>(count));
    const double length = poses.has_attitude ? row.tail<4>().norm() : 1;
    if (!row.allFinite() || length == 0) {
      repairs.note(kTrackingLost, rows.lines[i]);
    } else if (std::abs(length - 1) > kPoseRows.quaternion_length_error) {
      repairs.note_impossible(
          rows.lines[i],
          input_error(
              "{}: the quaternion has length {:.3g}, not 1; mend that row, or name the columns in a header "
              "(t x y z qx qy qz qw) or with priors.columns",
              repairs.place(rows.lines[i]), length));
    } else {
      usable.push_back(i);
    }
  }
  leave_out_placeholders(poses, usable, repairs);
  return usable;
}

/// The rows that have a place, and a height if `has_heights`.
std::vector<std::size_t> placed_rows(const Rows& rows, bool has_heights, Repairs& repairs) {
  std::vector<std::size_t> usable;
  for (std::size_t i = 0; i < rows.size(); ++i) {
    const Geodetic place{rows[i][0], rows[i][1], has_heights ? rows[i][2] : 0};
    if (std::isnan(place.latitude) || std::isnan(place.longitude) ||
        (place.latitude == 0 && place.longitude == 0)) {
      repairs.note(kNoFix, rows.lines[i]);
    } else if (std::isnan(place.height)) {
      repairs.note("without a height", rows.lines[i]);
    } else if (!place.is_valid()) {
      repairs.note_impossible(
          rows.lines[i],
          input_error("{}: latitude {:g}, longitude {:g} and height {:g} are no place in degrees and metres; "
                      "mend that "
                      "row, or "
                      "give the columns' units, as in lat(degE7) and alt(mm)",
                      repairs.place(rows.lines[i]), place.latitude, place.longitude, place.height));
    } else {
      usable.push_back(i);
    }
  }
  return usable;
}

/// Such a fix would become the world's origin, and tilt the world against gravity.
void leave_out_cached_fixes(const Rows& rows, Timeline& timeline, Repairs& repairs) {
  auto& order = timeline.rows;
  const auto leap = [&](std::size_t k) {
    const auto place = [&](std::size_t n) {
      return Geodetic{rows[order[n].second][0], rows[order[n].second][1], 0};
    };
    const double distance = EastNorthUp(place(k - 1)).position_of(place(k)).first.norm();
    return std::pair(distance, distance / to_seconds(order[k].first - order[k - 1].first));
  };
  const auto most =
      static_cast<std::size_t>(kPoseRows.most_cached_share * static_cast<double>(order.size())) + 1;
  for (std::size_t k = 1; k <= most && k + 1 < order.size(); ++k) {
    const auto [distance, speed] = leap(k);
    if (distance < kPoseRows.least_leap || speed < kPoseRows.least_leap_speed) continue;
    // A later fix that is an outlier leaps back.
    const auto place = [&](std::size_t n) { return Vector<2>::Map(rows[order[n].second].data()); };
    const std::size_t later = std::min(2 * most, order.size() - 1);
    if (speed < kPoseRows.leap_speed_factor * leap(k + 1).second ||
        (place(later) - place(k)).norm() > (place(later) - place(0)).norm())
      return;
    for (std::size_t n = 0; n < k; ++n)
      repairs.note("far from all that follow, as a cached first fix is", rows.lines[order[n].second]);
    order.erase(order.begin(), order.begin() + static_cast<std::ptrdiff_t>(k));
    return;
  }
}

/// For a track whose positions are still latitude, longitude and height.
void to_east_north_up(PriorTrack& track, std::optional<Geodetic> origin, bool has_heights) {
  const auto place_of = [&](const Prior& fix) {
    const Vector3& p = fix.pose.position;
    return Geodetic{p.x(), p.y(), has_heights ? p.z() : origin.value_or(Geodetic{}).height};
  };
  if (!origin) {
    // An outlier shows only in metres.
    PriorTrack from_first = track;
    to_east_north_up(from_first, place_of(track.rows.front()), has_heights);
    origin = place_of(track.rows[without_spikes(from_first.rows).front() - from_first.rows.data()]);
  }
  const EastNorthUp world(track.origin.emplace(*origin));
  for (Prior& fix : track.rows) {
    const auto [position, world_R_local] = world.position_of(place_of(fix));
    fix.pose.position = {position.x(), position.y(), has_heights ? position.z() : 0};
    fix.position_covariance = world_R_local * fix.position_covariance * world_R_local.transpose();
  }
}

}  // namespace

void append_triangle(const Matrix3& matrix, std::vector<double>& values) {
  values.insert(values.end(),
                {matrix(0, 0), matrix(0, 1), matrix(0, 2), matrix(1, 1), matrix(1, 2), matrix(2, 2)});
}

PoseRows PoseRows::of_fixes() {
  return {
      .rows = {9, {}, {}, {}, kSecond}, .position_spread = 6, .is_geodetic = true, .may_lack_spread = true};
}

void PoseRows::add_fix(const ExactNumber& seconds, std::size_t line, const Geodetic& place,
                       const Matrix3& covariance, Receiver receiver) {
  receivers.push_back(receiver);
  rows.times.push_back(seconds);
  rows.lines.push_back(line);
  rows.values.insert(rows.values.end(), {place.latitude, place.longitude, place.height});
  append_triangle(covariance, rows.values);
}

std::pair<PriorTrack, Stamp> track_from_rows(const PoseRows& poses, const TableOptions& options,
                                             Repairs& repairs, Warnings& warnings) {
  const Rows& rows = poses.rows;
  bool has_heights = !poses.is_geodetic;
  for (std::size_t i = 0; i < rows.size() && !has_heights; ++i)
    has_heights = !std::isnan(rows[i][2]) && (rows[i][0] != 0 || rows[i][1] != 0);
  const std::vector<std::size_t> usable =
      poses.is_geodetic ? placed_rows(rows, has_heights, repairs) : tracked_rows(poses, repairs);
  if (poses.is_geodetic && usable.empty())
    throw input_error("{} has no valid fix; check that the receiver had one, and the file's quality flags",
                      repairs.file());
  Timeline timeline = order_by_time(rows, usable, poses.time_unit, options.time, repairs);
  if (poses.is_geodetic) leave_out_cached_fixes(rows, timeline, repairs);

  PriorTrack track{{}, poses.has_attitude};
  track.rows.reserve(timeline.rows.size());
  for (const auto& [stamp, index] : timeline.rows) {
    const std::span<const double> spreads = rows[index].subspan(poses.has_attitude ? 7 : 3);
    Prior prior{stamp, pose_in(poses, index),
                covariance_from(spreads.first(poses.rotation_spread), poses.radians),
                covariance_from(spreads.subspan(poses.rotation_spread, poses.position_spread), poses.metres)};
    prior.pose.position *= poses.metres;
    if (!poses.receivers.empty()) prior.receiver = poses.receivers[index];
    const auto is_faulty = [&](std::size_t first, std::size_t count, const Matrix3& covariance) {
      const bool is_unknown = poses.may_lack_spread && count > 0 && !(spreads[first] > 0);
      return count > 0 && covariance(0, 0) == 0 && !is_unknown;
    };
    if (is_faulty(0, poses.rotation_spread, prior.rotation_covariance) ||
        is_faulty(poses.rotation_spread, poses.position_spread, prior.position_covariance))
      repairs.note("with a sigma or covariance that is not positive", rows.lines[index],
                   "given the usual sigma");
    track.rows.push_back(prior);
  }
  if (poses.is_geodetic) to_east_north_up(track, options.origin, has_heights);
  if (!has_heights)
    warnings.push_back(repairs.file() +
                       " has no heights, so the track is taken to be level, at the height of world.origin. "
                       "The result's heights then mean nothing; log the heights too, if you can");
  repairs.report(warnings);
  return {std::move(track), timeline.unit};
}

}  // namespace imu_batch
