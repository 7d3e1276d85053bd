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
