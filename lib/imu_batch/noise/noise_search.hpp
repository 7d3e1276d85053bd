#pragma once

#include "imu_batch/noise/likelihood.hpp"

namespace imu_batch {

/// Newton's method on the logarithms of the noise levels, each under its weak prior. The curvature is the
/// average information, and each level has its own trust radius. docs/internals/method.md has the steps, and
/// fitting/fit.hpp the loop that calls them.
class NoiseSearch {
 public:
  /// It changes the registry's levels, and records what it decides. Both must outlive it.
  NoiseSearch(Registry& registry, Decisions& decisions);

  /// Takes one step, from the score at the present levels. True if another step would not matter.
  bool step(const LikelihoodScore& apart);
  /// Whether the IMU's white noises had come near their optimum before the last step. Until then, the
  /// residuals say little about anything else.
  [[nodiscard]] bool is_near() const { return is_near_; }

 private:
  using Flags = Eigen::Array<bool, Eigen::Dynamic, 1>;

  [[nodiscard]] bool is_time(int i) const {
    return parameters_[i].role == NoiseParameter::Role::correlation_time;
  }
  [[nodiscard]] bool has_free_time() const;
  [[nodiscard]] bool leading_levels_are_near() const;
  void add_prior(Eigen::VectorXd& gradient);
  [[nodiscard]] Flags movable(const Eigen::VectorXd& gradient) const;
  [[nodiscard]] Eigen::MatrixXd curvature_for_long_steps(const LikelihoodScore& score) const;
  [[nodiscard]] Eigen::VectorXd bounded_step(const Eigen::VectorXd& gradient, Eigen::MatrixXd curvature,
                                             const Flags& moving) const;
  [[nodiscard]] Eigen::MatrixXd inverse_curvature(const Eigen::MatrixXd& likelihood,
                                                  const Flags& moving) const;
  void release_followers(const LikelihoodScore& apart);
  void release(int i, NoiseId leader);
  void correct_along_last_step(const Eigen::VectorXd& gradient, Eigen::MatrixXd& curvature) const;
  bool drop_unsupported(const Eigen::MatrixXd& information, const Eigen::VectorXd& step, double gain);
  void make_up_for_dropped(const Flags& was_free, LikelihoodScore score, const Eigen::MatrixXd& curvature);
  void take(const Eigen::VectorXd& step);

  std::vector<NoiseParameter>& parameters_;
  Eigen::MatrixXd& covariance_;
  Decisions& decisions_;
  int count_;
  Flags free_;
  Eigen::VectorXd centre_;        ///< Of each level's prior.
  Eigen::VectorXd prior_weight_;  ///< The inverse of that prior's variance.
  Eigen::VectorXd trust_radius_;  ///< Shrinks for a level whose steps change direction.
  Eigen::VectorXd last_step_;
  /// The gradient before the last step, and how the levels moved. Empty if the model has changed since.
  Eigen::VectorXd last_gradient_;
  Eigen::VectorXd last_move_;
  int steps_ = 0;
  bool is_near_ = false;
};

}  // namespace imu_batch
