#include "imu_batch/screening/sources.hpp"

#include <numeric>

#include "imu_batch/api/source_messages.hpp"
#include "imu_batch/initialization/align_to_path.hpp"
#include "imu_batch/screening/clocks.hpp"
#include "imu_batch/screening/hypotheses.hpp"
#include "imu_batch/screening/imu_conventions.hpp"
#include "imu_batch/screening/prepare.hpp"

namespace imu_batch {
namespace {

struct SourceThresholds {
  /// Positions that are further apart show too little of the accelerations, and are matched with a path.
  Stamp sparse_step = 3 * kMaxStateSpacing;
  /// Denser ones take their heading from the path of poses that covers this share of them.
  double covered_share = 0.95;
  /// A path's gain is not one beyond this many sigmas, and this share: more than any odometry's scale error.
  double significant_sigmas = 3;
  double gain_error = 0.35;
  /// A gain of this order is that of millimetres.
  double least_millimetres = 100;
  /// Relative, of a metric odometry's scale: tyres, a stereo baseline and an IMU's gains are a few per cent
  /// off.
  double odometry_scale_sigma = 0.05;
};
constexpr SourceThresholds kSources;

/// One source as the functions for a recording's own priors take it.
struct Entrant {
  std::string name;  ///< For messages.
  PriorTrack& track;
  EstimatorOptions& options;

  [[nodiscard]] bool is_sparse() const {
    return !track.has_attitude && typical_step(track.rows) > kSources.sparse_step;
  }
};

/// Puts a source's track in the place of the recording's own for a while.
class InPlaceOfPriors {
 public:
  InPlaceOfPriors(Recording& recording, PriorTrack& track) : own_(recording.priors), other_(track) {
    exchange();
  }
  InPlaceOfPriors(const InPlaceOfPriors&) = delete;
  InPlaceOfPriors& operator=(const InPlaceOfPriors&) = delete;
  ~InPlaceOfPriors() { exchange(); }

 private:
  void exchange() {
    if (&own_ != &other_) std::swap(own_, other_);
  }

  PriorTrack& own_;
  PriorTrack& other_;
};

/// What holds for the whole run.
void inherit(const EstimatorOptions& main, EstimatorOptions& source) {
  source.strict = main.strict;
  source.screen_imu = main.screen_imu;
  source.estimate_noise = main.estimate_noise;
  source.noise.imu = main.noise.imu;
  source.accel_bias_sigma = main.accel_bias_sigma;
  source.gyro_bias_sigma = main.gyro_bias_sigma;
  source.calibration.gravity = -main.calibration.gravity.norm() * Vector3::UnitZ();
  source.estimate_gravity = main.calibration.gravity.isZero(0) ? Estimate::no : Estimate::automatic;
}

/// The first source that is aligned decides how the IMU is read.
void copy_imu_conventions(const Conventions& from, Conventions& to) {
  to.gyro_unit = from.gyro_unit;
  to.accel_reversed = from.accel_reversed;
}

void check_steps(const Alignment& alignment, const EstimatorOptions& options, const std::string& lead) {
  const double gain = alignment.accelerating.gain * options.calibration.scale;
  const double chance =
      kSources.significant_sigmas * alignment.accelerating.gain_sigma * options.calibration.scale;
  if (options.estimate_scale || std::abs(gain - 1) < std::max(kSources.gain_error, chance)) return;
  throw estimate_error(
      "its positions follow {:.0f}% of the motion that the IMU and {} agree on: they are likely from another "
      "recording, or need calibration.time_offset, priors.position_unit or estimate.scale",
      100 * gain, lead);
}

class SourceScreening {
 public:
  SourceScreening(Recording& recording, EstimatorOptions& options, std::vector<Source>& further,
                  Warnings& warnings)
      : recording_(recording), main_(options), warnings_(warnings), alignments_(1 + further.size()) {
    entrants_.push_back({further.empty() ? "" : std::string(kMainSource), recording.priors, options});
    for (Source& source : further) entrants_.push_back({source.name, source.track, source.options});
  }

  std::vector<Alignment> run() && {
    const double seconds = prepare_imu(recording_, main_, warnings_);
    for (std::size_t k = 1; k < entrants_.size(); ++k) inherit(main_, entrants_[k].options);
    // Poses tell most about the IMU, and sparse positions need a path to go by.
    std::vector<std::size_t> order(entrants_.size());
    std::iota(order.begin(), order.end(), 0);
    const auto rank = [this](std::size_t k) {
      return entrants_[k].track.has_attitude ? 0 : entrants_[k].is_sparse() ? 2 : 1;
    };
    std::stable_sort(order.begin(), order.end(),
                     [&](std::size_t a, std::size_t b) { return rank(a) < rank(b); });
    for (const std::size_t k : order) {
      on_behalf_of(entrants_[k].name, warnings_, [&](Warnings& own) { align_source(k, k == order[0], own); });
    }
    alignments_[0].screening_seconds += seconds;
    join_paths();
    for (std::size_t k = 0; k < entrants_.size(); ++k) settle_options(k);
    return std::move(alignments_);
  }

