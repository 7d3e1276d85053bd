#include "imu_batch/choice/evidence.hpp"

#include <Eigen/Cholesky>
#include <cmath>

namespace imu_batch {

BlockScore BlockScore::from_posterior(const Eigen::VectorXd& mean, const Eigen::MatrixXd& covariance) {
  const Eigen::MatrixXd identity = Eigen::MatrixXd::Identity(mean.size(), mean.size());
  const Eigen::MatrixXd precision = covariance.llt().solve(identity);
  return {precision * mean, precision - identity};
}

double log_evidence(const BlockScore& score, double sigma) {
  const Eigen::Index size = score.gradient.size();
  const Eigen::LLT<Eigen::MatrixXd> cholesky(Eigen::MatrixXd::Identity(size, size) +
                                             sigma * sigma * score.information);
  return sigma * sigma * score.gradient.dot(cholesky.solve(score.gradient)) / 2 -
         cholesky.matrixLLT().diagonal().array().log().sum();
}

double log_evidence_of_any_size(double chi_square, int variables) {
  const double ratio = chi_square / variables;
  return ratio > 1 ? variables * (ratio - 1 - std::log(ratio)) / 2 : 0;
}

}  // namespace imu_batch
