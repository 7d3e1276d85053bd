#include "imu_batch/solver/ceres_graph.hpp"

#include <ceres/loss_function.h>
#include <ceres/normal_prior.h>

#include "imu_batch/solver/ceres_factors.hpp"

namespace imu_batch {
namespace {

class CeresLoss final : public ceres::LossFunction {
 public:
  explicit CeresLoss(const Loss& loss) : loss_(loss) {}

  /// Ceres ignores a second derivative that is not positive, and none of these is.
  void Evaluate(double s, double* out) const override {
    const Loss::Value value = loss_.at(s);
    Vector3::Map(out) << value.rho, value.weight, 0;
  }

 private:
  Loss loss_;
};

/// A cost whose first blocks are a NavState, whole or split.
class StateCost : public TangentCost {
 protected:
  StateCost(int residuals, bool split) : TangentCost(residuals), split_(split) {
    add_block(split ? kPoseBlockSize : kNavBlockSize, true);
    if (split) add_block(3);
  }

  NavState take_state(const double* const*& parameters) const {
    const double* first = *parameters++;
    return split_ ? nav_state_from(first, *parameters++) : nav_state_from(first);
  }

 private:
  bool split_;
};

/// Blocks: the state, then its drift and the calibration where the graph has them.
class PriorCost final : public StateCost {
 public:
  PriorCost(const Graph& graph, const PriorTerm& prior, bool split)
      : StateCost(6, split), graph_(graph), prior_(prior) {
    if (graph.drift) add_block(6);
    if (graph.calibration.size() > 0) add_block(graph.calibration.size());
  }

 private:
  Eigen::VectorXd evaluate(const double* const* parameters, Eigen::MatrixXd* jacobian) const override {
    const NavState state = take_state(parameters);
    const Vector6 drift = graph_.drift ? Vector6(*parameters++) : Vector6::Zero();
    const int globals = graph_.calibration.size();
    const auto point =
        graph_.calibration.at(Eigen::VectorXd::Map(globals > 0 ? *parameters : nullptr, globals));
    SensorJacobians parts;
    const Vector6 residual = whitened_prior(graph_, prior_, state, drift, point.value, &parts);
    if (jacobian != nullptr) {
      jacobian->leftCols<kNavSize>() = parts.by_state;
      jacobian->rightCols(globals) = parts.by_calibration.lazyProduct(point.derivative);
      if (graph_.drift) {
        block3(*jacobian, kRotation, kNavSize + kRotation) = prior_.rotation_whitening;
        block3(*jacobian, kPosition, kNavSize + kPosition) = prior_.position_whitening;
      }
    }
    return residual;
  }

  const Graph& graph_;
  const PriorTerm& prior_;
};

/// Blocks: the first state and its bias.
class AnchorCost final : public StateCost {
 public:
  AnchorCost(const Anchor& anchor, bool split) : StateCost(kStateSize, split), anchor_(anchor) {
    add_block(6);
  }

 private:
  Eigen::VectorXd evaluate(const double* const* parameters, Eigen::MatrixXd* jacobian) const override {
    const NavState nav = take_state(parameters);
    Matrix15 by_state;
    const Vector15 residual = whitened_anchor(anchor_, {nav, bias_from(*parameters)}, by_state);
    if (jacobian != nullptr) *jacobian = by_state;
    return residual;
  }

  const Anchor& anchor_;
};

/// Blocks: the drifts of two neighbouring states.
class DriftCost final : public TangentCost {
 public:
  explicit DriftCost(const DriftStep& step) : TangentCost(6), step_(step) {
    add_block(6);
    add_block(6);
  }

 private:
  Eigen::VectorXd evaluate(const double* const* parameters, Eigen::MatrixXd* jacobian) const override {
    if (jacobian != nullptr) {
      jacobian->leftCols<6>().diagonal() = -step_.weight.cwiseProduct(step_.kept);
      jacobian->rightCols<6>().diagonal() = step_.weight;
    }
    return step_.weight.cwiseProduct(Vector6(parameters[1]) -
                                     step_.kept.cwiseProduct(Vector6(parameters[0])));
  }

  DriftStep step_;
};

/// Feeds a cost whose last block is gravity from the calibration's coordinates instead.
class GravityFromCalibration final : public ceres::CostFunction {
 public:
  GravityFromCalibration(std::unique_ptr<ceres::CostFunction> inner, const CalibrationSpace& space)
      : inner_(std::move(inner)), space_(space) {
    set_num_residuals(inner_->num_residuals());
    *mutable_parameter_block_sizes() = inner_->parameter_block_sizes();
    mutable_parameter_block_sizes()->back() = space.size();
  }

  bool Evaluate(const double* const* parameters, double* residuals, double** jacobians) const override {
    const std::size_t last = parameter_block_sizes().size() - 1;
    const auto point = space_.at(Eigen::VectorXd::Map(parameters[last], space_.size()));
    std::vector<const double*> inner_parameters(parameters, parameters + last);
    inner_parameters.push_back(point.value.gravity.data());
    if (jacobians == nullptr) return inner_->Evaluate(inner_parameters.data(), residuals, nullptr);
    RowMatrix<Eigen::Dynamic, 3> by_gravity(num_residuals(), 3);
    std::vector<double*> inner_jacobians(jacobians, jacobians + last);
    inner_jacobians.push_back(by_gravity.data());
    if (!inner_->Evaluate(inner_parameters.data(), residuals, inner_jacobians.data())) return false;
    if (jacobians[last] != nullptr) {
      RowMatrix<Eigen::Dynamic, Eigen::Dynamic>::Map(jacobians[last], num_residuals(), space_.size()) =
          by_gravity.lazyProduct(point.derivative.middleRows<3>(kGravityVector));
    }
    return true;
  }

