#include "imu_batch/solver/jacobian_factor.hpp"
#include "support/checks.hpp"

namespace imu_batch {
namespace {

/// What factors add to the normal equations, and to the sums of the noise's gradient.
struct Contribution {
  void add(const JacobianFactor& factor) {
    const MatrixXd jacobian = as_matrix(factor.by_state);
    const VectorXd residual = as_matrix(factor.border).col(0);
    hessian += jacobian.transpose() * jacobian;
    gradient += jacobian.transpose() * residual;
    for (int row = 0; row < 6; ++row)
      squares(row) += residual(row) * residual(row) + factor.hidden_squares(row);
    cost += factor.cost;
    weight += factor.weight + factor.hidden.weight;
    weighted_hessian += factor.weight * jacobian.transpose() * jacobian;
  }

  Matrix<9, 9> hessian = Matrix<9, 9>::Zero();
  Matrix<9, 9> weighted_hessian = Matrix<9, 9>::Zero();
  Vector9 gradient = Vector9::Zero();
  Vector6 squares = Vector6::Zero();
  double cost = 0;
  double weight = 0;
};

TEST(MeanFactor, AddsWhatItsFactorsAddOneByOne) {
  Random random(4);
  const MatrixXd jacobian = random_matrix(random, 6, 9);
  const Vector6 shared = random.normals<6>();
  MatrixXd offsets = random_matrix(random, 6, 11);
  offsets.col(4) *= 20;
  const Loss loss{LossKind::dcs, 8};

  const Registry registry;
  FactorBuilder builder(registry, {.rows = 6, .entries = {0, 9}});
  const auto write = [&](const Vector6& residual) -> FactorBuilder& {
    as_matrix(builder.factor().by_state) = jacobian;
    as_matrix(builder.factor().border).col(0) = residual;
    return builder;
  };
  Contribution mean;
  mean.add(write(shared).finish_mean(0, 0, offsets, loss));
  Contribution each;
  for (const auto& offset : offsets.colwise()) each.add(write(shared + offset).finish(0, 0, loss));

  EXPECT_LT(each.weight, 10);
  EXPECT_NEAR(mean.weight, each.weight, 1e-12);
  EXPECT_NEAR(mean.cost, each.cost, 1e-11);
  EXPECT_TRUE(near(mean.hessian, each.hessian, 1e-11));
  EXPECT_TRUE(near(mean.weighted_hessian, each.weighted_hessian, 1e-11));
  EXPECT_TRUE(near(mean.gradient, each.gradient, 1e-11));
  EXPECT_TRUE(near(mean.squares, each.squares, 1e-11));
}

}  // namespace
}  // namespace imu_batch
