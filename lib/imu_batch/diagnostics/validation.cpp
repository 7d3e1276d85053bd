#include "imu_batch/diagnostics/validation.hpp"

#include "imu_batch/diagnostics/withheld_blocks.hpp"
#include "imu_batch/support/statistics.hpp"

namespace imu_batch {
namespace {

using Prediction = WithheldBlocks::Prediction;
using Bracket = WithheldBlocks::Bracket;
using Sums = WithheldBlocks::Sums;

/// `weight(k)` is what the solution has left of a term's weight.
template <typename Term, typename Weight>
WithheldBlocks blocks_of(const JointModel& model, const std::vector<Term>& terms, const Weight& weight) {
  std::vector<Stamp> stamps;
  std::vector<bool> is_sound;
  for (std::size_t k = 0; k < terms.size(); ++k) {
    stamps.push_back(terms[k].stamp);
    is_sound.push_back(weight(k) >= PriorFit::kRejectedWeight);
  }
  return {std::move(stamps), std::move(is_sound), typical_step(terms), model.options().validation_block};
}

Sums score_poses(const JointModel& model, std::size_t source, const WithheldBlocks& blocks,
                 const Prediction& predicted, const Bracket& block) {
  const FactorGraph& graph = model.graph();
  const PoseFactors& factors = model.poses(source).factors();
  const Calibration calibration =
      model.calibration_variable(source).at(graph.registry, predicted.values).value;
  const PriorClock clock = model.clock_variable(source).at(graph.registry, predicted.values);
  const PriorTerm& before = factors.priors[block.before];
  const PriorTerm& after = factors.priors[block.after];
  const Vector3 up = up_of(model.gravity());
  Sums sums;
  factors.linearize_each(
      graph, predicted.values, {0, before.state, after.state + 1}, [&](const JacobianFactor& factor) {
        if (!blocks.is_scored(block, factor.index)) return;
        const PriorTerm& pose = factors.priors[factor.index];
        const Vector6 error =
            factors.error(graph, predicted.values, pose, at_prior(calibration, clock, pose.stamp));
        const Vector3 in_world =
            calibration.scale *
            (factors.frame_at(graph, predicted.values, pose).rotation * part3(error, kPosition));
        const double share = blocks.share_of(block, factor.index);
        const Vector3 line = (1 - share) * before.measured.position + share * after.measured.position;
        sums.count += 1;
        sums.nees += withheld_nees(factor, predicted.covariance, 3);
        sums.squares += in_world.squaredNorm();
        sums.vertical_squares += square(up.dot(in_world));
        sums.rotation_squares += factors.has_attitude ? part3(error, kRotation).squaredNorm() : 0;
        sums.interpolation_squares +=
            square(calibration.scale) * (line - pose.measured.position).squaredNorm();
      });
  return sums;
}

Sums score_sensor(const JointModel& model, const SensorMeasurement& sensor, const WithheldBlocks& blocks,
                  const Prediction& predicted, const Bracket& block) {
  const SensorFactors& factors = sensor.factors();
  const SensorFactors::Point point = factors.point_at(model.registry(), predicted.values);
  const SensorTerm& before = factors.terms[block.before];
  const SensorTerm& after = factors.terms[block.after];
  Sums sums;
  factors.linearize(model.graph(), predicted.values, {0, before.state, after.state + 1},
                    [&](const JacobianFactor& factor) {
                      if (!blocks.is_scored(block, factor.index)) return;
                      SensorTerm term = factors.terms[factor.index];
                      const SensorValues residual = factors.residual(point, predicted.values, term);
                      const double share = blocks.share_of(block, factor.index);
                      const SensorValues line = (1 - share) * *before.values + share * *after.values;
                      term.values = &line;
                      sums.count += 1;
                      sums.nees += withheld_nees(factor, predicted.covariance, factor.rows());
                      sums.squares += residual.squaredNorm();
                      sums.interpolation_squares +=
                          (factors.residual(point, predicted.values, term) - residual).squaredNorm();
                    });
  if (sensor.description().is_vertical) sums.vertical_squares = sums.squares;
  return sums;
}

}  // namespace

std::optional<Validation> withhold_blocks(const JointModel& model, std::size_t source) {
  const PoseMeasurement& poses = model.poses(source);
  const PoseFactors& factors = poses.factors();
  const std::vector<Vector6> residuals = factors.whitened_residuals(model.graph(), model.values());
  WithheldBlocks blocks = blocks_of(model, factors.priors, [&](std::size_t k) {
    // The guess that stands in for an unknown coordinate cannot be predicted.
    return (factors.priors[k].unknown & kPositionAxes).any()
               ? 0
               : factors.weight_of(factors.priors[k], residuals[k]);
  });
  for (const PoseFactors::Group& group : factors.groups) blocks.join(group.first, group.size, group.middle());
  std::optional<Validation> result =
      blocks.validate(model, factors, [&](const Prediction& predicted, const Bracket& block) {
        return score_poses(model, source, blocks, predicted, block);
      });
  if (result) result->worst = {poses.placed(result->worst.begin), poses.placed(result->worst.end)};
  return result;
}

std::optional<Validation> withhold_blocks(const JointModel& model, const SensorMeasurement& sensor) {
  const SensorFactors& factors = sensor.factors();
  if (factors.terms.size() < 2) return std::nullopt;
  const SensorFactors::Point point = factors.point_at(model.registry(), model.values());
  const double variance = square(model.registry()[factors.row_noise[0]].value());
  const WithheldBlocks blocks = blocks_of(model, factors.terms, [&](std::size_t k) {
    return factors.loss.at(factors.residual(point, model.values(), factors.terms[k]).squaredNorm() / variance)
        .weight;
  });
  std::optional<Validation> result =
      blocks.validate(model, factors, [&](const Prediction& predicted, const Bracket& block) {
        return score_sensor(model, sensor, blocks, predicted, block);
      });
  if (result) result->worst = result->worst.shifted(sensor.time_offset(model.registry(), model.values()));
  return result;
}

}  // namespace imu_batch
