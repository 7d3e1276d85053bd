#include "imu_batch/screening/anchor_frames.hpp"

#include <numbers>
#include <span>

#include "imu_batch/measurements/pose_noise.hpp"
#include "imu_batch/screening/anchor_readings.hpp"
#include "imu_batch/sensors/spikes.hpp"

namespace imu_batch {
namespace {

struct AnchorFrameThresholds {
  /// A start uses at most so many ranges, which count as so many independent ones.
  std::size_t most_rows = 600;
  double independent_rows = 50;
  /// The headings from which a registration starts.
  int headings = 8;
  /// In m: no two fits differ meaningfully below this miss.
  double least_miss = 0.02;
  /// In m, of an anchor's place around the starting value that the ranges gave it.
  double found_place_sigma = 10;
};
constexpr AnchorFrameThresholds kAnchorFrames;

/// Every so many of the items, so that at most `most_rows` are left.
template <typename Item>
std::vector<Item> thinned_rows(const std::vector<Item>& items) {
  std::vector<Item> kept;
  // The step is not a whole number, or it could meet the same few of the anchors that take turns.
  const double step = std::max(static_cast<double>(items.size()) / kAnchorFrames.most_rows, 1.0);
  for (std::size_t k = 0; k < std::min(items.size(), kAnchorFrames.most_rows); ++k) {
    const double jitter = std::fmod(static_cast<double>(k) * std::numbers::phi, 1.0);
    kept.push_back(items[std::min(static_cast<std::size_t>((static_cast<double>(k) + jitter) * step),
                                  items.size() - 1)]);
  }
  return kept;
}

class AnchorPlacement {
 public:
  AnchorPlacement(SensorLogs& logs, std::vector<Alignment>& alignments, Warnings& warnings)
      : logs_(logs),
        world_(logs.sources[kWorldSource]),
        alignments_(alignments),
        alignment_(alignments[kWorldSource]),
        warnings_(warnings),
        path_(alignment_.path.empty() ? path_of(logs.imu, world_.track, alignment_) : alignment_.path),
        origin_(alignment_.calibration.scale * first_sound_position(world_.track)) {}

  void run() && {
    Sensor* const surveyed = find_surveyed_ranges(logs_);
    const bool takes_world = surveyed != nullptr && world_.options.kind == SourceKind::odometry &&
                             !surveyed->options.world_T_frame;
    if (takes_world) move_path_to(*surveyed);
    for (Sensor& sensor : logs_.sensors) {
      if (RangeModel::of(sensor) == nullptr) continue;
      Anchors anchors = RangeModel::of(sensor)->anchors();
      if (!takes_world && !world_.track.is_guide) move_to_world(sensor, anchors);
      find_missing_places(sensor, anchors);
      sensor.model = std::make_shared<RangeModel>(std::move(anchors));
    }
  }

 private:
  /// By anchor: its ranges, each from where the starting path has the tag.
  [[nodiscard]] std::vector<std::vector<Distance>> distances_of(const Sensor& sensor) const {
    check_overlap(sensor, logs_.imu.span());
    const Calibration& given = sensor.options.calibration;
    std::vector<std::vector<Distance>> distances(RangeModel::of(sensor)->anchors().list.size());
    for (const SensorRow& row : sensor.rows) {
      const Stamp stamp = row.stamp + given.time_offset;
      if (span_of(path_).contains(stamp))
        distances[row.channel].push_back(
            {origin_ + state_on(path_, stamp).nav.pose() * given.imu_T_sensor.position, row.values(0)});
    }
    return distances;
  }

  /// The best pose of the path's frame among the anchors, from all headings and from the reading's side.
  [[nodiscard]] Registration fit_reading(const AnchorReading& reading, const Anchors& anchors,
                                         const std::vector<std::vector<Distance>>& distances) const {
    std::vector<DistanceBetween> pairs;
    for (std::size_t k = 0; k < distances.size(); ++k) {
      const std::optional<Vector3>& place = anchors.list[k].place;
      for (std::size_t n = 0; place && n < distances[k].size(); ++n)
        pairs.push_back({*place, distances[k][n].from, distances[k][n].length});
    }
    pairs = thinned_rows(pairs);
    Vector3 middle = Vector3::Zero();
    for (const DistanceBetween& pair : pairs) middle += pair.in_b / static_cast<double>(pairs.size());

    const Plane plane = Plane::through(anchors.surveyed_places()).value();
    const Quaternion level = so3::between(up_of(alignment_.calibration.gravity), reading.up);
    Registration best{{}, std::numeric_limits<double>::infinity()};
    for (int start = 0; start < (plane.is_flat() ? 1 : 2) * kAnchorFrames.headings; ++start) {
      const Quaternion rotation =
          so3::exp(2 * std::numbers::pi * start / kAnchorFrames.headings * reading.up) * level;
      const Vector3 place =
          plane.centre + (start < kAnchorFrames.headings ? 1 : -1) * plane.spreads(1) * reading.side;
      const Registration found =
          register_by_distances(pairs, {rotation, place - rotation * middle}, reading.up);
      if (found.miss < best.miss) best = found;
    }
    return best;
  }

