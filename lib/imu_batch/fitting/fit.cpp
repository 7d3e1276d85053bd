#include "imu_batch/fitting/fit.hpp"

#include "imu_batch/noise/heavy_tails.hpp"
#include "imu_batch/noise/noise_search.hpp"
#include "imu_batch/solver/lookahead.hpp"
#include "imu_batch/support/interruption.hpp"
#include "imu_batch/support/stopwatch.hpp"

namespace imu_batch {
namespace {

struct FitThresholds {
  /// The graph is nearly linear if the next step is within this tolerance, as SolverOptions defines that, and
  /// turns no state by more than this many rad, whose second-order terms the next step takes up.
  double linear_step = 10;
  double linear_turn = 0.05;
  /// A step within this tolerance is harmless whatever it turns: the data say nothing about that attitude.
  double harmless_step = 1e-3;
  /// The noise moves after so many Gauss-Newton steps in any case, because wrong levels can be why the states
  /// do not settle. The starting values are rough, and get more.
  int patience = 3;
  int first_patience = 8;
};
constexpr FitThresholds kFit;

class FitLoop {
 public:
  FitLoop(JointModel& model, const FitOptions& options)
      : model_(model),
        options_(options),
        descent_(model.descent(options.solver)),
        noise_has_settled_(!options.tunes_noise),
        links_have_settled_(!options.tunes_noise && !options.weighs_links) {
    if (options.tunes_noise) noise_.emplace(model.registry(), model.decisions);
  }

  FitResult run() && {
    linearize();
    while (pass()) check_interruption();
    SolverSummary solver = descent_.summary();
    solver.converged = solver.converged && !model_.is_stale();

    return {descent_.take_factorization(), solver, adaptations_, noise_has_settled_, links_have_settled_};
  }

 private:
  /// False if nothing was due.
  bool pass() {
    const bool is_adapting =
        !(noise_has_settled_ && links_have_settled_) && adaptations_ < kMaxTuningIterations;
    if (is_adapting) {
      const int patience = adaptations_ == 0 ? kFit.first_patience : kFit.patience;
      const bool has_waited = iterations() - iterations_before_ >= patience;
      const bool is_linear = is_nearly_linear();
      if (!is_linear && !has_waited) {
        // Ceres must not polish the optimum of levels that are about to change.
        step(kFit.first_patience);
      } else if (adaptations_ == 0 && !has_waited && model_.is_stale()) {
        renew();
      } else {
        adapt(is_linear);
      }
      return true;
    }
    if (iterations() - iterations_before_ >= options_.solver.max_iterations) return false;
    const bool is_done =
        descent_.is_within(options_.solver.tolerance) && iterations() >= options_.solver.min_iterations;
    if ((is_done || is_nearly_linear()) &&
        (model_.is_stale() || options_.review(descent_.factorization().global_covariance()))) {
      renew();
    } else if (!is_done) {
      step_within_budget();
    } else {
      return false;
    }
    return true;
  }

  /// Renewing counts as an iteration, so that the budget also ends a time offset that swings to and fro.
  [[nodiscard]] int iterations() const { return descent_.summary().iterations + renewals_; }

  [[nodiscard]] bool is_nearly_linear() const {
    return descent_.is_within(kFit.harmless_step) ||
           (descent_.is_within(kFit.linear_step) &&
            largest_turn(descent_.factorization().step()) < kFit.linear_turn);
  }

  void linearize() {
    model_.catch_up();
    const Stopwatch watch(model_.timing.solve);
    descent_.linearize();
    if (!descent_.is_determined()) throw undetermined();
  }

  void renew() {
    ++renewals_;
    linearize();
  }

  void step(int ceres_iterations) {
    const Stopwatch watch(model_.timing.solve);
    descent_.step(ceres_iterations);
    if (!descent_.is_determined()) throw undetermined();
  }

  /// Ceres may need most of the budget for a curved valley, and the graph is stale by the time that it has
  /// converged. So the first such run is not counted, which leaves steps for the renewed graph.
  void step_within_budget() {
    const int before = iterations();
    step(options_.solver.max_iterations);
    const SolverSummary solver = descent_.summary();
    const bool is_fallback = solver.by_ceres && options_.solver.method == SolverMethod::automatic;
    if (is_fallback && solver.converged && !std::exchange(has_spared_run_, true))
      iterations_before_ += iterations() - before;
  }

  /// Residuals from the previous noise levels would bias the gradient toward those levels, so it is taken
  /// from the residuals that the next Gauss-Newton step predicts.
  void adapt(bool is_linear) {
    {
      const Lookahead ahead(model_.graph(), model_.values(), descent_.factorization());
      const Eigen::MatrixXd global_covariance = descent_.factorization().global_covariance();
      std::vector<PerSensor> excesses =
          noise_ ? step_noise(ahead) : link_excesses(model_, descent_.take_factorization().invert(), ahead);
      const bool is_near = !noise_ || noise_->is_near() || noise_has_settled_;
      // The links are weighed while that finds something, and once more when the levels have settled.
      if (noise_has_settled_ || (is_near && !links_have_settled_))
        links_have_settled_ = !widen_disagreeing_links(model_, std::move(excesses));
      if (is_linear) model_.move_to(ahead.values());
      if (is_near && options_.review(global_covariance) && noise_) noise_has_settled_ = false;
    }
    model_.reweigh();
    iterations_before_ = iterations();
    ++adaptations_;
    // The number of steps is not known, so the bar nears its end without reaching it.
    if (noise_) options_.progress("tuning the noise", adaptations_ / (adaptations_ + 4.0));
    linearize();
  }

  /// Returns the links' excesses, which the same pass over the factors gives.
  std::vector<PerSensor> step_noise(const Lookahead& ahead) {
    const ImuFactors& links = model_.imu().factors();
    std::vector<PerSensor> excesses(links.links.size());
    const auto note_excess = [&excesses](const JacobianFactor& link, const Block& absorbed) {
      excesses[link.index] = link_excess(link, absorbed);
    };
    noise_has_settled_ =
        noise_.value().step(score_likelihood(ahead.graph(), ahead.values(), descent_.take_factorization(),
                                             model_.pool(), {&ahead.set_for(links), note_excess}));
    return excesses;
  }

  JointModel& model_;
  const FitOptions& options_;
  Descent descent_;
  std::optional<NoiseSearch> noise_;
  bool noise_has_settled_;
  bool links_have_settled_;
  bool has_spared_run_ = false;
  int adaptations_ = 0;
  int renewals_ = 0;
  int iterations_before_ = 0;  ///< Before the last step of the noise or the links' weights.
};

}  // namespace

FitResult fit(JointModel& model, const FitOptions& options) { return FitLoop(model, options).run(); }

double achieved_log_likelihood(const JointModel& model, const FitResult& result) {
  const double promised_gain = result.solver.converged ? 0 : result.factorization.decrement() / 2;
  return log_likelihood(model.graph(), model.values(), result.factorization) - promised_gain;
}

}  // namespace imu_batch
