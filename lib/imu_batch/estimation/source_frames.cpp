#include "imu_batch/estimation/source_frames.hpp"

#include "imu_batch/api/source_messages.hpp"
#include "imu_batch/measurements/odometry.hpp"
#include "imu_batch/measurements/rigid_frames.hpp"
#include "imu_batch/screening/loop_screening.hpp"
#include "imu_batch/sensors/spikes.hpp"
#include "imu_batch/support/error.hpp"

namespace imu_batch {
namespace {

struct DriftCheckThresholds {
  /// An odometry's drift is checked by ranges, or by so many loops and other sources' priors that are this
  /// far apart. The IMU alone sees only what it gains within a moment, and not even that if the odometry has
  /// used the same IMU.
  std::size_t fewest_priors = 10;
  Stamp spacing = 3 * kMaxStateSpacing;
};
constexpr DriftCheckThresholds kDriftCheck;

std::size_t loops_of(const SensorLogs& logs, std::size_t source) {
  std::size_t count = 0;
  for (const LoopClosures& loops : logs.loops)
    count += odometry_of(loops, logs.sources) == source ? loops.rows.size() : 0;
  return count;
}

bool is_checked(const JointModel& model, const SensorLogs& logs, const std::vector<Alignment>& alignments,
                std::size_t source) {
  if (has_ranges(logs)) return true;
  const auto offset = [&](std::size_t k) { return alignments[k].calibration.time_offset; };
  const Span span = model.poses(source).track().span().shifted(offset(source));
  std::size_t priors = loops_of(logs, source);
  for (std::size_t k = 0; k < model.sources(); ++k) {
    for (const Prior* prior : spaced(all_of(model.poses(k).track().rows), kDriftCheck.spacing))
      priors += k != source && span.contains(prior->stamp + offset(k)) ? 1 : 0;
  }
  return priors >= kDriftCheck.fewest_priors;
}

std::optional<Frame> given_frame(const JointModel& model, const std::vector<Alignment>& alignments,
                                 std::size_t source) {
  if (source == kWorldSource)
    return alignments[source].has_free_frame ? std::nullopt : std::optional(Frame{});
  const std::optional<Pose>& given = model.poses(source).options().world_T_frame;
  if (!given) return std::nullopt;
  if (model.source(kWorldSource).options.estimate_scale)
    throw input_error(
        "sources.{}.world_T_frame needs a world of known scale; leave it out, or make a metric source the "
        "first one",
        model.name(source));
  const auto origin = [&](std::size_t k) {
    return Vector3(alignments[k].calibration.scale * model.calibration_variable(k).origin());
  };
  return Frame{given->rotation, *given * origin(source) - origin(kWorldSource)};
}

}  // namespace

void add_frames(JointModel& model, const SensorLogs& logs, const std::vector<Alignment>& alignments) {
  for (std::size_t k = 0; k < model.sources(); ++k) {
    const PoseMeasurement& poses = model.poses(k);
    const std::optional<Frame> given = given_frame(model, alignments, k);
    const double scale = alignments[k].calibration.scale;
    if (poses.options().kind == SourceKind::odometry) {
      const DriftingFrame::Aiding aiding{is_checked(model, logs, alignments, k), loops_of(logs, k) > 0};
      model.set_frame(
          k, std::make_unique<DriftingFrame>(poses, key_prefix(model.name(k)), given, scale, aiding));
    } else if (k != kWorldSource || !poses.track().breaks.empty()) {
      const Pose& found = alignments[k].world_T_path;
      model.set_frame(
          k, std::make_unique<RigidFrames>(poses, given.value_or(Frame{found.rotation, found.position}),
                                           given.has_value(), scale));
    }
  }
}

}  // namespace imu_batch
