#include "imu_batch/diagnostics/fit.hpp"

#include "imu_batch/solver/projection.hpp"

namespace imu_batch {
namespace {

constexpr std::string_view kLikelyCauses =
    "Likely causes: files from different recordings, a mirrored axis, an unestimated scale (estimate.scale), "
    "or a wrong calibration that is held fixed";

/// A poor fit may then be the user's own choice, as in a sweep, and is only a warning.
bool any_pinned(const EstimatorOptions& options) { return options.pinned != decltype(options.pinned){}; }

/// The NoiseValue that rules a row. Whitening is lower triangular, so it keeps the rows' meaning.
int value_of_row(LinearFactor::Kind kind, int row) {
  if (kind == LinearFactor::Kind::prior) return row < kPosition ? kRotationSigma : kPositionSigma;
  if (row < kNavSize) return row < kPosition ? kGyroNoise : kAccelNoise;
  return row < kGyroBias ? kAccelWalk : kGyroWalk;
}

void measure_priors(const Problem& problem, EstimateSummary& summary) {
  const Graph& graph = problem.graph();
  const Calibration calibration = problem.calibration();
  const std::vector<Vector6> residuals = whitened_priors(graph, problem.values());
  summary.priors.resize(residuals.size());
  for (std::size_t k = 0; k < residuals.size(); ++k) {
    const PriorTerm& prior = graph.priors[k];
    const Pose estimate =
        sensor_pose(problem.values().states[prior.state].nav, calibration.imu_T_sensor, prior.rate,
                    to_seconds(prior.stamp + calibration.time_offset - graph.stamps[prior.state]));
    const Vector6 error = prior_residual(estimate, calibration.scale, prior.measured);
    summary.priors[k] = {prior.stamp,
                         calibration.scale * (prior.measured.position + problem.origin()),
                         calibration.scale * part3(error, kPosition).norm(),
                         graph.has_attitude ? part3(error, kRotation).norm() : 0,
                         std::sqrt(residuals[k].squaredNorm() / graph.prior_size()),
                         graph.loss.at(residuals[k].squaredNorm()).weight};
  }
}

/// Biases and drifts can absorb a disagreement, and leave the residuals looking fine.
void judge_explanation(const EstimateSummary& summary, const EstimatorOptions& options, Warnings& warnings) {
  const Vector3& bias = summary.mean_bias.accel;
  if (bias.cwiseQuotient(options.accel_bias_sigma.cwiseMax(0.5)).cwiseAbs().maxCoeff() > 4) {
    throw estimate_error(
        "the IMU and the priors agree only with an accelerometer bias of {:.1f} m/s^2; if that is real, "
        "raise "
        "imu.accelerometer_bias_sigma. {}",
        bias.norm(), kLikelyCauses);
  }
  if (const PriorNoise& attitude = summary.noise.rotation;
      attitude.sigma.mean() * std::sqrt(attitude.correlated_share) > 0.06) {
    warnings.push_back(
        fmt::format("the priors' attitudes wander by {:.0f} degrees from those that the IMU supports; check "
                    "priors.quaternion_order. {}",
                    attitude.sigma.mean() / kDegree, kLikelyCauses));
  }
  if (summary.noise.position.correlated_share < 0.99) return;
  std::vector<double> errors;
  std::vector<double> distances;
  for (std::size_t k = 0; k < summary.priors.size(); ++k) {
    errors.push_back(summary.priors[k].position_error);
    distances.push_back((summary.priors[k].position -
                         summary.priors[(k + summary.priors.size() / 3) % summary.priors.size()].position)
                            .norm());
  }
  const double error = median(std::move(errors));
  const double extent = median(std::move(distances));
  if (error < std::max(0.1, 0.02 * extent)) return;
  const std::string finding = fmt::format(
      "the trajectory that the IMU supports lies {:.2f} m from the priors, which move by {:.1f} m. {}", error,
      extent, kLikelyCauses);
  if (error > 0.25 * extent) throw estimate_error("{}", finding);
  warnings.push_back(finding);
}

}  // namespace

void measure_fit(const Problem& problem, EstimateSummary& summary) {
  const Graph& graph = problem.graph();
  const Linearizer linearizer(graph, problem.values());
  std::vector<Fit> sums(chunk_count(graph.stamps.size(), kStatesPerChunk));
  summary.links.resize(graph.links.size());
  for_each_chunk(graph.stamps.size(), kStatesPerChunk, [&](Chunk chunk) {
    Scratch room;
    linearizer.visit(chunk, [&](const LinearFactor& factor) {
      const bool link = factor.kind == LinearFactor::Kind::link;
      if (factor.state < chunk.begin || (!link && factor.kind != LinearFactor::Kind::prior)) return;
      const Block absorbed = room.as(factor.by_state.rows, factor.by_state.rows);
      project_covariance(factor, problem.chain(), absorbed);
      FitStatistic whole;
      for (int row = link || graph.has_attitude ? 0 : kPosition; row < absorbed.rows; ++row) {
        for (FitStatistic* sum : {&whole, &sums[chunk.index].at(value_of_row(factor.kind, row))}) {
          *sum += {square(factor.border(row, 0)), factor.weight * (1 - absorbed(row, row)), 1};
        }
      }
      if (link) summary.links[factor.index] = {graph.stamps[factor.state], whole.normalised()};
    });
  });
  summary.fit = {};
  for (const Fit& sum : sums) {
    for (std::size_t value = 0; value < sum.size(); ++value) summary.fit.at(value) += sum.at(value);
  }
  measure_priors(problem, summary);
  Vector6 bias = Vector6::Zero();
  for (const ImuState& state : problem.values().states) bias += state.bias.vector();
  summary.mean_bias = ImuBias{}.plus(bias / static_cast<double>(graph.stamps.size()));
}

void check_noise(const Problem& problem, bool motions_match, Warnings& warnings) {
  const EstimatorOptions& options = problem.options();
  const Noise noise = problem.noise().in_use(problem.calibration().scale);
  const auto found = noise.values();
  int suspicious = 0;
  for (int value = 0; value < kRotationSigma; ++value) {
    const double share = found.at(value).mean() / highest_noise(options, value);
    if (options.pinned.at(value) || share < 0.4) continue;
    const std::string finding =
        fmt::format("the IMU and the priors agree only with {} {} {:.2g}, far more than a working sensor has",
                    kNoiseKeys.at(value), share < 0.99 ? "near" : "above", found.at(value).mean());
    ++suspicious;
    if (any_pinned(options)) {
      warnings.push_back(fmt::format("{}; a pinned noise value is likely too small", finding));
    } else if (value == kGyroWalk && problem.graph().has_attitude) {
      warnings.push_back(
          finding +
          ": the priors' attitudes wander as an odometry's do, so the gyroscope bias is unreliable");
    } else if (motions_match && share < 0.99 && suspicious == 1) {
      warnings.push_back(fmt::format("{}. {}", finding, kLikelyCauses));
    } else {
      throw estimate_error("{}. {}", finding, kLikelyCauses);
    }
  }
  if (problem.graph().has_attitude && noise.rotation.sigma.mean() > highest_noise(options, kRotationSigma)) {
    throw estimate_error(
        "the priors' attitudes would have to be wrong by {:.0f} degrees to agree with the IMU. {}",
        noise.rotation.sigma.mean() / kDegree, kLikelyCauses);
  }
}

void judge_fit(const EstimateSummary& summary, const EstimatorOptions& options, Warnings& warnings) {
  const double rejected =
      static_cast<double>(summary.rejected()) / static_cast<double>(summary.priors.size());
  if (rejected > 0.4 && options.estimate_noise && !any_pinned(options)) {
    throw estimate_error("{:.0f}% of the priors disagree with the IMU. {}", 100 * rejected, kLikelyCauses);
  }
  if (options.estimate_noise) judge_explanation(summary, options, warnings);
  if (rejected > 0.02) {
    warnings.push_back(fmt::format("{} of {} priors were rejected as outliers; see outliers.csv",
                                   summary.rejected(), summary.priors.size()));
  }
  if (!summary.solver.converged) {
    warnings.push_back(
        fmt::format("the solver stopped after {} iterations without converging; raise solver.max_iterations",
                    summary.solver.iterations));
  }
  std::vector<std::string> suggestions;
  const auto values = summary.noise.values();
  for (std::size_t value = 0; value < values.size(); ++value) {
    const FitStatistic& fit = summary.fit.at(value);
    const bool fixed = !options.estimate_noise || options.pinned.at(value);
    const bool significant =
        std::abs(fit.squares - fit.expected) > 5 * std::sqrt(2 * std::max(fit.expected, 2.0));
    if (fixed && significant && (fit.normalised() > 1.5 || fit.normalised() < 0.5)) {
      suggestions.push_back(
          fmt::format("{}={:.2g}", kNoiseKeys.at(value), values.at(value).mean() * fit.normalised()));
    }
  }
  if (suggestions.empty()) return;
  warnings.push_back(
      fmt::format("poor fit: the residuals do not match the fixed noise, so the covariances are unreliable. "
                  "Try {}, or let estimate.noise=true find the values",
                  fmt::join(suggestions, ", ")));
}

}  // namespace imu_batch
