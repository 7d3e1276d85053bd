#include "imu_batch/initialization/alignment.hpp"
#include "imu_batch/initialization/plausibility.hpp"
#include "imu_batch/initialization/spikes.hpp"

namespace imu_batch {
namespace {

struct PositionAlignmentThresholds {
  /// In s: the spacings to try. Short ones see fast motion, and long ones see through noise.
  std::array<double, 5> spacings = {0.25, 0.5, 1.0, 2.0, 3.0};
  /// Enough for a rotation, a mean and a trend to leave a residual, and few enough for the frame to stay put.
  std::size_t pairs_per_window = 14;
  /// The most windows for each offset that is tried, and for a fit. They bound the time.
  std::size_t windows_to_search = 24;
  std::size_t windows_to_fit = 200;
  /// Fitting a rotation to each window explains some of the variation by chance. With more than this share
  /// unexplained, that may be all.
  double chance_misfit = 0.6;
  /// A window's weight goes with this power of its squared correlation, so that a poor one hardly counts.
  double agreement_power = 4;

  /// The specific force is averaged over twice this to find gravity in it, which takes out vibration.
  Stamp tilt_step = kSecond;
  /// The bias about the vertical is held at zero by this many times the information about the other axes.
  double vertical_stiffness = 10;
  /// Each round of the tilting bias, and of the heading's, is linear about the one before.
  int tilt_rounds = 2;
  int heading_rounds = 6;

  /// The windows vote for gravity's direction under a Cauchy loss, whose squared scale is this: 0.2 rad.
  double vote_variance = 0.04;
  int vote_rounds = 3;
  /// In rad. That direction is rough, so a given one within this of it is the better start.
  double near_given_gravity = 0.15;

