#include "imu_batch/measurements/raised_stretches.hpp"

#include <array>
#include <cmath>
#include <limits>
#include <numbers>

namespace imu_batch {
namespace {

struct RaisedStretchThresholds {
  /// In s: how long a channel usually stays clear, and how long raised.
  std::array<double, 2> durations = {10, 2};
  /// In s: over which the error of a clear channel changes.
  double correlation_time = 1;
  /// The share of the rows that are single outliers, when clear and when raised. A signal that comes by a
  /// detour is erratic.
  std::array<double, 2> outlier_shares = {0.01, 0.2};
  /// In sigmas of the usual error: the spread of outliers and of raised levels.
  double spread = 20;
  /// In those sigmas: a level that is raised by less is as likely clear.
  double least_rise = 2;
  /// In natural logarithms: a raised row below the least rise costs so much for each sigma, and at most so
  /// much.
  double cost_per_sigma = 2;
  double most_cost = 6;
  /// As a share of the least rise: the white noise counts as at least this, because rounded readings repeat.
  double least_sigma = 0.1;
  /// In natural logarithms: each row favours what it was by this much, so that no stretch comes and goes for
  /// ever.
  double inertia = 0.2;
  /// Before any row is known to be raised, this quantile of a channel is its clear level.
  double first_quantile = 0.3;
};
constexpr RaisedStretchThresholds kRaised;

double normal_density(double value, double variance) {
  return std::exp(-square(value) / (2 * variance)) / std::sqrt(2 * std::numbers::pi * variance);
}

/// The error of a clear channel is white noise plus a Gauss-Markov process.
struct ClearError {
  double white;  ///< Both are variances.
  double slow;

  [[nodiscard]] double sigma() const { return std::sqrt(white + slow); }
};

/// The most likely sequence up to a row that ends clear, or raised, and its belief about the channel's level.
struct Survivor {
  double log_probability = 0;
  double level = 0;
  double variance = 0;
};

class StretchFinder {
 public:
  StretchFinder(const ClearError& error, double least_rise)
      : error_(error),
        broad_(kRaised.spread * error.sigma()),
        least_rise_(std::max(least_rise, kRaised.least_rise * error.sigma())) {}

  /// By row: whether it is raised. `centre` is the channel's clear level.
  [[nodiscard]] std::vector<bool> run(const std::vector<Excess>& rows, double centre) const {
    std::array<Survivor, 2> survivors{};
    std::vector<std::array<bool, 2>> has_switched(rows.size());
    for (std::size_t k = 0; k < rows.size(); ++k) {
      const double value = rows[k].value - centre;
      const double step =
          k > 0 ? to_seconds(rows[k].stamp - rows[k - 1].stamp) : std::numeric_limits<double>::infinity();
      std::array<Survivor, 2> next;
      for (const std::size_t state : {0U, 1U}) {
        const Survivor staying = observed(carried(survivors.at(state), state, step), state, value);
        Survivor entering = observed(fresh(state), state, value);
        entering.log_probability +=
            survivors.at(1 - state).log_probability + std::log(switching(1 - state, step));
        has_switched[k].at(state) = k == 0 || entering.log_probability > staying.log_probability;
        next.at(state) = has_switched[k].at(state) ? entering : staying;
        if (rows[k].is_raised == (state == 1)) next.at(state).log_probability += kRaised.inertia;
      }
      survivors = next;
    }
    std::vector<bool> is_raised(rows.size());
    bool state = survivors[1].log_probability > survivors[0].log_probability;
    for (std::size_t k = rows.size(); k-- > 0;) {
      is_raised[k] = state;
      state = state != has_switched[k].at(state ? 1 : 0);
    }
    return is_raised;
  }

 private:
  /// The probability that a channel in this state is in the other one after `step` seconds.
  static double switching(std::size_t state, double step) {
    const double rate = 1 / kRaised.durations[0] + 1 / kRaised.durations[1];
    return -std::expm1(-rate * step) / (rate * kRaised.durations.at(state));
  }

