#include "imu_batch/screening/reading_proposals.hpp"

#include <fmt/ranges.h>
#include <bit>
#include "imu_batch/screening/clocks.hpp"
#include "imu_batch/screening/imu_magnitudes.hpp"
#include "imu_batch/support/parallel.hpp"

namespace imu_batch {
namespace {

/// All are dimensionless. A misfit is the unexplained share of a motion's variance, a gain is the priors'
/// motion over the IMU's, and a cost is a negative logarithm of a probability.
struct ReadingThresholds {
  /// Above these misfits something is amiss. Accelerations are the noisier by far, but where the turning has
  /// one axis, they alone can tell.
  double poor_turning_misfit = 0.025;
  double poor_accelerating_misfit = 0.25;
  double poor_deciding_misfit = 0.05;
  /// Above this, smooth motion matches by chance.
  double chance_misfit = 0.3;
  /// The scale may be unknown if the accelerations are alike to this misfit, and their gain is this far from
  /// one. A lever arm gives half of that.
  double alike_misfit = 0.4;
  double scale_error = 0.25;
  /// With fewer pairs, a match can miss a motion that both sensors have seen.
  std::size_t conclusive_pairs = 130;
  /// A gain differs from one beyond this factor, and is a gain at all beyond this many of its sigmas.
  double other_unit = 2;
  double significant_sigmas = 5;
  /// In multiples of gravity. Priors whose noise looks like such accelerations are not in metres.
  double absurd_acceleration = 50;
  /// Two logs of one recording have this share of the shorter one in common.
  double usual_overlap = 0.9;
  /// Gravity or a mounting is far from the given one below this cosine.
  double far_cosine = 0.7;
  /// Each motion counts as this many independent numbers, however long it is: the errors of a match are
  /// mostly those of its model. Differences of misfits below the floor are its own inexactness.
  double numbers = 16;
  double misfit_floor = 0.003;
  double misfit_floor_of_positions = 0.02;
  /// The costs of a hypothesis, of a gravity or a mounting that is far from the given one, and of positions
  /// that move too far for metres.
  double hypothesis_cost = 4;
  double surprise_cost = 3;
  double scale_cost = 10;
  /// The matches are rough, so a reading is still solved if it costs up to this much more than the best. At
  /// most so many are.
  double hopeless_lag = 12;
  std::size_t most_proposals = 4;
  /// At most so many hypotheses hold at once. It bounds the time.
  int most_hypotheses = 3;
};
constexpr ReadingThresholds kReadings;

unsigned bit_of(Alternative alternative) {
  const auto is_it = [alternative](const Hypothesis& hypothesis) {
    return hypothesis.alternative == alternative;
  };
  return 1U << (std::find_if(hypotheses().begin(), hypotheses().end(), is_it) - hypotheses().begin());
}

/// Nothing if the options rule one of them out.
std::optional<std::vector<std::string>> apply_all(unsigned chosen, const Reading& reading) {
  std::vector<std::string> settings;
  for (std::size_t k = 0; k < hypotheses().size(); ++k) {
    if ((chosen >> k & 1) == 0) continue;
    if (hypotheses()[k].stated(reading)) return std::nullopt;
    settings.push_back(hypotheses()[k].apply(reading));
  }
  return settings;
}

/// Only a motion that the IMU has seen counts, so all candidates are scored on the same data.
void score(const Alignment& alignment, const EstimatorOptions& options, bool has_attitude,
           Proposal& candidate) {
  const Match& moves = alignment.accelerating;
  const bool turned = has_attitude && alignment.activity.gyroscope.is_motion();
  const bool accelerated = alignment.activity.accelerometer.is_motion();
  const double turning = turned ? alignment.turning_misfit : 0;
  const double accelerating = accelerated ? alignment.accelerating_misfit : 0;
  const bool has_gain = accelerated && !options.estimate_scale &&
                        (!moves.excited.empty() ||
                         (has_attitude && moves.gain > kReadings.significant_sigmas * moves.gain_sigma));
  const double gain = has_gain ? moves.gain * options.calibration.scale : 1;
  const Calibration& found = alignment.calibration;
  const Calibration& given = options.calibration;
  candidate.is_related =
      !alignment.excited.empty() || (accelerated && accelerating < kReadings.chance_misfit);
  const double highest_gain = (moves.gain + kReadings.significant_sigmas * moves.gain_sigma) * given.scale;
  const bool turning_tells = turned && turning <= kReadings.chance_misfit;
  candidate.is_refuted = accelerating > kReadings.chance_misfit &&
                         (!turning_tells || (!options.estimate_scale && highest_gain < 1));
  candidate.time_offset = found.time_offset;
  candidate.gain = moves.gain * given.scale;
  candidate.gain_sigma = moves.gain_sigma * given.scale;
  candidate.is_inconclusive =
      turning > kReadings.poor_turning_misfit && alignment.turning.count < kReadings.conclusive_pairs;
  const bool is_upside_down = candidate.is_related && has_other_gravity(found, given);
  const double surprise = candidate.is_related ? surprise_at(found, given) : 0;
  // Smooth errors of bounded positions bias their gain, so nearer scales are left to the test after tuning.
  const bool is_far = options.kind == SourceKind::odometry || std::max(gain, 1 / gain) > kReadings.other_unit;
  const bool has_other_scale =
      is_far && !options.estimate_scale && !moves.excited.empty() &&
      alignment.accelerating_misfit < kReadings.alike_misfit &&
      std::abs(moves.gain * given.scale - 1) >
          std::max(kReadings.scale_error, kReadings.significant_sigmas * moves.gain_sigma * given.scale);
  const bool is_absurd =
      !options.estimate_scale && moves.residual * given.scale > kReadings.absurd_acceleration * kGravity;
  candidate.is_metric = !is_absurd && gain < kReadings.other_unit;
  candidate.cost = kReadings.numbers / 2 *
                       std::log((turning + kReadings.misfit_floor) *
                                (accelerating + (has_attitude ? kReadings.misfit_floor
                                                              : kReadings.misfit_floor_of_positions))) +
                   kReadings.hypothesis_cost * std::popcount(candidate.chosen) + surprise +
                   (candidate.is_metric ? 0 : kReadings.scale_cost);

  const bool accelerations_decide = has_attitude && alignment.turning.excited.size() < 2;
  const double poor =
      accelerations_decide ? kReadings.poor_deciding_misfit : kReadings.poor_accelerating_misfit;
  const auto bit = [](bool is_set, Symptom symptom) { return is_set ? symptom : 0U; };
  candidate.symptoms =
      bit(turning > kReadings.poor_turning_misfit, kTurningDiffers) |
      bit(accelerating > poor, kAccelerationsDiffer) |
      bit((turned ? turning : accelerating) > kReadings.chance_misfit, kNothingMatches) |
      bit(turned && alignment.turning.gain < 1 / kReadings.other_unit, kTurnsLess) |
      bit(is_absurd || (accelerated && moves.gain * given.scale > kReadings.other_unit), kMovesFurther) |
      bit(is_upside_down || moves.mirrored, kUpsideDown) |
      bit(surprise > 0 && has_attitude && alignment.turning.excited.size() < 3, kOtherFrames) |
      bit(has_other_scale, kOtherScale);
}

class ReadingSearch {
 public:
  ReadingSearch(const ImuAndTrack& recording, const EstimatorOptions& options)
      : recording_(recording), options_(options) {
    as_read_ = evaluate(recording, options, candidates_.emplace_back());
    if (as_read_ && !candidates_[0].distant_offset && (candidates_[0].symptoms & kNothingMatches) != 0 &&
        count_from_own_starts(recording, options))
      try_distant_offset();
    is_inconclusive_ = candidates_[0].is_inconclusive;
    may_be_in_degrees_ = as_read_ && !candidates_[0].is_related && turns_fast(recording.imu);
    if (may_be_in_degrees_) candidates_[0].symptoms |= kTurnsLess;
  }

