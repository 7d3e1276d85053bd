#include "imu_batch/diagnostics/sensor_summary.hpp"

#include "imu_batch/solver/marginals.hpp"
#include "imu_batch/support/statistics.hpp"

namespace imu_batch {
namespace {

/// Readings show a motion if they vary by this many times their white noise.
constexpr double kMovingReadings = 5;
/// In sigmas of a parameter's prior.
constexpr double kFarFromPrior = 5;
/// A slow error is in doubt from this multiple of the sensor's least rise on, which for a radio is 0.3 m. It
/// is then fatal if it reaches this share of the usual reading.
constexpr double kDoubtfulRises = 2;
constexpr double kFatalShare = 0.1;

CalibrationResult calibration_of(const JointModel& model, const Covariance& covariance,
                                 const SensorMeasurement& sensor) {
  const GlobalId id = sensor.factors().mounting;
  const Vector<4> sigmas = value_sigmas(model.registry(), covariance.of_globals(), id);
  CalibrationResult result;
  result.value.imu_T_sensor = {sensor.sensor().options.calibration.imu_T_sensor.rotation,
                               model.values().value(model.registry(), id).head<3>()};
  result.value.time_offset = sensor.time_offset(model.registry(), model.values());
  result.lever_sigma = sigmas.head<3>();
  result.time_offset_sigma = sigmas(3);
  if (sigmas(0) > 0) result.status[kMountingLever] = CalibrationStatus::estimated;
  if (sigmas(3) > 0) result.status[kClockOffset] = CalibrationStatus::estimated;
  return result;
}

/// The median distance of the values from their median.
double spread_of(std::vector<double> values) {
  const double middle = median(values);
  for (double& value : values) value = std::abs(value - middle);
  return median(std::move(values));
}

/// Tuning gives a source that does not follow the motion a slow error as large as its readings, and its
/// residuals then look fine.
bool is_absorbed(const JointModel& model, const SensorMeasurement& sensor,
                 const SensorFactors::Point& point) {
  const SensorFactors& factors = sensor.factors();
  const auto state_of = [&](const SensorTerm& term) -> const NavState& {
    return model.values().states[term.state].nav;
  };
  SensorState first = factors.sensed(point, state_of(factors.terms[0]), factors.terms[0]);
  std::vector<double> errors;
  std::vector<double> readings;
  for (const SensorTerm& term : factors.terms) {
    first.channel = term.channel;
    errors.push_back(factors.error(point, state_of(term), term)(0));
    readings.push_back(
        sensor.sensor().model->residual(first, point.parameters[term.channel], *term.values)(0));
  }
  const double reading_spread = spread_of(std::move(readings));
  return reading_spread > kMovingReadings * model.registry()[factors.row_noise[0]].value() &&
         spread_of(std::move(errors)) > reading_spread;
}

/// Whether one of these parameters is far from its prior, and so likely makes up for a fault. A parameter's
/// coordinate is in sigmas of that prior.
bool is_made_up_for(const JointModel& model, const SensorFactors& factors, std::span<const int> places) {
  return std::any_of(places.begin(), places.end(), [&](int place) {
    return model.values()[factors.parameters[place]].norm() > kFarFromPrior;
  });
}

/// Ranges to anchors that are mixed up or misplaced fit no position, and tuning takes that for a slow error.
std::optional<Finding> check_slow_error(const JointModel& model, const SensorMeasurement& sensor) {
  const SensorDescription& description = sensor.description();
  const double sigma = sensor.correlated_sigma(model.registry());
  if (!(description.least_rise > 0) || sigma < kDoubtfulRises * description.least_rise ||
      sensor.sensor().options.pins("correlated_sigma"))
    return std::nullopt;
  std::vector<double> readings;
  for (const SensorTerm& term : sensor.factors().terms) readings.push_back(term.values->norm());
  const bool is_fatal = sigma > kFatalShare * median(std::move(readings));
  return Finding{
      is_fatal ? unsupported(model.options()) : Outcome::doubtful,
      fmt::format(
          "its rows agree with each other and with the IMU only with a slow error of {0:.2g} {1}, so the "
          "trajectory may be off by as much. Check that no two {2}s are mixed up, and each {2}'s place",
          sigma, description.unit, description.channel_kind)};
}

Findings check_model(const JointModel& model, const SensorMeasurement& sensor,
                     const SensorFactors::Point& point, const std::vector<PriorFit>& fits) {
  const SensorFactors& factors = sensor.factors();
  const SensorDescription& description = sensor.description();
  const std::size_t shared = description.parameters.size();
  Findings findings;
  if (is_absorbed(model, sensor, point) ||
      is_made_up_for(model, factors, std::span(factors.channel_parameters[0]).first(shared))) {
    findings.push_back(
        {Outcome::doubtful,
         "it does not follow the motion that the IMU and the other sources agree on as its model expects, so "
         "it helps little and may distort the result. Check its sign, its unit and its clock"});
  }
  if (const std::optional<Finding> finding = check_slow_error(model, sensor)) findings.push_back(*finding);
  std::vector<int> balance(description.channels.size());  // The accepted rows, less the rejected ones.
  for (std::size_t k = 0; !balance.empty() && k < fits.size(); ++k)
    balance[factors.terms[k].channel] += fits[k].rejected() ? -1 : 1;
  for (std::size_t k = 0; k < balance.size(); ++k) {
    if (balance[k] >= 0 &&
        !is_made_up_for(model, factors, std::span(factors.channel_parameters[k]).subspan(shared)))
      continue;
    findings.push_back(
        {Outcome::doubtful, fmt::format("most rows of {0} {1} disagree with the others, so they help little. "
                                        "Check that {0}'s name and place",
                                        description.channel_kind, description.channels[k].name)});
  }
  return findings;
}

}  // namespace

SourceSummary summarize_sensor(const JointModel& model, const Covariance& covariance,
                               const SensorMeasurement& sensor, Auditor& auditor) {
  const SensorFactors& factors = sensor.factors();
  const SensorDescription& description = sensor.description();
  const std::string& name = sensor.sensor().name;
  if (factors.terms.empty())
    throw input_error(
        "{}: none of its rows lies between the first and the last pose or position; check its clock, or run "
        "without it",
        name);
  SourceSummary summary{.name = name,
                        .has_attitude = false,
                        .calibration = calibration_of(model, covariance, sensor),
                        .priors_outside = sensor.sensor().rows.size() - factors.terms.size()};

  const SensorFactors::Point point = factors.point_at(model.registry(), model.values());
  SensorResult result{description.kind, description.unit, description.is_vertical, description.channel_kind};
  for (int k = 0; k < std::ssize(description.channels); ++k)
    result.channels.push_back(
        {description.channels[k].name, sensor.sensor().model->place_of(k, point.parameters[k])});
  const double sigma = model.registry()[factors.row_noise[0]].value();
  for (const SensorTerm& term : factors.terms) {
    const SensorValues residual = factors.residual(point, model.values(), term);
    summary.priors.push_back({term.stamp,
                              factors.sensed(point, model.values().states[term.state].nav, term).position,
                              residual.norm(), 0, residual.norm() / sigma / std::sqrt(description.size),
                              factors.weight_of(model.registry(), term, residual)});
    if (!result.channels.empty()) result.row_channels.push_back(term.channel);
  }
  summary.sensor = std::move(result);
  auditor.note(Question::motion, name, check_model(model, sensor, point, summary.priors));
  return summary;
}

}  // namespace imu_batch
