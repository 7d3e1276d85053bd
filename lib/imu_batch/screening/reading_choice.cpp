#include "imu_batch/screening/reading_choice.hpp"

#include "imu_batch/choice/evidence.hpp"
#include "imu_batch/screening/clocks.hpp"
#include "imu_batch/screening/frame_breaks.hpp"
#include "imu_batch/screening/imu_conventions.hpp"
#include "imu_batch/screening/reading_proposals.hpp"
#include "imu_batch/support/parallel.hpp"

namespace imu_batch {
namespace {

struct ReadingEvidenceThresholds {
  /// The rows count as at most so many independent ones. Two fits of real data differ by chance in proportion
  /// to their rows, because the errors of the model do not average out.
  double independent_rows = 50;
  /// They differ by more where the matches could give them no good start.
  double inconclusive_rows = 16;
  /// Rows stay this far inside the IMU's span, so that none leaves it when the time offset moves.
  Stamp margin = 200 * kMillisecond;
  /// The sigma by which a match finds a metric odometry's scale off: by its tyres or its baseline, and its
  /// lever arm.
  double metric_odometry_sigma = 0.05;
};
constexpr ReadingEvidenceThresholds kReadingEvidence;

constexpr double kImpossible = -std::numeric_limits<double>::infinity();

struct Candidate {
  Proposal proposal;
  std::optional<SolvedReading> solved{};
  double log_probability = kImpossible;  ///< Posterior, up to a constant.
};

class ReadingChoice {
 public:
  ReadingChoice(const ImuAndTrack& recording, EstimatorOptions& options, Warnings& warnings)
      : recording_(recording), options_(options), warnings_(warnings) {}

  Alignment run(const ReadingSolver& solve) && {
    Proposals proposals = propose_readings(recording_, options_);
    if (free_odometry_scale(proposals)) proposals = propose_readings(recording_, options_);
    for (Proposal& proposal : proposals.readings) candidates_.push_back({std::move(proposal)});
    if (candidates_.size() > 1) solve_all(solve);
    const Candidate as_read = candidates_[0];
    std::stable_sort(candidates_.begin(), candidates_.end(), [](const Candidate& a, const Candidate& b) {
      return a.log_probability > b.log_probability;
    });
    const bool is_decided = candidates_[0].log_probability - as_read.log_probability >= kDecisiveLogOdds;
    if (!is_decided && !proposals.alignment_as_read) throw no_overlap(recording_, options_);
    const Proposal& taken = is_decided ? candidates_[0].proposal : as_read.proposal;
    if (is_decided) {
      adopt_winner();
    } else {
      check_gravity_ambiguity(as_read);
    }
    if (taken.distant_offset) adopt_distant_offset(recording_, *taken.distant_offset, options_, warnings_);
    Alignment alignment =
        is_decided ? align_nearby(recording_, options_) : std::move(proposals.alignment_as_read.value());
    alignment.decisions = decisions(taken);
    return alignment;
  }

 private:
  /// Monocular odometry has no scale, and may restart with another one, which no fit of one scale can follow.
  /// A free scale includes the given one, so for odometry the evidence of the match is enough.
  bool free_odometry_scale(const Proposals& proposals) {
    if (options_.kind != SourceKind::odometry) return false;
    const auto found = std::find_if(proposals.readings.begin(), proposals.readings.end(),
                                    [](const Proposal& one) { return one.frees_scale(); });
    if (found == proposals.readings.end()) return false;
    const double sigma = std::hypot(found->gain_sigma, kReadingEvidence.metric_odometry_sigma);
    if (!record(weigh(Alternative::scale, {}, log_evidence_of_any_size(square((found->gain - 1) / sigma))),
                decisions_))
      return false;
    reinterpret(options_, warnings_,
                fmt::format("the odometry moves {:.3g} times as far as the IMU: its scale is not metric",
                            found->gain),
                "estimate.scale=true");
    return options_.estimate_scale = true;
  }

  /// The stamps of the source that lie within the IMU's span under this reading.
  [[nodiscard]] Span covered_under(const Proposal& proposal) const {
    const Span imu = recording_.imu.span().shifted(-proposal.time_offset);
    const Span own = recording_.priors.span();
    return {std::max(imu.begin + kReadingEvidence.margin, own.begin),
            std::min(imu.end - kReadingEvidence.margin, own.end)};
  }

  /// Where no reading fits, chance decides which fit ends best. The sign of that is a correction which needs
  /// another gravity as well, and it counts only if the matches clearly prefer it too.
  [[nodiscard]] bool is_far_fetched(const Candidate& candidate) const {
    return candidate.proposal.chosen != 0 && !candidate.proposal.frees_scale() &&
           has_other_gravity(candidate.solved.value().calibration, options_.calibration) &&
           candidate.proposal.cost > candidates_[0].proposal.cost - kDecisiveLogOdds;
  }

  void solve_all(const ReadingSolver& solve) {
    Span common = recording_.priors.span();
    for (const Candidate& candidate : candidates_) {
      const Span covered = covered_under(candidate.proposal);
      if (std::isfinite(candidate.proposal.cost))
        common = {std::max(common.begin, covered.begin), std::min(common.end, covered.end)};
    }
    double rows = candidates_[0].proposal.is_inconclusive ? kReadingEvidence.inconclusive_rows
                                                          : kReadingEvidence.independent_rows;
    for_each_chunk(candidates_.size(), 1, [&](Chunk one) {
      Candidate& candidate = candidates_[one.index];
      if (!std::isfinite(candidate.proposal.cost)) return;
      // Readings whose time offsets are far apart may have too little in common.
      const Span own = covered_under(candidate.proposal);
      candidate.solved =
          solve_one(candidate.proposal, 2 * common.length() > own.length() ? common : own, solve);
    });
    for (const Candidate& candidate : candidates_) {
      if (candidate.solved) rows = std::min(rows, static_cast<double>(candidate.solved->rows));
    }
    for (Candidate& candidate : candidates_) {
      if (!candidate.solved || is_far_fetched(candidate)) continue;
      candidate.log_probability = rows * candidate.solved->log_likelihood_per_row -
                                  surprise_at(candidate.solved->calibration, options_.calibration);
      for (std::size_t k = 0; k < hypotheses().size(); ++k) {
        if (candidate.proposal.has(k))
          candidate.log_probability += weigh(hypotheses()[k].alternative.value(), {}, 0).log_odds;
      }
    }
  }

