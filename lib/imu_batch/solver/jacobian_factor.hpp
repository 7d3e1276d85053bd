#pragma once

#include <array>
#include <optional>
#include <span>

#include "imu_batch/factors/loss.hpp"
#include "imu_batch/linalg/workspace.hpp"
#include "imu_batch/solver/registry.hpp"

namespace imu_batch {

/// One term of a factor's covariance: the parameter's level squared, times `scale`, times this. For a
/// parameter that enters otherwise, that product is half the covariance's derivative by the level's
/// logarithm.
struct VarianceComponent {
  NoiseId parameter;
  Block covariance;
  double scale = 1;
};

/// The one form of a linearised factor: its whitened residual, and its Jacobians by one state or two
/// and by the global variables, all weighted by the robust loss. It is a view, and is
/// valid during the call that it is passed to.
struct JacobianFactor {
  std::size_t index = 0;  ///< Within its FactorSet.
  std::size_t state = 0;  ///< The state of `by_state`, which owns the factor; `by_next` is of the one after.
  int first_entry = 0;    ///< Where these two Jacobians start within a state.
  Block by_state{};
  Block by_next{};  ///< No rows if the factor has one state.
  /// [residual, derivative by the globals' coordinates]. It ends with the last global that the factor has.
  Block border{};
  double weight = 1;  ///< What the loss has done to the squared residual.
  double cost = 0;

  /// For each row, the noise parameter in whose fit it counts, or none. Unless the factor has a
  /// `whitening`, that row's sigma is proportional to the parameter. Empty for a factor outside the fit.
  std::span<const NoiseId> row_noise{};
  /// For a factor whose covariance is a sum of components: the W that whitened it, and in a tunable graph
  /// the components that depend on a parameter.
  Block whitening{};
  std::span<const VarianceComponent> components{};

  /// A factor may be the weighted mean of several that have the same Jacobians. Its rows are then scaled by
  /// the root of their summed weights, `weight` is the weighted mean of those, and this is what the mean
  /// hides.
  struct Hidden {
    int count = 0;                      ///< Of factors, besides this one.
    double weight = 0;                  ///< The sum of all weights, less `weight`.
    std::span<const double> squares{};  ///< For each row: the weighted scatter about the mean.
  };
  Hidden hidden{};
  /// What a product with the transpose of `by_next` on its left may leave out.
  Pattern next_transposed = Pattern::full;
  /// For a factor that closes a loop: the later state that `by_next` is of. It depends on the two poses
  /// alone.
  std::optional<std::size_t> loop_end{};
  /// So many of its first rows are zero, as are the attitude's of a position alone.
  int empty_rows = 0;

  /// The same factor without those rows, for sums over the rows.
  [[nodiscard]] JacobianFactor without_empty_rows() const;

  [[nodiscard]] std::size_t next() const { return loop_end.value_or(state + 1); }
  [[nodiscard]] double hidden_squares(int row) const { return hidden.count > 0 ? hidden.squares[row] : 0; }

  [[nodiscard]] int rows() const { return by_state.rows; }
  [[nodiscard]] bool is_between() const { return by_next.rows > 0; }
  [[nodiscard]] int globals() const { return border.columns - 1; }
  [[nodiscard]] double residual(int row) const { return border(row, 0); }

  /// The part of a block over two whole states that this factor touches.
  [[nodiscard]] Block within(const Block& states) const {
    return states.part(first_entry, first_entry, by_state.columns, by_state.columns);
  }
  /// The first `columns` of those rows of a block over one whole state that this factor touches.
  [[nodiscard]] Block rows_of(const Block& block, int columns) const {
    return block.part(first_entry, 0, by_state.columns, columns);
  }
};

/// The memory for factors of one shape, which are written and passed on one after the other. All entries are
/// zero at first. An entry that is written for one factor must be written for each.
class FactorBuilder {
 public:
  struct Shape {
    int rows = 0;
    Segment entries{};     ///< Of a state: all that the factor depends on.
    bool between = false;  ///< Whether it depends on the next state too.
    std::vector<GlobalId> globals{};
    std::span<const NoiseId> row_noise{};  ///< Must outlive the builder.
  };
  FactorBuilder(const Registry& registry, const Shape& shape);

  /// The whitened residual, and its derivatives by some entries of the state or of the next one.
  [[nodiscard]] double& residual(int row) const { return factor_.border(row, 0); }
  [[nodiscard]] Block by_state(const Segment& entries) const { return columns(factor_.by_state, entries); }
  [[nodiscard]] Block by_next(const Segment& entries) const { return columns(factor_.by_next, entries); }
  /// Takes the whitened residual's derivative by a global variable's value.
  void set_by_global(GlobalId id, const Eigen::Ref<const Eigen::MatrixXd>& by_value) const;

  [[nodiscard]] const Registry& registry() const { return registry_; }
  /// For writing whole blocks with the kernels, and for the variance components.
  [[nodiscard]] JacobianFactor& factor() { return factor_; }

  /// Applies the loss to what was written.
  const JacobianFactor& finish(std::size_t index, std::size_t state, const Loss& loss = {});
  /// The same for the mean of several factors, whose residuals are the written one plus a column of `offsets`
  /// each. The loss weighs them one by one.
  const JacobianFactor& finish_mean(std::size_t index, std::size_t state,
                                    const Eigen::Ref<const Eigen::MatrixXd>& offsets, const Loss& loss);

 private:
  [[nodiscard]] Block columns(const Block& block, const Segment& entries) const {
    return block.part(0, entries.first - factor_.first_entry, block.rows, entries.size);
  }

  void scale_rows(double factor) const;

  const Registry& registry_;
  std::vector<double> weights_;
  std::vector<double> scatter_;
  std::array<Workspace, 3> memory_;
  JacobianFactor factor_;
};

}  // namespace imu_batch
