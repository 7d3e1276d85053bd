#pragma once

#include "imu_batch/model/joint_model.hpp"
#include "imu_batch/solver/lookahead.hpp"
#include "imu_batch/support/error.hpp"

/// The IMU's noise has heavy tails: each link's may be wider than the rest, for either sensor, if that link
/// disagrees with all other measurements together by far more than chance. Equation (30) of
/// docs/internals/method.md.
namespace imu_batch {

/// A link's squared residual over what that should be, for each sensor. `absorbed` is its J Cov J^T, of which
/// the first nine rows are enough.
PerSensor link_excess(const JacobianFactor& link, const Block& absorbed);
/// That of each link, from the residuals that `ahead` predicts.
std::vector<PerSensor> link_excesses(const JointModel& model, const Covariance& covariance,
                                     const Lookahead& ahead);

/// Updates the weight of each link once. It takes effect with `reweigh`. False if no link got much wider, so
/// that the states would hardly move for it.
bool widen_disagreeing_links(JointModel& model, std::vector<PerSensor> excesses);

/// An event for each stretch, outside the log's gaps, in which the IMU hardly counts any more. A fault of an
/// IMU changes the attitude or the velocity. Where only the position changes, the priors jump: that is a
/// warning.
Events rejected_imu_stretches(const JointModel& model, Warnings& warnings);

NoiseVariation noise_variation(const JointModel& model);

}  // namespace imu_batch
