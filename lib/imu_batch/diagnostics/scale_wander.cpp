#include "imu_batch/diagnostics/scale_wander.hpp"

#include "imu_batch/initialization/dead_reckoning.hpp"

namespace imu_batch {
namespace {

/// A gain is the priors' acceleration over the IMU's.
struct ScaleWanderThresholds {
  /// A window has so many accelerations.
  std::size_t window = 12;
  /// One whose gain has a larger sigma says nothing that matters.
  double vague_gain = 0.06;
  /// In m/s^2. Both sensors must show this much. Priors at rest have no scale, whatever the IMU feels.
  double least_acceleration = 0.05;
  /// With fewer windows, one fault of either sensor is in most of them.
  std::size_t fewest_windows = 7;
  /// The gains must scatter by this much.
  double notable_wander = 0.03;
  /// A quick wander counts if the usual gain is this many of its sigmas from the median.
  double significant_sigmas = 3;
  /// A slow one counts if windows that follow each other share this much of the scatter's variance, and that
  /// is this many standard errors.
  double lasting_share = 0.25;
  double significant_errors = 5;
};
constexpr ScaleWanderThresholds kScaleWander;

/// Where a prior is, and how far it has got from where the IMU alone would have taken it, both in metres.
struct Departure {
  Stamp stamp;
  Vector3 position;
  Vector3 excess;
};

/// The estimate's attitudes are used, and its mean accelerometer bias: the wander of that is what is in
/// doubt.
std::vector<Departure> departures_of(const JointModel& model, std::size_t source,
                                     const std::vector<PriorFit>& fits) {
  const std::vector<ImuState>& states = model.values().states;
  const std::vector<Stamp>& stamps = model.graph().stamps;
  const PoseFactors& priors = model.poses(source).factors();
  const Calibration calibration = model.calibration(source);
  const PriorClock clock = model.clock(source);
  const ImuCorrection correction = model.imu_correction();
  Vector3 bias = Vector3::Zero();
  for (const ImuState& state : states) bias += state.bias.accel / static_cast<double>(states.size());

  std::vector<Departure> departures;
  NavState gained;
  std::size_t i = 0;
  const WorldModel world = model.world();
  for (std::size_t k = 0; k < priors.priors.size(); ++k) {
    const PriorTerm& prior = priors.priors[k];
    const bool is_due = departures.empty() || prior.stamp - departures.back().stamp >= kMaxStateSpacing;
    if (!is_due || fits[k].rejected()) continue;
    for (; i < prior.state; ++i) {
      const NavState felt = model.imu()
                                .factors()
                                .link_under(i, correction)
                                .predict_in(world, states[i].nav, {bias, states[i].bias.gyro});
      gained.position += to_seconds(stamps[i + 1] - stamps[i]) * gained.velocity +
                         states[i + 1].nav.position - felt.position;
      gained.velocity += states[i + 1].nav.velocity - felt.velocity;
    }
    const Vector6 error =
        priors.error(model.graph(), model.values(), prior, at_prior(calibration, clock, prior.stamp));
    const Frame frame = priors.frame_at(model.graph(), model.values(), prior);
    departures.push_back({prior.stamp, frame.to_world(prior.measured.position, calibration.scale),
                          gained.position - frame.rotation * (calibration.scale * part3(error, kPosition))});
  }
  return departures;
}

struct Gain {
  double value;
  double variance;
  Stamp stamp;
};

/// Over the window from `first`, without the mean, which a bias or a tilt may have made.
Gain gain_from(const Departure* first) {
  Matrix<3, kScaleWander.window> felt;
  Matrix<3, kScaleWander.window> excess;
  for (int k = 0; k < felt.cols(); ++k) {
    const auto [a, b, c] = std::tie(first[k], first[k + 1], first[k + 2]);
    excess.col(k) = second_difference(a.stamp, a.excess, b.stamp, b.excess, c.stamp, c.excess);
    felt.col(k) =
        second_difference(a.stamp, a.position, b.stamp, b.position, c.stamp, c.position) - excess.col(k);
  }
  felt.colwise() -= Vector3(felt.rowwise().mean());
  excess.colwise() -= Vector3(excess.rowwise().mean());
  const double power = felt.squaredNorm() + 1e-30;
  if (std::min(power, (felt + excess).squaredNorm()) <
      kScaleWander.window * square(kScaleWander.least_acceleration))
    return {1, std::numeric_limits<double>::infinity(), first->stamp};
  const double slope = felt.cwiseProduct(excess).sum() / power;
  // The errors mostly lie along two of the axes.
  return {1 + slope, (excess - slope * felt).squaredNorm() / power / (2 * (kScaleWander.window - 2)) + 1e-12,
          first[kScaleWander.window / 2].stamp};
}

/// By medians, since a jump of the priors or a gap of the IMU spoils a few windows entirely.
bool wander_quickly(const std::vector<Gain>& gains) {
  std::vector<double> sizes(gains.size());
  std::vector<double> in_sigmas(gains.size());
  for (std::size_t k = 0; k < gains.size(); ++k) sizes[k] = gains[k].value;
  const double middle = median(sizes);
  for (std::size_t k = 0; k < gains.size(); ++k) {
    sizes[k] = std::abs(gains[k].value - middle) / std::sqrt(kChiSquareMedian[1]);
    in_sigmas[k] = sizes[k] / std::sqrt(gains[k].variance);
  }
  return median(sizes) > kScaleWander.notable_wander && median(in_sigmas) > kScaleWander.significant_sigmas;
}

/// Windows that are two apart have no acceleration in common, so only a wander makes their gains alike.
bool wander_slowly(const std::vector<Gain>& gains) {
  const auto count = static_cast<Eigen::Index>(gains.size());
  Eigen::ArrayXd values(count);
  Eigen::ArrayXd variances(count);
  for (Eigen::Index k = 0; k < count; ++k)
    std::tie(values(k), variances(k)) = std::pair(gains[k].value, gains[k].variance);
  const Eigen::ArrayXd weights = (variances + square(kScaleWander.notable_wander)).inverse();
  values -= (weights * values).sum() / weights.sum();
  const double scatter = (weights * values.square()).sum() / weights.sum();

  const auto products = [count](const Eigen::ArrayXd& x) -> Eigen::ArrayXd {
    return x.head(count - 2) * x.tail(count - 2);
  };
  const Eigen::ArrayXd shares = products(weights) / products(weights).sum();
  const double lasting = (shares * products(values)).sum();
  const double error = std::sqrt((shares.square() * products(variances)).sum());
  return scatter > square(kScaleWander.notable_wander) && lasting > kScaleWander.lasting_share * scatter &&
         lasting > kScaleWander.significant_errors * error;
}

}  // namespace

Findings check_scale_wander(const JointModel& model, std::size_t source, const std::vector<PriorFit>& fits) {
  // An odometry's drift has that error.
  if (model.source(source).options.conventions.planar == true ||
      model.source(source).options.kind == SourceKind::odometry)
    return {};
  const std::vector<Departure> departures = departures_of(model, source, fits);
  std::vector<Gain> gains;
  for (std::size_t first = 0; first + kScaleWander.window + 2 <= departures.size();
       first += kScaleWander.window / 2) {
    const Gain gain = gain_from(&departures[first]);
    if (gain.variance < square(kScaleWander.vague_gain)) gains.push_back(gain);
  }
  if (gains.size() < kScaleWander.fewest_windows || !(wander_quickly(gains) || wander_slowly(gains)))
    return {};
  const auto [least, most] = std::minmax_element(
      gains.begin(), gains.end(), [](const Gain& a, const Gain& b) { return a.value < b.value; });
  const auto seconds = [&](const Gain& gain) {
    return to_seconds(model.poses(source).placed(gain.stamp) - model.imu_log().span().begin);
  };
  return {
      {Outcome::doubtful,
       fmt::format("its scale wanders: its positions move {:.2f} times as far as the IMU at {:.1f} s, and "
                   "{:.2f} times at {:.1f} s. The trajectory keeps that error, and the covariances do not "
                   "include it. Give the poses with --odometry, or run shorter parts of the recording",
                   least->value, seconds(*least), most->value, seconds(*most))}};
}

}  // namespace imu_batch
