#include "imu_batch/screening/clock_tracking.hpp"

#include <optional>
#include <utility>

#include "imu_batch/screening/offset_probes.hpp"
#include "imu_batch/screening/track_slips.hpp"
#include "imu_batch/support/parallel.hpp"

namespace imu_batch {
namespace {

/// A shift is a time offset, in s, from the alignment's.
struct ClockTrackingThresholds {
  /// With fewer probes, two offsets would fit anything.
  std::size_t fewest_probes = 16;
  /// The shifts that are tried lie this far apart around zero, and further out by this share of their size,
  /// up to the alignment's own step. They go no further than this.
  double finest_grid = 0.008;
  double grid_share = 0.2;
  double coarsest_grid = 0.04;
  double widest = 2;
  /// The degrees of freedom of the mismatches' t distribution, whose tails leave room for outliers.
  double degrees = 3;
  /// The log-likelihood that a change of the shift must gain.
  double change_penalty = 25;
  /// Of Gauss-Newton on the shifts, and the half-width, in s, of its difference quotients.
  int rounds = 6;
  double difference = 0.01;
  /// The prior sigma of the rate: ten times what the worst crystals have.
  double rate_sigma = 2e-3;
  /// A step or a rate counts beyond this many of its sigmas, which is generous as the errors are correlated,
  /// and if it moves stamps by this many s. The stamps of a host wander by less.
  double significant_sigmas = 8;
  double least_change = 0.015;
  /// A slip along the track is a step of the clock unless the probes are this many sigmas from it.
  double refuting_sigmas = 4;
  /// An odd step of the stamps says where and how far the clock may have stepped, so it has to gain only this
  /// log-likelihood, and none if it is below this many of the priors' periods, where none can have been lost.
  double odd_step_gain = 7;
  double least_loss = 0.8;
  /// At most so many are tried, which bounds the time.
  int most_odd_steps = 16;
  /// The probes place a step to within a few of their lengths.
  Stamp same_step = 3 * kSecond;
  /// A clock that steps more often than this is no clock. It bounds the graph's size.
  std::size_t most_steps = 16;
};
constexpr ClockTrackingThresholds kClockTracking;

std::vector<double> shift_grid(double widest) {
  std::vector<double> grid{0};
  for (double shift = kClockTracking.finest_grid; shift <= widest;) {
    grid.insert(grid.end(), {shift, -shift});
    shift += std::clamp(kClockTracking.grid_share * shift, kClockTracking.finest_grid,
                        kClockTracking.coarsest_grid);
  }
  return grid;
}

/// The probes [begin, end) share a shift, apart from the rate.
struct Stretch {
  std::size_t begin;
  std::size_t end;
  double shift;  ///< At the reference time.
  /// The sum of its probes' weights, and their weighted mean time.
  double weight = 0;
  double time = 0;
};

class ClockTracker {
 public:
  ClockTracker(OffsetProbes probes, Stamp reference) : probes_(std::move(probes)), readings_(probes_.size()) {
    for (std::size_t k = 0; k < probes_.size(); ++k)
      readings_[k].time = to_seconds(probes_.span(k).begin - reference + probes_.span(k).length() / 2);
  }

  /// The most likely path through the grid that changes only at a price, by dynamic programming.
  void find_stretches(const std::vector<double>& grid) {
    const auto count = static_cast<Eigen::Index>(probes_.size());
    Eigen::ArrayXXd costs(grid.size(), count);
    for_each_chunk(probes_.size(), 32, [&](Chunk chunk) {
      for (std::size_t k = chunk.begin; k < chunk.end; ++k) {
        for (Eigen::Index g = 0; g < costs.rows(); ++g)
          costs(g, static_cast<Eigen::Index>(k)) = probes_.mismatch(k, grid[g]).squaredNorm();
      }
    });
    // The best shift takes one of a probe's three degrees of freedom.
    const Eigen::ArrayXd least = costs.colwise().minCoeff();
    variance_ = median(std::vector(least.begin(), least.end())) / kChiSquareMedian[2] + 1e-18;
    costs = costs.unaryExpr([this](double squared) { return cost_of(squared); });
    for (Eigen::Index k = 1; k < count; ++k)
      costs.col(k) += costs.col(k - 1).min(costs.col(k - 1).minCoeff() + kClockTracking.change_penalty);

    Eigen::Index g = 0;
    for (Eigen::Index k = count; k-- > 0;) {
      if (stretches_.empty() || costs(g, k) > costs.col(k).minCoeff() + kClockTracking.change_penalty) {
        costs.col(k).minCoeff(&g);
        stretches_.push_back({0, static_cast<std::size_t>(k) + 1, grid[g]});
      }
      stretches_.back().begin = static_cast<std::size_t>(k);
    }
    std::reverse(stretches_.begin(), stretches_.end());
  }

