#include "imu_batch/estimation/trial_fits.hpp"

#include "imu_batch/estimation/solve_model.hpp"

namespace imu_batch {

TrialFits::TrialFits(Initialized& start, const Messages& messages)
    : start_(start), model_(start.model), messages_(messages), untuned_(model_.snapshot()) {}

void TrialFits::tune() {
  FitOptions options = fit_options(model_, Precision::decisions, warnings_);
  options.tunes_noise = model_.graph().tunable;
  options.weighs_links = model_.options().varying_noise;
  options.progress = messages_.progress;
  result_.reset();
  result_ = fit(model_, options);
  noise_steps_ += result_->noise_steps;
}

void TrialFits::solve_roughly() { fit(model_, fit_options(model_, Precision::rough, warnings_)); }

void TrialFits::start_over() {
  if (!model_.graph().tunable) return model_.imu().set_widened({});
  const GlobalId intrinsics = model_.imu().intrinsics().id();
  model_.set_basis(intrinsics, untuned_.registry[intrinsics].basis);
  model_.restore_noise(untuned_);
  warnings_.clear();
}

Decision TrialFits::try_alternative(Alternative alternative, const std::string& source,
                                    const std::function<void()>& apply, const Evidence& evidence,
                                    const std::function<void()>& undo) {
  if (!result_) tune();
  const double before = achieved_log_likelihood(model_, result());
  const JointModel::Snapshot snapshot = model_.snapshot();
  const std::pair settled(result().noise_has_settled, result().links_have_settled);
  const Warnings warnings = warnings_;
  // JSON has no infinity, which stands for an alternative that cannot be solved.
  double log_evidence = std::numeric_limits<float>::lowest();
  try {
    apply();
    tune();
    log_evidence = evidence(achieved_log_likelihood(model_, result()) - before);
  } catch (const Error&) {
    result_.reset();
  }
  Decision decision = weigh(alternative, source, log_evidence);
  if (!decision.taken) {
    undo();
    model_.restore(snapshot);
    warnings_ = warnings;
    result_.reset();
    result_ = fit(model_, fit_options(model_, Precision::decisions, warnings_));
    std::tie(result_->noise_has_settled, result_->links_have_settled) = settled;
  }
  record(decision, model_.decisions);
  return decision;
}

FitResult TrialFits::finish() && {
  result_.value().noise_steps = noise_steps_;
  messages_.warnings.insert(messages_.warnings.end(), warnings_.begin(), warnings_.end());
  return std::move(result_.value());
}

}  // namespace imu_batch
