#include "imu_batch/solver/registry.hpp"

namespace imu_batch {

Eigen::VectorXd GlobalVariable::prior_mean() const {
  if (pull.size() == 0) return Eigen::VectorXd::Zero(size());
  return basis.transpose().lazyProduct(pull);
}

Segment Registry::segment(GlobalId id) const {
  int first = 0;
  for (int i = 0; i < id.index; ++i) first += globals.at(i).size();
  return {first, globals.at(id.index).size()};
}

Segment Registry::segment(StateVariableId id) const {
  int first = kStateSize;
  for (int i = 0; i < id.index; ++i) first += state_variables.at(i).size;
  return {first, state_variables.at(id.index).size};
}

double Registry::relative_error(std::initializer_list<NoiseId> ids) const {
  Eigen::VectorXd shares = Eigen::VectorXd::Zero(noise_covariance.rows());
  for (const NoiseId id : ids) {
    const NoiseParameter& parameter = (*this)[id];
    const int index = parameter.follows ? parameter.follows.index : id.index;
    if (index < shares.size()) shares(index) += parameter.value() * parameter.value();
  }
  return shares.sum() > 0 ? std::sqrt(std::max(shares.dot(noise_covariance * shares), 0.0)) / shares.sum()
                          : 0;
}

int Registry::state_size() const {
  int size = kStateSize;
  for (const StateVariable& variable : state_variables) size += variable.size;
  return size;
}

int Registry::border_size() const {
  int size = 0;
  for (const GlobalVariable& variable : globals) size += variable.size();
  return size;
}

}  // namespace imu_batch
