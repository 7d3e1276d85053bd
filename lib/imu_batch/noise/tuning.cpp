#include "imu_batch/noise/tuning.hpp"

#include <utility>

#include "imu_batch/noise/heavy_tails.hpp"
#include "imu_batch/noise/likelihood.hpp"
#include "imu_batch/sensors/spikes.hpp"

namespace imu_batch {
namespace {

/// Steps and radii are in natural logarithms of a level. A gain is twice the rise in log-likelihood that a
/// Newton step promises, which is a squared distance from the optimum in standard errors.
struct TuningThresholds {
  /// The solver's tolerance, per state, and its iterations: the next noise step moves the optimum anyway.
  /// The first solve starts from rough values, and gets more.
  double solver_tolerance = 1e-3;
  int first_solver_iterations = 20;
  int solver_iterations = 5;
  int solver_rounds = 3;
  /// With attitudes, the last step of a solve is only looked ahead to. It may be this long, in the solver's
  /// terms, and turn a state by this many rad, whose square is far below any link's noise.
  double linear_step = 10;
  double linear_turn = 0.02;

  /// The longest step: a factor of 3.3, over which the curvature still roughly holds.
  double largest_radius = 1.2;
  /// The likelihood is flatter in a correlation time, which may at most double.
  double largest_time_radius = 0.7;
  /// After a step that reverses, the radius is this share of the longer of the two, which damps a swing.
  double radius_after_reversal = 0.7;
  /// But never less than 5%, so that a level does not freeze. Otherwise it doubles.
  double smallest_radius = 0.05;
  /// A step within this multiple of its radius counts as inside it.
  double radius_slack = 1.01;
  /// Stiffening one level may push another out of its radius. This many rounds for each bound that.
  int stiffening_rounds = 3;
  /// The least share of the information that is expected at the optimum, which bounds a long step's length.
  double least_information_ratio = 0.1;

  /// A level is under the upper sigma of its prior once it is this far above the centre: by a third.
  double above_centre = 0.3;
  /// The levels that settle first have come near once their steps are below this: a factor of 2.2.
  double near_step = 0.8;

  /// Tuning ends within about one standard error of the optimum, or when no level moves by 2%.
  double settled_gain = 1.5;
  double settled_step = 0.02;
  /// From within three standard errors, the gain that a step will leave can be foreseen.
  double foreseeable_gain = 9;

  /// An optional sigma stays if its variance is this many standard errors from zero: the usual 99.7%.
  double significant_errors = 3;
  /// Or if it is growing, and the optimum is still more than two standard errors away.
  double unsettled_gain = 4;
  /// Or if the optimum is ten away, where neither its standard error nor its direction means anything.
  double remote_gain = 100;

  /// A follower gets its own level if that would part from its leader's by as many standard errors, and by
  /// this much: a third.
  double least_parting = 0.3;
  /// The centre of a prior is at least this level, so that its logarithm is finite.
  double least_centre = 1e-3;
  /// The priors' noise starts at no less than this level, because the alignment's scatter is rough.
  double least_starting_level = 0.03;
  /// That of poses includes their lever arm's swing, and a start that wide would take in outliers. So it
  /// counts as at most this many times their own roughness at this spacing.
  double most_scatter = 2;
  Stamp roughness_spacing = 100 * kMillisecond;
  /// A correlation time starts at this share of the given one, since it comes down less readily than it
  /// rises.
  double starting_time_share = 0.5;
};
constexpr TuningThresholds kTuning;

using Role = NoiseParameter::Role;
using Flags = Eigen::Array<bool, Eigen::Dynamic, 1>;

bool has_only_poses(const JointModel& model) {
  for (std::size_t k = 0; k < model.sources(); ++k) {
    if (!model.poses(k).track().has_attitude) return false;
  }
  return true;
}

/// Newton's method on the logarithms of the levels, with the average information as curvature, and a trust
/// radius for each level.
class Tuner {
 public:
  explicit Tuner(JointModel& model)
      : model_(model),
        is_nearly_linear_(has_only_poses(model)),
        parameters_(model.registry().noise),
        count_(static_cast<int>(parameters_.size())),
        free_(count_),
        centre_(count_),
        prior_weight_(Eigen::VectorXd::Ones(count_)),
        trust_radius_(Eigen::VectorXd::Constant(count_, kTuning.largest_radius)),
        last_step_(Eigen::VectorXd::Zero(count_)) {
    for (int i = 0; i < count_; ++i) {
      const NoiseParameter& parameter = parameters_[i];
      free_(i) = parameter.tuned && parameter.level > 0 && !parameter.follows;
      // Nobody states an optional sigma's size, so its prior is around its start.
      const double centre =
          parameter.role == Role::optional_sigma ? parameter.level : parameter.expected_level;
      centre_(i) = std::log(std::max(centre, kTuning.least_centre));
    }
    for (int i = 0; i < count_; ++i) {
      if (const NoiseId time = parameters_[i].correlation_time) free_(time.index) &= free_(i);
    }
  }

