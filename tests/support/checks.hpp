#pragma once

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <Eigen/Dense>
#include <functional>

#include "imu_batch/simulation/random.hpp"
#include "imu_batch/support/error.hpp"

namespace imu_batch {

using Eigen::MatrixXd;
using Eigen::VectorXd;
using testing::AllOf;
using testing::Contains;
using testing::HasSubstr;
using testing::IsEmpty;

inline testing::AssertionResult near(const MatrixXd& actual, const MatrixXd& expected, double tolerance) {
  if (actual.rows() != expected.rows() || actual.cols() != expected.cols())
    return testing::AssertionFailure() << "shapes differ";
  const double error = (actual - expected).cwiseAbs().maxCoeff<Eigen::PropagateNaN>();
  if (error <= tolerance) return testing::AssertionSuccess();
  return testing::AssertionFailure() << "off by " << error << ":\n" << actual - expected;
}

/// Compares each entry relative to the sigmas of its row and column, so that small blocks count too.
inline testing::AssertionResult near_covariance(const MatrixXd& actual, const MatrixXd& expected,
                                                double tolerance) {
  const MatrixXd weight = expected.diagonal().cwiseSqrt().cwiseInverse().asDiagonal();
  return near(weight * actual * weight, weight * expected * weight, tolerance);
}

/// Central differences around zero.
inline MatrixXd numerical_jacobian(int columns, const std::function<VectorXd(const VectorXd&)>& f,
                                   double step = 1e-6) {
  MatrixXd jacobian(f(VectorXd::Zero(columns)).size(), columns);
  for (int i = 0; i < columns; ++i) {
    const VectorXd delta = step * VectorXd::Unit(columns, i);
    jacobian.col(i) = (f(delta) - f(-delta)) / (2 * step);
  }
  return jacobian;
}

inline double nees(const VectorXd& error, const MatrixXd& covariance) {
  return error.dot(covariance.llt().solve(error));
}

inline MatrixXd random_matrix(Random& random, int rows, int columns) {
  MatrixXd matrix(rows, columns);
  for (double& value : matrix.reshaped()) value = random.normal();
  return matrix;
}

inline MatrixXd random_covariance(Random& random, int size, double sigma) {
  const MatrixXd root = random_matrix(random, size, 2 * size);
  return sigma * sigma / (2 * size) * root * root.transpose();
}

/// "exit CODE: MESSAGE" of the Error that `work` throws.
inline std::string failure_of(const std::function<void()>& work) {
  try {
    work();
  } catch (const Error& error) {
    return fmt::format("exit {}: {}", static_cast<int>(error.kind()), error.what());
  }
  return "no error";
}

}  // namespace imu_batch
