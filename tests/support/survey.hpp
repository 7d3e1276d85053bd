#pragma once

#include "imu_batch/estimation/estimator.hpp"
#include "imu_batch/simulation/random_scene.hpp"

namespace imu_batch {

/// How a default run does on one random scene, for the IMU's pose at even times between the priors.
struct SceneScore {
  std::string refusal;  ///< Empty if there is a result.
  double position_nees = 0;
  double position_rms = 0;
  double rotation_rms = 0;
  Warnings warnings;
};

inline SceneScore score_scene(const SimulationOptions& scene) {
  constexpr int kTimes = 211;
  SceneScore score;
  try {
    const Estimator estimator(simulate(scene).recording, {}, score.warnings);
    const Smoother smoother = estimator.smoother();
    std::vector<Stamp> stamps(kTimes);
    for (int k = 0; k < kTimes; ++k)
      stamps[k] = smoother.span().begin + smoother.span().length() / kTimes * k;
    for (const StateEstimate& state : smoother.at(stamps)) {
      const Vector9 error = true_state(scene, state.stamp).minus(state.nav);
      const Vector3 position = part3(error, kPosition);
      const Matrix3 covariance = block3(state.covariance, kPosition, kPosition);
      score.position_nees += position.dot(covariance.inverse() * position) / 3 / kTimes;
      score.position_rms += position.squaredNorm() / kTimes;
      score.rotation_rms += part3(error, kRotation).squaredNorm() / kTimes;
    }
    score.position_rms = std::sqrt(score.position_rms);
    score.rotation_rms = std::sqrt(score.rotation_rms);
  } catch (const Error& error) {
    score.refusal = error.what();
  }
  return score;
}

}  // namespace imu_batch
