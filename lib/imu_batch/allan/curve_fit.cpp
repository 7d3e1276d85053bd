#include "imu_batch/allan/curve_fit.hpp"

#include <Eigen/LU>

#include "imu_batch/support/statistics.hpp"

namespace imu_batch {
namespace {

struct CurveThresholds {
  /// No real sensor follows the model better than this share of the variance. Without it, the shortest times
  /// would decide the slow terms too.
  double model_error = 0.02;
  /// The weights depend on the fit, and have settled after this many rounds.
  int rounds = 10;
  /// A term is measured if its variance is this many standard errors above zero. An upper bound lies as many
  /// above the estimate.
  double significant_sigmas = 3;
};
constexpr CurveThresholds kCurve;

enum Coefficient { kFilterTerm, kWhiteTerm, kFlickerTerm, kWalkTerm };

/// What each coefficient is multiplied by.
Vector<4> basis_at(double tau) { return {1 / square(tau), 1 / tau, 1, tau / 3}; }

/// The same for the two terms that describe the bias.
Vector<4> slow_basis_at(double tau) { return {0, 0, 1, tau / 3}; }

/// Inverts the rows and columns for which `used` is one. The other entries of the result are zero.
Matrix<4, 4> inverse_within(const Matrix<4, 4>& information, const Vector<4>& used) {
  // The columns differ by many orders of magnitude.
  const Vector<4> scale = used.cwiseQuotient(information.diagonal().cwiseSqrt());
  Matrix<4, 4> scaled = scale.asDiagonal() * information * scale.asDiagonal();
  scaled.diagonal().setOnes();
  return scale.asDiagonal() * scaled.inverse() * scale.asDiagonal();
}

/// Least squares in which only the filter's coefficient may be negative, and the curve must be positive. With
/// four coefficients, every subset of them can be tried. `rows` and `values` are whitened.
Vector<4> best_coefficients(const Matrix<Eigen::Dynamic, 4>& rows, const Eigen::VectorXd& values) {
  const Matrix<4, 4> information = rows.transpose().lazyProduct(rows);
  const Vector<4> projected = rows.transpose().lazyProduct(values);
  Vector<4> best = Vector<4>::Zero();
  for (unsigned set = 1; set < 16; ++set) {
    const Vector<4> used(set & 1U, set >> 1U & 1U, set >> 2U & 1U, set >> 3U);
    const Vector<4> candidate = inverse_within(information, used) * projected;
    const bool is_allowed = candidate.tail<3>().minCoeff() >= 0 && rows.lazyProduct(candidate).minCoeff() > 0;
    if (is_allowed && candidate.dot(projected) > best.dot(projected)) best = candidate;
  }
  return best;
}

/// Variances at nearby times come from the same samples, so their errors are correlated.
Matrix<4, 4> covariance_of_fit(const Matrix<Eigen::Dynamic, 4>& rows, std::span<const AllanVariance> points) {
  Matrix<4, 4> spread = Matrix<4, 4>::Zero();
  for (Eigen::Index i = 0; i < rows.rows(); ++i) {
    for (Eigen::Index j = 0; j < rows.rows(); ++j) {
      const double correlation = std::exp(-std::abs(std::log(points[i].tau / points[j].tau)) / 2);
      spread += correlation * rows.row(i).transpose() * rows.row(j);
    }
  }
  const Matrix<4, 4> inverse = inverse_within(rows.transpose().lazyProduct(rows), Vector<4>::Ones());
  return inverse * spread * inverse;
}

/// A sum of the coefficients with these factors, which is a variance.
struct Combination {
  Combination(const NoiseCurve& curve, const Vector<4>& factors)
      : value(factors.dot(curve.coefficients)), sigma(std::sqrt(factors.dot(curve.covariance * factors))) {}

  [[nodiscard]] bool is_significant() const { return value > kCurve.significant_sigmas * sigma; }
  [[nodiscard]] double bound() const { return value + kCurve.significant_sigmas * sigma; }
  /// Its root, as a noise parameter.
  [[nodiscard]] NoiseTerm term(bool is_measured) const {
    return is_measured ? NoiseTerm{std::sqrt(value), sigma / (2 * value)}
                       : NoiseTerm{std::sqrt(bound()), 0, true};
  }

  double value;
  double sigma;
};

/// As on datasheets, it is the least Allan deviation over sqrt(2 ln 2 / pi). It is measured if the log
/// reaches a time at which the bias clearly outweighs the white noise.
NoiseTerm bias_instability(const NoiseCurve& curve, std::span<const AllanVariance> points) {
  const double flicker_factor = 2 * std::numbers::ln2 / std::numbers::pi;
  const bool has_flattened = std::any_of(points.begin(), points.end(), [&](const AllanVariance& point) {
    const Combination slow(curve, slow_basis_at(point.tau));
    return slow.is_significant() && 2 * slow.value >= curve.variance(point.tau);
  });
  std::vector<NoiseTerm> terms;
  for (const AllanVariance& point : points) {
    const Combination variance(curve, basis_at(point.tau) / flicker_factor);
    if (variance.is_significant() || !has_flattened) terms.push_back(variance.term(has_flattened));
  }
  if (terms.empty()) return Combination(curve, basis_at(points.front().tau) / flicker_factor).term(false);
  return *std::min_element(terms.begin(), terms.end(),
                           [](const NoiseTerm& a, const NoiseTerm& b) { return a.value < b.value; });
}

}  // namespace

double NoiseCurve::variance(double tau) const { return coefficients.dot(basis_at(tau)); }

double NoiseCurve::freedom(const AllanVariance& point) const {
  const double slow = coefficients.dot(slow_basis_at(point.tau));
  const double slow_share = slow > 0 ? slow / (slow + coefficients(kWhiteTerm) / point.tau) : 0;
  return 1 / ((1 - slow_share) / point.white_freedom + slow_share / point.walk_freedom);
}

NoiseCurve fit_noise_curve(std::span<const AllanVariance> points, int axis) {
  NoiseCurve curve;
  Matrix<Eigen::Dynamic, 4> rows(points.size(), 4);
  Eigen::VectorXd values(points.size());
  for (int round = 0; round < kCurve.rounds; ++round) {
    for (Eigen::Index k = 0; k < rows.rows(); ++k) {
      const AllanVariance& point = points[k];
      // Weights from the measured variances would favour those that are low by chance.
      const double expected = round == 0 ? point.variance(axis) : curve.variance(point.tau);
      const double sigma = expected * std::sqrt(2 / curve.freedom(point) + square(kCurve.model_error));
      rows.row(k) = basis_at(point.tau) / sigma;
      values(k) = point.variance(axis) / sigma;
    }
    curve.coefficients = best_coefficients(rows, values);
  }
  curve.covariance = covariance_of_fit(rows, points);
  return curve;
}

NoiseTerms noise_terms(const NoiseCurve& curve, std::span<const AllanVariance> points) {
  const Combination white(curve, Vector<4>::Unit(kWhiteTerm));
  const Combination walk(curve, Vector<4>::Unit(kWalkTerm));
  return {white.term(white.is_significant()), bias_instability(curve, points),
          walk.term(walk.is_significant())};
}

}  // namespace imu_batch
