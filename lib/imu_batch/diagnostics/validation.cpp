#include "imu_batch/diagnostics/validation.hpp"

#include "imu_batch/api/channels.hpp"
#include "imu_batch/diagnostics/withheld_blocks.hpp"
#include "imu_batch/support/statistics.hpp"

namespace imu_batch {
namespace {

using Prediction = WithheldBlocks::Prediction;
using Bracket = WithheldBlocks::Bracket;
using Sums = WithheldBlocks::Sums;

/// `weight(k)` is what the solution has left of a term's weight.
template <typename Term, typename Weight>
WithheldBlocks blocks_of(const JointModel& model, const std::vector<Term>& terms, Stamp origin, Stamp step,
                         const Weight& weight) {
  std::vector<Stamp> stamps;
  std::vector<bool> is_sound;
  for (std::size_t k = 0; k < terms.size(); ++k) {
    stamps.push_back(terms[k].stamp);
    is_sound.push_back(weight(k) >= PriorFit::kRejectedWeight);
  }
  return {std::move(stamps), std::move(is_sound), origin, step, model.options().validation_block};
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

/// Rows whose position is unknown are left out.
std::vector<double> position_errors(const JointModel& model, std::size_t source, const Prediction& predicted,
                                    const std::vector<std::size_t>& rows) {
  const PoseFactors& factors = model.poses(source).factors();
  const Calibration calibration =
      model.calibration_variable(source).at(model.registry(), predicted.values).value;
  const PriorClock clock = model.clock_variable(source).at(model.registry(), predicted.values);
  std::vector<double> errors;
  for (const std::size_t row : rows) {
    const PriorTerm& pose = factors.priors[row];
    if ((pose.unknown & kPositionAxes).any()) continue;
    const Vector6 error =
        factors.error(model.graph(), predicted.values, pose, at_prior(calibration, clock, pose.stamp));
    errors.push_back(calibration.scale * part3(error, kPosition).norm());
  }
  return errors;
}

/// What a withheld row would read on a straight line between the nearest sound rows of its channel outside
/// the block. If there is only one such row, it is that row's reading.
SensorValues interpolated(const std::vector<SensorTerm>& terms, const WithheldBlocks& blocks, Bracket block,
                          std::size_t row) {
  const auto is_usable = [&](std::size_t k) {
    return terms[k].channel == terms[row].channel && blocks.is_sound(k);
  };
  while (block.before > 0 && !is_usable(block.before)) --block.before;
  while (block.after + 1 < terms.size() && !is_usable(block.after)) ++block.after;
  if (!is_usable(block.before)) return *terms[is_usable(block.after) ? block.after : row].values;
  if (!is_usable(block.after)) return *terms[block.before].values;
  const double share = blocks.share_of(block, row);
  return (1 - share) * *terms[block.before].values + share * *terms[block.after].values;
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
                      const SensorValues line = interpolated(factors.terms, blocks, block, factor.index);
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

/// How far the odometry by itself misses a loop's position, in its own unit.
double miss_of_odometry(const PriorTrack& odometry, const Loop& loop) {
  const auto pose_at = [&rows = odometry.rows](Stamp stamp) {
    const std::size_t k = std::min(index_before(rows, stamp), rows.size() - 2);
    const double share = to_seconds(stamp - rows[k].stamp) / to_seconds(rows[k + 1].stamp - rows[k].stamp);
    return rows[k].pose.retract(std::clamp(share, 0.0, 1.0) *
                                rows[k].pose.local_coordinates(rows[k + 1].pose));
  };
  return ((pose_at(loop.from).inverse() * pose_at(loop.to)).position - loop.from_T_to.position).norm();
}

Sums score_loops(const JointModel& model, const LoopMeasurement& loops, const WithheldBlocks& blocks,
                 const Prediction& predicted, const Bracket& block) {
  const PoseMeasurement& odometry = loops.odometry();
  const double scale = odometry.factors().calibration->at(model.registry(), predicted.values).value.scale;
  const std::vector<LoopMeasurement::Miss> misses =
      loops.misses(model.graph(), predicted.values, block.before, block.after);
  Sums sums;
  loops.linearize_in_full(
      model.graph(), predicted.values, block.before, block.after, [&](const JacobianFactor& factor) {
        if (!blocks.is_scored(block, factor.index)) return;
        const auto& [ends, error] = misses[factor.index - block.before];
        sums.count += 1;
        // Loops in a plane have two coordinates, and not three.
        sums.nees += withheld_nees(factor, predicted.covariance, 3) * (loops.size() == 6 ? 1 : 1.5);
        sums.squares += part3(error, kPosition).squaredNorm();
        sums.vertical_squares +=
            square(up_of(model.gravity()).dot(ends[0].rotation * part3(error, kPosition)));
        sums.rotation_squares += part3(error, kRotation).squaredNorm();
        sums.interpolation_squares +=
            square(scale * miss_of_odometry(odometry.track(),
                                            loops.closures().rows[loops.terms()[factor.index].row]));
      });
  return sums;
}

}  // namespace

std::optional<Validation> withhold_blocks(const JointModel& model, const LoopMeasurement& loops) {
  const std::vector<double> squares = loops.whitened_squares(model.graph(), model.values());
  const WithheldBlocks blocks =
      blocks_of(model, loops.terms(), loops.terms().front().stamp, typical_step(loops.terms()),
                [&](std::size_t k) { return loops.weight_of(k, squares[k]); });
  std::optional<Validation> result = blocks.validate(
      model, loops,
      [&](const Prediction& predicted, const Bracket& block) {
        return score_loops(model, loops, blocks, predicted, block);
      },
      [&](const Prediction& predicted, const std::vector<std::size_t>& rows) {
        const auto misses = loops.misses(model.graph(), predicted.values, 0, loops.terms().size());
        std::vector<double> errors;
        errors.reserve(rows.size());
        for (const std::size_t row : rows) errors.push_back(part3(misses[row].error, kPosition).norm());
        return errors;
      });
  if (result)
    result->worst = {loops.odometry().placed(result->worst.begin),
                     loops.odometry().placed(result->worst.end)};
  return result;
}

std::optional<Validation> withhold_blocks(const JointModel& model, std::size_t source) {
  const PoseMeasurement& poses = model.poses(source);
  const PoseFactors& factors = poses.factors();
  const std::vector<Vector6> residuals = factors.whitened_residuals(model.graph(), model.values());
  const Stamp origin = poses.track().rows.front().stamp;
  WithheldBlocks blocks =
      blocks_of(model, factors.priors, origin, typical_step(factors.priors), [&](std::size_t k) {
        // The guess that stands in for an unknown coordinate cannot be predicted.
        return (factors.priors[k].unknown & kPositionAxes).any()
                   ? 0
                   : factors.weight_of(factors.priors[k], residuals[k]);
      });
  for (const PoseFactors::Group& group : factors.groups) blocks.join(group.first, group.size, group.middle());
  std::optional<Validation> result = blocks.validate(
      model, factors,
      [&](const Prediction& predicted, const Bracket& block) {
        return score_poses(model, source, blocks, predicted, block);
      },
      [&](const Prediction& predicted, const std::vector<std::size_t>& rows) {
        return position_errors(model, source, predicted, rows);
      });
  if (result) result->worst = {poses.placed(result->worst.begin), poses.placed(result->worst.end)};
  return result;
}

std::optional<Validation> withhold_blocks(const JointModel& model, const SensorMeasurement& sensor) {
  const SensorFactors& factors = sensor.factors();
  if (factors.terms.size() < 2) return std::nullopt;
  const SensorFactors::Point point = factors.point_at(model.registry(), model.values());
  const Stamp origin = sensor.sensor().rows.front().stamp;
  const WithheldBlocks blocks =
      blocks_of(model, factors.terms, origin, channel_step(factors.terms), [&](std::size_t k) {
        return factors.weight_of(model.registry(), factors.terms[k],
                                 factors.residual(point, model.values(), factors.terms[k]));
      });
  std::optional<Validation> result = blocks.validate(
      model, factors,
      [&](const Prediction& predicted, const Bracket& block) {
        return score_sensor(model, sensor, blocks, predicted, block);
      },
      [&](const Prediction& predicted, const std::vector<std::size_t>& rows) {
        const SensorFactors::Point there = factors.point_at(model.registry(), predicted.values);
        std::vector<double> errors;
        errors.reserve(rows.size());
        for (const std::size_t row : rows)
          errors.push_back(factors.residual(there, predicted.values, factors.terms[row]).norm());
        return errors;
      });
  if (result) result->worst = result->worst.shifted(sensor.time_offset(model.registry(), model.values()));
  return result;
}

}  // namespace imu_batch