  /// One iteration. True once the next step would not matter.
  bool improve(bool first, const std::function<bool()>& review) {
    const std::unique_ptr<Lookahead> ahead = solve(first);
    const LikelihoodScore apart = ahead ? score_likelihood(ahead->graph(), ahead->values(), model_.chain())
                                        : score_likelihood(model_.graph(), model_.values(), model_.chain());
    if (ahead) model_.move_to(ahead->values());
    if (!first && leading_levels_are_near()) release_followers(apart);
    LikelihoodScore score = with_followers_joined(apart, parameters_);

    const Eigen::MatrixXd curvature = curvature_for_long_steps(score);
    add_prior(score.gradient);
    // A slow correlated error can stand in for other noise, and the likelihood is too flat there to find the
    // way back. So the correlation times wait.
    const bool times_may_move = !first && leading_levels_are_near();
    const Eigen::VectorXd step =
        bounded_step(score.gradient, curvature, movable(score.gradient, times_may_move));
    const double gain = step.dot(score.gradient);

    const bool dropped = drop_insignificant(score.information, step, gain);
    if (!dropped) take(step);
    for (NoiseParameter& parameter : parameters_) {
      if (parameter.follows) parameter.level = parameters_[parameter.follows.index].level;
    }
    const bool times_are_waiting = !times_may_move && has_free_time();
    // Near the optimum, each step leaves about the same share of the gain, unless widened links change too.
    const bool is_quadratic = is_nearly_linear_ && model_.imu().widened().empty();
    const double earlier_gain = std::exchange(last_gain_, dropped || !times_may_move ? 0 : gain);
    const bool is_foreseeable =
        is_quadratic && gain < std::min(earlier_gain, kTuning.foreseeable_gain) && !has_doubtful_sigma_;
    const double gain_left = is_foreseeable ? gain * gain / earlier_gain : gain;
    const bool step_is_small =
        gain_left < kTuning.settled_gain || last_step_.cwiseAbs().maxCoeff() < kTuning.settled_step;
    const bool has_settled = !dropped && !times_are_waiting && step_is_small;

    // Single links are judged once the levels are near, while that finds something, and at the end.
    if (widening_rounds_ < kMaxWideningRounds && (has_settled || (is_widening_ && times_may_move))) {
      is_widening_ = widen_disagreeing_links(model_, ahead.get());
      ++widening_rounds_;
    }
    const bool was_changed = review && (has_settled || times_may_move) && review();
    model_.reweigh();
    return has_settled && !was_changed && (!is_widening_ || widening_rounds_ == kMaxWideningRounds);
  }

  [[nodiscard]] bool is_widening() const { return is_widening_; }

 private:
  /// States that stay where the last levels put them argue for those levels, the more so the more states
  /// there are, and the levels would swing. So there is always a step: the one that is returned, if any.
  std::unique_ptr<Lookahead> solve(bool first) {
    SolverOptions loose = model_.options().solver;
    loose.max_iterations = first ? kTuning.first_solver_iterations : kTuning.solver_iterations;
    const int rounds = first ? JointModel::kMostRounds : kTuning.solver_rounds;
    if (is_nearly_linear_) {
      if (!first) model_.catch_up();
      loose.tolerance = kTuning.linear_step;
      model_.solve(loose, rounds);
      auto ahead = std::make_unique<Lookahead>(model_.graph(), model_.values(), model_.chain());
      if (ahead->largest_turn() < kTuning.linear_turn) return ahead;
    }
    loose.tolerance = kTuning.solver_tolerance;
    loose.min_iterations = 1;
    model_.solve(loose, rounds);
    return nullptr;
  }

  [[nodiscard]] bool is_time(int i) const { return parameters_[i].role == Role::correlation_time; }

  [[nodiscard]] bool has_free_time() const {
    for (int i = 0; i < count_; ++i) {
      if (free_(i) && is_time(i)) return true;
    }
    return false;
  }

  [[nodiscard]] bool leading_levels_are_near() const {
    for (int i = 0; i < count_; ++i) {
      if (parameters_[i].settles_first && !(std::abs(last_step_(i)) < kTuning.near_step)) return false;
    }
    return true;
  }