  /// Tries ever larger sets of the hypotheses that the symptoms point to, until the best has none.
  void search() {
    unsigned symptoms = 0;
    std::vector<unsigned> tried{0};
    for (int size = 1; size <= kReadings.most_hypotheses && best().symptoms != 0; ++size) {
      symptoms |= best().symptoms;
      const unsigned open = suspected(symptoms);
      // Two misreadings of a quaternion can hide each other. Other sets grow from one that has helped.
      const bool must_grow = size > (recording_.priors.has_attitude ? 2 : 1);
      const unsigned required = must_grow ? best().chosen : 0;
      if (must_grow && required == 0) return;
      std::vector<unsigned> sets;
      for (unsigned chosen = open; chosen != 0; chosen = (chosen - 1) & open) {
        const bool is_new = std::find(tried.begin(), tried.end(), chosen) == tried.end();
        if (!is_new || std::popcount(chosen) > size || (chosen & required) != required) continue;
        // A reversed axis is rare, and beside another hypothesis it would only undo that one.
        if ((chosen & bit_of(Alternative::reversed_gyroscope_axis)) != 0 && !std::has_single_bit(chosen))
          continue;
        tried.push_back(chosen);
        sets.push_back(chosen);
      }
      try_sets(sets);
    }
  }

  Proposals finish() && {
    if ((best().symptoms & kOtherScale) != 0) try_sets({best().chosen | bit_of(Alternative::scale)});
    // If the turning matches under one reading, the matches can tell after all.
    is_inconclusive_ = is_inconclusive_ && best().is_inconclusive;
    const auto rank = [this](const Proposal& one) { return std::pair(!needs_solving(one.chosen), one.cost); };
    std::stable_sort(candidates_.begin() + 1, candidates_.end(),
                     [&](const Proposal& a, const Proposal& b) { return rank(a) < rank(b); });
    const double limit = best().cost + kReadings.hopeless_lag;
    const auto is_hopeless = [&](const Proposal& one) {
      return !needs_solving(one.chosen) && one.cost > limit;
    };
    candidates_.erase(std::find_if(candidates_.begin() + 1, candidates_.end(), is_hopeless),
                      candidates_.end());
    candidates_.resize(std::min(candidates_.size(), 1 + kReadings.most_proposals));
    for (Proposal& candidate : candidates_) {
      if (chance_offset_) candidate.distant_offset = chance_offset_;
    }
    return {std::move(candidates_), std::move(as_read_)};
  }