  void refine() {
    for (int round = 0; round < kClockTracking.rounds; ++round) {
      for (const Stretch& stretch : stretches_) {
        for (std::size_t k = stretch.begin; k < stretch.end; ++k)
          read(k, stretch.shift + rate_ * readings_[k].time);
      }
      fit();
    }
  }

  /// Joins neighbours until every step is significant. A rate, which looked like a staircase, remains.
  void join_stretches() {
    while (stretches_.size() > 1) {
      std::pair<double, std::size_t> weakest{1, 0};
      for (std::size_t s = 1; s < stretches_.size(); ++s) {
        const Stretch& a = stretches_[s - 1];
        const Stretch& b = stretches_[s];
        const double variance = 1 / a.weight + 1 / b.weight + square(b.time - a.time) / rate_weight_;
        weakest = std::min(weakest, {significance(b.shift - a.shift, variance), s});
      }
      if (weakest.second == 0) return;
      stretches_[weakest.second - 1].end = stretches_[weakest.second].end;
      stretches_.erase(stretches_.begin() + static_cast<std::ptrdiff_t>(weakest.second));
      fit();
    }
  }

  /// Zero unless it is significant.
  [[nodiscard]] double rate() const {
    const double duration = readings_.back().time - readings_.front().time;
    return significance(rate_ * duration, square(duration) / rate_weight_) >= 1 ? rate_ : 0;
  }

  [[nodiscard]] std::vector<PriorClock::Step> steps() const {
    std::vector<PriorClock::Step> found;
    for (std::size_t s = 1; s < stretches_.size(); ++s) {
      const Stretch& a = stretches_[s - 1];
      const Stretch& b = stretches_[s];
      // The probes next to the change may have the step in them.
      constexpr std::size_t kMargin = 3;
      const double drifted = rate_ * readings_[b.begin].time;
      const Stamp stamp =
          probes_.locate_step(std::max(a.end, a.begin + kMargin) - kMargin,
                              std::min(b.begin + kMargin, b.end) - 1, a.shift + drifted, b.shift + drifted);
      found.push_back(
          {found.empty() ? stamp : std::max(stamp, found.back().stamp + 1), from_seconds(a.shift - b.shift)});
    }
    return found;
  }

  /// Whether the probes would have shown this step, which they did not.
  [[nodiscard]] bool refutes(const PriorClock::Step& step) const {
    const auto stretch = std::find_if(stretches_.begin(), stretches_.end() - 1, [&](const Stretch& one) {
      return probes_.span(one.end - 1).end >= step.stamp;
    });
    const Stretch before =
        mean_of(stretch->begin, std::clamp(probes_.first_after(step.stamp), stretch->begin, stretch->end));
    const Stretch after = mean_of(before.end, stretch->end);
    const double miss = before.shift - after.shift - to_seconds(step.size);
    // The rate may be real, or stand in for the step.
    const double least_miss = std::min(std::abs(miss), std::abs(miss - rate() * (before.time - after.time)));
    return square(least_miss / kClockTracking.refuting_sigmas) >
           inflation_ * (1 / before.weight + 1 / after.weight);
  }

