#include "imu_batch/screening/regular_clock.hpp"

#include <cmath>
#include <vector>

#include "imu_batch/support/statistics.hpp"

namespace imu_batch {
namespace {

struct RegularClockThresholds {
  /// Lines are fitted to at most this many samples, over which a crystal is steady. It also bounds the time.
  std::size_t longest_line = 4096;
  std::size_t shortest_line = 2;
  /// A line is split if that lowers the squared error by this many variances of the jitter. The best split
  /// of pure jitter gains about 10.
  double significant_gain = 40;
  /// The jitter is taken from this quantile of the bends, scaled as for a normal distribution. It is high,
  /// because a burst moves only some of the stamps out of line.
  double bend_quantile = 0.9;
  double normal_quantile = 1.645;
  /// A late sample holds up the next ones, so it is also taken from the means of this many samples.
  std::size_t block = 16;
  /// In s: below it lies only rounding.
  double least_jitter = 1e-8;
  /// Lost samples make the error wander, which shows between these two lags, in samples, by more than this
  /// many sigmas of chance.
  std::size_t short_lag = 8;
  std::size_t long_lag = 32;
  double wander_sigmas = 3;
  /// The clock is not let run slower than this share of a line's slope.
  double least_step = 0.1;
};
constexpr RegularClockThresholds kRegularClock;

/// Sums for a least-squares line y = a + b x.
struct LineSums {
  double n = 0;
  double x = 0;
  double xx = 0;
  double y = 0;
  double xy = 0;

  void add(double new_x, double new_y) {
    *this = {n + 1, x + new_x, xx + new_x * new_x, y + new_y, xy + new_x * new_y};
  }
  LineSums operator-(const LineSums& b) const { return {n - b.n, x - b.x, xx - b.xx, y - b.y, xy - b.xy}; }
  [[nodiscard]] double slope() const { return (xy - x * y / n) / (xx - x * x / n); }
  [[nodiscard]] double at(double where) const { return y / n + slope() * (where - x / n); }
  /// By how much the line lowers the sum of the squares of y.
  [[nodiscard]] double explained() const { return y * y / n + slope() * (xy - x * y / n); }
};

std::vector<double> bends_of(std::span<const double> times) {
  std::vector<double> bends;
  for (std::size_t i = 2; i < times.size(); ++i)
    bends.push_back(std::abs(times[i] - 2 * times[i - 1] + times[i - 2]) / std::sqrt(6.0));
  return bends;
}

/// The sigma of the white jitter that would move a line as much.
double jitter_of(std::span<const double> times) {
  std::vector<double> sums(times.size() / kRegularClock.block, 0);
  for (std::size_t i = 0; i < sums.size() * kRegularClock.block; ++i)
    sums[i / kRegularClock.block] += times[i];
  const double by_samples =
      quantile(bends_of(times), kRegularClock.bend_quantile) / kRegularClock.normal_quantile;
  const double by_blocks =
      median(bends_of(sums)) / std::sqrt(kChiSquareMedian[1] * static_cast<double>(kRegularClock.block));
  return std::max({by_samples, by_blocks, kRegularClock.least_jitter});
}

struct Piece {
  std::span<double> times;
  double slope = 0;
  std::vector<double> errors{};  ///< Of the times, from the line.
};

Piece fit_line(std::span<double> times) {
  LineSums sums;
  for (std::size_t i = 0; i < times.size(); ++i) sums.add(static_cast<double>(i), times[i] - times[0]);
  Piece piece{times, sums.slope(), std::vector<double>(times.size())};
  for (std::size_t i = 0; i < times.size(); ++i)
    piece.errors[i] = times[i] - times[0] - sums.at(static_cast<double>(i));
  return piece;
}

/// Where two lines fit significantly better than one, or zero.
std::size_t best_split(const std::vector<double>& errors, double jitter) {
  LineSums all;
  for (std::size_t i = 0; i < errors.size(); ++i) all.add(static_cast<double>(i), errors[i]);
  LineSums before;
  std::size_t best = 0;
  double most = kRegularClock.significant_gain * square(jitter);
  for (std::size_t i = 0; i + kRegularClock.shortest_line <= errors.size(); ++i) {
    const double gain =
        i >= kRegularClock.shortest_line ? before.explained() + (all - before).explained() : 0;
    if (gain > most) std::tie(best, most) = std::pair(i, gain);
    before.add(static_cast<double>(i), errors[i]);
  }
  return best;
}

/// Lines that break at lost samples and changes of rate.
std::vector<Piece> split_into_lines(std::span<double> times) {
  const double jitter = jitter_of(times);
  std::vector<Piece> pieces;
  for (std::vector<std::span<double>> open{times}; !open.empty();) {
    Piece piece = fit_line(open.back());
    open.pop_back();
    if (const std::size_t split = best_split(piece.errors, jitter)) {
      open.insert(open.end(), {piece.times.subspan(split), piece.times.first(split)});
    } else {
      pieces.push_back(std::move(piece));
    }
  }
  return pieces;
}

/// The variance of a random walk's step over that of white noise, for errors that are the sum of the two.
double wander_ratio(const std::vector<Piece>& pieces) {
  const auto variance_at = [&pieces](std::size_t lag) {
    double sum = 0;
    double count = 0;
    for (const Piece& piece : pieces) {
      for (std::size_t i = lag; i < piece.errors.size(); ++i, ++count)
        sum += square(piece.errors[i] - piece.errors[i - lag]);
    }
    return sum / std::max(count, 1.0);
  };
  const double near = variance_at(kRegularClock.short_lag);
  const double rise = variance_at(kRegularClock.long_lag) - near;
  double samples = 0;
  for (const Piece& piece : pieces) samples += static_cast<double>(piece.errors.size());
  if (rise <= kRegularClock.wander_sigmas * near * std::sqrt(2 / samples)) return 0;
  const double walk = rise / static_cast<double>(kRegularClock.long_lag - kRegularClock.short_lag);
  return 2 * walk / (variance_at(1) + square(kRegularClock.least_jitter));
}

/// The random walk's most likely course: a Kalman filter forward, and a smoother back.
std::vector<double> wander_of(const std::vector<double>& errors, double ratio) {
  std::vector<double> means(errors.size(), errors[0]);
  std::vector<double> variances(errors.size(), 1);
  for (std::size_t i = 1; i < errors.size(); ++i) {
    variances[i] = 1 / (1 + 1 / (variances[i - 1] + ratio));
    means[i] = means[i - 1] + variances[i] * (errors[i] - means[i - 1]);
  }
  for (std::size_t i = errors.size() - 1; i-- > 0;)
    means[i] += variances[i] / (variances[i] + ratio) * (means[i + 1] - means[i]);
  return means;
}

}  // namespace

void fit_regular_clock(std::span<double> times) {
  const std::size_t blocks = (times.size() - 1) / kRegularClock.longest_line + 1;
  for (std::size_t k = 0; k < blocks; ++k) {
    const std::size_t begin = k * times.size() / blocks;
    const std::vector<Piece> pieces =
        split_into_lines(times.subspan(begin, (k + 1) * times.size() / blocks - begin));
    const double ratio = wander_ratio(pieces);
    for (const Piece& piece : pieces) {
      const std::vector<double> wander = wander_of(piece.errors, ratio);
      for (std::size_t i = 0; i < wander.size(); ++i) {
        double* const time = &piece.times[i];
        *time += wander[i] - piece.errors[i];
        if (time != times.data()) *time = std::max(*time, time[-1] + kRegularClock.least_step * piece.slope);
      }
    }
  }
}

}  // namespace imu_batch
