#include "imu_batch/screening/readings.hpp"

#include <fmt/ranges.h>

#include "imu_batch/screening/clocks.hpp"
#include "imu_batch/screening/imu_conventions.hpp"
#include "imu_batch/screening/imu_screening.hpp"

namespace imu_batch {
namespace {

/// A misfit is the unexplained share of a motion's variance.
struct ReadingThresholds {
  /// In rad/s and m/s^2, RMS about the mean: above a cheap IMU's noise and the wander of its biases.
  double clear_turning = 0.03;
  double clear_acceleration = 0.3;
  /// Other readings are tried above either of these misfits. Accelerations are the noisier by far.
  double poor_turning_misfit = 0.025;
  double poor_accelerating_misfit = 0.25;
  /// Rates in degrees would leave nearly all the turning unexplained, so below this sum they are not tried.
  double least_misfit_for_degrees = 0.25;
  /// A reading is far better if it lowers the sum of the misfits by this amount and to this share, or,
  /// without raising that, their product to this share. Noise does none of that.
  double better_sum_amount = 0.2;
  double better_sum_share = 0.6;
  double better_product_share = 0.25;
  /// Added to each misfit in a product: differences below it are the alignment's own inexactness.
  double misfit_floor = 0.003;
  /// The runner-up's product must be this many times the winner's.
  double clear_lead = 1.5;
};
constexpr ReadingThresholds kReadings;

/// Another way to read the files, relative to how they were read.
struct Reading {
  bool degrees = false;
  bool other_order = false;
  bool inverted = false;
};

void reread(PriorTrack& priors, const Reading& reading) {
  for (Prior& prior : priors.rows) {
    const Quaternion q = prior.pose.rotation;
    if (reading.other_order) {
      prior.pose.rotation = priors.scalar_first ? Quaternion(q.z(), q.w(), q.x(), q.y())
                                                : Quaternion(q.x(), q.y(), q.z(), q.w());
    }
    if (reading.inverted) prior.pose = prior.pose.inverse();
  }
  priors.scalar_first = priors.scalar_first != reading.other_order;
}

struct Misfit {
  double turning;
  double accelerating;

  /// In the channels in which the IMU of `seen` clearly saw some motion.
  static Misfit of(const Alignment& alignment, const Alignment& seen) {
    const bool accelerated = imu_saw_acceleration(seen) || !seen.accelerating.excited.empty();
    return {imu_saw_turning(seen) ? alignment.turning_misfit : 0,
            accelerated ? alignment.accelerating_misfit : 0};
  }

