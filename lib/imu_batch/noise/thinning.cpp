#include "imu_batch/noise/thinning.hpp"

#include "imu_batch/model/joint_model.hpp"
#include "imu_batch/sensors/spikes.hpp"

namespace imu_batch {
namespace {

struct ThinningThresholds {
  /// Between the priors that tuning uses. The filters of motion capture and SLAM correlate errors over less.
  Stamp spacing = 100 * kMillisecond;
  /// Between those of odometry. What it gains in less time is its filter's, or its IMU's, and says little
  /// about the drift between two fixes.
  Stamp odometry_spacing = kSecond;
  /// A receiver's filter spans about this. Thinning to it stops short where fewer rows than this would be
  /// left.
  Stamp filter_time = kSecond;
  Stamp fewest_filtered = 100;
  /// The most states that tuning uses, which bounds its time. They determine a white noise to about 1%.
  Stamp states = 6000;
  /// With fewer priors than this under the IMU, thinning would leave nothing to tune on.
  std::size_t fewest_priors = 10;
  /// A correlation counts while it is this many standard errors above zero: the usual 99.7%.
  double significant_errors = 3;
};
constexpr ThinningThresholds kThinning;

double turning_variance(const ImuLog& imu, const Span& span) {
  Vector3 sum = Vector3::Zero();
  double squares = 0;
  const std::size_t begin = index_before(imu.samples, span.begin);
  const std::size_t end = index_before(imu.samples, span.end) + 1;
  for (std::size_t i = begin; i < end; ++i) {
    sum += imu.samples[i].gyro;
    squares += imu.samples[i].gyro.squaredNorm();
  }
  return squares - sum.squaredNorm() / static_cast<double>(end - begin);
}

std::size_t count_within(const std::vector<const Prior*>& priors, const Span& span) {
  return static_cast<std::size_t>(std::count_if(
      priors.begin(), priors.end(), [&](const Prior* prior) { return span.contains(prior->stamp); }));
}

Stamp filter_spacing(Stamp covered) {
  return std::clamp(covered / kThinning.fewest_filtered, kThinning.spacing, kThinning.filter_time);
}

/// `covered` is the time that the track shares with the IMU log.
TuningSet thinned(const PriorTrack& track, Stamp covered, Stamp spacing) {
  TuningSet set{
      spaced(all_of(track.rows), std::min(spacing, covered / static_cast<Stamp>(kThinning.fewest_priors)))};
  set.thinning = (track.rows.size() + set.priors.size() / 2) / set.priors.size();
  return set;
}

/// If the set needs more states than tuning can afford, keeps only the stretch that turns most.
void cut_to_liveliest(TuningSet& set, const ImuLog& imu, const PriorTrack& track, Stamp time_offset,
                      Stamp states = kThinning.states) {
  const Span covered = imu.span().shifted(-time_offset);
  const Span span{std::max(covered.begin, track.span().begin), std::min(covered.end, track.span().end)};
  const Stamp length = states * std::clamp(typical_step(track.rows), kThinning.spacing, kMaxStateSpacing);
  if (span.length() <= length) return;

  Span best = span;
  double most = -1;
  for (Span window{span.begin, span.begin + length}; window.end <= span.end;
       window = window.shifted(length / 2)) {
    const std::size_t inside = count_within(set.priors, window);
    const double merit = turning_variance(imu, window.shifted(time_offset)) * static_cast<double>(inside);
    if (inside >= kThinning.fewest_priors && merit > most) std::tie(best, most) = std::pair(window, merit);
  }
  std::erase_if(set.priors, [&](const Prior* prior) { return !best.contains(prior->stamp); });
  set.whole_span = false;
}

/// Equation (19) of docs/internals/method.md, for the three rows from `first_row` of whitened and weighted
/// residuals.
double widening_for(const std::vector<Vector6>& residuals, int first_row, std::size_t thinning) {
  const auto covariance = [&](std::size_t lag) {
    double sum = 0;
    for (std::size_t k = lag; k < residuals.size(); ++k)
      sum += part3(residuals[k], first_row).dot(part3(residuals[k - lag], first_row));
    return sum;
  };
  // The variance of a mean grows by the sum of the correlations, taken as far as they are significant.
  const double variance = covariance(0);
  const double significant =
      kThinning.significant_errors / std::sqrt(3.0 * static_cast<double>(residuals.size()));
  double inflation = 1;
  for (std::size_t lag = 1; lag < thinning && variance > 0; ++lag) {
    const double correlation = covariance(lag) / variance;
    if (correlation < significant) break;
    inflation += 2 * correlation;
  }
  return std::sqrt(std::min(inflation, static_cast<double>(thinning)));
}

}  // namespace

std::vector<TuningSet> choose_tuning_sets(const JointModel& model) {
  const auto sources = static_cast<Stamp>(model.sources());
  std::vector<TuningSet> sets;
  for (std::size_t k = 0; k < model.sources(); ++k) {
    const PoseMeasurement& poses = model.poses(k);
    const Stamp offset = model.calibration(k).time_offset;
    const Stamp covered = poses.track().span().shifted(offset).overlap(model.imu_log().span());
    const bool may_be_cut = sources == 1 && poses.factors().frame == nullptr && !model.is_guided();
    Stamp spacing =
        poses.options().kind == SourceKind::odometry ? kThinning.odometry_spacing : kThinning.spacing;
    // Beside other sources, nothing would show that a receiver has filtered its positions.
    if (sources > 1 && !poses.track().has_attitude) spacing = filter_spacing(covered);
    if (!may_be_cut) spacing = std::max(spacing, covered / kThinning.states * sources);
    sets.push_back(thinned(poses.track(), covered, spacing));
    if (may_be_cut) cut_to_liveliest(sets.back(), model.imu_log(), poses.track(), offset);
  }
  return sets;
}

TuningSet liveliest_rows(const ImuLog& imu, const PriorTrack& track, Stamp time_offset, Stamp states) {
  TuningSet set = thinned(track, track.span().length(), kThinning.spacing);
  cut_to_liveliest(set, imu, track, time_offset, states);
  return set;
}

TuningSet beyond_receiver_filter(const TuningSet& set) {
  std::vector<const Prior*> fewer =
      spaced(set.priors, filter_spacing(set.priors.back()->stamp - set.priors.front()->stamp));
  const std::size_t thinning = (set.thinning * set.priors.size() + fewer.size() / 2) / fewer.size();
  return {std::move(fewer), set.whole_span, thinning, true};
}

TuningSet choose_tuning_set(const Recording& recording, Stamp time_offset) {
  const Stamp covered = recording.priors.span().shifted(time_offset).overlap(recording.imu.span());
  TuningSet set = thinned(recording.priors, covered, kThinning.spacing);
  cut_to_liveliest(set, recording.imu, recording.priors, time_offset);
  return set;
}

std::vector<const Prior*> denser_tuning_set(const PriorTrack& track, const TuningSet& set) {
  return spaced(all_of(track.rows),
                (set.priors.back()->stamp - set.priors.front()->stamp) / kThinning.states);
}

std::array<double, 2> measure_widening(const JointModel& model, std::size_t thinning, std::size_t source) {
  const PoseFactors& factors = model.poses(source).factors();
  std::vector<Vector6> residuals = factors.whitened_residuals(model.graph(), model.values());
  for (Vector6& residual : residuals) residual *= factors.loss.at(residual.squaredNorm()).weight;
  std::array<double, 2> widening{1, 1};
  for (int half = 0; half < kPoseHalves; ++half) {
    if (is_tuned(model.poses(source).options(), half, factors.has_attitude))
      widening.at(half) = widening_for(residuals, 3 * half, thinning);
  }
  return widening;
}

}  // namespace imu_batch
