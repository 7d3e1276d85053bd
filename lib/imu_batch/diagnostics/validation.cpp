#include "imu_batch/diagnostics/validation.hpp"

#include "imu_batch/solver/marginals.hpp"
#include "imu_batch/solver/normal_equations.hpp"
#include "imu_batch/solver/optimize.hpp"

namespace imu_batch {
namespace {

struct ValidationThresholds {
  /// A block is as long as a usual dropout of a pose sensor, and has at least this many priors.
  Stamp usual_block = 2 * kSecond;
  Stamp fewest_priors = 2;
  /// One block in so many is withheld, so that the priors between them leave the blocks independent.
  Stamp period = 5;
};
constexpr ValidationThresholds kValidation;

/// The priors' factors without some of them.
class Withholding final : public FactorSet {
 public:
  Withholding(const FactorSet& all, const std::vector<int>& block_of) : all_(all), block_of_(block_of) {}

  void linearize(const FactorGraph& graph, const Variables& values, const Chunk& states,
                 const FactorSink& use) const override {
    all_.linearize(graph, values, states, [&](const JacobianFactor& factor) {
      if (block_of_[factor.index] < 0) use(factor);
    });
  }

  void bend_step(const FactorGraph& graph, const Variables& from, Variables& to) const override {
    all_.bend_step(graph, from, to);
  }

 private:
  const FactorSet& all_;
  const std::vector<int>& block_of_;
};

class Validator {
 public:
  Validator(const JointModel& model, std::size_t source)
      : model_(model), source_(source), factors_(model.poses(source).factors()), priors_(factors_.priors) {
    for (const Vector6& residual : factors_.whitened_residuals(model.graph(), model.values()))
      is_sound_.push_back(factors_.loss.at(residual.squaredNorm()).weight >= PriorFit::kRejectedWeight);
    choose_blocks();
  }

  std::optional<Validation> run() && {
    const std::optional<Covariance> covariance = blocks_.empty() ? std::nullopt : predict();
    if (!covariance) return std::nullopt;
    std::vector<Sums> sums(blocks_.size());
    for_each_chunk(blocks_.size(), 1,
                   [&](Chunk one) { sums[one.index] = score(blocks_[one.index], *covariance); });
    Sums all = Sums::Zero();
    std::vector<double> nees;
    for (const Sums& block : sums) {
      all += block;
      nees.push_back(block(kNees) / block(kCount));
    }
    const auto& worst = blocks_[std::max_element(nees.begin(), nees.end()) - nees.begin()];
    result_.worst = {model_.poses(source_).placed(priors_[worst.before].stamp),
                     model_.poses(source_).placed(priors_[worst.after].stamp)};
    result_.usual_nees = median(std::move(nees));
    result_.blocks = blocks_.size();
    result_.priors = static_cast<std::size_t>(all(kCount));
    all /= all(kCount);
    result_.position_rms = std::sqrt(all(kPositionSquares));
    result_.vertical_rms = std::sqrt(all(kVerticalSquares));
    result_.horizontal_rms = std::sqrt(std::max(all(kPositionSquares) - all(kVerticalSquares), 0.0));
    const auto withheld =
        std::count_if(block_of_.begin(), block_of_.end(), [](int block) { return block >= 0; });
    result_.rejected_share = static_cast<double>(rejected_) / static_cast<double>(withheld);
    result_.rotation_rms = std::sqrt(all(kRotationSquares));
    result_.interpolation_rms = std::sqrt(all(kInterpolationSquares));
    result_.position_nees = all(kNees);
    return result_;
  }

 private:
  /// The sound priors to either side of a block that has sound ones.
  struct Bracket {
    std::size_t before;
    std::size_t after;
  };

  enum Sum {
    kCount,
    kPositionSquares,
    kVerticalSquares,
    kRotationSquares,
    kInterpolationSquares,
    kNees,
    kSums
  };
  using Sums = Vector<kSums>;

