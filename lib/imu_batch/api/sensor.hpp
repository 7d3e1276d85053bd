#pragma once

#include <memory>
#include <string>
#include <vector>
#include "imu_batch/api/options.hpp"

namespace imu_batch {

/// A sensor that aids the estimate without giving poses, such as a barometer. To add one of your own, derive
/// from SensorModel, and pass it to the Estimator with its rows:
///
///     class Odometer final : public SensorModel {
///       SensorDescription describe() const override {
///         return {.kind = "speed", .unit = "m/s", .sigma = 0.1};
///       }
///       SensorValues residual(const SensorState& state, const SensorValues& /*parameters*/,
///                             const SensorValues& row) const override {
///         return SensorValues::Constant(1, state.velocity.norm() - row(0));
///       }
///     };
///     const Sensor odometer{"odometer", rows, std::make_shared<Odometer>()};
///     const Estimator estimator(recording, {}, {odometer}, options, warnings);
///
/// The library differentiates the residual. It also finds the parameters, the time offset, the lever arm and
/// the noise, rejects outliers, and predicts withheld rows.

/// The most numbers in a row and among a sensor's parameters, and the most entries of a residual.
constexpr int kMostSensorValues = 12;
constexpr int kMostResidualEntries = 6;
using SensorValues = Eigen::Matrix<double, Eigen::Dynamic, 1, Eigen::DontAlign, kMostSensorValues, 1>;

struct SensorRow {
  Stamp stamp = 0;  ///< On the sensor's clock.
  SensorValues values;
  int channel = 0;  ///< Its place among the description's channels, if that has any.
};

/// The motion at the time of a row. Positions and velocities are those of the sensor, in the world.
struct SensorState {
  Quaternion world_R_imu;
  Vector3 position;      ///< In m.
  Vector3 velocity;      ///< In m/s.
  Vector3 angular_rate;  ///< In rad/s, in the IMU's frame.
  double height;         ///< In m against gravity, from the first position of the world's source.
  /// The velocity along east, north and up at the sensor's own place. On a flat world it is `velocity`.
  Vector3 local_velocity = Vector3::Zero();
  Quaternion imu_R_sensor = Quaternion::Identity();  ///< As it is given.
  int channel = 0;                                   ///< That of the row.
};

/// A number that holds for the whole recording, with a Gaussian prior.
struct SensorParameter {
  std::string name;  ///< In the summary, which leaves out a parameter without one.
  std::string unit;
  double mean = 0;
  double sigma = 1;
  bool is_mounting = false;  ///< Then it stays at its mean if the extrinsic is not estimated.
  bool is_held = false;      ///< Then it always stays there.
};

/// One of several things that a sensor measures in turn, such as the distance to one anchor. Each channel has
/// its own parameters and its own slow errors. All share the clock, the lever arm and the noise levels.
struct SensorChannel {
  std::string name;
  /// For a row of this channel, the model gets them after the description's own.
  std::vector<SensorParameter> parameters{};
};

struct SensorDescription {
  std::string kind;  ///< In the summary.
  std::string unit;  ///< Of the residual, whose entries share one noise model.
  /// A guess of the white noise. Tuning finds the real one, and any error that is correlated in time.
  double sigma = 1;
  int size = 1;  ///< Of the residual.
  std::vector<SensorParameter> parameters{};
  /// A guess of the sigma that the residual's zero gains in a second, as a random walk. Zero if it does not
  /// drift.
  double drift = 0;
  bool is_vertical = false;  ///< Whether the residual is a height in m.
  /// Whether its rows keep the trajectory going where no poses or positions do, as velocities can.
  bool extends_span = false;
  std::vector<SensorChannel> channels{};
  std::string channel_kind = "channel";  ///< What messages and the summary call one of them.
  /// For a sensor that reads too much for seconds at a time, as a range does whose line of sight is blocked:
  /// the least by which it then does. Zero for any other.
  double least_rise = 0;
};

class SensorModel {
 public:
  virtual ~SensorModel() = default;
  [[nodiscard]] virtual SensorDescription describe() const = 0;
  /// What the sensor should read, less what it did. It must be smooth, and is called from several threads.
  [[nodiscard]] virtual SensorValues residual(const SensorState& state, const SensorValues& parameters,
                                              const SensorValues& row) const = 0;
  /// Where the parameters start and their priors are centred, for a model that is too far from linear in
  /// them to start at their means. `states` are rough, and there is one for each of the `rows`.
  [[nodiscard]] virtual std::optional<SensorValues> start(const std::vector<SensorState>& /*states*/,
                                                          const std::vector<SensorValues>& /*rows*/) const {
    return std::nullopt;
  }

  /// For the summary and the report: where in the world a channel's other end is, such as an anchor.
  [[nodiscard]] virtual std::optional<Vector3> place_of(int /*channel*/,
                                                        const SensorValues& /*parameters*/) const {
    return std::nullopt;
  }
};

struct Sensor {
  std::string name;
  std::vector<SensorRow> rows;  ///< With rising stamps. Those of different channels may be equal.
  std::shared_ptr<const SensorModel> model;
  /// Only these count: the loss, the correlation, and the time offset and the lever arm with their sigmas and
  /// whether they are estimated.
  EstimatorOptions options{};
  std::optional<double> sigma{};  ///< In place of the description's.
  /// In m, if the world is a plane that touches the Earth at its origin. Heights then follow the Earth's
  /// curvature.
  std::optional<double> earth_radius{};
  /// Where tuning starts: the sigma and the time in s of the error that is correlated in time, and the
  /// description's drift. `options.also_pinned` may name these and `sigma`.
  std::optional<double> correlated_sigma{};
  std::optional<double> correlation_time{};
  std::optional<double> drift{};
};

/// Throws unless the sensor has a model, and rows that are finite, in order and of that model's channels.
void check_rows(const Sensor& sensor);

/// Throws unless some of its rows lie within the IMU's span.
void check_overlap(const Sensor& sensor, const Span& imu);

}  // namespace imu_batch
