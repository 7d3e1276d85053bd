#include "imu_batch/diagnostics/withheld_blocks.hpp"

#include <Eigen/Cholesky>
#include "imu_batch/solver/marginals.hpp"
#include "imu_batch/solver/normal_equations.hpp"
#include "imu_batch/support/statistics.hpp"

namespace imu_batch {
namespace {

struct ValidationThresholds {
  /// A block is as long as a usual dropout of a pose sensor, and has at least this many rows.
  Stamp usual_block = 2 * kSecond;
  Stamp fewest_rows = 2;
  /// One block in so many is withheld, so that the rows between them leave the blocks independent.
  Stamp period = 5;
};
constexpr ValidationThresholds kValidation;

/// The rows' factors without some of them.
class Withholding final : public FactorSet {
 public:
  Withholding(const FactorSet& all, const std::vector<int>& block_of) : all_(all), block_of_(block_of) {}

  void linearize(const FactorGraph& graph, const Variables& values, const Chunk& states,
                 const FactorSink& use) const override {
    FactorBuilder empty(graph.registry, {1, {0, 6}, true});
    all_.linearize(graph, values, states, [&](const JacobianFactor& factor) {
      if (block_of_[factor.index] < 0) return use(factor);
      if (!factor.loop_end) return;
      // An empty factor in its place makes the solver give the covariance of the loop's two ends.
      empty.factor().loop_end = factor.loop_end;
      use(empty.finish(factor.index, factor.state));
    });
  }

  [[nodiscard]] bool closes_loops() const override { return all_.closes_loops(); }

  void bend_step(const FactorGraph& graph, const Variables& from, Variables& to) const override {
    all_.bend_step(graph, from, to);
  }

 private:
  const FactorSet& all_;
  const std::vector<int>& block_of_;
};

}  // namespace

WithheldBlocks::WithheldBlocks(std::vector<Stamp> stamps, std::vector<bool> is_sound, Stamp origin,
                               Stamp usual_step, double asked)
    : stamps_(std::move(stamps)), is_sound_(std::move(is_sound)), block_of_(stamps_.size(), -1) {
  layout_.block = asked > 0 ? from_seconds(asked)
                            : std::max(kValidation.usual_block, kValidation.fewest_rows * usual_step);
  layout_.period = kValidation.period * layout_.block;
  // Regular rows then lie well within a block or well outside.
  layout_.first = origin + (layout_.period - layout_.block) / 2 + usual_step / 2;
  // Like the last block, the first one needs a block's length of rows outside it.
  if (const Stamp early = stamps_.front() + layout_.block - layout_.first; early > 0)
    layout_.first += (early + layout_.period - 1) / layout_.period * layout_.period;
  for (std::size_t k = 0; k < stamps_.size(); ++k) {
    const Stamp since = stamps_[k] - layout_.first;
    const bool is_withheld = since >= 0 && since % layout_.period < layout_.block;
    const bool is_last = stamps_[k] - since % layout_.period + 2 * layout_.block > stamps_.back();
    if (!is_withheld || is_last) continue;
    block_of_[k] = static_cast<int>(since / layout_.period);
    in_blocks_.push_back(k);
  }
}

void WithheldBlocks::join(std::size_t first, std::size_t size, std::size_t middle) {
  std::fill_n(&block_of_[first], size, int{block_of_[middle]});
}

std::vector<WithheldBlocks::Bracket> WithheldBlocks::brackets() const {
  std::vector<Bracket> blocks;
  std::optional<std::size_t> before;
  bool has_sound_one = false;
  for (std::size_t k = 0; k < stamps_.size(); ++k) {
    if (!is_sound_[k]) continue;
    if (block_of_[k] < 0 && before && has_sound_one) blocks.push_back({*before, k});
    has_sound_one = block_of_[k] >= 0;
    if (!has_sound_one) before = k;
  }
  return blocks;
}

std::optional<WithheldBlocks::Prediction> WithheldBlocks::predict(const JointModel& model,
                                                                  const FactorSet& factors) const {
  const Withholding kept(factors, block_of_);
  FactorGraph graph = model.graph();
  std::replace(graph.factor_sets.begin(), graph.factor_sets.end(), &factors,
               static_cast<const FactorSet*>(&kept));
  std::optional<Factorization> factorization = factorize(graph, model.values(), model.pool());
  if (!factorization) return std::nullopt;
  Variables values;
  take_step(graph, model.values(), factorization->step(), values);
  return Prediction{std::move(values), std::move(*factorization).invert()};
}

std::optional<Validation> WithheldBlocks::validate(
    const JointModel& model, const FactorSet& factors,
    const std::function<Sums(const Prediction&, const Bracket&)>& score, const RowErrors& errors_of) const {
  const std::vector<Bracket> blocks = brackets();
  const std::optional<Prediction> prediction = blocks.empty() ? std::nullopt : predict(model, factors);
  if (!prediction) return std::nullopt;
  std::vector<Sums> sums(blocks.size());
  for_each_chunk(blocks.size(), 1,
                 [&](Chunk one) { sums[one.index] = score(*prediction, blocks[one.index]); });
  const auto total = [&sums](double Sums::*member) {
    double sum = 0;
    for (const Sums& block : sums) sum += block.*member;
    return sum;
  };
  const auto rms = [&](double Sums::*member) { return std::sqrt(total(member) / total(&Sums::count)); };
  std::vector<double> nees;
  nees.reserve(sums.size());
  for (const Sums& block : sums) nees.push_back(block.nees / block.count);
  const Bracket& worst = blocks[std::max_element(nees.begin(), nees.end()) - nees.begin()];
  Vector<2> withheld = Vector<2>::Zero();  // The sound rows, and the rejected ones.
  for (std::size_t k = 0; k < stamps_.size(); ++k)
    withheld(is_sound_[k] ? 0 : 1) += block_of_[k] >= 0 ? 1 : 0;

  Validation result = layout_;
  result.blocks = blocks.size();
  result.priors = static_cast<std::size_t>(total(&Sums::count));
  result.position_rms = rms(&Sums::squares);
  result.vertical_rms = rms(&Sums::vertical_squares);
  result.horizontal_rms = std::sqrt(std::max(square(result.position_rms) - square(result.vertical_rms), 0.0));
  result.rotation_rms = rms(&Sums::rotation_squares);
  result.interpolation_rms = rms(&Sums::interpolation_squares);
  result.position_nees = total(&Sums::nees) / total(&Sums::count);
  result.usual_nees = median(std::move(nees));
  result.worst = {stamps_[worst.before], stamps_[worst.after]};
  result.rejected_share = withheld(1) / withheld.sum();
  const std::vector<double> errors = errors_of(*prediction, in_blocks_);
  result.all_rows = errors.size();
  for (const double error : errors) {
    result.all_rows_mean += error / static_cast<double>(errors.size());
    result.all_rows_rms += square(error) / static_cast<double>(errors.size());
  }
  result.all_rows_rms = std::sqrt(result.all_rows_rms);
  return result;
}

double withheld_nees(const JacobianFactor& factor, const Covariance& covariance, int rows) {
  thread_local Workspace memory;
  const Block spread = memory.as(factor.rows(), factor.rows());
  project_covariance(factor, covariance, spread);
  // The loss has scaled the residual and the Jacobians alike.
  Eigen::MatrixXd expected = as_matrix(spread).bottomRightCorner(rows, rows);
  expected.diagonal().array() += factor.weight;
  const Eigen::VectorXd residual = as_matrix(factor.border).col(0).tail(rows);
  return residual.dot(expected.llt().solve(residual)) / rows;
}

}  // namespace imu_batch
