#pragma once

#include <functional>
#include <memory>
#include <vector>

#include "imu_batch/api/solver_options.hpp"
#include "imu_batch/factors/imu_residual.hpp"
#include "imu_batch/linalg/chain.hpp"
#include "imu_batch/solver/jacobian_factor.hpp"
#include "imu_batch/solver/posterior.hpp"
#include "imu_batch/support/parallel.hpp"

namespace imu_batch {

/// The values of a graph's variables.
struct Variables {
  std::vector<ImuState> states;
  std::vector<Eigen::MatrixXd> state_variables;  ///< In the registry's order, with a column for each state.
  std::vector<Eigen::VectorXd> globals;          ///< Their coordinates, in the registry's order.

  Eigen::MatrixXd& operator[](StateVariableId id) { return state_variables.at(id.index); }
  const Eigen::MatrixXd& operator[](StateVariableId id) const { return state_variables.at(id.index); }
  Eigen::VectorXd& operator[](GlobalId id) { return globals.at(id.index); }
  const Eigen::VectorXd& operator[](GlobalId id) const { return globals.at(id.index); }

  [[nodiscard]] Eigen::VectorXd value(const Registry& registry, GlobalId id) const;

  /// Gives each variable the shape that the registry and `states` ask for. One whose shape changes is zeroed.
  void conform(const Registry& registry);
};

struct FactorGraph;
using FactorSink = std::function<void(const JacobianFactor&)>;

/// Scores the noise parameters of factors that depend on them in a way that JacobianFactor cannot state.
/// docs/internals/method.md has the terms.
class NoiseDerivatives {
 public:
  virtual ~NoiseDerivatives() = default;

  /// Writes the factor's rows of y in equation (16) into a cleared block with a column for each parameter.
  virtual void directions(const JacobianFactor& factor, const Block& y) const = 0;
  /// Adds the factor's part of the log-likelihood's gradient.
  virtual void add_gradient(const JacobianFactor& factor, const Covariance& covariance,
                            Eigen::VectorXd& gradient) const = 0;
};

/// All factors of one kind.
class FactorSet {
 public:
  virtual ~FactorSet() = default;

  /// Passes on each factor that a state of the chunk owns, in rising order of their states. The factors and
  /// their shapes must not depend on the values. It is called in parallel for different chunks.
  virtual void linearize(const FactorGraph& graph, const Variables& values, const Chunk& states,
                         const FactorSink& use) const = 0;

  /// What the report calls its residuals. Empty if the report has a place of its own for them.
  [[nodiscard]] virtual std::string name() const { return {}; }
  /// Whether the factors have a robust loss.
  [[nodiscard]] virtual bool is_robust() const { return false; }
  /// Whether its factors have a `loop_end`. It is all of them or none.
  [[nodiscard]] virtual bool closes_loops() const { return false; }
  /// A factor that the loss leaves less weight than this says nothing about the noise.
  [[nodiscard]] virtual double least_telling_weight() const { return 0; }
  /// May bend the step that led to `to`, whose globals moved by `to.globals - from.globals`, along a curve
  /// with the same tangent.
  virtual void bend_step(const FactorGraph& /*graph*/, const Variables& /*from*/, Variables& /*to*/) const {}
  /// The sum of log |det W| over the factors, less any constant, for a set that has its own NoiseDerivatives.
  [[nodiscard]] virtual double log_whitening(const FactorGraph& /*graph*/) const { return 0; }

  /// Null if the factors themselves state how they depend on the noise parameters.
  [[nodiscard]] virtual std::unique_ptr<NoiseDerivatives> noise_derivatives(
      const FactorGraph& /*graph*/, const Variables& /*values*/) const {
    return nullptr;
  }
};

/// A chain of states, the further variables, and the factors on them.
struct FactorGraph {
  std::vector<Stamp> stamps;  ///< Of the states, on the IMU's clock.
  Registry registry;
  std::vector<const FactorSet*> factor_sets;  ///< They must outlive the graph.
  bool tunable = false;                       ///< Whether the factors come with their variance components.
  StateBlocks ceres_blocks = StateBlocks::pose_and_velocity;

  /// The state that is nearest in time; of two, the earlier.
  [[nodiscard]] std::size_t nearest_state(Stamp stamp) const;
  [[nodiscard]] bool has_loops() const;
  /// For the tests that walk along the chain. Without the loops they are somewhat less sharp.
  [[nodiscard]] FactorGraph without_loops() const;
};

/// Like FactorSet::linearize, and before those the factors between the chunk and the state before it. A loop
/// is only passed on for the chunk in which it starts. The factors come without their empty rows.
void linearize_touching(const FactorSet& set, const FactorGraph& graph, const Variables& values,
                        const Chunk& states, const FactorSink& use);

}  // namespace imu_batch
