#include "imu_batch/initialization/initial_values.hpp"

#include "imu_batch/sensors/spikes.hpp"

namespace imu_batch {
namespace {

struct ColdStartThresholds {
  /// In m/s^2/sqrt(Hz). It stands for the unknown accelerometer bias and the attitudes' error: about 0.1
  /// m/s^2, lasting about a second.
  double acceleration_density = 0.1;
  /// Next to nothing is known before the first prior: its position and its velocity over the first step are
  /// so many times as uncertain as a prior.
  double first_sigmas = 1e5;
  /// In rad. A gap that leaves the attitude more uncertain than this breaks the alignment's track of it,
  /// which then takes this many steps of the priors, or of the states, to recover on either side.
  double broken_attitude = 0.02;
  Stamp recovery_steps = 8;
};
constexpr ColdStartThresholds kColdStart;

/// Position and velocity as rows, with a column per axis. The axes share one covariance.
struct Translation {
  Matrix<2, 3> mean = Matrix<2, 3>::Zero();
  Matrix<2, 2> covariance = Matrix<2, 2>::Zero();
};

Matrix<2, 2> coasting(double dt) { return (Matrix<2, 2>() << 1, dt, 0, 1).finished(); }

/// Around a gap of the gyroscope, takes each attitude from the nearest prior instead.
void follow_priors_at_gaps(std::vector<ImuState>& states, const std::vector<Stamp>& stamps,
                           const std::vector<std::optional<Quaternion>>& seen,
                           const std::vector<ImuGap>& gaps, const DeadReckoning& reckoning) {
  struct Anchor {
    Stamp stamp;
    Quaternion world_R_gyro;
  };
  std::vector<Anchor> anchors;
  for (std::size_t i = 0; i < states.size(); ++i) {
    if (seen[i]) anchors.push_back({stamps[i], *seen[i] * reckoning.attitude(stamps[i]).conjugate()});
  }
  if (anchors.size() < 2) return;
  const Stamp recovery = kColdStart.recovery_steps * std::max(kMaxStateSpacing, typical_step(anchors));
  std::size_t i = 0;
  for (const ImuGap& gap : gaps) {
    if (gap.gyro_noise * to_seconds(gap.end - gap.stamp) < square(kColdStart.broken_attitude)) continue;
    for (; i < states.size() && stamps[i] < gap.end + recovery; ++i) {
      if (stamps[i] < gap.stamp - recovery) continue;
      const std::size_t k = std::min(index_before(anchors, stamps[i]), anchors.size() - 2);
      const double share =
          to_seconds(stamps[i] - anchors[k].stamp) / to_seconds(anchors[k + 1].stamp - anchors[k].stamp);
      states[i].nav.rotation =
          anchors[k].world_R_gyro.slerp(std::clamp(share, 0.0, 1.0), anchors[k + 1].world_R_gyro) *
          reckoning.attitude(stamps[i]);
    }
  }
}

Translation predicted(const Translation& from, const DeadReckoning& imu, const Quaternion& world_R_gyro,
                      const Vector3& gravity, const Span& span, double gap_noise) {
  const auto [begin, end] = span;
  const double dt = to_seconds(end - begin);
  const Vector3 speed = imu.velocity(begin);
  Translation to{coasting(dt) * from.mean, coasting(dt) * from.covariance * coasting(dt).transpose()};
  to.mean.row(0) +=
      world_R_gyro * (imu.position(end) - imu.position(begin) - dt * speed) + dt * dt / 2 * gravity;
  to.mean.row(1) += world_R_gyro * (imu.velocity(end) - speed) + dt * gravity;
  to.covariance += (square(kColdStart.acceleration_density) + gap_noise) * dt *
                   (Matrix<2, 2>() << dt * dt / 3, dt / 2, dt / 2, 1).finished();
  return to;
}

}  // namespace

std::vector<ImuState> cold_start(const std::vector<Stamp>& stamps, const std::vector<PriorTerm>& terms,
                                 const Alignment& alignment, const Calibration& calibration,
                                 const std::vector<ImuGap>& gaps, const std::optional<Earth>& earth) {
  const WorldModel world{calibration.gravity, earth};
  std::vector<ImuState> states(stamps.size());
  for (std::size_t i = 0; i < states.size(); ++i) {
    states[i] = {{alignment.world_R_imu(stamps[i])}, {.gyro = alignment.gyro_bias}};
  }
  std::vector<Prior> priors;
  priors.reserve(terms.size());
  for (const PriorTerm& term : terms) priors.push_back({term.stamp, term.measured});
  std::vector<std::optional<Vector3>> seen(states.size());
  const std::vector<const Prior*> sound = without_spikes(priors);
  const auto state_of = [&](const Prior* prior) {
    return terms[static_cast<std::size_t>(prior - priors.data())].state;
  };
  if (!gaps.empty() && !alignment.turning.excited.empty()) {
    std::vector<std::optional<Quaternion>> attitudes(states.size());
    for (const Prior* prior : sound)
      attitudes[state_of(prior)] = prior->pose.rotation * calibration.imu_T_sensor.rotation.conjugate();
    follow_priors_at_gaps(states, stamps, attitudes, gaps, alignment.reckoning);
  }
  for (const Prior* prior : sound) {
    const std::size_t i = state_of(prior);
    seen[i] =
        calibration.scale * prior->pose.position - states[i].nav.rotation * calibration.imu_T_sensor.position;
  }

  // Noise-free priors must leave the covariances invertible.
  const double variance = square(calibration.scale * alignment.position_scatter) + square(kLeastPriorSigma);
  std::vector<Translation> before(states.size());
  std::vector<Translation> after(states.size());
  before[0].covariance.diagonal() << 1, 1 / square(to_seconds(stamps[1] - stamps[0]));
  before[0].covariance *= square(kColdStart.first_sigmas) * variance;
  for (std::size_t i = 0; i < states.size(); ++i) {
    if (i > 0) {
      const auto world_R_gyro = [&](std::size_t k) {
        return states[k].nav.rotation * alignment.reckoning.attitude(stamps[k]).conjugate();
      };
      const Span span{stamps[i - 1], stamps[i]};
      before[i] =
          predicted(after[i - 1], alignment.reckoning, blend(world_R_gyro(i - 1), world_R_gyro(i), 0.5),
                    world.gravity_at(after[i - 1].mean.row(0)), span, mean_gap(gaps, span).accel_noise);
    }
    after[i] = before[i];
    if (!seen[i]) continue;
    const Vector<2> gain = before[i].covariance.col(0) / (before[i].covariance(0, 0) + variance);
    after[i].mean += gain * (seen[i]->transpose() - before[i].mean.row(0));
    after[i].covariance -= gain * before[i].covariance.row(0);
  }
  for (std::size_t i = states.size(); i-- > 0;) {
    if (i + 1 < states.size()) {
      after[i].mean += after[i].covariance * coasting(to_seconds(stamps[i + 1] - stamps[i])).transpose() *
                       before[i + 1].covariance.inverse() * (after[i + 1].mean - before[i + 1].mean);
    }
    states[i].nav.position = after[i].mean.row(0);
    states[i].nav.velocity = after[i].mean.row(1);
  }
  return states;
}

void start_cold(JointModel& model, const Alignment& alignment, bool tunable) {
  const Calibration calibration = model.calibration(kWorldSource);
  model.start(tunable, [&](const JointModel& placed) {
    if (!alignment.path.empty())
      return states_along(alignment.path, placed.imu_log(), calibration.gravity, placed.graph().stamps);
    std::vector<PriorTerm> terms;
    for (const PriorTerm* term : placed.poses(kWorldSource).factors().priors_at_states())
      terms.push_back(*term);
    return cold_start(placed.graph().stamps, terms, alignment, calibration, placed.imu_log().gaps,
                      placed.world().earth);
  });
}

}  // namespace imu_batch
