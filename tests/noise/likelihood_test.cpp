#include "imu_batch/noise/likelihood.hpp"

#include "imu_batch/estimation/stages.hpp"
#include "imu_batch/fitting/fit.hpp"
#include "imu_batch/solver/normal_equations.hpp"
#include "support/scenes.hpp"

namespace imu_batch {
namespace {

LikelihoodScore score_after(JointModel& model, const SolverOptions& options) {
  FitResult result = fit(model, {options});
  return score_likelihood(model.graph(), model.values(), std::move(result.factorization), model.pool());
}

/// A model with every kind of noise parameter, all of them off their optimum, and a free calibration.
class Likelihood : public testing::TestWithParam<FactorType> {
 protected:
  Likelihood() : model_(start()) {
    for (NoiseParameter& parameter : model_.registry().noise)
      parameter.level = parameter.role == NoiseParameter::Role::correlation_time ? 0.9 : 0.5;
    model_.reweigh();
    score_ = score_after(model_, {.tolerance = 1e-13});
  }

  static JointModel start() {
    SimulationOptions scene{.duration = 20, .imu_rate = 100};
    scene.noise = {Vector3::Constant(3e-3), Vector3::Constant(4e-2), Vector3::Constant(3e-3),
                   Vector3::Constant(4e-2)};
    scene.position_noise = {Vector3::Constant(0.01), 0.6, 0.3};
    scene.rotation_noise = {Vector3::Constant(0.004), 0.6, 0.3};
    scene.faults = {{FaultKind::vibration, 4, 6, 3}, {FaultKind::gains}};
    EstimatorOptions options{
        .noise = told_everything(scene).noise, .loss = LossKind::none, .factor_type = GetParam()};
    Warnings warnings;
    return initialize(screen(as_sensor_logs(simulate(scene).recording, {}, options), {warnings}), {},
                      {warnings})
        .model;
  }

  /// Evaluates `function` with the logarithms of the levels moved.
  double moved(const VectorXd& step, const std::function<double()>& function) {
    const std::vector<NoiseParameter> before = model_.registry().noise;
    for (int k = 0; k < count(); ++k) model_.registry().noise[k].level *= std::exp(step(k));
    model_.reweigh();
    const double value = function();
    model_.registry().noise = before;
    return value;
  }

  /// Of the linearised graph. It leaves `chain` factorised.
  double least_cost(Chain& chain) {
    const double cost = assemble(model_.graph(), model_.values(), chain).cost;
    return cost - chain.decrement() / 2;
  }

  /// Equation (13) of docs/internals/method.md, up to a constant, from the determinants themselves. Like
  /// equation (14), it holds the point of linearisation.
  double log_likelihood() {
    const FactorGraph& graph = model_.graph();
    Chain chain;
    double sum = -least_cost(chain);
    sum += std::log(chain.global_covariance().determinant()) / 2;
    for (std::size_t i = 0; i < chain.states(); ++i) sum += log_diagonal(chain.diagonal(i));

    const ImuFactors& imu = model_.imu().factors();
    for (std::size_t i = 0; i < imu.links.size(); ++i) sum += log_diagonal(imu.whitening[i]);
    for (const PriorTerm& prior : model_.poses(0).factors().priors)
      sum += std::log(prior.rotation_whitening.determinant() * prior.position_whitening.determinant());
    for (const auto& process : model_.poses(0).correlated_error().processes) {
      sum -= static_cast<double>(graph.stamps.size()) * std::log(process.sigma);
      for (std::size_t i = 1; i < graph.stamps.size(); ++i)
        sum -=
            std::log(1 - std::exp(-2 * to_seconds(graph.stamps[i] - graph.stamps[i - 1]) / process.time)) / 2;
    }
    return sum;
  }

  static double log_diagonal(const Block& block) { return as_matrix(block).diagonal().array().log().sum(); }
  [[nodiscard]] int count() const { return static_cast<int>(model_.registry().noise.size()); }

