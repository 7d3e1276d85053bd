#include "imu_batch/model/rival.hpp"

namespace imu_batch {
namespace {

/// The rival is only one guess at what went wrong, so the covariance also covers its neighbourhood.
struct RivalThresholds {
  /// The distances this far before and after count too.
  Stamp reach = 500 * kMillisecond;
  /// This share of a squared distance is added in every direction.
  double any_direction = 0.1;
};
constexpr RivalThresholds kRival;

Vector9 change_at(const std::vector<Rival::Move>& moves, Stamp stamp) {
  const std::size_t k = std::min(index_before(moves, stamp), moves.size() - 2);
  const double share = to_seconds(stamp - moves[k].stamp) / to_seconds(moves[k + 1].stamp - moves[k].stamp);
  return moves[k].change + std::clamp(share, 0.0, 1.0) * (moves[k + 1].change - moves[k].change);
}

}  // namespace

void Rival::lengthen(double factor) {
  for (Move& move : of_imu) move.change *= factor;
  for (std::vector<Move>& moves : of_sensors) {
    for (Move& move : moves) move.change *= factor;
  }
}

Matrix<kNavSize, kNavSize> Rival::spread_at(Stamp stamp, std::optional<std::size_t> sensor) const {
  const std::vector<Move>& moves = sensor ? of_sensors.at(*sensor) : of_imu;
  Matrix<kNavSize, kNavSize> spread = Matrix<kNavSize, kNavSize>::Zero();
  for (const Stamp lead : {-kRival.reach, Stamp{0}, kRival.reach}) {
    const Vector9 change = change_at(moves, stamp + lead);
    for (const int part : {kRotation, kPosition, kVelocity}) {
      const Vector3 own = part3(change, part);
      block3(spread, part, part) +=
          own * own.transpose() + kRival.any_direction * own.squaredNorm() * Matrix3::Identity();
    }
  }
  return probability() / 3 * spread;
}

}  // namespace imu_batch