  /// Takes the step out of the probes if that gains more log-likelihood than this. True if it did.
  bool try_step(const PriorClock::Step& step, double least_gain) {
    ClockTracker other = *this;
    other.probes_.correct(step);
    // The stretch's larger side keeps its offset.
    for (Stretch& stretch : other.stretches_) {
      if (probes_.span((stretch.begin + stretch.end) / 2).begin >= step.stamp)
        stretch.shift += to_seconds(step.size);
    }
    other.refine();
    if (!(cost() - other.cost() > least_gain * other.inflation_)) return false;
    *this = std::move(other);
    return true;
  }

 private:
  /// What one probe says of the shift.
  struct Reading {
    double time = 0;  ///< In s from the reference.
    double shift = 0;
    double weight = 0;
  };

  /// Of the present fit: its negative log-likelihood.
  [[nodiscard]] double cost() const {
    double sum = 0;
    for (const Stretch& stretch : stretches_) {
      for (std::size_t k = stretch.begin; k < stretch.end; ++k)
        sum += cost_of(probes_.mismatch(k, stretch.shift + rate_ * readings_[k].time).squaredNorm());
    }
    return sum;
  }

  [[nodiscard]] double cost_of(double squared_mismatch) const {
    return (kClockTracking.degrees + 3) / 2 *
           std::log1p(squared_mismatch / (kClockTracking.degrees * variance_));
  }

  void read(std::size_t k, double shift) {
    const double h = kClockTracking.difference;
    const Vector3 mismatch = probes_.mismatch(k, shift);
    const Vector3 slope = (probes_.mismatch(k, shift + h) - probes_.mismatch(k, shift - h)) / (2 * h);
    const double information = slope.squaredNorm() + 1e-18;
    readings_[k].shift = shift - std::clamp(slope.dot(mismatch) / information, -1.0, 1.0);
    readings_[k].weight = information * (kClockTracking.degrees + 3) /
                          (kClockTracking.degrees * variance_ + mismatch.squaredNorm());
  }

  /// Its shift is that at its own mean time.
  [[nodiscard]] Stretch mean_of(std::size_t begin, std::size_t end) const {
    Vector3 sums(1e-30, 0, 0);
    for (std::size_t k = begin; k < end; ++k)
      sums += readings_[k].weight * Vector3(1, readings_[k].time, readings_[k].shift);
    return {begin, end, sums(2) / sums(0), sums(0), sums(1) / sums(0)};
  }

  /// Weighted least squares for a shift in each stretch, and one rate.
  void fit() {
    double product = 0;
    rate_weight_ = 1 / square(kClockTracking.rate_sigma);
    for (Stretch& stretch : stretches_) {
      stretch = mean_of(stretch.begin, stretch.end);
      for (std::size_t k = stretch.begin; k < stretch.end; ++k) {
        const Reading& reading = readings_[k];
        product += reading.weight * (reading.time - stretch.time) * (reading.shift - stretch.shift);
        rate_weight_ += reading.weight * square(reading.time - stretch.time);
      }
    }
    rate_ = product / rate_weight_;
    double scatter = 0;
    double weight = 0;
    for (Stretch& stretch : stretches_) {
      stretch.shift -= rate_ * stretch.time;
      weight += stretch.weight;
      for (std::size_t k = stretch.begin; k < stretch.end; ++k)
        scatter +=
            square(readings_[k].weight * (readings_[k].shift - stretch.shift - rate_ * readings_[k].time));
    }
    inflation_ = std::max(scatter / weight, 1.0);
  }

  /// One or more for a change of the shift that counts.
  [[nodiscard]] double significance(double change, double variance) const {
    return std::abs(change) / std::max(kClockTracking.least_change,
                                       kClockTracking.significant_sigmas * std::sqrt(inflation_ * variance));
  }

