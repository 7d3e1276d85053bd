#include "imu_batch/screening/sources.hpp"

#include <numeric>

#include "imu_batch/api/source_messages.hpp"
#include "imu_batch/initialization/align_to_path.hpp"
#include "imu_batch/screening/anchor_frames.hpp"
#include "imu_batch/screening/anchor_readings.hpp"
#include "imu_batch/screening/clocks.hpp"
#include "imu_batch/screening/hypotheses.hpp"
#include "imu_batch/screening/imu_conventions.hpp"
#include "imu_batch/screening/imu_screening.hpp"
#include "imu_batch/screening/loop_screening.hpp"
#include "imu_batch/screening/repeated_values.hpp"
#include "imu_batch/screening/source_alignment.hpp"
#include "imu_batch/support/stopwatch.hpp"

namespace imu_batch {
namespace {

struct SourceThresholds {
  /// Positions that are further apart show too little of the accelerations, and are matched with a path.
  Stamp sparse_step = 3 * kMaxStateSpacing;
  /// Denser ones take their heading from the path of poses that covers this share of them.
  double covered_share = 0.95;

  /// A gain of this order is that of millimetres.
  double least_millimetres = 100;
  /// Relative, of a metric odometry's scale: tyres, a stereo baseline and an IMU's gains are a few per cent
  /// off.
  double odometry_scale_sigma = 0.05;
};
constexpr SourceThresholds kSources;

bool is_sparse(const PriorTrack& track) {
  return !track.has_attitude && typical_step(track.rows) > kSources.sparse_step;
}

/// Copies what holds for the whole run into the options of a source.
void inherit(const EstimatorOptions& run, bool is_world, EstimatorOptions& source) {
  source.strict = run.strict;
  source.screen_imu = run.screen_imu;
  source.estimate_noise = run.estimate_noise;
  source.noise.imu = run.noise.imu;
  std::copy_n(run.pinned.begin(), kRotationSigma, source.pinned.begin());
  source.accel_bias_sigma = run.accel_bias_sigma;
  source.gyro_bias_sigma = run.gyro_bias_sigma;
  source.earth = is_world ? run.earth : EarthModel::flat;
  source.conventions.increments = run.conventions.increments;
  source.conventions.swapped = run.conventions.swapped;
  source.conventions.accel_unit = run.conventions.accel_unit;
  source.conventions.gravity_removed = run.conventions.gravity_removed;
  // Gravity is given in the world. In any other frame, only its size is known.
  const Vector3& gravity = run.calibration.gravity;
  source.calibration.gravity = is_world ? gravity : Vector3(-gravity.norm() * Vector3::UnitZ());
  source.estimate_gravity = is_world            ? run.estimate_gravity
                            : gravity.isZero(0) ? Estimate::no
                                                : Estimate::automatic;
}

/// The median of the source's heights above the world's, at the same times.
double height_above(const PriorTrack& world, const PriorTrack& source, const Pose& world_T_frame) {
  std::vector<double> differences;
  for (const Prior& row : source.rows) {
    const Prior& before = world.rows[index_before(world.rows, row.stamp)];
    if (world.span().contains(row.stamp))
      differences.push_back((world_T_frame * row.pose.position - before.pose.position).z());
  }
  return median(std::move(differences));
}

/// Geodetic fixes are in the same world whichever receiver gave them, so their frame is not estimated.
void share_world(const Source& world, Source& source, Warnings& warnings) {
  // In m: three sigmas of the difference between two standalone receivers. The geoid lies up to 100 m from
  // the ellipsoid.
  constexpr double kOtherDatum = 10;
  const auto is_geodetic = [](const Source& one) {
    return one.track.origin && one.options.kind == SourceKind::absolute && !one.options.estimate_scale;
  };
  if (!is_geodetic(world) || !is_geodetic(source) || source.options.world_T_frame) return;
  const auto [position, rotation] = EastNorthUp(world.track.origin.value_or(Geodetic{}))
                                        .position_of(source.track.origin.value_or(Geodetic{}));
  const Pose world_T_frame{Quaternion(rotation), position};
  const double above = height_above(world.track, source.track, world_T_frame);
  if (std::abs(above) < kOtherDatum) {
    source.options.world_T_frame = world_T_frame;
    return;
  }
  warnings.push_back(
      fmt::format("{}: its heights differ from the main source's by {:.0f} m, as those of another datum do, "
                  "such as sea level against the ellipsoid. Its frame is estimated, so it does not help to "
                  "place the trajectory on the Earth. Convert both to one datum if you can",
                  source.name, above));
}

/// The conventions of the IMU that only a source's motion can show.
void copy_imu_conventions(const Conventions& from, Conventions& to) {
  to.gyro_unit = from.gyro_unit;
  to.accel_reversed = from.accel_reversed;
  to.reversed_gyro_axis = from.reversed_gyro_axis;
  to.accel_delay = from.accel_delay;
}

class SourceScreening {
 public:
  SourceScreening(SensorLogs& logs, const ReadingSolver& solve, const GuidedSolver& solve_guided,
                  Warnings& warnings)
      : logs_(logs),
        imu_(logs.imu),
        run_(logs.options),
        sources_(logs.sources),
        solve_(solve),
        solve_guided_(solve_guided),
        warnings_(warnings),
        alignments_(sources_.size()) {}