  /// Adds the prior's part to the gradient, and sets its curvature.
  void add_prior(Eigen::VectorXd& gradient) {
    for (int i = 0; i < count_; ++i) {
      const NoiseParameter& parameter = parameters_[i];
      const double from_centre = free_(i) ? std::log(parameter.level) - centre_(i) : 0;
      prior_weight_(i) = 1 / square(from_centre > kTuning.above_centre ? parameter.log_sigma_above
                                                                       : parameter.log_sigma_below);
      gradient(i) -= prior_weight_(i) * from_centre;
    }
  }

  [[nodiscard]] Flags movable(const Eigen::VectorXd& gradient, bool times_may_move) const {
    Flags result = free_;
    for (int i = 0; i < count_; ++i) {
      const NoiseParameter& parameter = parameters_[i];
      const bool presses_on_bound = (parameter.level <= parameter.lowest_level && gradient(i) < 0) ||
                                    (parameter.level >= parameter.highest_level && gradient(i) > 0);
      if (presses_on_bound || (is_time(i) && !times_may_move)) result(i) = false;
    }
    return result;
  }

  /// The likelihood of a variance is far from a parabola in its logarithm. For a lone one, the curvature
  /// with which a Newton step lands on the optimum is the logarithmic mean of the information here and there:
  /// equation (17) of docs/method.md.
  [[nodiscard]] Eigen::MatrixXd curvature_for_long_steps(const LikelihoodScore& score) const {
    Eigen::MatrixXd curvature = score.information;
    for (int i = 0; i < count_; ++i) {
      const double here = std::max(curvature(i, i), 1e-9);
      const double ratio = std::max(1 - 2 * score.gradient(i) / here, kTuning.least_information_ratio);
      const double factor = std::abs(ratio - 1) < 1e-6 ? 1 : (ratio - 1) / std::log(ratio);
      if (factor > 1) {
        curvature(i, i) = factor * here;
      } else if (!is_time(i)) {
        curvature.row(i) *= std::sqrt(factor);
        curvature.col(i) *= std::sqrt(factor);
      }
    }
    return curvature;
  }

  /// A level whose step would leave its radius is stiffened, so that the others do not count on that step.
  [[nodiscard]] Eigen::VectorXd bounded_step(const Eigen::VectorXd& gradient, Eigen::MatrixXd curvature,
                                             const Flags& moving) const {
    Eigen::VectorXd radius = trust_radius_;
    for (int i = 0; i < count_; ++i) {
      if (is_time(i)) radius(i) = std::min(radius(i), kTuning.largest_time_radius);
    }
    for (int round = 0;; ++round) {
      const Eigen::MatrixXd inverse = inverse_curvature(curvature, moving);
      const Eigen::VectorXd step = inverse * gradient;
      Eigen::Index worst = 0;
      const double excess = step.cwiseAbs().cwiseQuotient(radius).maxCoeff(&worst);
      const bool inside = !(excess > kTuning.radius_slack);
      if (inside || round == kTuning.stiffening_rounds * count_)
        return step.cwiseMin(radius).cwiseMax(-radius);
      curvature(worst, worst) += (excess - 1) / inverse(worst, worst);
    }
  }

  /// With the prior's. Zero in the rows and columns that do not move.
  [[nodiscard]] Eigen::MatrixXd inverse_curvature(const Eigen::MatrixXd& likelihood,
                                                  const Flags& moving) const {
    const Eigen::VectorXd mask = moving.cast<double>();
    Eigen::MatrixXd curvature = mask.asDiagonal() * likelihood * mask.asDiagonal();
    curvature.diagonal() += prior_weight_;
    return mask.asDiagonal() * curvature.inverse() * mask.asDiagonal();
  }

  /// Gives a level of its own, for good, to each sigma that the data clearly want apart from its leader's.
  void release_followers(const LikelihoodScore& apart) {
    for (int i = 0; i < count_; ++i) {
      NoiseParameter& parameter = parameters_[i];
      const NoiseId leader = parameter.follows;
      if (!leader || is_time(i) || !free_(leader.index)) continue;
      parameter.follows = {};
      const LikelihoodScore score = with_followers_joined(apart, parameters_);
      Flags moving = free_;
      moving(i) = true;
      const Eigen::VectorXd contrast =
          Eigen::VectorXd::Unit(count_, i) - Eigen::VectorXd::Unit(count_, leader.index);
      const Eigen::VectorXd shared = inverse_curvature(score.information, moving) * contrast;
      const double parting = std::abs(shared.dot(score.gradient));
      if (parting <
          std::max(kTuning.significant_errors * std::sqrt(shared.dot(contrast)), kTuning.least_parting)) {
        parameter.follows = leader;
        continue;
      }
      release(i, leader);
      if (const NoiseId time = parameter.correlation_time)
        release(time.index, parameters_[time.index].follows);
    }
  }

