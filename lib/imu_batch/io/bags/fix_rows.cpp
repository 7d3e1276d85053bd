#include "imu_batch/io/bags/fix_rows.hpp"

#include "imu_batch/io/tables/pose_rows.hpp"

namespace imu_batch {
namespace {

struct ReceiverTimeThresholds {
  /// The usual lag around a fix is the median over so many to either side, which a few late ones do not move.
  std::size_t neighbours = 5;
  /// In s. A receiver's time steps by whole seconds when it learns the leap seconds, and arrivals vary by
  /// far less.
  double least_step = 0.5;
  /// In s. No fix is so late, so its own time is wrong.
  double longest_lag = 5;
  /// Steps are compared at this quantile of their variation, which leaves room for lost fixes.
  double steadiness_quantile = 0.75;
};
constexpr ReceiverTimeThresholds kReceiverTime;

bool is_valid_fix(std::span<const double> row) {
  return row[Fix::kReceiver] >= 0 && std::isfinite(row[0] + row[1]) && (row[0] != 0 || row[1] != 0);
}

/// By how much the steps between some times vary. Infinite if they mostly do not rise.
double unsteadiness(const std::vector<double>& times) {
  std::vector<double> steps;
  for (std::size_t k = 1; k < times.size(); ++k) steps.push_back(times[k] - times[k - 1]);
  const double usual = median(steps);
  for (double& step : steps) step = std::abs(step - usual);
  return usual > 0 ? quantile(steps, kReceiverTime.steadiness_quantile)
                   : std::numeric_limits<double>::infinity();
}

double median_of(std::span<const double> values) { return median(std::vector(values.begin(), values.end())); }

/// The values, at each x, of a line that outliers do not move. Its slope is that between the medians of the
/// first and the last third.
std::vector<double> resistant_line(std::span<const double> x, std::span<const double> y) {
  const std::size_t third = (x.size() + 2) / 3;
  const double run = median_of(x.last(third)) - median_of(x.first(third));
  const bool has_slope = run > 0 && third > kReceiverTime.neighbours;
  const double slope = has_slope ? (median_of(y.last(third)) - median_of(y.first(third))) / run : 0;
  std::vector<double> line(x.size());
  for (std::size_t k = 0; k < x.size(); ++k) line[k] = y[k] - slope * x[k];
  const double intercept = median(line);
  for (std::size_t k = 0; k < x.size(); ++k) line[k] = intercept + slope * x[k];
  return line;
}

/// The lags without their jitter: a line, for the two clocks' rates, between any steps of either clock.
std::vector<double> steady_lags(std::span<const double> times, std::span<const double> lags) {
  const auto usual_at = [&lags](std::size_t k) {
    const std::size_t width = std::min(2 * kReceiverTime.neighbours + 1, lags.size());
    return median_of(
        lags.subspan(std::min(k - std::min(k, kReceiverTime.neighbours), lags.size() - width), width));
  };
  std::vector<double> steady;
  for (std::size_t end = 1; end <= lags.size(); ++end) {
    if (end < lags.size() && std::abs(usual_at(end) - usual_at(end - 1)) < kReceiverTime.least_step) continue;
    const std::size_t begin = steady.size();
    for (const double lag :
         resistant_line(times.subspan(begin, end - begin), lags.subspan(begin, end - begin)))
      steady.push_back(lag);
  }
  return steady;
}

}  // namespace

void Fix::append_to(std::vector<double>& values) const {
  values.insert(values.end(), {place.latitude, place.longitude, place.height});
  append_triangle(covariance, values);
  values.push_back(receiver ? static_cast<int>(*receiver) : -1);
  values.insert(values.end(), {velocity.x(), velocity.y(), velocity.z(), own_time});
}

std::vector<std::string> Fix::columns(int axes) {
  constexpr std::array<const char*, 3> kNames{"ve", "vn", "vu"};
  std::vector<std::string> names(kEastVelocity);
  names.insert(names.end(), kNames.begin(), kNames.begin() + axes);
  return names;
}

Vector3 velocity_of_course(double speed, double course, double climb) {
  return {speed * std::sin(course * kDegree), speed * std::cos(course * kDegree), climb};
}

std::size_t count_valid_fixes(const Topic& topic) {
  std::size_t count = 0;
  for (std::size_t i = 0; i < topic.rows.size(); ++i) count += is_valid_fix(topic.rows[i]) ? 1 : 0;
  return count;
}

void use_receivers_time(Topic& topic) {
  Rows& rows = topic.rows;
  std::vector<std::size_t> timed;
  std::vector<double> own;
  std::vector<double> logged;
  std::vector<double> lags;
  for (std::size_t i = 0; i < rows.size(); ++i) {
    const double time = rows[i][Fix::kOwnTime];
    if (!is_valid_fix(rows[i]) || !(time > 0 && time < to_seconds(kMaxStamp))) continue;
    timed.push_back(i);
    own.push_back(time - rows[timed[0]][Fix::kOwnTime]);
    logged.push_back(to_seconds(rows.times[i].whole - rows.times[timed[0]].whole));
    lags.push_back(logged.back() - own.back());
  }
  if (timed.size() <= 2 * kReceiverTime.neighbours) return;
  const double own_variation = unsteadiness(own);
  if (std::isinf(own_variation) || own_variation > unsteadiness(logged) + kShortestSensorStep) return;
  const std::vector<double> steady = steady_lags(logged, lags);
  for (std::size_t k = 0; k < timed.size(); ++k) {
    const double jitter = lags[k] - steady[k];
    if (std::abs(jitter) < kReceiverTime.longest_lag) rows.times[timed[k]].whole -= from_seconds(jitter);
  }
  topic.remark += "; timed by the receiver's own clock";
}

}  // namespace imu_batch
