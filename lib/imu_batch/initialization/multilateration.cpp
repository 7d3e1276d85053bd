#include "imu_batch/initialization/multilateration.hpp"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>

#include "imu_batch/support/statistics.hpp"

namespace imu_batch {
namespace {

struct MultilaterationThresholds {
  /// As shares of the points' largest spread: below the first they lie in a line, and below the second in a
  /// plane.
  double line_spread = 0.02;
  double flat_spread = 0.15;
  /// In m: a distance that is off by more counts by its error, and not by its square. It is the usual error
  /// of an uncalibrated radio.
  double usual_error = 0.2;
  /// A start lies at least this share of the distances off the plane, within which no step would leave it.
  double least_height = 0.1;
  int iterations = 30;
  /// In m: the step at which they end.
  double settled_step = 1e-3;
  /// Added to the normal equations, as a share of their weights. It bounds a step along what no distance
  /// sees.
  double damping = 0.01;
};
constexpr MultilaterationThresholds kMultilateration;

double robust_cost(double error) { return std::hypot(1.0, error / kMultilateration.usual_error) - 1; }

/// Damped Gauss-Newton steps on that cost. `linearize(k, jacobian)` gives the error of one of
/// `count` distances, and `move` takes a step. All coordinates are in m. Returns the cost.
template <int Size, typename Linearize, typename Move>
double descend(std::size_t count, const Linearize& linearize, const Move& move) {
  double cost = 0;
  for (int iteration = 0; iteration < kMultilateration.iterations; ++iteration) {
    Matrix<Size, Size> normal = Matrix<Size, Size>::Zero();
    Vector<Size> gradient = Vector<Size>::Zero();
    cost = 0;
    for (std::size_t k = 0; k < count; ++k) {
      Vector<Size> jacobian;
      const double error = linearize(k, jacobian);
      const double weight = 1 / (1 + robust_cost(error));
      normal += weight *
                (jacobian * jacobian.transpose() + kMultilateration.damping * Matrix<Size, Size>::Identity());
      gradient += weight * error * jacobian;
      cost += robust_cost(error);
    }
    const Vector<Size> step = -normal.inverse() * gradient;
    if (!(step.norm() > kMultilateration.settled_step)) break;
    move(step);
  }
  return cost;
}

Located refined(const std::vector<Distance>& distances, Vector3 place) {
  const double cost = descend<3>(
      distances.size(),
      [&](std::size_t k, Vector3& jacobian) {
        jacobian = (place - distances[k].from).normalized();
        return (place - distances[k].from).norm() - distances[k].length;
      },
      [&](const Vector3& step) { place += step; });
  return {place, cost};
}

}  // namespace

std::optional<Plane> Plane::through(const std::vector<Vector3>& points) {
  if (points.size() < 3) return std::nullopt;
  const auto count = static_cast<double>(points.size());
  Vector3 centre = Vector3::Zero();
  for (const Vector3& point : points) centre += point / count;
  Matrix3 scatter = Matrix3::Zero();
  for (const Vector3& point : points) scatter += (point - centre) * (point - centre).transpose() / count;
  const Eigen::SelfAdjointEigenSolver<Matrix3> axes(scatter);
  const Vector3 spreads = axes.eigenvalues().cwiseMax(0).cwiseSqrt();
  if (!(spreads(1) > kMultilateration.line_spread * spreads(2))) return std::nullopt;
  return Plane{centre, axes.eigenvectors(), spreads};
}

bool Plane::is_flat() const { return spreads(0) < kMultilateration.flat_spread * spreads(2); }

std::vector<Located> locate(const std::vector<Distance>& distances, const Vector3& side) {
  std::vector<Vector3> points;
  points.reserve(distances.size());
  for (const Distance& distance : distances) points.push_back(distance.from);
  const std::optional<Plane> plane = Plane::through(points);
  if (!plane) return {};

  // From the centre, length^2 - |from|^2 = |place|^2 - 2 from . place. Its mean is |place|^2, and its slope
  // along each axis of the plane gives that coordinate.
  const auto count = static_cast<double>(distances.size());
  double squared_norm = 0;
  double mean_length = 0;
  Vector3 local = Vector3::Zero();
  for (const auto& [from, length] : distances) {
    const Vector3 point = plane->axes.transpose() * (from - plane->centre);
    const double excess = (square(length) - point.squaredNorm()) / count;
    squared_norm += excess;
    mean_length += length / count;
    local.tail<2>() -= excess / 2 * point.tail<2>().cwiseQuotient(plane->spreads.tail<2>().cwiseAbs2());
  }
  const double height = std::sqrt(
      std::max(squared_norm - local.squaredNorm(), square(kMultilateration.least_height * mean_length)));
  local(0) = std::copysign(height, plane->normal().dot(side));
  const Vector3 start = plane->centre + plane->axes * local;
  return {refined(distances, start), refined(distances, plane->mirrored(start))};
}

Registration register_by_distances(const std::vector<DistanceBetween>& distances, const Pose& start,
                                   const Vector3& axis) {
  const auto count = static_cast<double>(distances.size());
  Vector3 centre = Vector3::Zero();
  for (const DistanceBetween& distance : distances) centre += distance.in_b / count;
  // The turn is about that centre, and its coordinate is the arc at the points' usual distance from there.
  double radius = kMultilateration.usual_error;
  for (const DistanceBetween& distance : distances) radius += (distance.in_b - centre).norm() / count;

  Pose a_T_centre = start * Pose{Quaternion::Identity(), centre};
  const double cost = descend<4>(
      distances.size(),
      [&](std::size_t k, Vector<4>& jacobian) {
        const Vector3 arm = a_T_centre.rotation * (distances[k].in_b - centre);
        const Vector3 line = a_T_centre.position + arm - distances[k].in_a;
        jacobian << line.normalized(), line.normalized().dot(axis.cross(arm)) / radius;
        return line.norm() - distances[k].length;
      },
      [&](const Vector<4>& step) {
        a_T_centre = {so3::exp(step(3) / radius * axis) * a_T_centre.rotation,
                      a_T_centre.position + step.head<3>()};
      });
  // The error that would have the mean cost.
  return {a_T_centre * Pose{Quaternion::Identity(), -centre},
          kMultilateration.usual_error * std::sqrt(square(1 + cost / count) - 1)};
}

}  // namespace imu_batch