  [[nodiscard]] std::optional<SolvedReading> solve_one(const Proposal& proposal, const Span& span,
                                                       const ReadingSolver& solve) const {
    ImuLog imu = recording_.imu;
    PriorTrack track = recording_.priors;
    EstimatorOptions options = options_;
    proposal.apply({imu, track, options});
    if (proposal.distant_offset) options.calibration.time_offset = *proposal.distant_offset;
    Alignment alignment = align_nearby({imu, track}, options);
    // No reading fits across a restart of the poses, and the right one would have no advantage there.
    if (Warnings ignored; join_frames({imu, track}, alignment, options, ignored))
      alignment = align_nearby({imu, track}, options);
    std::optional<SolvedReading> solved = solve({imu, track}, options, alignment, span);
    // A density is per unit of the numbers, so that of three coordinates in metres is taken back to the
    // file's unit.
    const double unit =
        options.conventions.position_unit.value_or(1) / options_.conventions.position_unit.value_or(1);
    if (solved) solved->log_likelihood_per_row += 3 * std::log(unit);
    return solved;
  }

  void adopt_winner() {
    const Candidate& winner = candidates_[0];
    const Candidate& second = candidates_[1];
    const std::string finding = "the IMU and this source agree far better if " + winner.proposal.finding();
    // The other axes may be mirrored too, where the motion does not show it, so this one is not corrected.
    if (winner.proposal.has(Alternative::reversed_gyroscope_axis))
      throw estimate_error("{}. If the log is so, state it with --set {}", finding,
                           winner.proposal.setting());
    if (winner.log_probability - second.log_probability < kDecisiveLogOdds) {
      throw input_error("{}, but nearly as well if {}; settle it with --set {}, or with --set {}", finding,
                        second.proposal.finding(), winner.proposal.setting(), second.proposal.setting());
    }
    if (winner.proposal.frees_scale()) {
      const double gain = options_.calibration.scale / winner.solved.value().calibration.scale;
      throw estimate_error(
          "its positions move {:.3g} times as far as the IMU: their scale is not metric. Estimate it with "
          "--set {}, or state priors.position_unit",
          gain, winner.proposal.setting());
    }
    reinterpret(options_, warnings_, finding, winner.proposal.setting());
    winner.proposal.apply({recording_.imu, recording_.priors, options_});
  }

  /// The files stand as they were read, unless that turns gravity round and another reading does not.
  void check_gravity_ambiguity(const Candidate& as_read) const {
    const auto turns_gravity = [this](const Candidate& candidate) {
      return candidate.solved && has_other_gravity(candidate.solved->calibration, options_.calibration);
    };
    const auto rival = std::find_if(candidates_.begin(), candidates_.end(), [&](const Candidate& other) {
      return !turns_gravity(other) && other.log_probability > as_read.log_probability - kDecisiveLogOdds;
    });
    if (!turns_gravity(as_read) || rival == candidates_.end()) return;
    const Vector3 gravity = as_read.solved.value().calibration.gravity;
    const std::string finding = fmt::format(
        "the IMU and this source agree as well if {} as if gravity points another way than given; settle it "
        "with --set {}, or with --set calibration.gravity=[{:.2f},{:.2f},{:.2f}]",
        rival->proposal.finding(), rival->proposal.setting(), gravity.x(), gravity.y(), gravity.z());
    // The solved evidence has tied, so the odds beforehand decide, which the cost of a proposal includes.
    if (rival->proposal.cost < as_read.proposal.cost) throw input_error("{}", finding);
    warnings_.push_back(finding + ", which is what was assumed");
  }

  /// For each hypothesis that was solved: the odds of the best reading with it against the best without it.
  [[nodiscard]] Decisions decisions(const Proposal& taken) const {
    Decisions all = decisions_;
    for (std::size_t k = 0; k < hypotheses().size(); ++k) {
      std::array best{kImpossible, kImpossible};
      for (const Candidate& candidate : candidates_) {
        double& own = best.at(candidate.proposal.has(k) ? 1 : 0);
        own = std::max(own, candidate.log_probability);
      }
      if (best[1] == kImpossible) continue;
      Decision& decision = all.emplace_back(weigh(hypotheses()[k].alternative.value(), {}, 0));
      decision.taken = taken.has(k);
      // JSON has no infinity, which stands where nothing else could be solved.
      decision.log_odds = std::min<double>(best[1] - best[0], std::numeric_limits<float>::max());
    }
    return all;
  }

  ImuAndTrack recording_;
  EstimatorOptions& options_;
  Warnings& warnings_;
  std::vector<Candidate> candidates_;
  Decisions decisions_;
};

}  // namespace

Alignment choose_reading(const ImuAndTrack& recording, EstimatorOptions& options, const ReadingSolver& solve,
                         Warnings& warnings) {
  return ReadingChoice(recording, options, warnings).run(solve);
}

}  // namespace imu_batch
