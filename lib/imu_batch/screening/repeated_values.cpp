#include "imu_batch/screening/repeated_values.hpp"

#include "imu_batch/api/channels.hpp"
#include "imu_batch/sensors/activity.hpp"

namespace imu_batch {
namespace {

struct RepeatThresholds {
  /// After rest, a value leaves gradually. After it was held, it jumps to where it should be: by this many
  /// times its usual change over so many rows nearby.
  double jump_factor = 3;
  std::size_t nearby_rows = 7;
  /// One part of a row is held if it repeats for so many rows, and its changes nearby are hardly ever zero,
  /// unlike those of a coarse sensor. The second number is that share.
  std::size_t fewest_rows = 4;
  double most_ties = 0.2;
  /// A sensor is stuck if it repeats itself for this long, and this many times as long as it does in nine of
  /// ten of its runs.
  Stamp shortest_stuck = 2 * kSecond;
  std::size_t stuck_factor = 20;
  /// In m: what a height may change by on its way to east, north and up and back.
  double rounding = 1e-6;
};
constexpr RepeatThresholds kRepeats;

/// How much one part of a track changes from each row to the next. The first entry is unused.
using Changes = std::vector<double>;

/// The rows (first, last] repeat the row `first`.
struct Repeat {
  std::size_t first;
  std::size_t last;
};

std::vector<Repeat> repeats_in(const Changes& changes) {
  std::vector<Repeat> repeats;
  for (std::size_t k = 1; k < changes.size(); ++k) {
    if (changes[k] > 0) continue;
    if (repeats.empty() || repeats.back().last + 1 < k) repeats.push_back({k - 1, k});
    repeats.back().last = k;
  }
  return repeats;
}

/// The changes before the row `first` and after the one that follows `last`.
Changes around(const Changes& changes, const Repeat& repeat) {
  Changes near;
  for (std::size_t n = 1; n <= kRepeats.nearby_rows; ++n) {
    if (repeat.first > n) near.push_back(changes[repeat.first - n]);
    if (repeat.last + 1 + n < changes.size()) near.push_back(changes[repeat.last + 1 + n]);
  }
  return near;
}

bool is_jump(const Changes& changes, std::size_t row, const Changes& near) {
  return row > 0 && row < changes.size() && changes[row] > kRepeats.jump_factor * median(near);
}

template <typename Row, typename Change>
Changes changes_of(const std::vector<Row>& rows, const Change& change) {
  Changes changes(rows.size(), 1);
  for (std::size_t k = 1; k < rows.size(); ++k) changes[k] = change(k - 1, k);
  return changes;
}

double turn_between(const Prior& a, const Prior& b) {
  return a.pose.rotation.coeffs() == b.pose.rotation.coeffs()
             ? 0
             : a.pose.rotation.angularDistance(b.pose.rotation);
}

/// Its ends are left out, because the time offset is not known yet.
bool imu_moves_within(const ImuAndTrack& recording, const Repeat& repeat, Stamp time_offset) {
  const std::vector<Prior>& rows = recording.priors.rows;
  const Span span = Span{rows[repeat.first].stamp, rows[repeat.last].stamp}.shifted(time_offset);
  const Span inner{span.begin + span.length() / 4, span.end - span.length() / 4};
  return inner.length() > 0 && recording.imu.span().overlap(inner) == inner.length() &&
         measure_activity(recording.imu, inner).is_motion();
}

/// Leaves out all rows of each run but its first, and tells of that. `origin` is on the rows' clock.
template <typename Row>
void leave_out(const std::vector<Repeat>& held, std::vector<Row>& rows, Stamp origin, Warnings& warnings) {
  if (held.empty()) return;
  const Stamp first = rows[held[0].first + 1].stamp;
  const std::size_t all = rows.size();
  std::size_t kept = 0;
  auto run = held.begin();
  for (std::size_t k = 0; k < all; ++k) {
    if (run != held.end() && k > run->last) ++run;
    if (run == held.end() || k <= run->first) rows[kept++] = rows[k];
  }
  rows.resize(kept);
  warnings.push_back(
      fmt::format("{} of {} rows only repeat the one before, and are left out, so the IMU bridges them. The "
                  "first is at {:.1f} s. If they are many, check whether the sensor lost track there",
                  all - kept, all, to_seconds(first - origin)));
}

void leave_out_repeated_rows(const ImuAndTrack& recording, Stamp time_offset, Warnings& warnings) {
  std::vector<Prior>& rows = recording.priors.rows;
  const Changes changes = changes_of(rows, [&](std::size_t a, std::size_t b) {
    return (rows[a].pose.position - rows[b].pose.position).norm() + turn_between(rows[a], rows[b]);
  });
  std::vector<Repeat> held = repeats_in(changes);
  std::erase_if(held, [&](const Repeat& repeat) {
    const bool is_everything = repeat.last - repeat.first + 1 == rows.size();
    return is_everything || (!is_jump(changes, repeat.last + 1, around(changes, repeat)) &&
                             !imu_moves_within(recording, repeat, time_offset));
  });
  leave_out(held, rows, recording.imu.span().begin - time_offset, warnings);
}

/// Puts a straight line from the row `before` to the row `after` in the place of some axes.
void make_unknown(std::vector<Prior>& rows, std::size_t before, std::size_t after, const PoseAxes& axes) {
  const auto [from, to] = std::pair(rows[before].pose, rows[after].pose);
  for (std::size_t k = before + 1; k < after; ++k) {
    const double share =
        to_seconds(rows[k].stamp - rows[before].stamp) / to_seconds(rows[after].stamp - rows[before].stamp);
    rows[k].unknown |= axes;
    if (axes == kAttitudeAxes) rows[k].pose.rotation = from.rotation.slerp(share, to.rotation);
    for (int axis = 0; axis < 3; ++axis) {
      if (axes[kPosition + axis])
        rows[k].pose.position(axis) = std::lerp(from.position(axis), to.position(axis), share);
    }
  }
}

void find_held_part(const ImuAndTrack& recording, const Changes& changes, const PoseAxes& axes,
                    std::string_view name, Stamp time_offset) {
  std::vector<Prior>& rows = recording.priors.rows;
  for (const Repeat& repeat : repeats_in(changes)) {
    if (repeat.last - repeat.first + 1 < kRepeats.fewest_rows || repeat.first == 0 ||
        repeat.last + 1 == rows.size())
      continue;
    const Changes near = around(changes, repeat);
    if (near.size() < kRepeats.nearby_rows || quantile(near, kRepeats.most_ties) == 0) continue;
    // Where the whole row repeats, the platform stands.
    if (rows[repeat.first].pose.matrix() == rows[repeat.last].pose.matrix()) continue;
    const std::size_t before = is_jump(changes, repeat.first, near) ? repeat.first - 1 : repeat.first;
    make_unknown(rows, before, repeat.last + 1, axes);
    recording.priors.events.push_back(
        {EventKind::priors_unknown,
         Span{rows[before + 1].stamp, rows[repeat.last].stamp}.shifted(time_offset),
         fmt::format("the {} of {} rows never changes", name, repeat.last - before)});
  }
}

void find_held_parts(const ImuAndTrack& recording, Stamp time_offset) {
  const PriorTrack& track = recording.priors;
  const std::vector<Prior>& rows = track.rows;
  std::vector<Vector3> coordinates;
  const std::optional<EastNorthUp> world(track.origin);
  for (const Prior& row : rows) {
    coordinates.push_back(row.pose.position);
    if (world) coordinates.back().z() = world->place_at(row.pose.position).place.height;
  }
  for (int axis = 0; axis < 3; ++axis) {
    const Changes changes = changes_of(rows, [&](std::size_t a, std::size_t b) {
      const double change = std::abs(coordinates[a](axis) - coordinates[b](axis));
      return world && change < kRepeats.rounding ? 0 : change;
    });
    find_held_part(recording, changes, PoseAxes().set(kPosition + axis),
                   world && axis == 2 ? "height" : fmt::format("{} coordinate", "xyz"[axis]), time_offset);
  }
  if (!track.has_attitude) return;
  find_held_part(
      recording,
      changes_of(rows, [&](std::size_t a, std::size_t b) { return turn_between(rows[a], rows[b]); }),
      kAttitudeAxes, "attitude", time_offset);
}

}  // namespace

void screen_repeats(const ImuAndTrack& recording, const EstimatorOptions& options, Warnings& warnings) {
  leave_out_repeated_rows(recording, options.calibration.time_offset, warnings);
  if (options.kind == SourceKind::absolute) find_held_parts(recording, options.calibration.time_offset);
}

namespace {

void leave_out_stuck_rows(std::vector<SensorRow>& rows, Stamp origin, Warnings& warnings) {
  const Changes changes = changes_of(
      rows, [&](std::size_t a, std::size_t b) { return (rows[a].values - rows[b].values).norm(); });
  std::vector<Repeat> held = repeats_in(changes);
  // Each row that is not repeated is a run of one.
  std::vector<std::size_t> lengths;
  std::size_t runs = rows.size();
  for (const Repeat& repeat : held) runs -= lengths.emplace_back(repeat.last - repeat.first + 1) - 1;
  lengths.resize(runs, 1);
  const std::size_t longest_usual = kRepeats.stuck_factor * quantile(std::move(lengths), 0.9);
  std::erase_if(held, [&](const Repeat& repeat) {
    return repeat.last - repeat.first < longest_usual ||
           rows[repeat.last].stamp - rows[repeat.first].stamp < kRepeats.shortest_stuck;
  });
  leave_out(held, rows, origin, warnings);
}

}  // namespace

void screen_repeats(Sensor& sensor, Stamp origin, Warnings& warnings) {
  const SensorDescription description = sensor.model->describe();
  if (description.channels.empty()) return leave_out_stuck_rows(sensor.rows, origin, warnings);
  std::vector<std::vector<SensorRow>> channels = split_by_channel(sensor.rows);
  for (std::size_t k = 0; k < channels.size(); ++k) {
    Warnings own;
    leave_out_stuck_rows(channels[k], origin, own);
    for (const std::string& warning : own)
      warnings.push_back(
          fmt::format("{} {}: {}", description.channel_kind, description.channels[k].name, warning));
  }
  sensor.rows = join_channels(channels);
}

}  // namespace imu_batch