  /// The heading is averaged over this many seconds, or this many steps of sparse priors.
  double heading_memory_s = 4;
  double heading_memory_steps = 4;
  /// In (m/s^2)^2: far below any acceleration, and far above rounding.
  double levelling_weight = 1e-7;
};
constexpr PositionAlignmentThresholds kPositionAlignment;

/// The acceleration in the world, in the priors' unit, and the specific force in the gyro frame.
struct TimedCorrespondence {
  Stamp stamp;
  Correspondence pair;
};

/// The part of the bias that tilts the gyro frame shows as gravity wandering in it. The part about the
/// vertical cannot be told from a steady turn, and is left for the heading to reveal.
Vector3 tilting_bias(const DeadReckoning& imu) {
  Matrix3 normal = Matrix3::Identity();
  Vector3 right_side = Vector3::Zero();
  Vector3 up = Vector3::Zero();
  constexpr Stamp kStep = kPositionAlignment.tilt_step;
  for (Stamp t = imu.span().begin; t + 3 * kStep <= imu.span().end; t += kStep) {
    const Vector3 before = imu.mean_force(t, t + kStep, t + 2 * kStep);
    const Vector3 after = imu.mean_force(t + kStep, t + 2 * kStep, t + 3 * kStep);
    const Matrix3 attitude = imu.attitude(t + 3 * kStep / 2).toRotationMatrix();
    const Matrix3 by_bias = so3::hat(-(before + after) / 2) * attitude;
    normal += by_bias.transpose() * by_bias;
    right_side += by_bias.transpose() * (after - before);
    up += attitude.transpose() * before;
  }
  normal +=
      kPositionAlignment.vertical_stiffness * normal.trace() * up.normalized() * up.normalized().transpose();
  return normal.inverse() * right_side;
}

std::vector<TimedCorrespondence> acceleration_correspondences(const std::vector<const Prior*>& priors,
                                                              const DeadReckoning& imu, Stamp offset) {
  std::vector<TimedCorrespondence> pairs;
  const Span span = imu.span().shifted(-offset);
  for (std::size_t i = 2; i < priors.size(); ++i) {
    const auto [a, b, c] = std::tuple(priors[i - 2], priors[i - 1], priors[i]);
    if (!span.contains(a->stamp) || !span.contains(c->stamp)) continue;
    pairs.push_back({b->stamp + offset,
                     {second_difference(a->stamp, a->pose.position, b->stamp, b->pose.position, c->stamp,
                                        c->pose.position),
                      imu.mean_force(a->stamp + offset, b->stamp + offset, c->stamp + offset)}});
  }
  return pairs;
}

/// Correspondences matched window by window, each with its own rotation.
struct WindowFit {
  std::vector<Correspondence> turned;  ///< Without trend, the IMU's turned into the world.
  struct Window {
    Vector3 acceleration;  ///< The mean.
    Vector3 force;         ///< The mean, turned into the world.
    double weight;         ///< Large if the window has accelerations along two axes, which fix its rotation.
  };
  std::vector<Window> windows;
};

constexpr std::size_t kPairsPerWindow = kPositionAlignment.pairs_per_window;

void fit_window(const TimedCorrespondence* pairs, WindowFit& fit) {
  // Gravity is the mean, and what is left of the bias turns it into a trend; both are taken off.
  Vector<kPairsPerWindow> time;
  Matrix<3, kPairsPerWindow> prior;
  Matrix<3, kPairsPerWindow> imu;
  for (int i = 0; i < time.size(); ++i) {
    time(i) = to_seconds(pairs[i].stamp - pairs[0].stamp);
    prior.col(i) = pairs[i].pair.prior;
    imu.col(i) = pairs[i].pair.imu;
  }
  time = (time.array() - time.mean()).matrix().normalized();
  const auto detrend = [&time](Matrix<3, kPairsPerWindow>& values) {
    Vector3 mean = values.rowwise().mean();
    values.colwise() -= mean;
    values -= Vector3(values * time) * time.transpose();
    return mean;
  };
  const Vector3 acceleration = detrend(prior);
  const Vector3 force = detrend(imu);
  const Matrix3 correlation = prior.lazyProduct(imu.transpose());
  const Matrix3 world_R_gyro = so3::nearest_rotation(correlation);
  const Matrix3 shared = correlation * world_R_gyro.transpose();
  const double second_axis = (square(shared.trace()) - shared.squaredNorm()) / (shared.trace() + 1e-30);
  const double agreement = square(shared.trace()) / (prior.squaredNorm() * imu.squaredNorm() + 1e-30);
  fit.windows.push_back(
      {acceleration, world_R_gyro * force,
       std::max(second_axis, 0.0) * std::pow(agreement, kPositionAlignment.agreement_power)});
  for (int i = 0; i < time.size(); ++i) fit.turned.push_back({prior.col(i), world_R_gyro * imu.col(i)});
}

WindowFit fit_windows(const std::vector<TimedCorrespondence>& pairs, std::size_t most) {
  WindowFit fit;
  const std::size_t stride = std::max(kPairsPerWindow / 2, pairs.size() / most);
  for (std::size_t i = 0; i + kPairsPerWindow <= pairs.size(); i += stride) fit_window(&pairs[i], fit);
  return fit;
}

Match match_windows(const WindowFit& fit) {
  Match match = match_correspondences(fit.turned, Matrix3::Identity());
  if (match.unexplained > kPositionAlignment.chance_misfit) match.excited.clear();
  return match;
}

class PositionAligner {
 public:
  explicit PositionAligner(const AlignmentInput& input)
      : input_(input), clean_(without_spikes(input.priors.rows)) {
    result_.calibration = input.options.calibration;
    result_.reckoning = input.reckon(Vector3::Zero());
  }

  Alignment run() && {
    for (int round = 0; round < kPositionAlignment.tilt_rounds; ++round)
      add_gyro_bias(tilting_bias(result_.reckoning));
    choose_spacing();
    if (!result_.accelerating.excited.empty()) {
      result_.calibration.time_offset = result_.offset_search.offset;
      result_.excited = result_.accelerating.excited;
      if (input_.options.estimate_scale) result_.calibration.scale = 1 / result_.accelerating.gain;
      if (input_.options.estimate_gravity != Estimate::no) find_gravity();
      for (int round = 0; round < kPositionAlignment.heading_rounds; ++round) {
        track_frame();
        add_gyro_bias(result_.world_R_gyro.remaining_bias(result_.reckoning));
      }
    }
    track_frame();
    result_.accelerating_misfit = result_.accelerating.unexplained;
    return std::move(result_);
  }

