#include "imu_batch/noise/likelihood.hpp"

#include "imu_batch/solver/projection.hpp"

namespace imu_batch {
namespace {

using Information = Matrix<kNoiseLevels, kNoiseLevels>;
using Kind = LinearFactor::Kind;

/// For each state, the derivative of the drift's covariance by its log time, applied to the pull that the
/// priors exert on the drift. Two recursions do it, as the covariance is exp(-|t - u| / time).
std::vector<Vector6> drift_by_time(const Graph& graph, const Values& values) {
  const std::size_t count = graph.stamps.size();
  std::vector<Vector6> result(count, Vector6::Zero());
  if (!graph.drift) return result;
  std::vector<Vector6> pull(count, Vector6::Zero());
  const std::vector<Vector6> residuals = whitened_priors(graph, values);
  for (std::size_t k = 0; k < residuals.size(); ++k) {
    const PriorTerm& prior = graph.priors[k];
    const Vector6 weighted = graph.loss.at(residuals[k].squaredNorm()).weight * residuals[k];
    part3(pull[prior.state], kRotation) += prior.rotation_whitening.transpose() * part3(weighted, kRotation);
    part3(pull[prior.state], kPosition) += prior.position_whitening.transpose() * part3(weighted, kPosition);
  }
  for (const bool forward : {true, false}) {
    Eigen::Array<double, 6, 1> plain = Vector6::Zero();
    Eigen::Array<double, 6, 1> by_time = Vector6::Zero();
    for (std::size_t n = 1; n < count; ++n) {
      const std::size_t from = forward ? n - 1 : count - n;
      const std::size_t to = forward ? n : count - n - 1;
      const Eigen::Array<double, 6, 1> lag =
          to_seconds(std::abs(graph.stamps[to] - graph.stamps[from])) / graph.drift->time.array();
      plain = (-lag).exp() * (plain + pull[from].array());
      by_time = (-lag).exp() * by_time + lag * plain;
      result[to] += (graph.drift->sigma.array().square() * by_time).matrix();
    }
  }
  return result;
}

class Scorer {
 public:
  explicit Scorer(Problem& problem)
      : problem_(problem),
        graph_(problem.graph()),
        chain_(problem.chain()),
        linearizer_(graph_, problem.values()),
        drift_by_time_(drift_by_time(graph_, problem.values())) {}

  /// y^T (I - J H^-1 J^T) y / 2, where each column of y is M r for one level.
  [[nodiscard]] Information information() const {
    const int globals = chain_.globals();
    BlockArray pulled;
    pulled.resize(chain_.states(), chain_.size(), kNoiseLevels);
    std::vector<Eigen::MatrixXd> sums(chunk_count(chain_.states(), kStatesPerChunk));
    for_each_chunk(chain_.states(), kStatesPerChunk, [&](Chunk chunk) {
      Scratch y_room;
      Scratch sum_room;
      const Block sum = sum_room.as(kNoiseLevels + 1 + globals, kNoiseLevels);
      for (std::size_t i = chunk.begin; i < chunk.end; ++i) clear(pulled[i]);
      linearizer_.visit(chunk, [&](const LinearFactor& factor) {
        if (factor.kind != Kind::link && factor.kind != Kind::prior) return;
        const Block y = y_room.as(factor.by_state.rows, kNoiseLevels);
        clear(y);
        factor.kind == Kind::link ? link_directions(factor, y) : prior_directions(factor, y);
        if (factor.by_next.rows > 0 && factor.state + 1 < chunk.end) {
          multiply(factor.rows_of(pulled[factor.state + 1]), Mode::add, factor.by_next.transposed(), y);
        }
        if (factor.state < chunk.begin) return;
        multiply(factor.rows_of(pulled[factor.state]), Mode::add, factor.by_state.transposed(), y);
        multiply(sum.part(0, 0, kNoiseLevels, kNoiseLevels), Mode::add, y.transposed(), y);
        multiply(sum.part(kNoiseLevels, 0, 1 + globals, kNoiseLevels), Mode::add, factor.border.transposed(),
                 y);
      });
      sums[chunk.index] = as_matrix(sum);
    });
    for (std::size_t i = 1; i < sums.size(); ++i) sums[0] += sums[i];
    return (sums[0].topRows<kNoiseLevels>() - chain_.inverse_form(pulled, sums[0].bottomRows(globals))) / 2;
  }

  /// Needs the inverted chain.
  [[nodiscard]] NoiseLevels gradient() const {
    std::vector<NoiseLevels> sums(chunk_count(chain_.states(), kStatesPerChunk), NoiseLevels::Zero());
    for_each_chunk(chain_.states(), kStatesPerChunk, [&](Chunk chunk) {
      Scratch room;
      linearizer_.visit(chunk, [&](const LinearFactor& factor) {
        if (factor.state < chunk.begin || factor.kind == Kind::anchor) return;
        if (factor.kind == Kind::drift) {
          add_drift(factor.index, sums[chunk.index]);
          return;
        }
        const Block excess = room.as(factor.by_state.rows, factor.by_state.rows);
        project_covariance(factor, chain_, excess);
        factor.kind == Kind::link ? add_link(factor, excess, sums[chunk.index])
                                  : add_prior(factor, excess, sums[chunk.index]);
      });
    });
    for (std::size_t i = 1; i < sums.size(); ++i) sums[0] += sums[i];
    return sums[0];
  }

