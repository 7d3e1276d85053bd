#include "imu_batch/choice/evidence.hpp"
#include "imu_batch/choice/alternatives.hpp"
#include "support/checks.hpp"

namespace imu_batch {
namespace {

/// The log-density of `y` under N(0, covariance), less its constant.
double log_density(const VectorXd& y, const MatrixXd& covariance) {
  return -y.dot(covariance.inverse() * y) / 2 - std::log(covariance.determinant()) / 2;
}

TEST(Evidence, IsTheRatioOfTheTwoMarginalLikelihoodsOfALinearModel) {
  Random random(1);
  const MatrixXd common = random_matrix(random, 12, 4);
  const MatrixXd block = random_matrix(random, 12, 3);
  const VectorXd y = 2 * random_matrix(random, 12, 1);
  const MatrixXd without = MatrixXd::Identity(12, 12) + common * common.transpose();
  // The posterior of the block under its unit prior, with the common variables integrated out.
  const MatrixXd covariance =
      (MatrixXd::Identity(3, 3) + block.transpose() * without.inverse() * block).inverse();
  const BlockScore score =
      BlockScore::from_posterior(covariance * block.transpose() * without.inverse() * y, covariance);
  for (const double sigma : {0.1, 1.0, 7.0}) {
    EXPECT_NEAR(log_evidence(score, sigma),
                log_density(y, without + square(sigma) * block * block.transpose()) - log_density(y, without),
                1e-9);
  }
}

TEST(Evidence, OfAnySizeIsThatOfTheBestPrior) {
  const BlockScore score{Vector3(4, -6, 1), 2 * MatrixXd::Identity(3, 3)};
  double best = 0;
  for (int k = 1; k < 1000; ++k) best = std::max(best, log_evidence(score, 0.01 * k));
  EXPECT_NEAR(log_evidence_of_any_size(score.gradient.squaredNorm() / 2, 3), best, 1e-4);
  EXPECT_EQ(log_evidence_of_any_size(2, 3), 0);
}

TEST(Decisions, FollowOneRuleAndTheLastOnAQuestionStands) {
  Decisions decisions;
  EXPECT_FALSE(record(weigh(Alternative::smooth_error, "gnss", 2.9), decisions));
  EXPECT_TRUE(record(weigh(Alternative::smooth_error, "gnss", 3.1), decisions));
  EXPECT_FALSE(record(weigh(Alternative::conjugated, "", 3.1), decisions));
  ASSERT_EQ(decisions.size(), 2U);
  EXPECT_TRUE(decisions[0].taken);
  EXPECT_EQ(decisions[1].source, "priors");
  EXPECT_DOUBLE_EQ(decisions[1].log_odds, -0.9);
}

}  // namespace
}  // namespace imu_batch