 private:
  void align_source(std::size_t k, bool is_first, Warnings& warnings) {
    const Entrant& source = entrants_[k];
    const bool is_sparse = source.is_sparse();
    const InPlaceOfPriors swap(recording_, source.track);
    Conventions& conventions = source.options.conventions;
    copy_imu_conventions(main_.conventions, conventions);
    const Conventions open = conventions;
    if (!is_first) {
      conventions.gyro_unit = open.gyro_unit.value_or(1);
      conventions.accel_reversed = open.accel_reversed.value_or(false);
    }
    prepare_priors(recording_, source.options, warnings);
    const bool is_apart = k > 0 && !do_overlap(recording_, source.options);
    try {
      if (!is_sparse || !follow_path(k, warnings))
        alignments_[k] = align_priors(recording_, source.options, warnings);
    } catch (const Error& error) {
      throw is_apart ? estimate_error("{}", error.what()) : error;
    }
    copy_imu_conventions(is_first ? conventions : open, main_.conventions);
    const bool needs_path = entrants_.size() > 1 || source.options.kind == SourceKind::odometry ||
                            !recording_.priors.breaks.empty();
    if (needs_path && alignments_[k].path.empty()) alignments_[k].path = lay_path(alignments_[k]);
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

  /// For the source that is in the recording.
  [[nodiscard]] RoughPath lay_path(const Alignment& own) const {
    const PriorTrack& track = recording_.priors;
    const Span span = track.span().shifted(own.calibration.time_offset);
    const auto [lead, overlap] = lead_for(span);
    const bool is_covered =
        to_seconds(overlap) > kSources.covered_share * to_seconds(span.overlap(recording_.imu.span()));
    if (!track.has_attitude && is_covered && !alignments_[lead].turning.excited.empty()) {
      RoughPath path = path_along(recording_.imu, track, own.calibration, alignments_[lead]);
      if (!path.empty()) return path;
    }
    return path_of(recording_.imu, track, own);
  }

  /// For the source that is in the recording. False if no path covers it.
  bool follow_path(std::size_t k, Warnings& warnings) {
    EstimatorOptions& options = entrants_[k].options;
    const auto [lead, overlap] = lead_for(recording_.priors.span().shifted(options.calibration.time_offset));
    if (overlap == 0) return false;
    const AlignmentInput input{recording_.imu, recording_.priors, options, nearby_offsets(options)};
    std::optional<Alignment> found = align_to_path(input, alignments_[lead]);
    const bool unit_is_open = !options.conventions.position_unit && !options.estimate_scale;
    if (found && unit_is_open && !found->accelerating.excited.empty() &&
        found->accelerating.gain * options.calibration.scale > kSources.least_millimetres) {
      reinterpret(options, warnings, "positions are in millimetres",
                  read_in_millimetres({recording_.imu, recording_.priors, options}));
      found = align_to_path(input, alignments_[lead]);
    }
    if (!found) return false;
    check_steps(*found, options, entrants_[lead].name);
    alignments_[k] = std::move(*found);
    return true;
  }

  void join_paths() {
    RoughPath& world = alignments_[0].path;
    std::vector<Alignment*> waiting;
    for (std::size_t k = 1; k < alignments_.size(); ++k) waiting.push_back(&alignments_[k]);
    while (!waiting.empty()) {
      const auto overlap = [&world](const Alignment* a) { return span_of(world).overlap(span_of(a->path)); };
      const auto next = std::max_element(waiting.begin(), waiting.end(),
                                         [&](auto* a, auto* b) { return overlap(a) < overlap(b); });
      fill_in(world, (*next)->path, recording_.imu, alignments_[0].calibration.gravity);
      waiting.erase(next);
    }
    for (std::size_t k = 1; k < alignments_.size(); ++k) {
      alignments_[k].world_T_path = register_path(world, alignments_[k].path);
      alignments_[k].path = {};
    }
  }

  void settle_options(std::size_t k) {
    EstimatorOptions& options = entrants_[k].options;
    if (options.kind == SourceKind::odometry) {
      const auto is_bounded = [](const Entrant& source) {
        return source.options.kind == SourceKind::absolute;
      };
      const bool has_yardstick = k > 0 || std::any_of(entrants_.begin(), entrants_.end(), is_bounded);
      const bool is_unstated =
          !options.estimate_scale && options.calibration.scale == 1 && options.calibration_sigmas.scale == 0;
      if (has_yardstick && is_unstated && alignments_[k].has_moved())
        options.calibration_sigmas.scale = kSources.odometry_scale_sigma;
      // Its drift is the correlated error.
      options.correlation = Correlation::none;
    }
    if (k == 0) return;
    options.estimate_gravity = Estimate::no;
    // Between two sources, an offset or a mounting is known far better than either is to the IMU. So two
    // that each agree with zero may not do so together.
    const Pose& mounting = options.calibration.imu_T_sensor;
    if (options.estimate_time_offset == Estimate::automatic && options.calibration.time_offset == 0)
      options.estimate_time_offset = Estimate::yes;
    if (options.estimate_extrinsic == Estimate::automatic && mounting.log().isZero(0))
      options.estimate_extrinsic = Estimate::yes;
  }

  Recording& recording_;
  EstimatorOptions& main_;
  Warnings& warnings_;
  std::vector<Entrant> entrants_;
  std::vector<Alignment> alignments_;
};

}  // namespace

std::vector<Alignment> prepare_sources(Recording& recording, EstimatorOptions& options,
                                       std::vector<Source>& further, Warnings& warnings) {
  for (const Source& source : further) {
    if (source.track.rows.size() < 2)
      throw input_error("{}: at least two priors are needed; there are {}", source.name,
                        source.track.rows.size());
  }
  return SourceScreening(recording, options, further, warnings).run();
}

}  // namespace imu_batch
