#include "imu_batch/calibration/imu_grade.hpp"

#include "imu_batch/choice/evidence.hpp"
#include "imu_batch/solver/marginals.hpp"

namespace imu_batch {
namespace {

constexpr double kDegreePerHour = kDegree / 3600;

/// The sigmas of a grade of IMU, in SI units.
struct ImuGrade {
  Alternative alternative;
  double gyro_bias;
  double accel_bias;
  double gain;
  double gyro_noise;
};
constexpr std::array<ImuGrade, 2> kGrades{{
    {Alternative::tactical_grade, 1 * kDegreePerHour, 5e-3, 3e-4, 1.5e-5},
    {Alternative::navigation_grade, 0.05 * kDegreePerHour, 5e-4, 5e-5, 1.5e-6},
}};

struct GradeThresholds {
  /// In rad/s/sqrt(Hz), or 0.17 degrees per root hour. A noisier gyroscope is a MEMS one, even if its bias
  /// was set to zero before the recording.
  double most_gyro_noise = 5e-5;
  /// In s: a bias is expected to walk by its own sigma in this time.
  double bias_time = 3600;
};
constexpr GradeThresholds kGrade;

Vector6 bias_sigmas(const JointModel& model) { return model.imu().anchor().weight.tail<6>().cwiseInverse(); }

/// Of the first bias and then the intrinsics, in the sigmas of their present priors.
BlockScore grade_score(const JointModel& model) {
  const Covariance covariance = model.factorize().invert();
  const GlobalId id = model.imu().intrinsics().id();
  const Segment gains = model.registry().segment(id);
  const Vector6 weights = bias_sigmas(model).cwiseInverse();
  Eigen::VectorXd mean(6 + gains.size);
  mean.head<6>() = weights.cwiseProduct(model.values().states[0].bias.vector());
  mean.tail(gains.size) = model.values()[id];
  Eigen::MatrixXd joint(mean.size(), mean.size());
  joint.topLeftCorner<6, 6>() = weights.asDiagonal() *
                                as_matrix(covariance.of_state(0)).block<6, 6>(kBias, kBias) *
                                weights.asDiagonal();
  joint.bottomLeftCorner(gains.size, 6) =
      as_matrix(covariance.globals_with_state(0)).block(gains.first, kBias, gains.size, 6) *
      weights.asDiagonal();
  joint.topRightCorner(6, gains.size) = joint.bottomLeftCorner(gains.size, 6).transpose();
  joint.bottomRightCorner(gains.size, gains.size) = global_marginal(covariance.of_globals(), gains);
  return BlockScore::from_posterior(mean, joint);
}

/// The grade's sigmas as shares of the present ones, in the order of the score. None is widened.
Eigen::VectorXd shares_of(const ImuGrade& grade, const JointModel& model) {
  const Eigen::MatrixXd& basis = model.registry()[model.imu().intrinsics().id()].basis;
  Eigen::VectorXd shares(6 + basis.cols());
  shares.head<6>() =
      ImuBias{Vector3::Constant(grade.accel_bias), Vector3::Constant(grade.gyro_bias)}.vector().cwiseQuotient(
          bias_sigmas(model));
  for (Eigen::Index k = 0; k < basis.cols(); ++k)
    shares(6 + k) = grade.gain / basis.col(k).cwiseAbs().maxCoeff();
  return shares.cwiseMin(1);
}

/// The noise parameters of which a grade expects less, each with the centre of its prior under that grade.
std::vector<std::pair<NoiseId, double>> expected_levels(const ImuGrade& grade, const JointModel& model) {
  const auto given = Noise{model.imu().noise(model.registry()).given}.values();
  const double root_time = std::sqrt(kGrade.bias_time);
  std::vector<std::pair<NoiseId, double>> levels;
  for (const auto& [value, usual] : {std::pair(kGyroNoise, grade.gyro_noise),
                                     {kGyroWalk, grade.gyro_bias / root_time},
                                     {kAccelWalk, grade.accel_bias / root_time}}) {
    const NoiseId id = model.imu().factors().noise.at(value);
    levels.emplace_back(id, std::min(model.registry()[id].expected_level, usual / given.at(value).mean()));
  }
  return levels;
}

/// The log evidence that the tuned noise gives for a grade's priors over the present ones. The log-likelihood
/// is taken as a parabola in each level's logarithm, whose slope and curvature follow from the tuned
/// posterior.
double evidence_of_noise(const ImuGrade& grade, const JointModel& model) {
  double sum = 0;
  for (const auto& [id, expected] : expected_levels(grade, model)) {
    const NoiseParameter& noise = model.registry()[id];
    if (!noise.tuned) continue;
    const auto offset_of = [&noise](double centre) { return std::log(centre / noise.level); };
    const auto variance_at = [&noise](double offset) {
      return square(offset < 0 ? noise.log_sigma_above : noise.log_sigma_below);
    };
    const double present = offset_of(noise.expected_level);
    const double slope = -present / variance_at(present);
    const double curvature =
        std::max(1 / model.registry().noise_covariance(id.index, id.index) - 1 / variance_at(present), 0.0);
    const auto evidence_at = [&](double offset) {
      const double variance = variance_at(offset);
      return offset * (slope - curvature * offset / 2) +
             variance * square(slope - curvature * offset) / (2 + 2 * curvature * variance);
    };
    sum += evidence_at(offset_of(expected)) - evidence_at(present);
  }
  return sum;
}

void take_grade(const ImuGrade& grade, JointModel& model) {
  const Eigen::VectorXd shares = shares_of(grade, model);
  const GlobalId id = model.imu().intrinsics().id();
  model.imu().set_bias_sigmas(bias_sigmas(model).cwiseProduct(shares.head<6>()));
  model.set_basis(id, model.registry()[id].basis * shares.tail(shares.size() - 6).asDiagonal());
  for (const auto& [noise, level] : expected_levels(grade, model))
    model.registry()[noise].expected_level = level;
}

}  // namespace

bool take_better_grade(JointModel& model) {
  if (!model.world().earth || model.imu_noise().gyroscope_noise_density.mean() > kGrade.most_gyro_noise)
    return false;
  const BlockScore score = grade_score(model);
  double to_beat = log_evidence(score, 1);
  const ImuGrade* best = nullptr;
  for (const ImuGrade& grade : kGrades) {
    const Eigen::VectorXd shares = shares_of(grade, model);
    if (shares.minCoeff() > 0.5) continue;  // The model has this grade already.
    const double evidence = evidence_of_noise(grade, model) +
                            log_evidence({shares.cwiseProduct(score.gradient),
                                          shares.asDiagonal() * score.information * shares.asDiagonal()},
                                         1);
    if (!model.decide(grade.alternative, "imu", evidence - to_beat)) break;
    best = &grade;
    to_beat = evidence;
  }
  if (best != nullptr) take_grade(*best, model);
  return best != nullptr;
}

}  // namespace imu_batch
