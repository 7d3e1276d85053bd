#include "imu_batch/estimation/fault_trial.hpp"

#include "imu_batch/faults/rivals.hpp"
#include "imu_batch/solver/marginals.hpp"

namespace imu_batch {
namespace {

/// With the worst faults mended the noise falls, and smaller ones may show. Each round costs a tuning.
constexpr int kFaultRounds = 2;

/// A link that tuning has widened blames the IMU for whatever happened there, and would hide a source's step.
Scan scan_without_widened_links(JointModel& model) {
  std::vector<WidenedStretch> widened = model.imu().widened();
  model.imu().set_widened({});
  model.reweigh();
  Scan scan = scan_for_faults(model, Shapes::mendable);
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

/// The prior of all suspicions and their places, less that of the first one's shape, which `weigh` adds.
double further_prior(const Scan& scan) {
  const auto prior_of = [](const Suspicion& one) { return weigh(alternative_of(one.shape), {}, 0).log_odds; };
  double sum = -prior_of(scan.suspicions[0]);
  for (const Suspicion& suspicion : scan.suspicions) sum += prior_of(suspicion) - suspicion.log_places;
  return sum;
}

/// The faults were taken together. This drops each one that the tuned model does not need. False if it needs
/// them all.
bool drop_needless_faults(JointModel& model, const Eigen::MatrixXd& global_covariance) {
  std::vector<SourceFaults> kept(model.sources());
  bool has_dropped = false;
  for (std::size_t k = 0; k < model.sources(); ++k) {
    const PoseFactors& factors = model.poses(k).factors();
    const double log_places = std::log(static_cast<double>(factors.priors.size()));
    const SourceFaults faults = model.faults(k);
    for (std::size_t n = 0; n < faults.size(); ++n) {
      Segment coordinates = factors.faults.segment(n);
      coordinates.first += model.registry().segment(factors.faults.id()).first;
      const double evidence = log_evidence_of(faults[n], global_marginal(global_covariance, coordinates));
      if (weigh(alternative_of(faults[n].shape), {}, evidence - log_places).taken &&
          is_notable(faults[n], model, k))
        kept[k].push_back(faults[n]);
      else
        has_dropped = true;
    }
  }
  for (std::size_t k = 0; has_dropped && k < model.sources(); ++k) model.set_faults(kept[k], k);
  return has_dropped;
}

}  // namespace

void mend_faults(Initialized& start, TrialFits& fits) {
  JointModel& model = start.model;
  for (int round = 0; round < kFaultRounds; ++round) {
    const Scan scan = scan_without_widened_links(model);
    if (scan.suspicions.empty()) return;
    Rival rival = rival_of(scan, model);
    const Suspicion& first = scan.suspicions[0];
    const Decision decision = fits.try_alternative(
        alternative_of(first.shape), first.source,
        [&] {
          adopt(scan, start);
          fits.start_over();
          model.restart(true);
        },
        [&](double gain) { return gain + further_prior(scan); });
    if (!decision.taken) {
      rival.log_odds = decision.log_odds;
      if (rival.log_odds > -kDecisiveLogOdds) model.rivals.push_back(std::move(rival));
      return;
    }
    if (drop_needless_faults(model, fits.result().factorization.global_covariance())) {
      model.restart(true);
      fits.tune();
      return;
    }
  }
}

}  // namespace imu_batch