 private:
  static std::optional<Alignment> evaluate(const ImuAndTrack& recording, EstimatorOptions options,
                                           Proposal& candidate) {
    if (!do_overlap(recording, options)) {
      candidate.distant_offset = distant_offset(recording, options);
      if (!candidate.distant_offset) return std::nullopt;
      options.calibration.time_offset = *candidate.distant_offset;
    }
    Alignment alignment = align_nearby(recording, options);
    score(alignment, options, recording.priors.has_attitude, candidate);

    const Span priors = recording.priors.span().shifted(alignment.calibration.time_offset);
    const double shared = to_seconds(priors.overlap(recording.imu.span())) /
                          to_seconds(std::min(priors.length(), recording.imu.span().length()));
    if (shared < kReadings.usual_overlap) candidate.symptoms |= kSpansDiffer;
    return alignment;
  }

  /// For spans that overlap by chance.
  void try_distant_offset() {
    const std::optional<Stamp> offset = distant_offset(recording_, options_);
    if (!offset || nearby_offsets(options_).contains(*offset)) return;
    options_.calibration.time_offset = *offset;
    as_read_ = evaluate(recording_, options_, candidates_[0]);
    chance_offset_ = offset;
  }

  [[nodiscard]] const Proposal& best() const {
    return *std::min_element(candidates_.begin(), candidates_.end(),
                             [](const Proposal& a, const Proposal& b) { return a.cost < b.cost; });
  }

  [[nodiscard]] unsigned suspected(unsigned symptoms) {
    unsigned open = 0;
    for (std::size_t k = 0; k < hypotheses().size(); ++k) {
      const Hypothesis& hypothesis = hypotheses()[k];
      const bool is_open = !hypothesis.stated({recording_.imu, recording_.priors, options_});
      if (is_open && (hypothesis.symptoms & symptoms) != 0) open |= 1U << k;
    }
    return open;
  }