  /// Returns the reading of the anchors, and the pose of the path's frame among them as they are then read.
  std::pair<AnchorReading, Pose> register_path_with(const Sensor& sensor, const EstimatorOptions& options) {
    const Anchors& anchors = RangeModel::of(sensor)->anchors();
    const std::vector<std::vector<Distance>> distances = distances_of(sensor);
    const std::vector<AnchorReading> readings =
        anchor_readings(anchors, Plane::through(anchors.surveyed_places()).value(), options);
    std::vector<Registration> fits;
    std::vector<double> evidence;
    for (const AnchorReading& reading : readings) {
      fits.push_back(fit_reading(reading, reading.applied_to(anchors), distances));
      evidence.push_back(-kAnchorFrames.independent_rows *
                         std::log(std::hypot(fits.back().miss, kAnchorFrames.least_miss)));
    }
    const std::size_t chosen =
        choose_anchor_reading(readings, evidence, sensor.name, alignment_.anchor_decisions, warnings_);
    if (!std::isfinite(fits[chosen].miss))
      throw input_error(
          "{}: none of its ranges to anchors with places lies between the first and the last pose or "
          "position; check its clock, or run without it",
          sensor.name);
    return {readings[chosen], fits[chosen].a_T_b};
  }

  void move_path_to(const Sensor& surveyed) {
    const auto [reading, world_T_path] = register_path_with(surveyed, world_.options);
    reading.apply_to(logs_.sensors);
    // The states count from the same origin in either frame.
    const Pose move{world_T_path.rotation, world_T_path * origin_ - origin_};
    for (PathPoint& point : path_) {
      NavState& nav = point.state.nav;
      nav = {move.rotation * nav.rotation, move * nav.position, move.rotation * nav.velocity};
    }
    for (Alignment& other : std::span(alignments_).subspan(1)) other.world_T_path = move * other.world_T_path;
    alignment_.path = path_;
    alignment_.has_free_frame = true;
    alignment_.calibration.gravity = world_.options.calibration.gravity =
        -world_.options.calibration.gravity.norm() * reading.up;
  }

  void move_to_world(const Sensor& sensor, Anchors& anchors) {
    std::optional<Pose> world_T_anchors = sensor.options.world_T_frame;
    if (!world_T_anchors && Plane::through(anchors.surveyed_places())) {
      const auto [reading, anchors_T_world] = register_path_with(sensor, {});
      anchors = reading.applied_to(anchors);
      anchors.frame_is_free = true;
      world_T_anchors = anchors_T_world.inverse();
    } else if (!world_T_anchors && !anchors.surveyed_places().empty()) {
      warnings_.push_back(
          fmt::format("{0}: its anchors lie in one line, which does not fix their frame, so their places are "
                      "estimated. If they are in the "
                      "world's frame, state that with sources.{0}.world_T_frame",
                      sensor.name));
    }
    for (RangeAnchor& anchor : anchors.list) {
      anchor.place =
          anchor.place && world_T_anchors ? std::optional(*world_T_anchors * *anchor.place) : std::nullopt;
    }
  }

  void find_missing_places(const Sensor& sensor, Anchors& anchors) const {
    const auto has_place = [](const RangeAnchor& anchor) { return anchor.place.has_value(); };
    if (std::all_of(anchors.list.begin(), anchors.list.end(), has_place)) return;
    const std::vector<std::vector<Distance>> distances = distances_of(sensor);
    const Vector3 up = up_of(alignment_.calibration.gravity);
    for (std::size_t k = 0; k < anchors.list.size(); ++k) {
      RangeAnchor& anchor = anchors.list[k];
      if (anchor.place) continue;
      const std::vector<Located> sides = locate(thinned_rows(distances[k]), up);
      if (sides.empty()) {
        throw input_error(
            "{}: the anchor '{}' has no place, and its ranges cannot give one, because the tag stands or "
            "moves along one line while it is in view; give its place with --anchors",
            sensor.name, anchor.name);
      }
      anchor = {anchor.name, sides[sides[0].cost <= sides[1].cost ? 0 : 1].place,
                Vector3::Constant(kAnchorFrames.found_place_sigma), false};
    }
  }

  SensorLogs& logs_;
  Source& world_;
  std::vector<Alignment>& alignments_;
  Alignment& alignment_;
  Warnings& warnings_;
  RoughPath path_;
  Vector3 origin_;  ///< In m: the point of the world from which the path counts.
};

}  // namespace

void place_anchors(SensorLogs& logs, std::vector<Alignment>& alignments, Warnings& warnings) {
  if (has_ranges(logs)) AnchorPlacement(logs, alignments, warnings).run();
}

}  // namespace imu_batch