  [[nodiscard]] double sum() const { return turning + accelerating; }
  /// Turning about one axis hides much of a misreading, so it is the ratio of two misfits that tells.
  [[nodiscard]] double product() const {
    return (turning + kReadings.misfit_floor) * (accelerating + kReadings.misfit_floor);
  }
  [[nodiscard]] bool is_poor() const {
    return turning > kReadings.poor_turning_misfit || accelerating > kReadings.poor_accelerating_misfit;
  }
  [[nodiscard]] bool is_far_better_than(const Misfit& other) const {
    const bool by_sum = sum() <= std::min(other.sum() - kReadings.better_sum_amount,
                                          kReadings.better_sum_share * other.sum());
    const bool by_product =
        product() <= kReadings.better_product_share * other.product() && sum() <= other.sum();
    return by_sum || by_product;
  }
};

std::vector<Reading> open_readings(const Conventions& known, bool has_attitude) {
  const bool unit_is_open = !known.gyro_unit;
  const bool order_is_open = has_attitude && !known.scalar_first;
  const bool direction_is_open = has_attitude && !known.inverted;
  std::vector<Reading> readings;
  for (int bits = 1; bits < 8; ++bits) {
    const Reading reading{(bits & 1) != 0, (bits & 2) != 0, (bits & 4) != 0};
    if (reading.degrees && !unit_is_open) continue;
    if (reading.other_order && !order_is_open) continue;
    if (reading.inverted && !direction_is_open) continue;
    readings.push_back(reading);
  }
  return readings;
}

/// What the reading means, and the settings that state it.
std::pair<std::string, std::string> describe(const Reading& reading, const PriorTrack& priors) {
  std::vector<std::string> findings;
  std::vector<std::string> settings;
  if (reading.degrees) {
    findings.emplace_back("angular rates are in degrees per second");
    settings.emplace_back("imu.gyroscope_unit=deg/s");
  }
  if (reading.other_order) {
    const char* order = priors.scalar_first ? "xyzw" : "wxyz";
    findings.push_back(fmt::format("quaternions are in {} order", order));
    settings.push_back(fmt::format("priors.quaternion_order={}", order));
  }
  if (reading.inverted) {
    findings.emplace_back("poses are inverted (sensor-from-world)");
    settings.emplace_back("priors.inverted=true");
  }
  return {fmt::format("the IMU and the priors agree far better if {}", fmt::join(findings, " and ")),
          fmt::format("{}", fmt::join(settings, " --set "))};
}

/// The other readings under which the two share any motion, the best first.
std::vector<std::pair<Misfit, Reading>> rank_readings(const Recording& recording,
                                                      const EstimatorOptions& options,
                                                      const Alignment& as_read) {
  std::vector<std::pair<Misfit, Reading>> scores;
  for (const Reading& reading : open_readings(options.conventions, recording.priors.has_attitude)) {
    if (reading.degrees && Misfit::of(as_read, as_read).sum() < kReadings.least_misfit_for_degrees) continue;
    PriorTrack priors = recording.priors;
    reread(priors, reading);
    const Alignment other =
        align({recording.imu, priors, options, nearby_offsets(options), reading.degrees ? kDegree : 1});
    if (!other.excited.empty()) scores.emplace_back(Misfit::of(other, as_read), reading);
  }
  std::stable_sort(scores.begin(), scores.end(),
                   [](const auto& a, const auto& b) { return a.first.product() < b.first.product(); });
  return scores;
}

}  // namespace

bool imu_saw_turning(const Alignment& alignment) {
  return alignment.turning.imu_spread > kReadings.clear_turning;
}

bool imu_saw_acceleration(const Alignment& alignment) {
  return alignment.accelerating.imu_spread > kReadings.clear_acceleration;
}

Alignment align_nearby(const Recording& recording, const EstimatorOptions& options, const PriorClock& clock) {
  const bool is_plain = clock.rate == 0 && clock.steps.empty();
  PriorTrack corrected{{}, recording.priors.has_attitude};
  for (std::size_t k = 0; !is_plain && k < recording.priors.rows.size(); ++k) {
    Prior prior = recording.priors.rows[k];
    prior.stamp += clock.correction(prior.stamp);
    if (corrected.rows.empty() || prior.stamp > corrected.rows.back().stamp) corrected.rows.push_back(prior);
  }
  Alignment alignment =
      align({recording.imu, is_plain ? recording.priors : corrected, options, nearby_offsets(options)});
  alignment.clock = clock;
  return alignment;
}

Alignment settle_reading(Recording& recording, const EstimatorOptions& options, Warnings& warnings) {
  Alignment alignment = align_nearby(recording, options);
  const Misfit as_read = Misfit::of(alignment, alignment);
  if (!as_read.is_poor()) return alignment;
  const auto ranked = rank_readings(recording, options, alignment);
  if (ranked.empty() || !ranked[0].first.is_far_better_than(as_read)) return alignment;

  const Reading& best = ranked[0].second;
  const auto [finding, settings] = describe(best, recording.priors);
  const bool is_tie =
      ranked.size() > 1 && ranked[1].first.product() < kReadings.clear_lead * ranked[0].first.product();
  if (is_tie) {
    throw input_error("{}, but the evidence is not clear; settle it with --set {}, or with --set {}", finding,
                      settings, describe(ranked[1].second, recording.priors).second);
  }
  reinterpret(options, warnings, finding, settings);
  reread(recording.priors, best);
  if (best.degrees) rescale_rates(recording.imu, kDegree);
  return align_nearby(recording, options);
}

}  // namespace imu_batch
