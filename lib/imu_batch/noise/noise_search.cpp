#include "imu_batch/noise/noise_search.hpp"

#include <utility>
#include "imu_batch/choice/evidence.hpp"

namespace imu_batch {
namespace {

/// Steps and radii are in natural logarithms of a level. A gain is twice the rise in log-likelihood that a
/// Newton step promises, which is a squared distance from the optimum in standard errors.
struct TuningThresholds {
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
  /// The curvature that the last step has shown counts within these multiples of the expected one. The robust
  /// weights change the gradient too.
  double least_curvature_ratio = 0.5;
  double most_curvature_ratio = 3;

  /// A level is under the upper sigma of its prior once it is this far above the centre: by a third.
  double above_centre = 0.3;
  /// The levels that settle first have come near once their steps are below this: a factor of 2.2.
  double near_step = 0.8;

  /// Tuning ends within about one standard error of the optimum, or when no level moves by 2%.
  double settled_gain = 1.5;
  double settled_step = 0.02;

  /// An optional sigma is not dropped while it grows and the optimum is more than two standard errors away.
  double unsettled_gain = 4;
  /// Nor while the optimum is ten away, where neither its standard error nor its direction means anything. It
  /// is not kept any longer, or it would take in faults that belong to single links.
  double remote_gain = 100;

  /// A follower's level must differ from its leader's by this much to matter: a third.
  double least_parting = 0.3;
  /// The centre of a prior is at least this level, so that its logarithm is finite.
  double least_centre = 1e-3;
};
constexpr TuningThresholds kTuning;

using Role = NoiseParameter::Role;

bool is_cut_short(const Eigen::VectorXd& step) {
  return step.cwiseAbs().maxCoeff() * kTuning.radius_slack >= kTuning.largest_radius;
}

}  // namespace

NoiseSearch::NoiseSearch(Registry& registry, Decisions& decisions)
    : parameters_(registry.noise),
      covariance_(registry.noise_covariance),
      decisions_(decisions),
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
    const double centre = parameter.role == Role::optional_sigma ? parameter.level : parameter.expected_level;
    centre_(i) = std::log(std::max(centre, kTuning.least_centre));
  }
  for (int i = 0; i < count_; ++i) {
    const NoiseParameter& parameter = parameters_[i];
    const bool is_pinned = parameter.fixed_ratio || !parameter.tuned;
    if (const NoiseId time = parameter.correlation_time)
      free_(time.index) &= free_(i) || (is_pinned && parameter.level > 0);
  }
}

bool NoiseSearch::step(const LikelihoodScore& apart) {
  is_near_ = steps_++ > 0 && leading_levels_are_near();
  if (is_near_) release_followers(apart);
  LikelihoodScore score = with_followers_joined(apart, parameters_);
  Eigen::MatrixXd curvature = curvature_for_long_steps(score);
  add_prior(score.gradient);
  if (is_near_) correct_along_last_step(score.gradient, curvature);
  const Eigen::VectorXd step = bounded_step(score.gradient, curvature, movable(score.gradient));
  const double gain = step.dot(score.gradient);
  const Flags was_free = free_;
  const bool dropped = drop_unsupported(score.information, step, gain);
  if (dropped) {
    make_up_for_dropped(was_free, score, curvature);
  } else {
    take(step);
  }
  last_gradient_ = dropped ? Eigen::VectorXd() : score.gradient;
  for (NoiseParameter& parameter : parameters_) {
    if (parameter.follows)
      parameter.level = parameter.fixed_ratio.value_or(1) * parameters_[parameter.follows.index].level;
  }
  covariance_ = inverse_curvature(score.information, free_);

  const bool times_are_waiting = !is_near_ && has_free_time();
  const bool step_is_small =
      gain < kTuning.settled_gain || last_step_.cwiseAbs().maxCoeff() < kTuning.settled_step;
  // A level that the data do not determine gains little by any step, and yet must reach its prior.
  return step_is_small && !is_cut_short(step) && !dropped && !times_are_waiting;
}

bool NoiseSearch::has_free_time() const {
  for (int i = 0; i < count_; ++i) {
    if (free_(i) && is_time(i)) return true;
  }
  return false;
}

bool NoiseSearch::leading_levels_are_near() const {
  for (int i = 0; i < count_; ++i) {
    if (parameters_[i].settles_first && !(std::abs(last_step_(i)) < kTuning.near_step)) return false;
  }
  return true;
}