  JointModel model_;
  LikelihoodScore score_;
};
INSTANTIATE_TEST_SUITE_P(Types, Likelihood, testing::Values(FactorType::combined, FactorType::imu));

TEST_P(Likelihood, GradientMatchesFiniteDifferencesForEachKindOfParameter) {
  constexpr double kStep = 2e-3;
  ASSERT_EQ(count(), 15);
  ASSERT_EQ(model_.registry().state_size(), 21);
  for (int k = 0; k < count(); ++k) {
    const VectorXd step = kStep * VectorXd::Unit(count(), k);
    const auto here = [this] { return log_likelihood(); };
    const double numerical = (moved(step, here) - moved(-step, here)) / (2 * kStep);
    EXPECT_GT(std::abs(numerical), 1) << k;
    EXPECT_NEAR(score_.gradient(k) / numerical, 1, 1e-4) << k;
  }
}

/// Where the covariance has no mixed second derivative, that of the least cost is twice the information.
TEST_P(Likelihood, GradientNeedsAStepAfterTheLevelsMoveHoweverLooseTheTolerance) {
  for (int k = 0; k < count(); k += 2) model_.registry().noise[k].level *= 0.9;
  model_.reweigh();
  const auto gradient_after = [this](const SolverOptions& options) {
    return VectorXd(score_after(model_, options).gradient);
  };
  const VectorXd unmoved = gradient_after({.tolerance = 1});
  const VectorXd stepped = gradient_after({.tolerance = 1, .min_iterations = 1});
  const VectorXd exact = gradient_after({.tolerance = 1e-13});
  EXPECT_LT((stepped - exact).norm(), 0.02 * (unmoved - exact).norm());
}

TEST_P(Likelihood, InformationMatchesFiniteDifferencesOfTheLeastCost) {
  constexpr double kStep = 1e-2;
  Chain chain;
  const auto cost = [&] { return least_cost(chain); };
  for (int k = 0; k < count(); ++k) {
    for (int l = 0; l < k; ++l) {
      const ImuFactors& imu = model_.imu().factors();
      const bool is_power_of_level = l < 2 && k == imu.roughness_power.at(l).index;
      if (model_.registry().noise[k].correlation_time.index == l || is_power_of_level) continue;
      const VectorXd a = kStep * VectorXd::Unit(count(), k);
      const VectorXd b = kStep * VectorXd::Unit(count(), l);
      const double mixed =
          (moved(a + b, cost) - moved(a - b, cost) - moved(b - a, cost) + moved(-a - b, cost)) /
          (4 * kStep * kStep);
      const double size = std::sqrt(score_.information(k, k) * score_.information(l, l));
      EXPECT_NEAR(score_.information(k, l), mixed / 2, 1e-3 * size) << k << ", " << l;
    }
  }
}

/// Through the library's own likelihood, which this thereby checks as well.
TEST(SmoothLikelihood, GradientAndInformationMatchFiniteDifferences) {
  SimulationOptions scene{.duration = 30, .imu_rate = 100, .prior_rate = 5, .has_attitude = false};
  scene.position_noise = {Vector3::Constant(0.05), 0.9, 0.5, true};
  Warnings warnings;
  const EstimatorOptions options{.noise = told_everything(scene).noise, .loss = LossKind::none};
  JointModel model =
      initialize(screen(as_sensor_logs(simulate(scene).recording, {}, options), {warnings}), {}, {warnings})
          .model;
  std::vector<NoiseParameter>& parameters = model.registry().noise;
  const PoseMeasurement::NoiseIds ids = model.poses(0).noise_ids(kPositionHalf);
  parameters[ids.correlated.index].level = 0.6;
  parameters[ids.time.index].level = 0.8;
  model.reweigh();
  const LikelihoodScore score = score_after(model, {.tolerance = 1e-13});

  constexpr double kStep = 5e-3;
  // The likelihood and the least cost, with two levels moved.
  const auto at = [&](NoiseId a, double a_steps, NoiseId b = {}, double b_steps = 0) {
    const std::vector<NoiseParameter> before = parameters;
    model.registry()[a].level *= std::exp(a_steps * kStep);
    if (b) model.registry()[b].level *= std::exp(b_steps * kStep);
    model.reweigh();
    const Factorization factorization = model.factorize();
    Vector<2> both(log_likelihood(model.graph(), model.values(), factorization),
                   factorization.cost() - factorization.decrement() / 2);
    parameters = before;
    return both;
  };
  const NoiseId accelerometer = model.imu().factors().noise[kAccelNoise];
  for (const NoiseId id : {ids.white, ids.correlated, ids.time, accelerometer})
    EXPECT_NEAR(score.gradient(id.index) * 2 * kStep / (at(id, 1) - at(id, -1))(0), 1, 1e-3) << id.index;
  for (const NoiseId id : {ids.correlated, ids.time}) {
    const NoiseId w = ids.white;
    const double mixed =
        (at(id, 1, w, 1) - at(id, 1, w, -1) - at(id, -1, w, 1) + at(id, -1, w, -1))(1) / square(2 * kStep);
    EXPECT_NEAR(2 * score.information(id.index, w.index) / mixed, 1, 1e-2) << id.index;
  }
}

}  // namespace
}  // namespace imu_batch