  std::vector<Alignment> run() && {
    check_loops(logs_);
    for (const Sensor& sensor : logs_.sensors) check_rows(sensor);
    const bool is_guided = needs_guide(logs_) && imu_.samples.size() > 1;
    for (std::size_t k = 0; !is_guided && k < sources_.size(); ++k)
      on_behalf_of(sources_[k].name, warnings_, [&](Warnings&) { require_rows({imu_, sources_[k].track}); });
    double seconds = 0;
    {
      const Stopwatch watch(seconds);
      screen_imu(imu_, run_, warnings_);
    }
    for (std::size_t k = 0; k < sources_.size(); ++k) inherit(run_, k == kWorldSource, sources_[k].options);
    for (Sensor& sensor : logs_.sensors) {
      if (!run_.screen_imu || run_.strict) continue;
      on_behalf_of(sensor.name, warnings_,
                   [&](Warnings& own) { screen_repeats(sensor, imu_.span().begin, own); });
    }
    if (is_guided) {
      align_ranges();
    } else {
      align_sources();
    }
    alignments_[kWorldSource].screening_seconds += seconds;
    place_anchors(logs_, alignments_, warnings_);
    convert_loops(logs_);
    return std::move(alignments_);
  }

 private:
  void align_ranges() {
    Conventions& conventions = sources_[kWorldSource].options.conventions;
    copy_imu_conventions(run_.conventions, conventions);
    alignments_[kWorldSource] = align_guide(logs_, solve_, solve_guided_, warnings_);
    copy_imu_conventions(conventions, run_.conventions);
  }

  void align_sources() {
    for (std::size_t k = kWorldSource + 1; k < sources_.size(); ++k)
      share_world(sources_[kWorldSource], sources_[k], warnings_);
    const std::vector<std::size_t> order = most_informative_first();
    for (const std::size_t k : order)
      on_behalf_of(sources_[k].name, warnings_, [&](Warnings& own) { align_source(k, k == order[0], own); });
    join_paths();
    for (const std::size_t k : order) settle_options(k, k == order.back());
  }

  /// Poses tell most about the IMU, and sparse positions need another source's path. The order in which the
  /// sources were given plays no part.
  [[nodiscard]] std::vector<std::size_t> most_informative_first() const {
    std::vector<std::size_t> order(sources_.size());
    std::iota(order.begin(), order.end(), 0);
    const auto rank = [this](std::size_t k) {
      const PriorTrack& track = sources_[k].track;
      return std::tuple(!track.has_attitude, is_sparse(track), sources_[k].options.kind,
                        -std::ssize(track.rows), track.span().begin);
    };
    std::stable_sort(order.begin(), order.end(),
                     [&](std::size_t a, std::size_t b) { return rank(a) < rank(b); });
    return order;
  }

  /// The first source that is aligned decides how the IMU is read.
  void align_source(std::size_t k, bool is_first, Warnings& warnings) {
    Source& source = sources_[k];
    const ImuAndTrack recording{imu_, source.track};
    Conventions& conventions = source.options.conventions;
    copy_imu_conventions(run_.conventions, conventions);
    if (!is_first) {
      conventions.gyro_unit = conventions.gyro_unit.value_or(1);
      conventions.accel_reversed = conventions.accel_reversed.value_or(false);
      conventions.reversed_gyro_axis = conventions.reversed_gyro_axis.value_or(Conventions::kNoAxis);
    }
    screen_track(recording, source.options, warnings);
    // Beside other sources, one that misses the IMU's span is a source that does not fit, and no usage error.
    const bool is_apart = sources_.size() > 1 && !do_overlap(recording, source.options);
    try {
      if (!is_sparse(source.track) || !follow_path(k, warnings))
        alignments_[k] = align_track(recording, source.options, solve_, warnings);
    } catch (const Error& error) {
      throw is_apart ? estimate_error("{}", error.what()) : error;
    }
    if (is_first) copy_imu_conventions(conventions, run_.conventions);
    copy_imu_conventions(run_.conventions, conventions);
    const bool needs_path =
        sources_.size() > 1 || source.options.kind == SourceKind::odometry || !source.track.breaks.empty();
    if (needs_path && alignments_[k].path.empty())
      alignments_[k].path = lay_path(source.track, alignments_[k]);
  }