/// Adds the prior's part to the gradient, and sets its curvature.
void NoiseSearch::add_prior(Eigen::VectorXd& gradient) {
  for (int i = 0; i < count_; ++i) {
    const NoiseParameter& parameter = parameters_[i];
    const double from_centre = free_(i) ? std::log(parameter.level) - centre_(i) : 0;
    prior_weight_(i) = 1 / square(from_centre > kTuning.above_centre ? parameter.log_sigma_above
                                                                     : parameter.log_sigma_below);
    gradient(i) -= prior_weight_(i) * from_centre;
  }
}

NoiseSearch::Flags NoiseSearch::movable(const Eigen::VectorXd& gradient) const {
  Flags result = free_;
  for (int i = 0; i < count_; ++i) {
    const NoiseParameter& parameter = parameters_[i];
    const bool presses_on_bound = (parameter.level <= parameter.lowest_level && gradient(i) < 0) ||
                                  (parameter.level >= parameter.highest_level && gradient(i) > 0);
    // A slow correlated error can stand in for other noise, and the likelihood is too flat there to find the
    // way back. So the correlation times wait.
    if (presses_on_bound || (is_time(i) && !is_near_)) result(i) = false;
  }
  return result;
}

/// The likelihood of a variance is far from a parabola in its logarithm. For a lone one, the curvature
/// with which a Newton step lands on the optimum is the logarithmic mean of the information here and there:
/// equation (18) of docs/internals/method.md.
Eigen::MatrixXd NoiseSearch::curvature_for_long_steps(const LikelihoodScore& score) const {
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

/// The average information is only near the true curvature, so some levels would swing to and fro, and others
/// creep. The change of the gradient over the last step shows the true curvature in that direction.
void NoiseSearch::correct_along_last_step(const Eigen::VectorXd& gradient, Eigen::MatrixXd& curvature) const {
  if (last_gradient_.size() == 0) return;
  const Eigen::VectorXd expected = curvature * last_move_;
  const double expected_curvature = expected.dot(last_move_);
  if (!(expected_curvature > 0)) return;
  const double seen = (last_gradient_ - gradient - prior_weight_.cwiseProduct(last_move_)).dot(last_move_);
  const double ratio =
      std::clamp(seen / expected_curvature, kTuning.least_curvature_ratio, kTuning.most_curvature_ratio);
  curvature += (ratio - 1) / expected_curvature * expected.lazyProduct(expected.transpose());
}

/// A level whose step would leave its radius is stiffened, so that the others do not count on that step.
Eigen::VectorXd NoiseSearch::bounded_step(const Eigen::VectorXd& gradient, Eigen::MatrixXd curvature,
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
    if (inside || round == kTuning.stiffening_rounds * count_) return step.cwiseMin(radius).cwiseMax(-radius);
    curvature(worst, worst) += (excess - 1) / inverse(worst, worst);
  }
}

/// With the prior's. Zero in the rows and columns that do not move.
Eigen::MatrixXd NoiseSearch::inverse_curvature(const Eigen::MatrixXd& likelihood, const Flags& moving) const {
  const Eigen::VectorXd mask = moving.cast<double>();
  Eigen::MatrixXd curvature = mask.asDiagonal() * likelihood * mask.asDiagonal();
  curvature.diagonal() += prior_weight_;
  return mask.asDiagonal() * curvature.inverse() * mask.asDiagonal();
}

/// Gives a level of its own, for good, to each sigma that the data clearly want apart from its leader's.
void NoiseSearch::release_followers(const LikelihoodScore& apart) {
  for (int i = 0; i < count_; ++i) {
    NoiseParameter& parameter = parameters_[i];
    const NoiseId leader = parameter.follows;
    if (!leader || parameter.fixed_ratio || is_time(i) || !free_(leader.index)) continue;
    // Its correlation time parts with it.
    std::vector<int> parting{i};
    if (const NoiseId time = parameter.correlation_time) parting.push_back(time.index);
    std::vector<NoiseParameter> parted = parameters_;
    Flags moving = free_;
    Eigen::MatrixXd contrasts = Eigen::MatrixXd::Zero(count_, std::ssize(parting));
    for (Eigen::Index k = 0; k < contrasts.cols(); ++k) {
      contrasts(parting[k], k) = 1;
      contrasts(std::exchange(parted[parting[k]].follows, {}).index, k) = -1;
      moving(parting[k]) = true;
    }
    const LikelihoodScore score = with_followers_joined(apart, parted);
    const Eigen::MatrixXd shared = inverse_curvature(score.information, moving) * contrasts;
    const Eigen::VectorXd difference = shared.transpose() * score.gradient;
    const double chi_square = difference.dot((contrasts.transpose() * shared).inverse() * difference);
    const bool matters = difference.cwiseAbs().maxCoeff() >= kTuning.least_parting;
    const Decision decision =
        weigh(Alternative::vertical_sigma, parameter.source,
              matters ? log_evidence_of_any_size(chi_square, static_cast<int>(parting.size())) : 0);
    // A sigma that is optional too is recorded by whether it stays at all.
    if (parameter.role == Role::sigma) record(decision, decisions_);
    for (const int index : decision.taken ? parting : std::vector<int>())
      release(index, parameters_[index].follows);
  }
}

