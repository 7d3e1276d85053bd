#include "imu_batch/estimation/fault_trial.hpp"

#include "imu_batch/choice/evidence.hpp"
#include "imu_batch/faults/rivals.hpp"
#include "imu_batch/solver/marginals.hpp"
#include "imu_batch/support/stopwatch.hpp"

namespace imu_batch {
namespace {

struct FaultTrialThresholds {
  /// With the worst faults mended the noise falls, and smaller ones may show. Each round costs a tuning.
  int rounds = 2;
  /// A receiver's error steps by several of its sigmas when its satellites change, and then fades. A fault is
  /// larger than this many.
  double least_correlated_sigmas = 10;
  /// A sound accelerometer's noise is found at up to this many times what its readings show. For the scan a
  /// higher one is lowered toward that, by at most this factor, since a vehicle's is often real.
  double plausible_noise = 3;
  double most_lowering = 3;
  /// A link whose variance is widened by this factor counts as a fault of the IMU.
  double faulty_widening = 100;
};
constexpr FaultTrialThresholds kFaultTrial;

/// Tuning has blamed the IMU for whatever a source's fault did, by widening single links or by raising the
/// accelerometer's noise, and that would hide the fault. So the scan takes the IMU nearer to what its
/// readings show.
Scan scan_trusting_imu(JointModel& model, ScanPurpose purpose) {
  const Stopwatch watch(model.timing.audit);
  NoiseParameter& noise = model.registry()[model.imu().factors().noise[kAccelNoise]];
  const double excess =
      model.imu_noise().accelerometer_noise_density.mean() /
      (kFaultTrial.plausible_noise * usual_noise_density(model.imu_log(), &ImuSample::accel));
  const double tuned_level = noise.level;
  if (noise.tuned) noise.level /= std::clamp(excess, 1.0, kFaultTrial.most_lowering);
  std::vector<WidenedStretch> widened = model.imu().widened();
  if (purpose == ScanPurpose::mend) model.imu().set_widened({});
  model.reweigh();
  Scan scan = scan_for_faults(model, purpose);
  noise.level = tuned_level;
  model.imu().set_widened(std::move(widened));
  model.reweigh();
  return scan;
}

void adopt(Scan scan, Initialized& start) {
  start.model.move_to(std::move(scan.values));
  for (std::size_t k = 0; k < scan.faults.size(); ++k) {
    SourceFaults& faults = scan.faults[k];
    for (const SourceFault& fault : faults) {
      if (fault.shape == FaultShape::clock)
        start.calibrations[k].add_clock_step(start.model,
                                             {fault.rows.begin, from_seconds(fault.size(kFaultDelay))});
    }
    std::erase_if(faults, [](const SourceFault& fault) { return fault.shape == FaultShape::clock; });
    start.model.set_faults(std::move(faults), k);
  }
}

/// The log prior odds of all steps and their places, less that of the first one's shape, which `weigh` adds.
double further_prior(const Scan& scan) {
  const auto prior_of = [](const Step& step) {
    return weigh(alternative_of(step.fault.shape), {}, 0).log_odds;
  };
  double sum = -prior_of(scan.steps[0]);
  for (const Step& step : scan.steps) {
    // The model's prior is centred on the size that the scan found, and must not get credit for that.
    sum += prior_of(step) - step.log_places - coordinates_of(step.fault).squaredNorm() / 2;
    // For a clock's step it is narrower too.
    if (step.fault.shape == FaultShape::clock)
      sum -= std::log(step.fault.sigmas().maxCoeff() / kClockStepSigma);
  }
  return sum;
}

/// A link that is widened a great deal is a fault too, and like a step it could have been at any place.
double log_places_of_widened_links(const JointModel& model) {
  const std::vector<WidenedStretch>& widened = model.imu().widened();
  const auto is_fault = [](const WidenedStretch& one) {
    return one.factor.maxCoeff() > kFaultTrial.faulty_widening;
  };
  return static_cast<double>(std::count_if(widened.begin(), widened.end(), is_fault)) *
         std::log(static_cast<double>(model.graph().stamps.size()));
}

bool is_needed(const SourceFault& fault, const Eigen::MatrixXd& covariance, const PoseMeasurement& poses,
               const Registry& registry) {
  if (fault.shape == FaultShape::blank) return true;
  const double evidence = log_evidence(BlockScore::from_posterior(coordinates_of(fault), covariance), 1) -
                          std::log(static_cast<double>(poses.factors().priors.size()));
  return weigh(alternative_of(fault.shape), {}, evidence).taken &&
         size_in_correlated_sigmas(fault, poses.noise(registry)) > kFaultTrial.least_correlated_sigmas;
}

/// The faults were taken together. This drops each one that the tuned model does not need. False if it needs
/// them all.
bool drop_needless_faults(JointModel& model, const Eigen::MatrixXd& global_covariance) {
  std::vector<SourceFaults> kept(model.sources());
  bool has_dropped = false;
  for (std::size_t k = 0; k < model.sources(); ++k) {
    const PoseFactors& factors = model.poses(k).factors();
    const SourceFaults faults = model.faults(k);
    for (std::size_t n = 0; n < faults.size(); ++n) {
      Segment coordinates = factors.faults.segment(n);
      coordinates.first += model.registry().segment(factors.faults.id()).first;
      if (is_needed(faults[n], global_marginal(global_covariance, coordinates), model.poses(k),
                    model.registry()))
        kept[k].push_back(faults[n]);
      else
        has_dropped = true;
    }
  }
  for (std::size_t k = 0; has_dropped && k < model.sources(); ++k) model.set_faults(kept[k], k);
  return has_dropped;
}

/// Poses whose positions jump may also have turned by too little to show. Further on that turn moves them by
/// decimetres, so it has to be estimated all the same. False if there are no such poses.
bool let_jumps_turn(JointModel& model) {
  bool has_changed = false;
  for (std::size_t k = 0; k < model.sources(); ++k) {
    if (!model.source(k).track.has_attitude) continue;
    SourceFaults faults = model.faults(k);
    bool has_any = false;
    for (SourceFault& fault : faults) {
      if (fault.shape != FaultShape::shift || !fault.is_step()) continue;
      fault.shape = FaultShape::frame;
      has_changed = has_any = true;
    }
    if (has_any) model.set_faults(std::move(faults), k);
  }
  return has_changed;
}

}  // namespace

std::optional<Rival> find_rival(JointModel& model) {
  const Scan scan = scan_trusting_imu(model, ScanPurpose::audit);
  return scan.steps.empty() ? std::nullopt : std::optional(rival_of(scan, model));
}

bool mend_faults(Initialized& start, TrialFits& fits) {
  JointModel& model = start.model;
  bool has_doubts = true;
  for (int round = 0; round < kFaultTrial.rounds; ++round) {
    const Scan scan = scan_trusting_imu(model, ScanPurpose::mend);
    if (scan.steps.empty()) {
      has_doubts = scan.is_unmendable;
      break;
    }
    Rival rival = rival_of(scan, model);
    const Step& first = scan.steps[0];
    const double widened_before = log_places_of_widened_links(model);
    // Without some of its rows the likelihood is another one, so for a blank stretch the scan's evidence
    // counts.
    const Decision decision = fits.try_alternative(
        alternative_of(scan.is_blank ? FaultShape::blank : first.fault.shape), model.name(first.source),
        [&] {
          adopt(scan, start);
          fits.start_over();
          model.restart(model.graph().tunable);
        },
        [&](double gain) {
          if (scan.is_blank) return first.decision.log_odds;
          return gain + further_prior(scan) + widened_before - log_places_of_widened_links(model);
        });
    if (!decision.taken) {
      rival.log_odds = std::min(rival.log_odds, decision.log_odds);
      if (rival.log_odds > -kDecisiveLogOdds) model.rivals.push_back(std::move(rival));
      break;
    }
    if (drop_needless_faults(model, fits.result().factorization.global_covariance())) {
      model.restart(model.graph().tunable);
      fits.tune();
      break;
    }
  }
  if (let_jumps_turn(model)) {
    model.restart(model.graph().tunable);
    fits.tune();
  }
  return has_doubts;
}

}  // namespace imu_batch
