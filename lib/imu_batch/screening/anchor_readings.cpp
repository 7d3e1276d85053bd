#include "imu_batch/screening/anchor_readings.hpp"

#include "imu_batch/choice/alternatives.hpp"
#include "imu_batch/measurements/pose_noise.hpp"

namespace imu_batch {
namespace {

/// Where nothing else decides, the tag is on the side of the anchors' plane that has the origin, which is
/// usually on the floor. If the anchors are on the floor themselves, it is above them.
Vector3 usual_side(const Plane& plane, const Vector3& up, PlaneSide stated) {
  constexpr double kFloorHeight = 0.5;  // In m.
  const Vector3 above = std::copysign(1.0, plane.normal().dot(up)) * plane.normal();
  if (stated != PlaneSide::automatic) return stated == PlaneSide::above ? above : Vector3(-above);
  return above.dot(plane.centre) > kFloorHeight ? Vector3(-above) : above;
}

std::array<std::pair<Alternative, bool>, 3> alternatives_of(const AnchorReading& reading) {
  return {{{Alternative::anchors_z_down, reading.is_z_down},
           {Alternative::left_handed_anchors, reading.is_left_handed},
           {Alternative::other_side_of_anchors, reading.is_other_side}}};
}

}  // namespace

Anchors AnchorReading::applied_to(Anchors anchors) const {
  for (RangeAnchor& anchor : anchors.list) {
    if (is_left_handed && anchor.place) *anchor.place -= 2 * up.dot(*anchor.place) * up;
  }
  return anchors;
}

void AnchorReading::apply_to(std::vector<Sensor>& sensors) const {
  for (Sensor& sensor : sensors) {
    if (const RangeModel* model = RangeModel::of(sensor))
      sensor.model = std::make_shared<RangeModel>(applied_to(model->anchors()));
  }
}

std::vector<AnchorReading> anchor_readings(const Anchors& anchors, const Plane& plane,
                                           const EstimatorOptions& options) {
  const Vector3& gravity = options.calibration.gravity;
  const Vector3 usual_up = up_of(gravity);
  const bool may_be_z_down =
      options.estimate_gravity != Estimate::no && gravity.head<2>().isZero(0) && gravity.z() < 0;
  std::vector<AnchorReading> readings;
  for (const bool is_z_down : {false, true}) {
    if (is_z_down && !may_be_z_down) break;
    const Vector3 up = is_z_down ? Vector3(-usual_up) : usual_up;
    const Vector3 side = usual_side(plane, up, anchors.side);
    readings.push_back({up, is_z_down, false, false, side});
    if (!plane.is_flat()) {
      readings.push_back({up, is_z_down, true, false, side});
    } else if (anchors.side == PlaneSide::automatic) {
      readings.push_back({up, is_z_down, false, true, -side});
    }
  }
  return readings;
}

double log_prior_of(const AnchorReading& reading) {
  double sum = 0;
  for (const auto& [alternative, is_taken] : alternatives_of(reading))
    sum += is_taken ? weigh(alternative, {}, 0).log_odds : 0;
  return sum;
}

std::size_t choose_anchor_reading(const std::vector<AnchorReading>& readings,
                                  const std::vector<double>& log_evidence, const std::string& source,
                                  Decisions& decisions, Warnings& warnings) {
  // JSON has no infinity, which stands for a reading that could not be solved.
  constexpr double kLowest = std::numeric_limits<float>::lowest();
  std::vector<double> odds;
  for (std::size_t k = 0; k < readings.size(); ++k)
    odds.push_back(std::max(log_evidence[k], kLowest) + log_prior_of(readings[k]));
  // The readings go from the usual to the unusual, and a later one must win decisively.
  const double best = *std::max_element(odds.begin(), odds.end());
  const auto chosen = static_cast<std::size_t>(
      std::find_if(odds.begin(), odds.end(), [best](double own) { return best - own < kDecisiveLogOdds; }) -
      odds.begin());

  for (std::size_t question = 0; question < alternatives_of(readings[0]).size(); ++question) {
    std::array<std::optional<double>, 2> most;  // Without the alternative, and with it.
    for (std::size_t k = 0; k < readings.size(); ++k) {
      std::optional<double>& own = most.at(alternatives_of(readings[k]).at(question).second ? 1 : 0);
      own = std::max(own.value_or(kLowest), odds[k]);
    }
    const auto [alternative, is_taken] = alternatives_of(readings[chosen]).at(question);
    if (most[1])
      record({weigh(alternative, source, 0).alternative, source, is_taken,
              most[1].value_or(0) - most[0].value_or(0)},
             decisions);
  }
  if (readings[chosen].is_left_handed) {
    warnings.push_back(fmt::format(
        "{}: the motion fits the anchors only in a mirror, so their frame is left-handed. The sign of their "
        "heights is "
        "changed, and the output has the opposite z; to keep z, exchange x and y in the anchors' file",
        source));
  }
  return chosen;
}

Sensor* find_surveyed_ranges(SensorLogs& logs) {
  for (Sensor& sensor : logs.sensors) {
    const RangeModel* model = RangeModel::of(sensor);
    if (model != nullptr && Plane::through(model->anchors().surveyed_places())) return &sensor;
  }
  return nullptr;
}

}  // namespace imu_batch