  OffsetProbes probes_;
  std::vector<Reading> readings_;
  std::vector<Stretch> stretches_;
  double variance_ = 1;   ///< Of a mismatch, per axis.
  double inflation_ = 1;  ///< How much more the readings scatter than their weights say.
  double rate_ = 0;
  double rate_weight_ = 1;
};

/// Adds the steps that the priors alone suggest: odd steps that the probes confirm, and slips that they do
/// not rule out.
void add_suggested_steps(std::vector<PriorClock::Step>& steps, const std::vector<Prior>& rows,
                         SourceKind kind, ClockTracker* tracker) {
  const auto is_open = [&](const PriorClock::Step& suggested) {
    const bool is_known = std::any_of(steps.begin(), steps.end(), [&](const PriorClock::Step& step) {
      return std::abs(step.stamp - suggested.stamp) < kClockTracking.same_step;
    });
    const bool matters = std::abs(to_seconds(suggested.size)) >= kClockTracking.least_change;
    return !is_known && matters && steps.size() <= kClockTracking.most_steps &&
           (tracker == nullptr || !tracker->refutes(suggested));
  };
  const double least_loss = kClockTracking.least_loss * to_seconds(typical_step(rows));
  int tries = tracker != nullptr ? kClockTracking.most_odd_steps : 0;
  for (const PriorClock::Step& step : odd_steps(rows)) {
    if (tries == 0 || !is_open(step)) continue;
    --tries;
    const bool may_be_loss = to_seconds(step.size) > least_loss;
    if (tracker->try_step(step, may_be_loss ? kClockTracking.odd_step_gain : 0)) steps.push_back(step);
  }
  for (const PriorClock::Step& slip : slips_along_track(rows)) {
    // Odometry slips by itself.
    if (kind == SourceKind::absolute && is_open(slip)) steps.push_back(slip);
  }
  std::sort(steps.begin(), steps.end(), [](const auto& a, const auto& b) { return a.stamp < b.stamp; });
}

}  // namespace

PriorClock track_clock(const ImuAndTrack& recording, const Alignment& alignment,
                       const EstimatorOptions& options, Warnings& warnings) {
  const std::vector<Prior>& rows = recording.priors.rows;
  const Span covered = recording.imu.span().shifted(-alignment.calibration.time_offset);
  PriorClock clock{rows[(index_before(rows, covered.begin) + index_before(rows, covered.end)) / 2].stamp};
  if (!options.find_clock_steps && !estimates_clock_rate(options)) return clock;
  OffsetProbes probes(recording, alignment);
  std::optional<ClockTracker> tracker;
  if (probes.size() >= kClockTracking.fewest_probes) {
    tracker.emplace(std::move(probes), clock.reference);
    tracker->find_stretches(shift_grid(kClockTracking.widest));
    tracker->refine();
    tracker->join_stretches();
    if (options.find_clock_steps) clock.steps = tracker->steps();
  }
  if (options.find_clock_steps)
    add_suggested_steps(clock.steps, rows, options.kind, tracker ? &*tracker : nullptr);
  if (tracker) clock.rate = tracker->rate();
  if (clock.rate != 0 && !estimates_clock_rate(options)) {
    warnings.push_back(
        fmt::format("its clock and the IMU's drift apart by {:.0f} ppm. That is not corrected, so the errors "
                    "grow toward both ends of the recording. Use --set estimate.clock_rate=true",
                    1e6 * clock.rate));
    clock.rate = 0;
  }
  if (clock.steps.size() > kClockTracking.most_steps) {
    // In an odometry they are its own errors, such as a wheel's slips, which its noise takes up.
    if (options.kind == SourceKind::absolute) {
      warnings.push_back(fmt::format(
          "the time offset changes more often than the limit of {} times; none of the changes is corrected, "
          "so they count as noise. Stamp both sensors with one clock, or run shorter parts",
          kClockTracking.most_steps));
    }
    clock.steps.clear();
  }
  return clock;
}

Events clock_events(const PriorClock& clock, Stamp time_offset) {
  Events events;
  for (const PriorClock::Step& step : clock.steps) {
    const Stamp stamp = step.stamp + time_offset + clock.correction(step.stamp);
    events.push_back({EventKind::clock_step,
                      {stamp, stamp},
                      fmt::format("its clock is set {} by {:.3f} s", step.size > 0 ? "forward" : "back",
                                  std::abs(to_seconds(step.size)))});
  }
  return events;
}

}  // namespace imu_batch