 private:
  [[nodiscard]] double variance(int level) const { return square(problem_.noise().levels(level)); }

  void link_directions(const LinearFactor& factor, const Block& y) const {
    const Block whitening = graph_.link_whitening[factor.index];
    RowMatrix<5, 16> rows;
    const Block pull = Block::over(&rows(4, 0), 1, kStateSize);
    multiply(pull, Mode::assign, factor.border.part(0, 0, kStateSize, 1).transposed(), whitening);
    RowMatrix<kStateSize, kernels::kLanes> columns = RowMatrix<kStateSize, kernels::kLanes>::Zero();
    for (int level = 0; level < 4; ++level) {
      multiply(Block::over(&rows(level, 0), 1, kStateSize), Mode::assign, pull,
               problem_.link_part(factor.index, level));
      columns.col(level) = 2 * variance(level) * rows.row(level).head<kStateSize>();
    }
    multiply(y.part(0, 0, kStateSize, 4), Mode::assign, whitening,
             Block::over(columns.data(), kStateSize, 4));
  }

  /// The drift adds to a prior's residual, so its levels can be scored on the priors' rows too.
  void prior_directions(const LinearFactor& factor, const Block& y) const {
    const PriorTerm& prior = graph_.priors[factor.index];
    auto columns = as_matrix<6, kNoiseLevels>(y);
    for (const PriorPart& part : kPriorParts) {
      const Matrix3 whitening =
          std::sqrt(factor.weight) *
          (part.rows == kRotation ? prior.rotation_whitening : prior.position_whitening);
      columns.block<3, 1>(part.rows, part.white) = 2 * as_matrix(factor.border).block<3, 1>(part.rows, 0);
      columns.block<3, 1>(part.rows, part.drift) =
          -2 * whitening * part3(problem_.values().drifts[prior.state], part.rows);
      columns.block<3, 1>(part.rows, part.time) = whitening * part3(drift_by_time_[prior.state], part.rows);
    }
  }

  void add_link(const LinearFactor& factor, const Block& excess, NoiseLevels& sum) const {
    const Vector15 residual = as_matrix(factor.border).col(0);
    as_matrix<kStateSize, kStateSize>(excess) +=
        residual.lazyProduct(residual.transpose()) - Matrix15::Identity();
    const Block whitening = graph_.link_whitening[factor.index];
    RowMatrix<kStateSize, 16> half;
    RowMatrix<kStateSize, 16> unwhitened;
    multiply(Block::over(half.data(), kStateSize, kStateSize), Mode::assign, excess, whitening);
    multiply(Block::over(unwhitened.data(), kStateSize, kStateSize), Mode::assign, whitening.transposed(),
             Block::over(half.data(), kStateSize, kStateSize));
    for (int level = 0; level < 4; ++level) {
      sum(level) +=
          variance(level) *
          Eigen::VectorXd::Map(unwhitened.data(), unwhitened.size())
              .dot(Eigen::VectorXd::Map(problem_.link_part(factor.index, level).data, unwhitened.size()));
    }
  }

  static void add_prior(const LinearFactor& factor, const Block& projected, NoiseLevels& sum) {
    for (const PriorPart& part : kPriorParts) {
      for (int row = part.rows; row < part.rows + 3; ++row) {
        sum(part.white) += square(factor.border(row, 0)) + factor.weight * (projected(row, row) - 1);
      }
    }
  }

  /// The time enters the residual as well as its variance, so this works with the drifts' own moments.
  void add_drift(std::size_t i, NoiseLevels& sum) const {
    const DriftStep step = drift_step(graph_, i);
    const std::size_t before = i > 0 ? i - 1 : 0;
    const std::vector<Vector6>& drifts = problem_.values().drifts;
    for (int row = 0; row < 6; ++row) {
      const PriorPart& part = kPriorParts.at(row / 3);
      const int entry = kStateSize + row;
      const double now = square(drifts[i](row)) + chain_.diagonal(i)(entry, entry);
      const double earlier = square(drifts[before](row)) + chain_.diagonal(before)(entry, entry);
      const double both = drifts[i](row) * drifts[before](row) + chain_.coupling(before)(entry, entry);
      const double kept = step.kept(row);
      const double information = square(step.weight(row));
      const double excess = information * (now - 2 * kept * both + kept * kept * earlier) - 1;
      const double kept_by_time =
          kept * to_seconds(graph_.stamps[i] - graph_.stamps[before]) / graph_.drift->time(row);
      sum(part.drift) += excess;
      sum(part.time) +=
          kept_by_time * (information * (both - kept * earlier) - excess * kept / (1 - kept * kept));
    }
  }

  const Problem& problem_;
  const Graph& graph_;
  const Chain& chain_;
  Linearizer linearizer_;
  std::vector<Vector6> drift_by_time_;
};

}  // namespace

NoiseScore score_noise(Problem& problem) {
  const Scorer scorer(problem);
  const Information information = scorer.information();
  problem.chain().invert();
  return {scorer.gradient(), information};
}

}  // namespace imu_batch
