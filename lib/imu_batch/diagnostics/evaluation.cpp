#include "imu_batch/diagnostics/evaluation.hpp"

namespace imu_batch {
namespace {

/// evo's default for pairing two poses.
constexpr Stamp kMostApart = 10 * kMillisecond;
/// Fewer positions do not fix an alignment.
constexpr std::size_t kFewestPairs = 3;

using IndexPairs = std::vector<std::pair<std::size_t, std::size_t>>;

template <typename Few, typename Many>
IndexPairs nearest_pairs(const std::vector<Few>& few, const std::vector<Many>& many) {
  IndexPairs pairs;
  for (std::size_t i = 0; i < few.size(); ++i) {
    const auto distance = [&](std::size_t j) { return std::abs(many[j].stamp - few[i].stamp); };
    std::size_t j = index_before(many, few[i].stamp);
    if (j + 1 < many.size() && distance(j + 1) < distance(j)) ++j;
    if (distance(j) <= kMostApart) pairs.emplace_back(i, j);
  }
  return pairs;
}

}  // namespace

std::optional<Evaluation> evaluate(const std::vector<TrackPoint>& track, const PriorTrack& truth) {
  if (track.empty() || truth.rows.empty()) return std::nullopt;
  const bool track_is_shorter = track.size() <= truth.rows.size();
  IndexPairs pairs = track_is_shorter ? nearest_pairs(track, truth.rows) : nearest_pairs(truth.rows, track);
  if (pairs.size() < kFewestPairs) return std::nullopt;
  const auto count = static_cast<double>(pairs.size());

  Evaluation result;
  result.has_attitude = truth.has_attitude;
  Vector3 track_mean = Vector3::Zero();
  Vector3 truth_mean = Vector3::Zero();
  for (auto& [point, row] : pairs) {
    if (!track_is_shorter) std::swap(point, row);
    result.pairs.push_back({point, truth.rows[row].pose.position, truth.rows[row].pose.rotation});
    track_mean += track[point].nav.position / count;
    truth_mean += truth.rows[row].pose.position / count;
  }
  Matrix3 correlation = Matrix3::Zero();
  for (const auto& [point, position, rotation] : result.pairs) {
    correlation += (position - truth_mean) * (track[point].nav.position - track_mean).transpose();
  }
  const Quaternion turn(so3::nearest_rotation(correlation));
  result.truth_T_estimate = {turn, truth_mean - turn * track_mean};

  const auto errors = [&](const Pose& truth_T_estimate) {
    double translation = 0;
    double rotation = 0;
    for (const auto& [point, row] : pairs) {
      const Vector6 error =
          truth.rows[row].pose.local_coordinates(truth_T_estimate * track[point].nav.pose());
      translation += part3(error, kPosition).squaredNorm();
      rotation += truth.has_attitude ? part3(error, kRotation).squaredNorm() : 0;
    }
    return Evaluation::Errors{std::sqrt(translation / count), std::sqrt(rotation / count) / kDegree};
  };
  result.unaligned = errors({});
  result.aligned = errors(result.truth_T_estimate);
  return result;
}

}  // namespace imu_batch
