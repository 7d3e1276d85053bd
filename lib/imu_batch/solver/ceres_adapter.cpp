#include "imu_batch/solver/ceres_adapter.hpp"
#include "imu_batch/support/interruption.hpp"

#include <ceres/iteration_callback.h>
#include <ceres/normal_prior.h>
#include <ceres/solver.h>

namespace imu_batch {
namespace {

struct TrustRegionThresholds {
  /// The inverse of the relative damping, at first and at most. The IMU factors are so stiff that any
  /// noticeable damping freezes the slow modes of the chain.
  double initial_radius = 1e14;
  double largest_radius = 1e20;
  /// Ceres's own relative tolerances, set near rounding so that SmallGain decides.
  double relative_tolerance = 1e-14;
};
constexpr TrustRegionThresholds kTrustRegion;

/// Ceres's own tolerances are relative to the cost and to the size of the parameters. This one is that
/// of the Gauss-Newton path: it stops once a good step gains less than a given amount.
class SmallGain final : public ceres::IterationCallback {
 public:
  explicit SmallGain(double limit) : limit_(limit) {}

  ceres::CallbackReturnType operator()(const ceres::IterationSummary& step) override {
    check_interruption();
    const bool small = step.iteration > 0 && step.step_is_successful && step.cost_change < limit_;
    return small ? ceres::SOLVER_TERMINATE_SUCCESSFULLY : ceres::SOLVER_CONTINUE;
  }

 private:
  double limit_;
};

}  // namespace

/// One factor. Its residual and Jacobians come weighted by the loss, which gives Ceres the right gradient
/// and Gauss-Newton Hessian. One more row, without derivatives, makes up the rest of the robust cost.
class CeresAdapter::Cost final : public TangentCost {
 public:
  /// The factor is the one at `place` among those of its set and state.
  Cost(CeresAdapter& adapter, const FactorSet& set, const JacobianFactor& factor, int place)
      : TangentCost(factor.rows() + (set.is_robust() ? 1 : 0)),
        adapter_(adapter),
        set_(set),
        state_(factor.state),
        next_(factor.next()),
        place_(place) {
    const Segment entries{factor.first_entry, factor.by_state.columns};
    blocks_[kState] = adapter.blocks_of_state(state_, entries);
    if (factor.is_between()) blocks_[kNext] = adapter.blocks_of_state(next_, entries);
    blocks_[kBorder] = adapter.blocks_of_border(factor.globals());
    for (const auto& group : blocks_) {
      for (const ParameterBlock& block : group) add_block(block.size, block.size > block.tangent.size);
    }
  }

  [[nodiscard]] std::vector<double*> parameters() const {
    std::vector<double*> all;
    for (const auto& group : blocks_) {
      for (const ParameterBlock& block : group) all.push_back(block.data);
    }
    return all;
  }

 private:
  enum Group { kState, kNext, kBorder, kGroups };

  void copy_to_mirror(const double* const* parameters) const {
    for (std::size_t group = 0; group < kGroups; ++group) {
      for (const ParameterBlock& block : blocks_.at(group)) {
        const double* numbers = *parameters++;
        if (block.mirror != nullptr) {
          std::copy_n(numbers, block.size, block.mirror);
          continue;
        }
        ImuState& state = adapter_.mirror_.states[group == kState ? state_ : next_];
        if (block.tangent.first == kBias) {
          state.bias = bias_from(numbers);
        } else if (block.tangent.first == kVelocity) {
          state.nav.velocity = Vector3(numbers);
        } else {
          state.nav = block.size == kNavBlockSize ? nav_state_from(numbers)
                                                  : nav_state_from(numbers, state.nav.velocity.data());
        }
      }
    }
  }

  void copy_jacobians(const JacobianFactor& factor, Eigen::MatrixXd& jacobian) const {
    const std::array<Block, kGroups> sources{factor.by_state, factor.by_next, factor.border};
    int column = 0;
    for (std::size_t group = 0; group < kGroups; ++group) {
      // The border's first column is the residual.
      const Segment present{group == kBorder ? -1 : factor.first_entry, sources.at(group).columns};
      for (const ParameterBlock& block : blocks_.at(group)) {
        const int first = std::max(block.tangent.first, present.first);
        const int size = std::min(block.tangent.end(), present.end()) - first;
        jacobian.block(0, column + first - block.tangent.first, factor.rows(), size) =
            as_matrix(sources.at(group)).middleCols(first - present.first, size);
        column += block.tangent.size;
      }
    }
  }

  Eigen::VectorXd evaluate(const double* const* parameters, Eigen::MatrixXd* jacobian) const override {
    const std::lock_guard lock(adapter_.mirror_mutex_);
    copy_to_mirror(parameters);
    Eigen::VectorXd residual = Eigen::VectorXd::Zero(num_residuals());
    int place = 0;
    set_.linearize(
        adapter_.graph_, adapter_.mirror_, {0, state_, state_ + 1}, [&](const JacobianFactor& factor) {
          if (place++ != place_) return;
          residual.head(factor.rows()) = as_matrix(factor.border).col(0);
          if (residual.size() > factor.rows())
            residual(factor.rows()) = std::sqrt(std::max(2 * factor.cost - residual.squaredNorm(), 0.0));
          if (jacobian != nullptr) copy_jacobians(factor, *jacobian);
        });
    return residual;
  }

