#include "imu_batch/allan/analysis.hpp"

#include <fmt/ranges.h>

#include <optional>
#include <unsupported/Eigen/SpecialFunctions>

#include "imu_batch/allan/curve_fit.hpp"

namespace imu_batch {
namespace {

struct AllanThresholds {
  /// In s. At shorter times, a sensor's low-pass filter shapes the curve more than one term can describe.
  double shortest_fitted_tau = 0.1;
  /// Three octaves, which the four terms need at least.
  std::size_t fewest_points = 9;
  /// The share of the probability on either side of the confidence band.
  double band_tail = 0.025;
  /// The model does not describe a curve if it lies this factor outside a far wider band.
  double misfit_tail = 1e-4;
  double misfit_factor = 1.2;
  /// If less than this share of a log is quiet, it was not recorded at rest.
  double least_rest_share = 0.5;
  /// In rad/s/sqrt(Hz). This is several times the noise of a cheap gyroscope. Readings in degrees exceed it
  /// for all but tactical ones.
  double noisiest_gyroscope = 2e-3;
};
constexpr AllanThresholds kAllan;

/// The chi-square distribution's quantile, over its degrees of freedom.
double chi_square_ratio(double probability, double freedom) {
  // Beyond this the distribution is nearly normal, and the incomplete gamma function takes long.
  constexpr double kManyDegrees = 1e4;
  if (freedom > kManyDegrees)
    return 1 + (chi_square_ratio(probability, kManyDegrees) - 1) * std::sqrt(kManyDegrees / freedom);
  double low = 1e-9;
  double high = 1e2;
  while (high > (1 + 1e-7) * low) {
    const double middle = std::sqrt(low * high);
    (Eigen::numext::igamma(freedom / 2, middle * freedom / 2) < probability ? low : high) = middle;
  }
  return low;
}

AllanPoint point_with_band(const AllanVariance& point, int axis, const NoiseCurve& curve, double tail) {
  const double variance = point.variance(axis);
  const double freedom = curve.freedom(point);
  return {std::sqrt(variance), std::sqrt(variance / chi_square_ratio(1 - tail, freedom)),
          std::sqrt(variance / chi_square_ratio(tail, freedom)),
          point.tau >= kAllan.shortest_fitted_tau ? std::sqrt(curve.variance(point.tau)) : 0};
}

/// The first averaging time at which the curve misses the measured deviation by far more than chance.
std::optional<double> misfit_time(std::span<const AllanVariance> points, int axis, const NoiseCurve& curve) {
  for (const AllanVariance& point : points) {
    const AllanPoint band = point_with_band(point, axis, curve, kAllan.misfit_tail);
    if (band.fitted * kAllan.misfit_factor < band.low || band.fitted > kAllan.misfit_factor * band.high)
      return point.tau;
  }
  return std::nullopt;
}

void warn_of_upper_bounds(const AllanResult& result, int sensor, Warnings& warnings) {
  std::vector<std::string_view> names;
  for (int term = 0; term < kNoiseTerms; ++term) {
    if (result.sensors.at(sensor).at(term).is_upper_bound) names.push_back(kNoiseTermNames.at(term));
  }
  if (names.empty()) return;
  const std::string listed = fmt::format("{}{}{}", fmt::join(names.begin(), names.end() - 1, ", "),
                                         names.size() > 1 ? " and " : "", names.back());
  warnings.push_back(fmt::format(
      "the log is too short for the {}'s {}: it has averaging times up to {:.3g} s. imu_noise.yaml has {} "
      "instead. Record for longer without a disturbance; a random walk can need many hours",
      kImuSensorNames.at(sensor), listed, result.taus.back(),
      names.size() == 1 ? "an upper bound" : "upper bounds"));
}

/// Fills in one sensor's three axes and their mean. `fitted` are the last of `all`.
void analyse_sensor(std::span<const AllanVariance> all, std::span<const AllanVariance> fitted, int sensor,
                    AllanResult& result, Warnings& warnings) {
  NoiseCurve mean;
  std::vector<std::string> misfits;
  for (int axis = 3 * sensor; axis < 3 * sensor + 3; ++axis) {
    const char letter = "xyz"[axis % 3];
    if (std::any_of(fitted.begin(), fitted.end(),
                    [axis](const auto& point) { return point.variance(axis) <= 0; })) {
      throw input_error(
          "the {}'s {} axis never changes at rest, so it does not show its noise. Check that the log has "
          "that axis, and enough digits",
          kImuSensorNames.at(sensor), letter);
    }
    const NoiseCurve curve = fit_noise_curve(fitted, axis);
    for (const AllanVariance& point : all)
      result.axes.at(axis).points.push_back(point_with_band(point, axis, curve, kAllan.band_tail));
    result.axes.at(axis).terms = noise_terms(curve, fitted);
    mean.coefficients += curve.coefficients / 3;
    mean.covariance += curve.covariance / 9;
    if (const std::optional<double> tau = misfit_time(fitted, axis, curve))
      misfits.push_back(fmt::format("{} near {:.2g} s", letter, *tau));
  }
  result.sensors.at(sensor) = noise_terms(mean, fitted);
  warn_of_upper_bounds(result, sensor, warnings);
  if (misfits.empty()) return;
  warnings.push_back(
      fmt::format("the {}'s Allan deviation does not follow the noise model ({}), so its values are rough. "
                  "The usual causes are vibration, swaying and a changing temperature. Look at the curves in "
                  "report.html, and record on a solid floor after the IMU has warmed up",
                  kImuSensorNames.at(sensor), fmt::join(misfits, ", ")));
}

}  // namespace

AllanResult analyse_allan(const ImuLog& log, Warnings& warnings) {
  const Rest rest = find_rest(log);
  AllanResult result;
  for (const RestStretch& stretch : rest.stretches) {
    result.rest.push_back(
        {log.samples[stretch.runs.front().begin].stamp, log.samples[stretch.runs.back().end - 1].stamp});
    result.seconds_used += static_cast<double>(stretch.size()) * rest.period;
  }
  const double duration = to_seconds(log.span().length());
  const std::vector<AllanVariance> all = allan_variances(log, rest);
  const auto is_fitted = [](const AllanVariance& point) { return point.tau >= kAllan.shortest_fitted_tau; };
  const std::span<const AllanVariance> fitted(std::find_if(all.begin(), all.end(), is_fitted), all.end());
  if (fitted.size() < kAllan.fewest_points) {
    throw estimate_error(
        "the IMU is at rest for only {:.1f} s of this log's {:.1f} s, which is too short to measure its "
        "noise. Record it while it lies still: a minute gives the white noise, and some hours give the "
        "random walk",
        result.seconds_used, duration);
  }
  if (result.seconds_used < kAllan.least_rest_share * duration) {
    warnings.push_back(
        fmt::format("the IMU is at rest for only {:.1f} s of this log's {:.1f} s. An idling engine or steady "
                    "travel can pass for rest, and its vibration then counts as noise. For the sensor's own "
                    "noise, record it while it lies still",
                    result.seconds_used, duration));
  }
  result.rate = 1 / rest.period;
  for (const AllanVariance& point : all) result.taus.push_back(point.tau);
  for (const int sensor : {0, 1}) analyse_sensor(all, fitted, sensor, result, warnings);
  if (const double noise = result.sensors[0][kWhiteNoise].value; noise > kAllan.noisiest_gyroscope) {
    warnings.push_back(
        fmt::format("the gyroscope's white noise of {:.2g} rad/s/sqrt(Hz) is unusually large. A log at rest "
                    "does not show its unit; if it is in degrees per second, its values are 57 times too "
                    "large, so add --set imu.gyroscope_unit=deg/s",
                    noise));
  }
  return result;
}

}  // namespace imu_batch