 private:
  void add_gyro_bias(const Vector3& more) {
    if (!is_plausible_gyro_bias(more)) return;
    result_.gyro_bias += more;
    result_.reckoning = input_.reckon(result_.gyro_bias);
  }

  [[nodiscard]] std::vector<TimedCorrespondence> pairs() const {
    return acceleration_correspondences(priors_, result_.reckoning, result_.calibration.time_offset);
  }

  void choose_spacing() {
    for (const double spacing : kPositionAlignment.spacings) {
      const std::vector<const Prior*> priors = spaced(clean_, from_seconds(spacing));
      if (priors.size() == priors_.size()) continue;
      const auto match_at = [&](Stamp offset, std::size_t most) {
        const std::vector<TimedCorrespondence> pairs =
            acceleration_correspondences(priors, result_.reckoning, offset);
        const double possible =
            std::min(static_cast<double>(priors.size()), static_cast<double>(priors.size()) *
                                                             to_seconds(result_.reckoning.span().length()) /
                                                             to_seconds(input_.priors.span().length()));
        return overlaps_too_little(pairs.size(), possible) ? Match{}
                                                           : match_windows(fit_windows(pairs, most));
      };
      OffsetSearch search{result_.calibration.time_offset};
      if (input_.offsets.length() > 0) {
        search = search_offset(
            [&](Stamp offset) { return match_at(offset, kPositionAlignment.windows_to_search).unexplained; },
            input_.offsets, search.offset);
      }
      const Match match = match_at(search.offset, kPositionAlignment.windows_to_fit);
      if (!priors_.empty() && match.unexplained >= result_.accelerating.unexplained) continue;
      priors_ = priors;
      step_ = std::max(spacing, to_seconds(typical_step(input_.priors.rows)));
      result_.accelerating = match;
      result_.offset_search = search;
      // A second difference has sqrt(6) times the noise of its terms.
      result_.position_scatter = match.residual * square(step_) / std::sqrt(6.0);
      if (match.unexplained < kPlausibility.good_misfit) break;
    }
  }

  void find_gravity() {
    Calibration& calibration = result_.calibration;
    const WindowFit fit = fit_windows(pairs(), kPositionAlignment.windows_to_fit);
    Vector3 down = Vector3::Zero();
    for (int round = 0; round < kPositionAlignment.vote_rounds; ++round) {
      Vector3 sum = Vector3::Zero();
      for (const WindowFit::Window& window : fit.windows) {
        const Vector3 vote = (calibration.scale * window.acceleration - window.force).normalized();
        sum += window.weight /
               (1 + (round > 0 ? (vote - down).squaredNorm() / kPositionAlignment.vote_variance : 0)) * vote;
      }
      down = sum.normalized();
    }
    if (down.dot(calibration.gravity.normalized()) < std::cos(kPositionAlignment.near_given_gravity)) {
      calibration.gravity = so3::between(calibration.gravity, down) * calibration.gravity;
    }
  }

  void track_frame() {
    const Calibration& calibration = result_.calibration;
    const double moving = result_.excited.empty() ? 0 : calibration.scale;
    std::vector<FrameTrack::Evidence> evidence;
    for (const auto& [stamp, pair] : pairs()) {
      // Where nothing reveals the heading, the faint last term keeps it steady.
      const Matrix3 level = so3::between(pair.imu, -calibration.gravity).toRotationMatrix();
      evidence.push_back({stamp, (moving * pair.prior - calibration.gravity) * pair.imu.transpose() +
                                     kPositionAlignment.levelling_weight * level});
    }
    result_.world_R_gyro = FrameTrack(evidence, std::max(kPositionAlignment.heading_memory_s,
                                                         kPositionAlignment.heading_memory_steps * step_));
  }

  const AlignmentInput& input_;
  std::vector<const Prior*> clean_;
  std::vector<const Prior*> priors_;  ///< At the chosen spacing.
  double step_ = 1;
  Alignment result_;
};

}  // namespace

Alignment align_positions(const AlignmentInput& input) { return PositionAligner(input).run(); }

}  // namespace imu_batch