 private:
  std::unique_ptr<ceres::CostFunction> inner_;
  const CalibrationSpace& space_;
};

std::unique_ptr<ceres::CostFunction> make_imu_factor(FactorType type, const PreintegratedImu& link,
                                                     const Matrix15& whitening,
                                                     const std::optional<Vector3>& gravity) {
  const Matrix9 nav = whitening.topLeftCorner<kNavSize, kNavSize>();
  if (type == FactorType::imu) return std::make_unique<ImuFactor>(link, nav, gravity);
  if (type == FactorType::imu_navstate) return std::make_unique<ImuFactor2>(link, nav, gravity);
  if (type == FactorType::combined) return std::make_unique<CombinedImuFactor>(link, whitening, gravity);
  return std::make_unique<CombinedImuFactor2>(link, whitening, gravity);
}

}  // namespace

CeresGraph::CeresGraph(const Graph& graph, const Values& values)
    : graph_(graph),
      split_(graph.factor_type == FactorType::combined || graph.factor_type == FactorType::imu),
      drifts_(values.drifts),
      calibration_(values.calibration) {
  for (const ImuState& state : values.states) {
    navs_.push_back(to_block(state.nav));
    biases_.push_back(to_block(state.bias));
  }
  ceres::Manifold* manifold = split_ ? static_cast<ceres::Manifold*>(new PoseManifold) : new NavStateManifold;
  for (NavBlock& nav : navs_) problem_.AddParameterBlock(nav.data(), manifold->AmbientSize(), manifold);

  problem_.AddResidualBlock(new AnchorCost(graph.anchor, split_), nullptr, state_blocks(0));
  for (std::size_t i = 0; i < graph.links.size(); ++i) add_link(i);
  ceres::LossFunction* loss = graph.priors.empty() ? nullptr : new CeresLoss(graph.loss);
  for (const PriorTerm& prior : graph.priors) {
    std::vector<double*> blocks = nav_blocks(prior.state);
    if (graph.drift) blocks.push_back(drifts_[prior.state].data());
    if (calibration_.size() > 0) blocks.push_back(calibration_.data());
    problem_.AddResidualBlock(new PriorCost(graph, prior, split_), loss, blocks);
  }
  const auto add_prior = [this](const Eigen::VectorXd& weights, const Eigen::VectorXd& mean, double* block) {
    problem_.AddResidualBlock(new ceres::NormalPrior(weights.asDiagonal(), mean), nullptr, block);
  };
  if (calibration_.size() > 0) {
    add_prior(Eigen::VectorXd::Ones(calibration_.size()), graph.calibration_mean(), calibration_.data());
  }
  if (graph.drift) add_prior(drift_step(graph, 0).weight, Vector6::Zero(), drifts_[0].data());
}

void CeresGraph::add_link(std::size_t i) {
  const Matrix15 whitening = as_matrix<kStateSize, kStateSize>(graph_.link_whitening[i]);
  std::vector<double*> blocks = nav_blocks(i);
  for (double* block : nav_blocks(i + 1)) blocks.push_back(block);
  blocks.push_back(biases_[i].data());
  if (is_combined(graph_.factor_type)) {
    blocks.push_back(biases_[i + 1].data());
  } else {
    problem_.AddResidualBlock(new BiasBetweenFactor(Matrix6(whitening.bottomRightCorner<6, 6>())), nullptr,
                              biases_[i].data(), biases_[i + 1].data());
  }
  const CalibrationSpace& space = graph_.calibration;
  std::unique_ptr<ceres::CostFunction> cost;
  if (space.basis.middleRows<3>(kGravityVector).isZero(0)) {
    cost = make_imu_factor(graph_.factor_type, graph_.links[i], whitening, space.reference.gravity);
  } else {
    cost = std::make_unique<GravityFromCalibration>(
        make_imu_factor(graph_.factor_type, graph_.links[i], whitening, kGravityVariable), space);
    blocks.push_back(calibration_.data());
  }
  problem_.AddResidualBlock(cost.release(), nullptr, blocks);
  if (graph_.drift) {
    problem_.AddResidualBlock(new DriftCost(drift_step(graph_, i + 1)), nullptr, drifts_[i].data(),
                              drifts_[i + 1].data());
  }
}

std::vector<double*> CeresGraph::nav_blocks(std::size_t i) {
  if (split_) return {navs_[i].data(), navs_[i].data() + kPoseBlockSize};
  return {navs_[i].data()};
}

std::vector<double*> CeresGraph::state_blocks(std::size_t i) {
  std::vector<double*> blocks = nav_blocks(i);
  blocks.push_back(biases_[i].data());
  return blocks;
}

Values CeresGraph::values() const {
  Values result{{}, drifts_, calibration_};
  for (std::size_t i = 0; i < navs_.size(); ++i) {
    result.states.push_back({nav_state_from(navs_[i].data()), bias_from(biases_[i].data())});
  }
  return result;
}

}  // namespace imu_batch
