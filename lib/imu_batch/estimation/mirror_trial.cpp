#include "imu_batch/estimation/mirror_trial.hpp"

#include "imu_batch/initialization/multilateration.hpp"

namespace imu_batch {
namespace {

/// The states count as at most so many independent ones. Two fits of real data differ by chance in proportion
/// to their length, because the errors of the model do not average out.
constexpr double kIndependentStates = 16;

/// The tag goes to its mirror image. The attitudes stay, because a mirrored one would be left-handed.
Variables mirrored_values(const JointModel& model, const SensorMeasurement& ranges, const Plane& plane) {
  Variables values = model.values();
  const Vector3 lever_arm = values.value(model.registry(), ranges.factors().mounting).head<3>();
  for (ImuState& state : values.states) {
    const Vector3 tag = model.world_origin() + state.nav.pose() * lever_arm;
    state.nav.position += plane.mirrored(tag) - tag;
    state.nav.velocity -= 2 * plane.normal().dot(state.nav.velocity) * plane.normal();
  }
  return values;
}

}  // namespace

void try_other_side(Initialized& start, TrialFits& fits) {
  JointModel& model = start.model;
  if (!model.is_guided() && !start.alignments[kWorldSource].has_free_frame) return;
  std::vector<Vector3> places;
  std::optional<std::size_t> first;
  for (std::size_t k = model.sensors().size(); k-- > 0;) {
    const RangeModel* ranges = RangeModel::of(model.sensors()[k]->sensor());
    if (ranges == nullptr) continue;
    if (ranges->anchors().side != PlaneSide::automatic) return;
    for (const Vector3& place : ranges->anchors().surveyed_places()) places.push_back(place);
    first = k;
  }
  const std::optional<Plane> plane = Plane::through(places);
  if (!first || !plane || !plane->is_flat()) return;

  const SensorMeasurement& ranges = *model.sensors()[*first];
  const double share = std::min(kIndependentStates / static_cast<double>(model.graph().stamps.size()), 1.0);
  const Decision decision = fits.try_alternative(
      Alternative::other_side_of_anchors, ranges.sensor().name,
      [&] {
        model.move_to(mirrored_values(model, ranges, *plane));
        fits.start_over();
        model.restart(model.graph().tunable);
      },
      [share](double gain) { return share * gain; });
  if (std::abs(decision.log_odds) >= kDecisiveLogOdds) return;

  Rival rival{model.sources() + *first,
              fmt::format("the tag is on the other side of the plane in which the anchors lie, which "
                          "sources.{}.side can settle",
                          ranges.sensor().name),
              decision.log_odds};
  const Variables other = mirrored_values(model, ranges, *plane);
  for (std::size_t i = 0; i < other.states.size(); ++i) {
    Vector9& change = rival.of_imu.emplace_back(Rival::Move{model.graph().stamps[i]}).change;
    part3(change, kPosition) = other.states[i].nav.position - model.values().states[i].nav.position;
    part3(change, kVelocity) = other.states[i].nav.velocity - model.values().states[i].nav.velocity;
  }
  rival.of_sensors.assign(model.sources(), rival.of_imu);
  model.rivals.push_back(std::move(rival));
}

}  // namespace imu_batch