  /// Where the matches can tell nothing, only solving can tell how the rates and the attitudes are meant.
  [[nodiscard]] bool needs_solving(unsigned chosen) const {
    if (chosen == bit_of(Alternative::degrees_per_second)) return may_be_in_degrees_;
    return is_inconclusive_ && std::has_single_bit(chosen) &&
           (hypotheses()[std::countr_zero(chosen)].symptoms & kTurningDiffers) != 0 &&
           hypotheses()[std::countr_zero(chosen)].file == Hypothesis::File::priors;
  }

  /// Two loggers that ran together do not miss most of each other, and the few rows that such a time offset
  /// leaves could win by chance.
  [[nodiscard]] bool loses_most_rows(const EstimatorOptions& shifted) const {
    const auto overlap_under = [this](const EstimatorOptions& options) {
      return recording_.priors.span().shifted(options.calibration.time_offset).overlap(recording_.imu.span());
    };
    return 2 * overlap_under(shifted) < overlap_under(options_);
  }

  void try_sets(const std::vector<unsigned>& sets) {
    std::vector<std::optional<Proposal>> found(sets.size());
    for_each_chunk(sets.size(), 1, [&](Chunk one) { found[one.index] = proposal_for(sets[one.index]); });
    for (std::optional<Proposal>& proposal : found) {
      if (proposal) candidates_.push_back(std::move(*proposal));
    }
  }

  [[nodiscard]] std::optional<Proposal> proposal_for(unsigned chosen) const {
    ImuLog imu = recording_.imu;
    PriorTrack track = recording_.priors;
    const ImuAndTrack recording{imu, track};
    EstimatorOptions options = options_;
    auto settings = apply_all(chosen, {recording.imu, recording.priors, options});
    // A search for the clocks' epochs would find the same at any offset.
    const bool is_shifted = options.calibration.time_offset != options_.calibration.time_offset;
    if (!settings || (is_shifted && (!do_overlap(recording, options) || loses_most_rows(options))))
      return std::nullopt;
    Proposal candidate{chosen, std::move(*settings)};
    evaluate(recording, options, candidate);
    const bool mends_unit = candidate.is_metric && !candidates_[0].is_metric;

    if ((candidate.is_related && !candidate.is_refuted) || mends_unit || needs_solving(chosen) ||
        candidate.frees_scale())
      return candidate;
    return std::nullopt;
  }

  ImuAndTrack recording_;
  EstimatorOptions options_;
  std::vector<Proposal> candidates_;  ///< That without a hypothesis is the first.
  std::optional<Alignment> as_read_;
  bool is_inconclusive_ = false;
  bool may_be_in_degrees_ = false;
  std::optional<Stamp> chance_offset_;
};

}  // namespace

bool has_other_gravity(const Calibration& found, const Calibration& given) {
  return found.gravity.dot(given.gravity) < kReadings.far_cosine * given.gravity.squaredNorm();
}

double surprise_at(const Calibration& found, const Calibration& given) {
  const double turn = found.imu_T_sensor.rotation.angularDistance(given.imu_T_sensor.rotation);
  return kReadings.surprise_cost *
         ((has_other_gravity(found, given) ? 1 : 0) + (std::cos(turn) < kReadings.far_cosine ? 1 : 0));
}

bool Proposal::has(Alternative alternative) const { return (chosen & bit_of(alternative)) != 0; }

std::string Proposal::finding() const {
  std::vector<std::string_view> findings;
  for (std::size_t k = 0; k < hypotheses().size(); ++k) {
    if (has(k)) findings.push_back(hypotheses()[k].finding);
  }
  return fmt::format("{}", fmt::join(findings, " and "));
}

std::string Proposal::setting() const { return fmt::format("{}", fmt::join(settings, " --set ")); }

void Proposal::apply(const Reading& reading) const { apply_all(chosen, reading); }

Proposals propose_readings(const ImuAndTrack& recording, const EstimatorOptions& options) {
  ReadingSearch search(recording, options);
  search.search();
  return std::move(search).finish();
}

}  // namespace imu_batch
