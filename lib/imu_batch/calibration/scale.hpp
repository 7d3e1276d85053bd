#pragma once

#include "imu_batch/diagnostics/findings.hpp"
#include "imu_batch/model/joint_model.hpp"

/// The scale is a regression of the IMU's accelerations on the priors', both noisy. It is unbiased if the
/// noise is rightly shared between the two, but smooth errors of the priors look just like accelerometer
/// noise, and blaming the wrong sensor moves the scale by up to n sigma^2: its relative variance times the
/// degrees of freedom that the priors' positions give to the trajectory. Tuning blames the accelerometer, so
/// its optimum is the low end of that range. docs/internals/method.md has this as equation (27).
namespace imu_batch {

/// Whether no source is metric, so that the scale rests on the accelerometer alone.
bool scale_rests_on_imu(const JointModel& model);

/// Pulls the scale to the middle of the range. Only the accelerometer noise that tuning added to the given
/// value is in doubt. The model must be solved before, and again afterwards.
void centre_scale(JointModel& model, const Covariance& covariance, std::size_t source);

/// Adds the range to the scale's variance in the factorisation, and so to all marginals that depend on it.
/// Returns the share by which `centre_scale` has moved the scale.
double widen_scale(const JointModel& model, Factorization& factorization, std::size_t source);

/// Asks a solved model which scale it would prefer for a source whose scale is held. One that is far from the
/// given scale is refused, and one that is a little off is a doubt.
Findings check_scale(JointModel& model, std::size_t source);

}  // namespace imu_batch