  void choose_blocks() {
    const Stamp step = typical_step(priors_);
    const double asked = model_.options().validation_block;
    result_.block =
        asked > 0 ? from_seconds(asked) : std::max(kValidation.usual_block, kValidation.fewest_priors * step);
    result_.period = kValidation.period * result_.block;
    // Regular priors then lie well within a block or well outside.
    result_.first = priors_.front().stamp + (result_.period - result_.block) / 2 + step / 2;
    block_of_.assign(priors_.size(), -1);
    for (std::size_t k = 0; k < priors_.size(); ++k) {
      const Stamp since = priors_[k].stamp - result_.first;
      const bool is_withheld = since >= 0 && since % result_.period < result_.block;
      const bool is_last =
          priors_[k].stamp - since % result_.period + 2 * result_.block > priors_.back().stamp;
      if (is_withheld && !is_last) block_of_[k] = static_cast<int>(since / result_.period);
    }
    for (const PoseFactors::Group& group : factors_.groups)
      std::fill_n(&block_of_[group.first], group.size, int{block_of_[group.middle()]});
    std::optional<std::size_t> before;
    bool has_sound_one = false;
    for (std::size_t k = 0; k < priors_.size(); ++k) {
      rejected_ += !is_sound_[k] && block_of_[k] >= 0 ? 1 : 0;
      if (!is_sound_[k]) continue;
      if (block_of_[k] < 0 && before && has_sound_one) blocks_.push_back({*before, k});
      has_sound_one = block_of_[k] >= 0;
      if (!has_sound_one) before = k;
    }
  }

  /// Takes one linear step from the optimum without the withheld rows, and returns the covariance without
  /// them.
  std::optional<Covariance> predict() {
    const Withholding kept(factors_, block_of_);
    FactorGraph graph = model_.graph();
    std::replace(graph.factor_sets.begin(), graph.factor_sets.end(), static_cast<const FactorSet*>(&factors_),
                 static_cast<const FactorSet*>(&kept));
    std::optional<Factorization> factorization = factorize(graph, model_.values(), model_.pool());
    if (!factorization) return std::nullopt;
    take_step(graph, model_.values(), factorization->step(), predicted_);
    return std::move(*factorization).invert();
  }

  [[nodiscard]] Sums score(const Bracket& block, const Covariance& without) const {
    const FactorGraph& graph = model_.graph();
    const Calibration calibration = model_.calibration_variable(source_).at(graph.registry, predicted_).value;
    const PriorClock clock = model_.clock_variable(source_).at(graph.registry, predicted_);
    const PriorTerm& before = priors_[block.before];
    const PriorTerm& after = priors_[block.after];
    const Vector3 up = up_of(model_.gravity());
    Sums sums = Sums::Zero();
    Workspace memory;
    const Block spread = memory.as(6, 6);
    factors_.linearize_each(
        graph, predicted_, {0, before.state, after.state + 1}, [&](const JacobianFactor& factor) {
          if (factor.index <= block.before || factor.index >= block.after || !is_sound_[factor.index]) return;
          const PriorTerm& prior = priors_[factor.index];
          const Vector6 error =
              factors_.error(graph, predicted_, prior, at_prior(calibration, clock, prior.stamp));
          const double share =
              to_seconds(prior.stamp - before.stamp) / to_seconds(after.stamp - before.stamp);
          const Vector3 line = (1 - share) * before.measured.position + share * after.measured.position;
          // The loss has scaled the residual and the Jacobians alike.
          project_covariance(factor, without, spread);
          const Matrix3 covariance =
              as_matrix<6, 6>(spread).bottomRightCorner<3, 3>() / factor.weight + Matrix3::Identity();
          const Vector3 residual = as_matrix(factor.border).col(0).tail<3>() / std::sqrt(factor.weight);
          sums(kCount) += 1;
          sums(kPositionSquares) += square(calibration.scale) * part3(error, kPosition).squaredNorm();
          const Quaternion world_R_frame = factors_.frame_at(graph, predicted_, prior).rotation;
          sums(kVerticalSquares) +=
              square(calibration.scale * up.dot(world_R_frame * part3(error, kPosition)));
          sums(kRotationSquares) += factors_.has_attitude ? part3(error, kRotation).squaredNorm() : 0;
          sums(kInterpolationSquares) +=
              square(calibration.scale) * (line - prior.measured.position).squaredNorm();
          sums(kNees) += residual.dot(covariance.inverse() * residual) / 3;
        });
    return sums;
  }

  const JointModel& model_;
  std::size_t source_;
  const PoseFactors& factors_;
  const std::vector<PriorTerm>& priors_;
  std::vector<bool> is_sound_;  ///< Not rejected by the whole solution.
  std::vector<int> block_of_;   ///< Negative for a prior that is kept.
  std::size_t rejected_ = 0;    ///< Of the withheld priors.
  std::vector<Bracket> blocks_;
  Variables predicted_;
  Validation result_;
};

}  // namespace

std::optional<Validation> withhold_blocks(const JointModel& model, std::size_t source) {
  return Validator(model, source).run();
}

}  // namespace imu_batch
