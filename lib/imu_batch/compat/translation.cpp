#include "imu_batch/compat/translation.hpp"

namespace imu_batch::detail {

void copy_whitening(const BlockArray& from, std::size_t count, BlockArray& to) {
  to.resize(count, kStateSize, kStateSize);
  for (std::size_t i = 0; i < count; ++i) copy(from[i], to[i]);
}

void copy_values(const Variables& from, const PoseFactors& priors, Values& to) {
  to.states = from.states;
  to.calibration = from[priors.calibration->id()];
  to.drifts.assign(from.states.size(), Vector6::Zero());
  const Eigen::MatrixXd& errors = from[priors.correlated_error];
  for (Eigen::Index i = 0; errors.rows() > 0 && i < errors.cols(); ++i)
    to.drifts[i].segment(priors.first_correlated_row, errors.rows()) = errors.col(i);
}

GraphTranslation::GraphTranslation(const Graph& source, const Values& values) {
  graph.stamps = source.stamps;
  graph.ceres_blocks = state_blocks_of(source.factor_type);
  graph.factor_sets = {&anchor, &links, &priors, &drift};
  calibration.set_space(graph.registry, source.calibration);
  graph.registry[calibration.id()].pull(kLogScale) = source.scale_pull;

  anchor.anchor = source.anchor;
  links.calibration = priors.calibration = &calibration;
  links.links = source.links;
  links.is_triangular = false;
  copy_whitening(source.link_whitening, source.links.size(), links.whitening);
  priors.priors = source.priors;
  priors.has_attitude = source.has_attitude;
  priors.loss = source.loss;
  priors.correlated_error = drift.variable = graph.registry.add(StateVariable{source.drift ? 6 : 0});

  variables.states = values.states;
  variables.conform(graph.registry);
  variables[calibration.id()] = values.calibration;
  if (!source.drift) return;
  for (int row = 0; row < 6; ++row)
    drift.processes.push_back({source.drift->sigma(row), source.drift->time(row)});
  for (Eigen::Index i = 0; i < std::ssize(values.states); ++i)
    variables[drift.variable].col(i) = values.drifts[i];
}

Values GraphTranslation::values_of(const Variables& from) const {
  Values values;
  copy_values(from, priors, values);
  return values;
}

LinearFactor::Kind GraphTranslation::kind_of(const FactorSet* set) const {
  if (set == &links) return LinearFactor::Kind::link;
  if (set == &priors) return LinearFactor::Kind::prior;
  return set == &drift ? LinearFactor::Kind::drift : LinearFactor::Kind::anchor;
}

ImuNoiseModel NoiseTranslation::imu(const NoiseModel& model) {
  return {model.densities_, model.untuned_, model.levels.head<ImuNoiseModel::kLevels>()};
}

PoseNoiseModel NoiseTranslation::poses(const NoiseModel& model) {
  PoseNoiseModel halves;
  for (int half = 0; half < kPoseHalves; ++half) {
    const PriorPart& part = kPriorParts.at(half);
    halves.at(half) = {model.given_sigma(part), model.levels(part.white), model.levels(part.drift),
                       model.levels(part.time), model.widening.at(half)};
  }
  return halves;
}

NoiseModel NoiseTranslation::joined(const ImuNoiseModel& imu, const PoseNoiseModel& poses) {
  NoiseModel model;
  model.densities_ = imu.given;
  model.untuned_ = imu.untuned;
  model.levels.head<ImuNoiseModel::kLevels>() = imu.levels;
  for (int half = 0; half < kPoseHalves; ++half) {
    const PriorPart& part = kPriorParts.at(half);
    const PriorErrorModel& error = poses.at(half);
    part3(model.prior_sigma_, part.rows) = error.given_sigma;
    model.levels(part.white) = error.white;
    model.levels(part.drift) = error.correlated;
    model.levels(part.time) = error.time;
    model.widening.at(half) = error.widening;
  }
  return model;
}

NoiseModel NoiseTranslation::of(const JointModel& model) {
  return joined(model.imu().noise(model.registry()), model.poses(kWorldSource).noise(model.registry()));
}

std::array<NoiseId, kNoiseLevels> NoiseTranslation::ids(const JointModel& model) {
  std::array<NoiseId, kNoiseLevels> all;
  std::copy_n(model.imu().factors().noise.begin(), ImuNoiseModel::kLevels, all.begin());
  for (int half = 0; half < kPoseHalves; ++half) {
    const PriorPart& part = kPriorParts.at(half);
    const PoseMeasurement::NoiseIds& ids = model.poses(kWorldSource).noise_ids(half);
    all.at(part.white) = ids.white;
    all.at(part.drift) = ids.correlated;
    all.at(part.time) = ids.time;
  }
  return all;
}

}  // namespace imu_batch::detail
