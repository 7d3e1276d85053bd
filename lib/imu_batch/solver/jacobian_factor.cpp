#include "imu_batch/solver/jacobian_factor.hpp"

#include <algorithm>

#include "imu_batch/support/statistics.hpp"

namespace imu_batch {

JacobianFactor JacobianFactor::without_empty_rows() const {
  JacobianFactor rest = *this;
  rest.empty_rows = 0;
  for (Block* block : {&rest.by_state, &rest.by_next, &rest.border}) {
    if (block->rows > 0) *block = block->part(empty_rows, 0, block->rows - empty_rows, block->columns);
  }
  if (!row_noise.empty()) rest.row_noise = row_noise.subspan(empty_rows);
  if (hidden.count > 0) rest.hidden.squares = hidden.squares.subspan(empty_rows);
  return rest;
}

FactorBuilder::FactorBuilder(const Registry& registry, const Shape& shape) : registry_(registry) {
  // The kernels touch whole groups of columns, which must end within a state's padded row.
  factor_.first_entry = std::min(
      shape.entries.first, kernels::padded(registry.state_size()) - kernels::padded(shape.entries.size));
  const int entries = shape.entries.end() - factor_.first_entry;
  int coordinates = 0;
  for (const GlobalId id : shape.globals) coordinates = std::max(coordinates, registry.segment(id).end());
  factor_.by_state = memory_[0].as(shape.rows, entries);
  if (shape.between) factor_.by_next = memory_[1].as(shape.rows, entries);
  factor_.border = memory_[2].as(shape.rows, 1 + coordinates);
  factor_.row_noise = shape.row_noise;
}

void FactorBuilder::set_by_global(GlobalId id, const Eigen::Ref<const Eigen::MatrixXd>& by_value) const {
  const Eigen::MatrixXd& basis = registry_[id].basis;
  auto by_coordinates = as_matrix(factor_.border).middleCols(1 + registry_.segment(id).first, basis.cols());
  by_coordinates.setZero();
  // Most entries of a basis are zero.
  for (Eigen::Index column = 0; column < basis.cols(); ++column) {
    for (Eigen::Index entry = 0; entry < basis.rows(); ++entry) {
      if (basis(entry, column) != 0) by_coordinates.col(column) += basis(entry, column) * by_value.col(entry);
    }
  }
}

const JacobianFactor& FactorBuilder::finish(std::size_t index, std::size_t state, const Loss& loss) {
  double squares = 0;
  for (int row = 0; row < factor_.rows(); ++row) squares += factor_.residual(row) * factor_.residual(row);
  const Loss::Value value = loss.at(squares);
  if (value.weight != 1) scale_rows(std::sqrt(value.weight));
  factor_.index = index;
  factor_.state = state;
  factor_.weight = value.weight;
  factor_.cost = value.rho / 2;
  factor_.hidden = {};
  return factor_;
}

const JacobianFactor& FactorBuilder::finish_mean(std::size_t index, std::size_t state,
                                                 const Eigen::Ref<const Eigen::MatrixXd>& offsets,
                                                 const Loss& loss) {
  const auto count = static_cast<int>(offsets.cols());
  weights_.resize(count);
  scatter_.resize(factor_.rows());
  double total = 0;
  double squared_weights = 0;
  factor_.cost = 0;
  for (int k = 0; k < count; ++k) {
    double squares = 0;
    for (int row = 0; row < factor_.rows(); ++row) squares += square(residual(row) + offsets(row, k));
    const Loss::Value value = loss.at(squares);
    weights_[k] = value.weight;
    total += value.weight;
    squared_weights += square(value.weight);
    factor_.cost += value.rho / 2;
  }
  // All weights may be too small for a double.
  total = std::max(total, std::numeric_limits<double>::min());
  for (int row = 0; row < factor_.rows(); ++row) {
    double mean = 0;
    for (int k = 0; k < count; ++k) mean += weights_[k] * offsets(row, k);
    mean /= total;
    double scatter = 0;
    for (int k = 0; k < count; ++k) scatter += weights_[k] * square(offsets(row, k) - mean);
    scatter_[row] = scatter;
    residual(row) += mean;
  }
  scale_rows(std::sqrt(total));
  factor_.index = index;
  factor_.state = state;
  factor_.weight = squared_weights / total;
  factor_.hidden = {count - 1, total - factor_.weight, scatter_};
  return factor_;
}

void FactorBuilder::scale_rows(double factor) const {
  for (const Block& block : {factor_.by_state, factor_.by_next, factor_.border})
    Eigen::VectorXd::Map(block.data, block.rows * block.row_step) *= factor;
}

}  // namespace imu_batch