  CeresAdapter& adapter_;
  const FactorSet& set_;
  std::size_t state_;
  std::size_t next_;
  int place_;
  std::array<std::vector<ParameterBlock>, kGroups> blocks_;
};

CeresAdapter::CeresAdapter(const FactorGraph& graph, const Variables& values)
    : graph_(graph), values_(values), mirror_(values) {
  for (const ImuState& state : values.states) {
    navs_.push_back(to_block(state.nav));
    biases_.push_back(to_block(state.bias));
  }
  ceres::Manifold* manifold = graph.ceres_blocks == StateBlocks::pose_and_velocity
                                  ? static_cast<ceres::Manifold*>(new PoseManifold)
                                  : new NavStateManifold;
  for (NavBlock& nav : navs_) problem_.AddParameterBlock(nav.data(), manifold->AmbientSize(), manifold);

  for (const FactorSet* set : graph.factor_sets) {
    std::vector<int> seen(graph.stamps.size());
    set->linearize(graph, values, {0, 0, graph.stamps.size()}, [&](const JacobianFactor& factor) {
      auto* cost = new Cost(*this, *set, factor, seen[factor.state]++);
      problem_.AddResidualBlock(cost, nullptr, cost->parameters());
    });
  }
  for (std::size_t k = 0; k < values_.globals.size(); ++k) {
    const GlobalVariable& global = graph.registry.globals[k];
    if (global.size() == 0) continue;
    problem_.AddResidualBlock(
        new ceres::NormalPrior(ceres::Matrix::Identity(global.size(), global.size()), global.prior_mean()),
        nullptr, values_.globals[k].data());
  }
}

std::vector<CeresAdapter::ParameterBlock> CeresAdapter::blocks_of_state(std::size_t i,
                                                                        const Segment& entries) {
  std::vector<ParameterBlock> blocks;
  const auto offer = [&](const ParameterBlock& block) {
    const bool touched =
        std::max(block.tangent.first, entries.first) < std::min(block.tangent.end(), entries.end());
    if (touched) blocks.push_back(block);
  };
  if (graph_.ceres_blocks == StateBlocks::pose_and_velocity) {
    offer({navs_[i].data(), kPoseBlockSize, {kRotation, 6}, nullptr});
    offer({navs_[i].data() + kPoseBlockSize, 3, {kVelocity, 3}, nullptr});
  } else {
    offer({navs_[i].data(), kNavBlockSize, {kRotation, kNavSize}, nullptr});
  }
  offer({biases_[i].data(), 6, {kBias, 6}, nullptr});
  for (StateVariableId id{0}; id.index < std::ssize(values_.state_variables); ++id.index) {
    const Segment segment = graph_.registry.segment(id);
    offer({values_[id].data() + i * segment.size, segment.size, segment,
           mirror_[id].data() + i * segment.size});
  }
  return blocks;
}

std::vector<CeresAdapter::ParameterBlock> CeresAdapter::blocks_of_border(int coordinates) {
  std::vector<ParameterBlock> blocks;
  for (GlobalId id{0}; id.index < std::ssize(values_.globals); ++id.index) {
    const Segment segment = graph_.registry.segment(id);
    if (segment.size > 0 && segment.first < coordinates)
      blocks.push_back({values_[id].data(), segment.size, segment, mirror_[id].data()});
  }
  return blocks;
}

std::vector<double*> CeresAdapter::state_blocks(std::size_t i) {
  std::vector<double*> blocks;
  for (const ParameterBlock& block : blocks_of_state(i, {0, kStateSize})) blocks.push_back(block.data);
  return blocks;
}

Variables CeresAdapter::values() const {
  Variables result = values_;
  for (std::size_t i = 0; i < navs_.size(); ++i)
    result.states[i] = {nav_state_from(navs_[i].data()), bias_from(biases_[i].data())};
  return result;
}

SolverSummary optimize_with_ceres(const FactorGraph& graph, Variables& values, const SolverOptions& options) {
  CeresAdapter adapter(graph, values);
  SmallGain small_gain(options.tolerance * static_cast<double>(graph.stamps.size()) / 2);
  ceres::Solver::Options settings;
  settings.linear_solver_type = ceres::SPARSE_NORMAL_CHOLESKY;
  settings.max_num_iterations = options.max_iterations;
  settings.initial_trust_region_radius = kTrustRegion.initial_radius;
  settings.max_trust_region_radius = kTrustRegion.largest_radius;
  settings.function_tolerance = kTrustRegion.relative_tolerance;
  settings.parameter_tolerance = kTrustRegion.relative_tolerance;
  settings.callbacks.push_back(&small_gain);
  settings.logging_type = ceres::SILENT;
  settings.num_threads = 1;  // With more, Ceres's sums depend on their number.
  ceres::Solver::Summary outcome;
  ceres::Solve(settings, &adapter.problem(), &outcome);
  values = adapter.values();
  return {.by_ceres = true,
          .converged = outcome.termination_type == ceres::CONVERGENCE ||
                       outcome.termination_type == ceres::USER_SUCCESS,
          .iterations = std::max(static_cast<int>(outcome.iterations.size()) - 1, 0),
          .cost = outcome.final_cost};
}

}  // namespace imu_batch