  void release(int i, NoiseId leader) {
    parameters_[i].follows = {};
    free_(i) = free_(leader.index);
    centre_(i) = std::log(parameters_[i].level);
  }

  /// Sets to zero, for good, each optional sigma that the data do not ask for.
  bool drop_insignificant(const Eigen::MatrixXd& information, const Eigen::VectorXd& step, double gain) {
    bool dropped = false;
    has_doubtful_sigma_ = false;
    for (int i = 0; i < count_; ++i) {
      if (!free_(i) || parameters_[i].role != Role::optional_sigma) continue;
      const NoiseId time = parameters_[i].correlation_time;
      Flags moving = free_;
      if (time) moving(time.index) = false;
      // A variance's relative error is twice that of its sigma's logarithm.
      const double errors_from_zero = 1 / (2 * std::sqrt(inverse_curvature(information, moving)(i, i)));

      const bool is_significant = errors_from_zero > kTuning.significant_errors;
      const bool is_growing = gain > kTuning.unsettled_gain && step(i) > 0;
      const bool too_early_to_tell = gain > kTuning.remote_gain;
      has_doubtful_sigma_ = has_doubtful_sigma_ || !is_significant;
      if (is_significant || is_growing || too_early_to_tell) continue;
      parameters_[i].level = 0;
      free_(i) = false;
      if (time) {
        parameters_[time.index].level = std::exp(centre_(time.index));
        free_(time.index) = false;
      }
      dropped = true;
    }
    return dropped;
  }

  void take(const Eigen::VectorXd& step) {
    for (int i = 0; i < count_; ++i) {
      const bool reversed = step(i) * last_step_(i) < 0;
      const double longer = std::max(std::abs(last_step_(i)), std::abs(step(i)));
      trust_radius_(i) = reversed ? std::max(kTuning.radius_after_reversal * longer, kTuning.smallest_radius)
                                  : std::min(2 * trust_radius_(i), kTuning.largest_radius);
      last_step_(i) = step(i);
      NoiseParameter& parameter = parameters_[i];
      if (free_(i))
        parameter.level =
            std::clamp(parameter.level * std::exp(step(i)), parameter.lowest_level, parameter.highest_level);
    }
  }

  JointModel& model_;
  /// Positions alone leave the heading far from linear, and the likelihood far from quadratic.
  bool is_nearly_linear_;
  std::vector<NoiseParameter>& parameters_;
  int count_;
  Flags free_;
  Eigen::VectorXd centre_;
  Eigen::VectorXd prior_weight_;
  Eigen::VectorXd trust_radius_;  ///< Shrinks for a level whose steps change direction.
  Eigen::VectorXd last_step_;
  double last_gain_ = 0;  ///< Zero if its step was not for all levels.
  bool has_doubtful_sigma_ = false;
  bool is_widening_ = true;
  int widening_rounds_ = 0;
};

}  // namespace

PoseNoiseModel starting_pose_noise(PoseNoiseModel given, const EstimatorOptions& options,
                                   const Alignment& alignment, const PriorTrack& priors) {
  double position_scatter = alignment.position_scatter;
  if (priors.has_attitude && options.kind == SourceKind::absolute) {
    const double roughness =
        position_roughness(spaced(without_spikes(priors.rows), kTuning.roughness_spacing));
    if (roughness > 0) position_scatter = std::min(position_scatter, kTuning.most_scatter * roughness);
  }
  for (int half = 0; half < kPoseHalves; ++half) {
    if (!is_tuned(options, half, priors.has_attitude)) continue;
    PriorErrorModel& error = given.at(half);
    const double scatter = half == kRotationHalf ? alignment.rotation_scatter : position_scatter;
    error.white =
        scatter > 0 ? std::max(scatter / error.given_sigma.mean(), kTuning.least_starting_level) : 1;
    error.correlated = options.correlation == Correlation::automatic ? error.white : 0;
    error.time *= kTuning.starting_time_share;
  }
  return given;
}

TuningSummary maximize_likelihood(JointModel& model, const Progress& progress,
                                  const std::function<bool()>& review) {
  Tuner tuner(model);
  for (int iteration = 1;; ++iteration) {
    const bool last = iteration == kMaxTuningIterations;
    if (tuner.improve(iteration == 1, review) || last) return {iteration, !last, !tuner.is_widening()};
    // The number of iterations is not known, so the bar nears its end without reaching it.
    progress("tuning the noise", iteration / (iteration + 4.0));
  }
}

}  // namespace imu_batch