void NoiseSearch::release(int i, NoiseId leader) {
  parameters_[i].follows = {};
  last_gradient_ = {};
  free_(i) = free_(leader.index);
  centre_(i) = std::log(parameters_[i].level);
}

/// Sets to zero, for good, each optional sigma that the data do not ask for.
bool NoiseSearch::drop_unsupported(const Eigen::MatrixXd& information, const Eigen::VectorXd& step,
                                   double gain) {
  bool dropped = false;

  for (int i = 0; i < count_; ++i) {
    if (!free_(i) || parameters_[i].role != Role::optional_sigma) continue;
    const NoiseId time = parameters_[i].correlation_time;
    Flags moving = free_;
    if (time) moving(time.index) = false;
    // A variance's relative error is twice that of its sigma's logarithm.
    const double errors_from_zero = 1 / (2 * std::sqrt(inverse_curvature(information, moving)(i, i)));

    Decision decision = weigh(parameters_[i].alternative, parameters_[i].source,
                              log_evidence_of_any_size(square(errors_from_zero)));
    // The vertical part of a position's error would be dropped with it, and can get a level of its own only
    // once the IMU's noise is near.
    const bool must_wait = !is_near_ && parameters_[i].alternative == Alternative::correlated_position_error;
    const bool is_too_early =
        must_wait || gain > (step(i) > 0 ? kTuning.unsettled_gain : kTuning.remote_gain);
    if (!decision.taken && is_too_early) continue;
    if (record(std::move(decision), decisions_)) continue;
    parameters_[i].level = 0;
    free_(i) = false;
    if (time && parameters_[time.index].tuned) {
      parameters_[time.index].level = std::exp(centre_(time.index));
      free_(time.index) = false;
    }
    dropped = true;
  }
  return dropped;
}

/// The other levels must make up for a sigma that was dropped. To first order in the variance, dropping it is
/// a step of -1/2 in its logarithm, which tells them how far to go. That prediction holds only for a short
/// step near the optimum. Otherwise they wait for the next score.
void NoiseSearch::make_up_for_dropped(const Flags& was_free, LikelihoodScore score,
                                      const Eigen::MatrixXd& curvature) {
  for (int i = 0; i < count_; ++i) {
    if (was_free(i) && parameters_[i].level == 0) score.gradient += score.information.col(i) / 2;
  }
  // A radius from before would hide how far they have to go, in this step and in the next.
  trust_radius_.setConstant(kTuning.largest_radius);
  const Eigen::VectorXd step = bounded_step(score.gradient, curvature, movable(score.gradient));
  if (is_near_ && !is_cut_short(step)) take(step);
  trust_radius_.setConstant(kTuning.largest_radius);
}

void NoiseSearch::take(const Eigen::VectorXd& step) {
  last_move_.setZero(count_);
  for (int i = 0; i < count_; ++i) {
    const bool reversed = step(i) * last_step_(i) < 0;
    const double longer = std::max(std::abs(last_step_(i)), std::abs(step(i)));
    trust_radius_(i) = reversed ? std::max(kTuning.radius_after_reversal * longer, kTuning.smallest_radius)
                                : std::min(2 * trust_radius_(i), kTuning.largest_radius);
    last_step_(i) = step(i);
    NoiseParameter& parameter = parameters_[i];
    if (!free_(i)) continue;
    const double before = parameter.level;
    parameter.level = std::clamp(before * std::exp(step(i)), parameter.lowest_level, parameter.highest_level);
    last_move_(i) = std::log(parameter.level / before);
  }
}

}  // namespace imu_batch