  /// The alignment whose path covers most of `span`, and how much.
  [[nodiscard]] std::pair<std::size_t, Stamp> lead_for(const Span& span) const {
    std::pair<std::size_t, Stamp> best{0, 0};
    for (std::size_t k = 0; k < alignments_.size(); ++k) {
      const Stamp overlap = alignments_[k].path.empty() ? 0 : span.overlap(span_of(alignments_[k].path));
      if (overlap > best.second) best = {k, overlap};
    }
    return best;
  }

  [[nodiscard]] RoughPath lay_path(const PriorTrack& track, const Alignment& own) const {
    const Span span = track.span().shifted(own.calibration.time_offset);
    const auto [lead, overlap] = lead_for(span);
    const bool is_covered =
        to_seconds(overlap) > kSources.covered_share * to_seconds(span.overlap(imu_.span()));
    if (!track.has_attitude && is_covered && !alignments_[lead].turning.excited.empty()) {
      RoughPath path = path_along(imu_, track, own.calibration, alignments_[lead]);
      if (!path.empty()) return path;
    }
    return path_of(imu_, track, own);
  }

  /// Aligns sparse positions with another source's path. False if no path covers them.
  bool follow_path(std::size_t k, Warnings& warnings) {
    EstimatorOptions& options = sources_[k].options;
    PriorTrack& track = sources_[k].track;
    const auto [lead, overlap] = lead_for(track.span().shifted(options.calibration.time_offset));
    if (overlap == 0) return false;
    const AlignmentInput input{imu_, track, options, nearby_offsets(options)};
    std::optional<Alignment> found = align_to_path(input, alignments_[lead]);
    const bool unit_is_open = !options.conventions.position_unit && !options.estimate_scale;
    if (found && unit_is_open && !found->accelerating.excited.empty() &&
        found->accelerating.gain * options.calibration.scale > kSources.least_millimetres) {
      reinterpret(options, warnings, "positions are in millimetres",
                  read_in_millimetres({imu_, track, options}));
      found = align_to_path(input, alignments_[lead]);
    }
    if (!found) return false;

    alignments_[k] = std::move(*found);
    return true;
  }

  void join_paths() {
    RoughPath& world = alignments_[kWorldSource].path;
    std::vector<Alignment*> waiting;
    for (std::size_t k = 1; k < alignments_.size(); ++k) waiting.push_back(&alignments_[k]);
    while (!waiting.empty()) {
      const auto overlap = [&world](const Alignment* a) { return span_of(world).overlap(span_of(a->path)); };
      const auto next = std::max_element(waiting.begin(), waiting.end(),
                                         [&](auto* a, auto* b) { return overlap(a) < overlap(b); });
      fill_in(world, (*next)->path, imu_, alignments_[kWorldSource].calibration.gravity);
      waiting.erase(next);
    }
    for (std::size_t k = 1; k < alignments_.size(); ++k) {
      alignments_[k].world_T_path = register_path(world, alignments_[k].path);
      alignments_[k].path = {};
    }
  }

  void settle_options(std::size_t k, bool is_least_informative) {
    EstimatorOptions& options = sources_[k].options;
    const bool has_peers = sources_.size() > 1;
    if (options.kind == SourceKind::odometry) {
      const bool is_unstated =
          !options.estimate_scale && options.calibration.scale == 1 && options.calibration_sigmas.scale == 0;
      if ((has_peers || find_surveyed_ranges(logs_) != nullptr) && is_unstated && alignments_[k].has_moved())
        options.calibration_sigmas.scale = kSources.odometry_scale_sigma;
      // The drift of its frame already models the error that is correlated in time.
      options.correlation = Correlation::none;
    }
    if (k != kWorldSource) options.estimate_gravity = Estimate::no;
    if (!has_peers) return;
    // The offset and the mounting between two sources are known far better than either is against the IMU.
    // Two that each agree with zero may contradict it together, so only one source may keep unstated ones at
    // zero: the least informative, if it has positions alone, whose lever arm the data determine worst.
    if (is_least_informative && !sources_[k].track.has_attitude) return;
    const Pose& mounting = options.calibration.imu_T_sensor;
    if (options.estimate_time_offset == Estimate::automatic && options.calibration.time_offset == 0)
      options.estimate_time_offset = Estimate::yes;
    if (options.estimate_extrinsic == Estimate::automatic && mounting.log().isZero(0))
      options.estimate_extrinsic = Estimate::yes;
  }

  SensorLogs& logs_;
  ImuLog& imu_;
  EstimatorOptions& run_;
  std::vector<Source>& sources_;
  const ReadingSolver& solve_;
  const GuidedSolver& solve_guided_;
  Warnings& warnings_;
  std::vector<Alignment> alignments_;
};

}  // namespace

std::vector<Alignment> screen_sources(SensorLogs& logs, const ReadingSolver& solve,
                                      const GuidedSolver& solve_guided, Warnings& warnings) {
  return SourceScreening(logs, solve, solve_guided, warnings).run();
}

}  // namespace imu_batch
