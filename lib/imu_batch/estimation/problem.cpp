#include "imu_batch/estimation/problem.hpp"

#include "imu_batch/initialization/initial_values.hpp"
#include "imu_batch/initialization/spikes.hpp"
#include "imu_batch/measurements/interval.hpp"
#include "imu_batch/model/state_times.hpp"
#include "imu_batch/solver/linearizer.hpp"
#include "imu_batch/solver/solve.hpp"
#include "imu_batch/support/error.hpp"
#include "imu_batch/support/parallel.hpp"
#include "imu_batch/support/stopwatch.hpp"

namespace imu_batch {

Vector3 smooth_rate(const ImuLog& imu, Stamp stamp, const ImuBias& bias) {
  return mean_rate(imu, stamp, 10 * kMillisecond) - bias.gyro;
}

Problem::Problem(const Recording& recording, const EstimatorOptions& options, const NoiseModel& noise,
                 Timing& timing)
    : recording_(recording),
      options_(options),
      timing_(timing),
      noise_(noise),
      origin_(without_spikes(recording.priors.rows).front()->pose.position) {
  graph_.factor_type = options.factor_type;
  graph_.has_attitude = recording.priors.has_attitude;
  graph_.loss.kind = options.loss;
  graph_.anchor.weight.tail<6>() << options.accel_bias_sigma.cwiseInverse(),
      options.gyro_bias_sigma.cwiseInverse();
  // Without acceleration, positions alone say nothing about the heading.
  if (!graph_.has_attitude) part3(graph_.anchor.weight, kRotation).setOnes();
}

void Problem::place_states(Graph& graph, Stamp offset) {
  placed_offset_ = offset;
  used_.clear();
  std::vector<Stamp> keyframes;
  for (const Prior* prior : candidates_) {
    if (!imu().span().contains(prior->stamp + offset)) continue;
    used_.push_back(prior);
    keyframes.push_back(prior->stamp + offset);
  }
  if (used_.size() < 2) {
    throw input_error("fewer than two priors ({}) lie within the IMU's span ({})",
                      recording_.priors.span().shifted(offset).text(), imu().span().text());
  }
  graph.stamps = state_times(imu(), keyframes);
  graph.priors.clear();
  graph.priors.reserve(used_.size());
  std::size_t state = 0;
  for (std::size_t k = 0; k < used_.size(); ++k) {
    const std::vector<Stamp>& stamps = graph.stamps;
    while (state + 1 < stamps.size() && stamps[state + 1] - keyframes[k] < keyframes[k] - stamps[state])
      ++state;
    graph.priors.push_back(
        {state, used_[k]->stamp, {used_[k]->pose.rotation, used_[k]->pose.position - origin_}});
  }
}

void Problem::start_cold(std::vector<const Prior*> priors, const CalibrationSpace& space,
                         const Alignment& alignment, bool tunable) {
  candidates_ = std::move(priors);
  tunable_ = tunable;
  {
    const Stopwatch watch(timing_.initialize);
    set_calibration(space);
    place_states(graph_, space.reference.time_offset);
    values_.states = cold_start(graph_, alignment, space.reference);
    values_.drifts.assign(graph_.stamps.size(), Vector6::Zero());
  }
  attach_priors();
}

void Problem::start_warm(std::vector<const Prior*> priors, bool tunable) {
  candidates_ = std::move(priors);
  tunable_ = tunable;
  {
    const Stopwatch watch(timing_.initialize);
    Graph placed;
    place_states(placed, calibration().time_offset);
    Values values = warm_start(imu(), graph_, values_, placed.stamps);
    values_.states = std::move(values.states);
    values_.drifts = std::move(values.drifts);
    graph_.stamps = std::move(placed.stamps);
    graph_.priors = std::move(placed.priors);
  }
  attach_priors();
}

void Problem::place_exactly() {
  if (calibration().time_offset != placed_offset_) start_warm(std::move(candidates_), tunable_);
}

std::optional<Problem::Probe> Problem::probe(const CalibrationMove& direction) {
  CalibrationSpace::Columns& basis = graph_.calibration.basis;
  const Eigen::Index last = basis.cols();
  basis.conservativeResize(kCalibrationSize, last + 1);
  basis.col(last) = direction;
  values_.calibration.conservativeResize(last + 1);
  values_.calibration(last) = 0;
  const bool determined = linearize(graph_, values_, chain_).factorized;
  basis.conservativeResize(kCalibrationSize, last);
  values_.calibration.conservativeResize(last);
  if (!determined) return std::nullopt;
  return Probe{chain_.step().globals(last), std::sqrt(chain_.global_covariance()(last, last))};
}

void Problem::attach_priors() {
  for (PriorTerm& prior : graph_.priors) {
    prior.rate = smooth_rate(imu(), graph_.stamps[prior.state], values_.states[prior.state].bias);
  }
  graph_.anchor.mean.nav = values_.states[0].nav;
  weigh_priors();
  integrate();
}

void Problem::set_calibration(const CalibrationSpace& space) {
  graph_.calibration = space;
  values_.calibration = Eigen::VectorXd::Zero(space.size());
}

void Problem::set_noise(const NoiseModel& noise) {
  const bool same_imu = noise.levels.head<4>() == noise_.levels.head<4>();
  noise_ = noise;
  weigh_priors();
  if (same_imu || graph_.links.empty()) return;
  if (!tunable_) {
    integrate();
    return;
  }
  for_each_chunk(graph_.links.size(), 64, [this](Chunk chunk) {
    for (std::size_t i = chunk.begin; i < chunk.end; ++i) weigh_link(i);
  });
}

void Problem::weigh_priors() {
  for (std::size_t k = 0; k < used_.size(); ++k) {
    PriorTerm& term = graph_.priors[k];
    if (graph_.has_attitude)
      term.rotation_whitening = noise_.whitening(kPriorParts[0], used_[k]->rotation_covariance);
    term.position_whitening = noise_.whitening(kPriorParts[1], used_[k]->position_covariance);
  }
  graph_.drift = noise_.drift();
  for (const PriorPart& part : kPriorParts) {
    if (noise_.levels(part.drift) > 0) continue;
    for (Vector6& drift : values_.drifts) part3(drift, part.rows).setZero();
  }
}

/// Expects the link's covariance in the place of its whitening, unless the graph is tunable.
void Problem::weigh_link(std::size_t i) {
  const Block block = graph_.link_whitening[i];
  if (tunable_) {
    Vector<NoiseModel::kParts> variances;
    variances << noise_.levels.head<4>().cwiseAbs2(), 1;
    const int entries = kStateSize * static_cast<int>(block.row_step);
    multiply({block.data, 1, entries, entries}, Mode::assign, {variances.data(), 1, NoiseModel::kParts, 0},
             {link_part(i, 0).data, NoiseModel::kParts, entries, entries});
  }
  if (!kernels::fastest().invert_cholesky(block)) {
    throw input_error(
        "the IMU's covariance from {} s is singular; raise imu.integration_sigma, or use "
        "preintegration.scheme=midpoint",
        format_seconds(graph_.stamps[i]));
  }
}

void Problem::integrate() {
  const Stopwatch watch(timing_.preintegrate);
  const std::size_t count = graph_.stamps.size() - 1;
  graph_.links.resize(count);
  graph_.link_whitening.resize(count, kStateSize, kStateSize);
  link_parts_ = {};
  if (tunable_) link_parts_.resize(count * NoiseModel::kParts, kStateSize, kStateSize);
  const auto parts = noise_.imu_parts();
  const ImuNoise whole = noise_.imu_noise();
  const std::span<const ImuNoise> noises = tunable_ ? std::span<const ImuNoise>(parts) : std::span(&whole, 1);
  for_each_chunk(count, 64, [&](Chunk chunk) {
    for (std::size_t i = chunk.begin; i < chunk.end; ++i) {
      Interval interval(imu(), options_, noises, graph_.stamps[i], values_.states[i].bias);
      // Tuning needs five covariances, so they come from longer steps.
      interval.advance_to(
          graph_.stamps[i + 1],
          tunable_ ? std::min(0.24 * to_seconds(graph_.stamps[i + 1] - graph_.stamps[i]), 0.049) : 0);
      graph_.links[i] = interval.measurement();
      for (std::size_t part = 0; part < noises.size(); ++part) {
        const Block block = tunable_ ? link_part(i, part) : graph_.link_whitening[i];
        clear(block);
        as_matrix<kStateSize, kStateSize>(block) = interval.covariance(part);
      }
      weigh_link(i);
    }
  });
  if (tunable_) integrate_deltas();
}

/// The covariances hardly depend on the bias, so while tuning they stay.
void Problem::integrate_deltas() {
  for_each_chunk(graph_.links.size(), 64, [this](Chunk chunk) {
    for (std::size_t i = chunk.begin; i < chunk.end; ++i) {
      Interval interval(imu(), options_, {}, graph_.stamps[i], values_.states[i].bias);
      interval.advance_to(graph_.stamps[i + 1]);
      graph_.links[i] = interval.measurement();
    }
  });
}

bool Problem::bias_has_moved() const {
  // The terms that the first-order correction leaves out, as an acceleration in m/s^2.
  constexpr double kNegligible = 3e-4;
  for (std::size_t i = 0; i < graph_.links.size(); ++i) {
    const PreintegratedImu& link = graph_.links[i];
    const ImuBias& bias = values_.states[i].bias;
    const double turn = link.duration * (bias.gyro - link.bias.gyro).norm();
    if (turn * (kGravity * turn + (bias.accel - link.bias.accel).norm()) > kNegligible) return true;
  }
  return false;
}

/// The 99.9% point of the residuals' distribution. While they are larger than their sigmas say, as at the
/// start, it is wider by as much, so that an outlier is always one among the others.
double Problem::loss_threshold() const {
  if (graph_.loss.kind == LossKind::none) return 1;
  std::vector<double> squares;
  for (const Vector6& residual : whitened_priors(graph_, values_)) squares.push_back(residual.squaredNorm());
  const int size = graph_.prior_size();
  return kChiSquare999.at(size) * std::max(1.0, median(std::move(squares)) / kChiSquareMedian.at(size));
}

SolverSummary Problem::solve(const SolverOptions& options) {
  constexpr int kMaxRounds = 8;
  SolverSummary summary;
  int iterations = 0;
  for (int round = 1;; ++round) {
    {
      const Stopwatch watch(timing_.solve);
      graph_.loss.threshold = loss_threshold();
      summary = imu_batch::solve(graph_, values_, options, chain_);
      iterations += summary.iterations;
    }
    if (!summary.determined) {
      throw estimate_error(
          "the priors do not determine the trajectory: they are too few or disagree with the IMU, or a noise "
          "value is extreme");
    }
    if (round == kMaxRounds) break;
    if (std::abs(calibration().time_offset - placed_offset_) > (tunable_ ? 4 : 1) * kMillisecond) {
      place_exactly();
    } else if (bias_has_moved()) {
      tunable_ ? integrate_deltas() : attach_priors();
    } else if (loss_threshold() > 0.8 * graph_.loss.threshold) {
      break;
    }
  }
  summary.iterations = iterations;
  return summary;
}

}  // namespace imu_batch
