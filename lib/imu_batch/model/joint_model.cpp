#include "imu_batch/model/joint_model.hpp"

#include "imu_batch/model/resample.hpp"
#include "imu_batch/model/state_times.hpp"
#include "imu_batch/solver/normal_equations.hpp"
#include "imu_batch/solver/optimize.hpp"
#include "imu_batch/support/error.hpp"
#include "imu_batch/support/stopwatch.hpp"

namespace imu_batch {
namespace {

struct ExtensionThresholds {
  /// Rows that only start a moment earlier or end a moment later are not worth another solve.
  Stamp least = 2 * kSecond;
  /// New states start from the IMU alone. So they are added in steps over which that stays near, but in no
  /// more than so many.
  Stamp step = 30 * kSecond;
  Stamp most_steps = 30;
};
constexpr ExtensionThresholds kExtension;

}  // namespace

Error undetermined() {
  return estimate_error(
      "the measurements do not determine the trajectory: they are too few or disagree with the IMU, or a "
      "noise value is extreme. Check the inputs with `imu-batch inspect`, and any noise that you stated");
}

JointModel::JointModel(std::shared_ptr<const ImuLog> imu, std::shared_ptr<const EstimatorOptions> options,
                       const std::vector<SourceSetup>& sources, Measurements further)
    : imu_log_(std::move(imu)), options_(std::move(options)) {
  graph_.ceres_blocks = state_blocks_of(options_->factor_type);
  for (const SourceSetup& source : sources) add_source(source);
  for (std::size_t k = 0; sources.size() > 1 && k < sources.size(); ++k) poses(k).note_rivals();
  for (auto& measurement : further) add(std::move(measurement));
}

void JointModel::add_source(const SourceSetup& setup) {
  sources_.push_back({setup.source, std::make_unique<CalibrationVariable>(graph_.registry, setup.origin),
                      std::make_unique<ClockVariable>(graph_.registry)});
  PoseSource& source = sources_.back();
  const PriorTrack& track = setup.source->track;
  // The IMU's factors need gravity, which the first calibration has.
  if (imu_ == nullptr) {
    auto imu = std::make_unique<ImuMeasurement>(*imu_log_, *options_, track.has_attitude);
    imu_ = imu.get();
    add(std::move(imu));
  }
  auto poses = std::make_unique<PoseMeasurement>(*imu_log_, track, setup.source->options, setup.noise,
                                                 *source.calibration, *source.clock);
  source.poses = poses.get();
  add(std::move(poses));
  source.poses->name_noise(graph_.registry, setup.source->name);
}

void JointModel::set_frame(std::size_t source, std::unique_ptr<SourceFrame> frame) {
  poses(source).set_frame(*frame);
  sources_[source].frame = frame.get();
  add(std::move(frame));
}

void JointModel::add_sensor(std::shared_ptr<const Sensor> sensor) {
  auto measurement =
      std::make_unique<SensorMeasurement>(*sensor_inputs_.emplace_back(std::move(sensor)), *imu_, *options_);
  sensors_.push_back(measurement.get());
  add(std::move(measurement));
}

void JointModel::add_loops(std::shared_ptr<const LoopClosures> loops, std::size_t source, double scale) {
  auto measurement = std::make_unique<LoopMeasurement>(*loop_inputs_.emplace_back(std::move(loops)),
                                                       *imu_log_, poses(source), scale);
  loops_.push_back(measurement.get());
  add(std::move(measurement));
}

void JointModel::add(std::unique_ptr<Measurement> measurement) {
  Measurement& added = *measurements_.emplace_back(std::move(measurement));
  added.declare(graph_, calibration_variable(kWorldSource));
  values_.conform(graph_.registry);
  if (graph_.stamps.empty()) return;
  added.place(graph_);
  added.start_values(graph_, values_);
  added.attach(graph_, values_);
  added.reweigh(graph_, values_);
}

Span JointModel::extended(const Span& span) const {
  Span all = span;
  for (const SensorMeasurement* sensor : sensors_) {
    if (!sensor->description().extends_span) continue;
    const Span own = span_of(sensor->sensor().rows).shifted(sensor->sensor().options.calibration.time_offset);
    const Stamp begin = std::max({own.begin, imu_log_->span().begin, span.begin - reach_});
    const Stamp end = std::min({own.end, imu_log_->span().end, span.end + reach_});
    if (begin < span.begin - kExtension.least) all.begin = std::min(all.begin, begin);
    if (end > span.end + kExtension.least) all.end = std::max(all.end, end);
  }
  return all;
}

bool JointModel::extend_span() {
  const Stamp before = reach_;
  reach_ += std::max(kExtension.step, imu_log_->span().length() / kExtension.most_steps);
  if (extended(span()).length() == span().length()) {
    reach_ = before;
    return false;
  }
  move_states();
  return true;
}

void JointModel::place_states() {
  std::vector<Stamp> keyframes;
  Span span{kMaxStamp, -kMaxStamp};
  for (const auto& measurement : measurements_) {
    const std::vector<Stamp> wanted = measurement->keyframes(graph_, values_);
    const auto is_it = [&](const PoseSource& source) { return source.poses == measurement.get(); };
    if (std::any_of(sources_.begin(), sources_.end(), is_it))
      span = {std::min(span.begin, wanted.front()), std::max(span.end, wanted.back())};
    keyframes.insert(keyframes.end(), wanted.begin(), wanted.end());
  }
  std::erase_if(keyframes, [&](Stamp stamp) { return !span.contains(stamp); });
  const Span all = extended(span);
  keyframes.insert(keyframes.end(), {all.begin, all.end});
  std::sort(keyframes.begin(), keyframes.end());
  keyframes.erase(std::unique(keyframes.begin(), keyframes.end()), keyframes.end());
  graph_.stamps = state_times(*imu_log_, keyframes);
  for (const auto& measurement : measurements_) measurement->place(graph_);
}

void JointModel::start(bool tunable, const Initializer& initializer) {
  graph_.tunable = tunable;
  {
    const Stopwatch watch(timing.initialize);
    place_states();
    values_.states = initializer(*this);
    values_.state_variables.clear();
    values_.conform(graph_.registry);
    start_values();
  }
  attach();
}

void JointModel::restart(bool tunable) {
  graph_.tunable = tunable;
  move_states();
}

void JointModel::place_exactly() {
  const auto is_off = [this](const PoseSource& source) {
    return source.poses->longest_lead(graph_, values_) > 0;
  };
  if (std::none_of(sources_.begin(), sources_.end(), is_off)) return;
  for (const PoseSource& source : sources_) source.poses->place_exactly();
  move_states();
}

void JointModel::move_states() {
  {
    const Stopwatch watch(timing.initialize);
    const std::vector<Stamp> solved_stamps = graph_.stamps;
    place_states();
    values_ = resample(*imu_log_, world(), solved_stamps, values_, graph_.stamps, imu_correction());
    start_values();
  }
  attach();
}

void JointModel::start_values() {
  for (const auto& measurement : measurements_) measurement->start_values(graph_, values_);
}

void JointModel::attach() {
  {
    const Stopwatch watch(timing.preintegrate);
    for (const auto& measurement : measurements_) measurement->attach(graph_, values_);
  }
  reweigh();
}

void JointModel::reweigh() {
  const Stopwatch watch(timing.preintegrate);
  for (const auto& measurement : measurements_) measurement->reweigh(graph_, values_);
  values_.conform(graph_.registry);
}

void JointModel::set_calibration(const CalibrationSpace& space, std::size_t source) {
  sources_.at(source).calibration->set_space(graph_.registry, space);
  values_[calibration_variable(source).id()].setZero(space.size());
}

void JointModel::set_clock(const PriorClock& clock, double rate_sigma, double step_sigma,
                           std::size_t source) {
  ClockVariable& variable = *sources_.at(source).clock;
  variable.set_prior(graph_.registry, clock, rate_sigma, step_sigma);
  values_[variable.id()].setZero(graph_.registry[variable.id()].size());
}

void JointModel::set_basis(GlobalId id, const Eigen::MatrixXd& basis, const Eigen::VectorXd& coordinates) {
  graph_.registry[id].basis = basis;
  values_[id] = coordinates;
  values_.conform(graph_.registry);
}

std::vector<JointModel::Jump> JointModel::followed_jumps() const {
  std::vector<Jump> jumps;
  for (const SourceFault& fault : faults(kWorldSource)) {
    if (follows_steps() && fault.is_step())
      jumps.push_back({poses(kWorldSource).placed(fault.rows.begin),
                       calibration(kWorldSource).scale * part3(fault.size, kFaultShift)});
  }
  return jumps;
}

bool JointModel::has_groups() const {
  return std::any_of(sources_.begin(), sources_.end(),
                     [](const PoseSource& source) { return !source.poses->factors().groups.empty(); });
}

Factorization JointModel::factorize() const {
  std::optional<Factorization> factorization = imu_batch::factorize(graph_, values_, pool_);
  if (!factorization) throw undetermined();
  return std::move(*factorization);
}

std::optional<JointModel::Probe> JointModel::probe(GlobalId id, const Eigen::VectorXd& direction) {
  Eigen::MatrixXd& basis = graph_.registry[id].basis;
  Eigen::VectorXd& coordinates = values_[id];
  const Eigen::Index size = basis.cols();
  const int place = graph_.registry.segment(id).end();
  basis.conservativeResize(Eigen::NoChange, size + 1);
  basis.col(size) = direction;
  coordinates.conservativeResize(size + 1);
  coordinates(size) = 0;
  const std::optional<Factorization> wider = imu_batch::factorize(graph_, values_, pool_);
  basis.conservativeResize(Eigen::NoChange, size);
  coordinates.conservativeResize(size);
  if (!wider) return std::nullopt;
  return Probe{wider->step().globals(place), std::sqrt(wider->global_covariance()(place, place))};
}

std::vector<Staleness> JointModel::staleness() const {
  std::vector<Staleness> stale;
  for (const auto& measurement : measurements_) stale.push_back(measurement->staleness(graph_, values_));
  return stale;
}

bool JointModel::is_stale() const {
  const std::vector<Staleness> stale = staleness();

  return *std::max_element(stale.begin(), stale.end()) != Staleness::none;
}

void JointModel::catch_up() {
  const std::vector<Staleness> stale = staleness();
  const Staleness worst = *std::max_element(stale.begin(), stale.end());
  if (worst == Staleness::state_times) {
    for (const auto& measurement : measurements_) measurement->keep_values(values_);
    move_states();
  } else if (worst == Staleness::attachment && !graph_.tunable) {
    attach();
  } else if (worst == Staleness::attachment) {
    for (std::size_t k = 0; k < stale.size(); ++k) {
      if (stale[k] == Staleness::attachment) measurements_[k]->refresh(graph_, values_);
    }
  }
  for (const auto& measurement : measurements_) measurement->before_solve(graph_, values_);
}

void JointModel::record_for(std::size_t source, Decisions own) {
  for (Decision& decision : own) {
    if (!name(source).empty()) decision.source = name(source);
    record(std::move(decision), decisions);
  }
}

JointModel::Snapshot JointModel::snapshot() const {
  Snapshot snapshot{graph_.registry, graph_.stamps, values_, {}, {}, {}, {}, imu_->widened(), decisions};
  for (const PoseSource& source : sources_) {
    snapshot.calibrations.push_back(source.calibration->space(graph_.registry));
    snapshot.pose_noise.push_back(source.poses->noise(graph_.registry));
    snapshot.clocks.push_back(*source.clock);
    snapshot.faults.push_back(source.poses->factors().faults.faults());
  }
  return snapshot;
}

void JointModel::restore_noise(const Snapshot& snapshot) {
  for (std::size_t k = 0; k < sources(); ++k) poses(k).set_noise(graph_.registry, snapshot.pose_noise[k]);
  graph_.registry.noise = snapshot.registry.noise;
  graph_.registry.noise_covariance = snapshot.registry.noise_covariance;
  imu_->set_widened(snapshot.widened);
  reweigh();
}

void JointModel::restore(const Snapshot& snapshot) {
  restore_noise(snapshot);
  for (std::size_t k = 0; k < sources(); ++k) {
    set_calibration(snapshot.calibrations[k], k);
    set_faults(snapshot.faults[k], k);
    *sources_[k].clock = snapshot.clocks[k];
  }
  graph_.registry.globals = snapshot.registry.globals;
  graph_.stamps = snapshot.stamps;
  values_ = snapshot.values;
  decisions = snapshot.decisions;
  for (const PoseSource& source : sources_) source.poses->place_exactly();
  move_states();
}

}  // namespace imu_batch
