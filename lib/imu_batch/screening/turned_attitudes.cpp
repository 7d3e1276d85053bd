#include "imu_batch/screening/turned_attitudes.hpp"

#include <span>

namespace imu_batch {
namespace {

struct TurnedAttitudeThresholds {
  /// In rad, from one row to the next, beyond what the gyroscope measured.
  double least_turn = 0.5;
  /// The attitudes are back once less than this share of that turn is left.
  double back_share = 0.25;
  /// Fewer turned rows are outliers.
  std::size_t fewest_rows = 3;
  /// The positions go on if their step is within this many times the largest of so many before it.
  double step_factor = 3;
  std::size_t steps_before = 3;
  /// A turn for good is the sensor's, and not its frame's, if it varies less than this share as much when it
  /// is taken that way.
  double steadier_share = 0.3;
};
constexpr TurnedAttitudeThresholds kTurnedAttitudes;

class TurnFinder {
 public:
  TurnFinder(PriorTrack& track, const Alignment& alignment) : track_(track) {
    for (Prior& row : track.rows) {
      const Stamp stamp =
          row.stamp + alignment.calibration.time_offset + alignment.clock.correction(row.stamp);
      if (!alignment.reckoning.span().contains(stamp)) continue;
      const Quaternion gyro_R_sensor =
          alignment.reckoning.attitude(stamp) * alignment.calibration.imu_T_sensor.rotation;
      nodes_.push_back({&row, stamp, gyro_R_sensor, row.pose.rotation * gyro_R_sensor.conjugate()});
    }
  }

  bool run() && {
    bool has_found = false;
    for (std::size_t first = kTurnedAttitudes.steps_before + 1; first < nodes_.size(); ++first) {
      const Quaternion before = nodes_[first - 1].frame_R_gyro;
      const double turn = before.angularDistance(nodes_[first].frame_R_gyro);
      if (turn < kTurnedAttitudes.least_turn) continue;
      std::size_t end = first + 1;
      while (end < nodes_.size() &&
             before.angularDistance(nodes_[end].frame_R_gyro) > kTurnedAttitudes.back_share * turn)
        ++end;
      const bool is_back = end < nodes_.size();
      if (end - first >= kTurnedAttitudes.fewest_rows && position_goes_on(first) &&
          (is_back ? position_goes_on(end) && jumps_back(end, turn) : is_steady_in_sensor(first))) {
        replace(first, end, turn);
        has_found = true;
        first = end;
      } else if (end - first < kTurnedAttitudes.fewest_rows) {
        first = end;
      }
    }
    return has_found;
  }

 private:
  struct Node {
    Prior* row;
    Stamp stamp;  ///< On the IMU's clock.
    Quaternion gyro_R_sensor;
    Quaternion frame_R_gyro;
  };

  [[nodiscard]] double speed_into(std::size_t k) const {
    return (nodes_[k].row->pose.position - nodes_[k - 1].row->pose.position).norm() /
           to_seconds(nodes_[k].row->stamp - nodes_[k - 1].row->stamp);
  }

  [[nodiscard]] bool position_goes_on(std::size_t k) const {
    double most = 0;
    for (std::size_t n = 1; n <= kTurnedAttitudes.steps_before; ++n) most = std::max(most, speed_into(k - n));
    return speed_into(k) <= kTurnedAttitudes.step_factor * most;
  }

  [[nodiscard]] bool jumps_back(std::size_t k, double turn) const {
    return nodes_[k - 1].frame_R_gyro.angularDistance(nodes_[k].frame_R_gyro) > turn / 2;
  }

  [[nodiscard]] bool is_steady_in_sensor(std::size_t first) const {
    const Quaternion gyro_R_frame = nodes_[first - 1].frame_R_gyro.conjugate();
    const auto on_mount = [&](const Node& node) {
      return node.gyro_R_sensor.conjugate() * gyro_R_frame * node.row->pose.rotation;
    };
    Eigen::Array2d changes = Eigen::Array2d::Zero();
    for (const Node& node : std::span(nodes_).subspan(first)) {
      changes += Eigen::Array2d(on_mount(node).angularDistance(on_mount(nodes_[first])),
                                node.frame_R_gyro.angularDistance(nodes_[first].frame_R_gyro));
    }
    return changes(0) < kTurnedAttitudes.steadier_share * changes(1);
  }

  void replace(std::size_t first, std::size_t end, double turn) {
    const Node& before = nodes_[first - 1];
    const Quaternion& after = (end < nodes_.size() ? nodes_[end] : before).frame_R_gyro;
    const Span span{nodes_[first].stamp, nodes_[end - 1].stamp};
    for (const Node& node : std::span(nodes_).subspan(first, end - first)) {
      const double share = to_seconds(node.stamp - before.stamp) / to_seconds(span.end - before.stamp);
      node.row->pose.rotation = before.frame_R_gyro.slerp(share, after) * node.gyro_R_sensor;
      node.row->unknown |= kAttitudeAxes;
    }
    track_.events.push_back(
        {EventKind::priors_unknown, span,
         fmt::format("the attitude of {} poses is turned by {:.0f} degrees", end - first, turn / kDegree)});
  }

  PriorTrack& track_;
  std::vector<Node> nodes_;
};

}  // namespace

bool find_turned_attitudes(PriorTrack& track, const Alignment& alignment) {
  return track.has_attitude && TurnFinder(track, alignment).run();
}

}  // namespace imu_batch