  [[nodiscard]] Survivor fresh(std::size_t state) const {
    return {0, 0, state == 0 ? error_.slow : square(broad_)};
  }

  /// A clear level fades toward zero. A raised one wanders as fast, and does not fade.
  [[nodiscard]] Survivor carried(Survivor from, std::size_t state, double step) const {
    const double kept = std::exp(-step / kRaised.correlation_time);
    from.log_probability += std::log1p(-switching(state, step));
    if (state == 0)
      return {from.log_probability, kept * from.level, std::lerp(error_.slow, from.variance, square(kept))};
    return {from.log_probability, from.level,
            std::min(from.variance + 2 * error_.slow * step / kRaised.correlation_time, square(broad_))};
  }

  /// A step of a Kalman filter, in which the row may be an outlier. One that is raised goes on at its level.
  [[nodiscard]] Survivor observed(Survivor belief, std::size_t state, double value) const {
    const double share = kRaised.outlier_shares.at(state);
    const double miss = value - belief.level;
    const double as_usual = (1 - share) * normal_density(miss, belief.variance + error_.white);
    const double as_outlier =
        share * broad_ / (std::numbers::pi * (square(broad_) + square(miss)));  // Cauchy's.
    belief.log_probability += std::log(as_usual + as_outlier);
    const double shortfall =
        std::min(kRaised.cost_per_sigma * (least_rise_ - value) / error_.sigma(), kRaised.most_cost);
    if (state == 1) belief.log_probability -= std::log1p(std::exp(shortfall));
    if (as_usual < as_outlier)
      return state == 0 ? belief : Survivor{belief.log_probability, value, error_.white};
    const double gain = belief.variance / (belief.variance + error_.white);
    return {belief.log_probability, belief.level + gain * miss, (1 - gain) * belief.variance};
  }

  ClearError error_;
  double broad_;
  double least_rise_;
};

double clear_level_of(const std::vector<Excess>& rows, bool is_first) {
  std::vector<double> clear;
  for (const Excess& row : rows) {
    if (!row.is_raised) clear.push_back(row.value);
  }
  return quantile(std::move(clear), is_first ? kRaised.first_quantile : 0.5);
}

ClearError clear_error_of(const std::vector<std::vector<Excess>>& channels,
                          const std::vector<double>& centres, double least_sigma) {
  std::vector<double> squares;
  std::vector<double> steps;
  for (std::size_t channel = 0; channel < channels.size(); ++channel) {
    const std::vector<Excess>& rows = channels[channel];
    for (std::size_t k = 0; k < rows.size(); ++k) {
      if (!rows[k].is_raised) squares.push_back(square(rows[k].value - centres[channel]));
      if (k > 0) steps.push_back(square(rows[k].value - rows[k - 1].value) / 2);
    }
  }
  const double white = std::max(median(std::move(steps)) / kChiSquareMedian[1], square(least_sigma));
  return {white, std::max(median(std::move(squares)) / kChiSquareMedian[1] - white, 0.0)};
}

}  // namespace

void find_raised_stretches(std::vector<std::vector<Excess>>& channels, double least_rise) {
  const auto has_raised = [](const std::vector<Excess>& rows) {
    return std::any_of(rows.begin(), rows.end(), [](const Excess& row) { return row.is_raised; });
  };
  const bool is_first = std::none_of(channels.begin(), channels.end(), has_raised);
  std::vector<double> centres;
  centres.reserve(channels.size());
  for (const std::vector<Excess>& rows : channels) centres.push_back(clear_level_of(rows, is_first));
  const ClearError error = clear_error_of(channels, centres, kRaised.least_sigma * least_rise);
  const StretchFinder finder(error, least_rise);
  for (std::size_t channel = 0; channel < channels.size(); ++channel) {
    const std::vector<bool> is_raised = finder.run(channels[channel], centres[channel]);
    for (std::size_t k = 0; k < is_raised.size(); ++k) channels[channel][k].is_raised = is_raised[k];
  }
}

}  // namespace imu_batch
