#include <utility>
#include "imu_batch/initialization/acceleration_windows.hpp"
#include "imu_batch/initialization/heading_search.hpp"
#include "imu_batch/initialization/plausibility.hpp"
#include "imu_batch/sensors/spikes.hpp"
#include "imu_batch/support/parallel.hpp"

namespace imu_batch {
namespace {

/// All are dimensionless.
struct PositionAlignmentThresholds {
  /// So many spacings are tried, each twice the one before. Long ones see through noise.
  int spacings = 5;
  /// The most windows for each offset that is tried, and for a fit. They bound the time.
  std::size_t windows_to_search = 24;
  std::size_t windows_to_fit = 200;
  /// The bias about the vertical is held at zero by this many times the information about the other axes.
  double vertical_stiffness = 10;
  /// The windows' gravity is rough, so a given one, or an axis of the world, within this many of its
  /// sigmas is the better start.
  double near_given_gravity = 5;
  /// A gain differs from one beyond this factor, as for millimetres.
  double other_unit = 2;
};
constexpr PositionAlignmentThresholds kPositionAlignment;

/// Right for a platform that mostly stands or goes straight, and near for one that turns to and fro.
Vector3 median_rate(const DeadReckoning& imu) {
  std::array<std::vector<double>, 3> axes;
  for (Stamp t = imu.span().begin; t + kMaxStateSpacing <= imu.span().end; t += kMaxStateSpacing) {
    const Vector3 turn = so3::log(imu.attitude(t).conjugate() * imu.attitude(t + kMaxStateSpacing));
    for (int axis = 0; axis < 3; ++axis) axes.at(axis).push_back(turn(axis) / to_seconds(kMaxStateSpacing));
  }
  return {median(axes[0]), median(axes[1]), median(axes[2])};
}

/// The part of the bias that tilts the gyro frame shows as gravity wandering in it. This is right for a
/// platform that turns much and accelerates little. The part about the vertical cannot be told from a steady
/// turn.
Vector3 tilting_bias(const DeadReckoning& imu) {
  Matrix3 normal = Matrix3::Identity();
  Vector3 right_side = Vector3::Zero();
  Vector3 up = Vector3::Zero();
  constexpr Stamp kStep = 2 * kMaxStateSpacing;
  for (Stamp t = imu.span().begin; t + 3 * kStep <= imu.span().end; t += kStep) {
    const Vector3 before = imu.mean_force(t, t + kStep, t + 2 * kStep);
    const Vector3 after = imu.mean_force(t + kStep, t + 2 * kStep, t + 3 * kStep);
    const Matrix3 attitude = imu.attitude(t + 3 * kStep / 2).toRotationMatrix();
    const Matrix3 by_bias = to_seconds(kStep) * so3::hat(-(before + after) / 2) * attitude;
    normal += by_bias.transpose() * by_bias;
    right_side += by_bias.transpose() * (after - before);
    up += attitude.transpose() * before;
  }
  normal +=
      kPositionAlignment.vertical_stiffness * normal.trace() * up.normalized() * up.normalized().transpose();
  return normal.inverse() * right_side;
}

class PositionAligner {
 public:
  explicit PositionAligner(const AlignmentInput& input)
      : input_(input), clean_(without_spikes(input.priors.rows)) {
    result_.calibration = input.options.calibration;
    biases_.push_back({Vector3::Zero(), input.reckon(Vector3::Zero())});
    for (const Vector3& bias : {tilting_bias(biases_[0].reckoning), median_rate(biases_[0].reckoning)}) {
      if (is_plausible_gyro_bias(bias)) biases_.push_back({bias, {}});
    }
    // The first bias is reckoned already, so its task measures the activity.
    for_each_chunk(biases_.size(), 1, [&](Chunk one) {
      BiasGuess& guess = biases_[one.index];
      if (one.index == 0) {
        result_.activity = measure_activity(input.imu, guess.reckoning.span());
      } else {
        guess.reckoning = input.reckon(guess.bias);
      }
    });
  }

  Alignment run() && {
    const std::size_t matching_bias = match_accelerations();
    if (input_.offset_only) return std::move(result_);
    result_.accelerating_misfit = result_.accelerating.unexplained;
    const bool is_matched = !result_.excited.empty();
    Alignment unmatched = result_;
    if (is_matched) adopt_match();
    if (!result_.has_moved() ||
        !search_heading({input_, clean_, biases_, metres_per_unit(), is_matched}, result_)) {
      keep_level(biases_[is_matched ? matching_bias : biases_.size() - 1]);
      return std::move(result_);
    }
    const bool may_be_chance = is_matched && !input_.options.estimate_scale &&
                               fit_.match.unexplained > kPlausibility.good_misfit &&
                               result_.accelerating_misfit > kPlausibility.good_misfit;
    if (may_be_chance && search_heading({input_, clean_, biases_, unmatched.calibration.scale}, unmatched) &&
        unmatched.accelerating_misfit < result_.accelerating_misfit)
      result_ = std::move(unmatched);
    match_again();
    return std::move(result_);
  }

 private:
  /// Chooses the spacing, the bias and the offset at which the windows agree best. Returns that bias.
  std::size_t match_accelerations() {
    const Stamp given = result_.calibration.time_offset;
    std::size_t best_bias = 0;
    std::size_t tried = 0;
    for (int k = 0; k < kPositionAlignment.spacings; ++k) {
      const AccelerationWindows windows(spaced(clean_, kShortestSpacing << k));
      if (std::exchange(tried, windows.size()) == windows.size()) continue;
      const auto misfit = [&](std::size_t bias, Stamp offset) {
        return windows.fit(biases_[bias].reckoning, offset, kPositionAlignment.windows_to_search)
            .match.unexplained;
      };
      std::size_t bias = 0;
      for (std::size_t other = 1; other < biases_.size(); ++other) {
        if (misfit(other, given) < misfit(bias, given)) bias = other;
      }
      OffsetSearch search{given};
      if (input_.offsets.length() > 0)
        search = search_offset([&](Stamp offset) { return misfit(bias, offset); }, input_.offsets, given);
      AccelerationWindows::Fit fit =
          windows.fit(biases_[bias].reckoning, search.offset, kPositionAlignment.windows_to_fit);
      if (windows_ && fit.match.unexplained >= fit_.match.unexplained) continue;
      windows_ = windows;
      take(std::move(fit));
      best_bias = bias;
      result_.offset_search = search;
      const double step = to_seconds(std::max(kShortestSpacing << k, typical_step(input_.priors.rows)));
      // A second difference has sqrt(6) times the noise of its terms.
      result_.position_scatter = fit_.match.residual * square(step) / std::sqrt(6.0);
      if (fit_.match.unexplained < kPlausibility.good_misfit) break;
    }
    return best_bias;
  }

  void take(AccelerationWindows::Fit fit) {
    fit_ = std::move(fit);
    result_.accelerating = fit_.match;
    result_.excited = fit_.match.excited;
  }

  void adopt_match() {
    Calibration& calibration = result_.calibration;
    calibration.time_offset = result_.offset_search.offset;
    if (input_.options.estimate_scale) calibration.scale = 1 / fit_.match.gain;
    if (input_.options.estimate_gravity == Estimate::no) return;
    const Vector3 down = fit_.down(metres_per_unit());
    const double near = kPositionAlignment.near_given_gravity * kUnstatedSigmas.gravity;
    if (down.dot(calibration.gravity.normalized()) >= std::cos(near)) return;
    Eigen::Index axis = 0;
    const bool is_along_axis = down.cwiseAbs().maxCoeff(&axis) >= std::cos(near);
    const Vector3 start = is_along_axis ? Vector3(down(axis) * Vector3::Unit(axis)) : down;
    calibration.gravity = so3::between(calibration.gravity, start) * calibration.gravity;
  }

  /// The heading does not wait for the unit to be settled.
  [[nodiscard]] double metres_per_unit() const {
    const double given = result_.calibration.scale;
    const bool is_other = !result_.excited.empty() && std::abs(std::log(fit_.match.gain * given)) >
                                                          std::log(kPositionAlignment.other_unit);
    return is_other ? 1 / fit_.match.gain : given;
  }

  /// Over sparse priors, the accelerations only match once the bias is known.
  void match_again() {
    AccelerationWindows::Fit fit =
        windows_->fit(result_.reckoning, result_.calibration.time_offset, kPositionAlignment.windows_to_fit);
    if (fit.match.unexplained >= fit_.match.unexplained) return;
    take(std::move(fit));
    if (input_.options.estimate_scale && !result_.excited.empty())
      result_.calibration.scale = 1 / fit_.match.gain;
  }

  /// Without motion, the specific force gives the tilt, and the heading stays what it is.
  void keep_level(const BiasGuess& guess) {
    result_.gyro_bias = guess.bias;
    const DeadReckoning& imu = result_.reckoning = guess.reckoning;
    std::vector<FrameTrack::Node> nodes;
    Quaternion frame = Quaternion::Identity();
    const Stamp step = std::min(4 * kMaxStateSpacing, imu.span().length() / 2);
    for (Stamp t = imu.span().begin; step > 0 && t + 2 * step <= imu.span().end; t += step) {
      frame = so3::between(frame * imu.mean_force(t, t + step, t + 2 * step), -result_.calibration.gravity) *
              frame;
      nodes.push_back({t + step, frame});
    }
    result_.world_R_gyro = FrameTrack(std::move(nodes));
  }

  const AlignmentInput& input_;
  std::vector<const Prior*> clean_;
  std::vector<BiasGuess> biases_;
  std::optional<AccelerationWindows> windows_;  ///< At the chosen spacing.
  AccelerationWindows::Fit fit_;
  Alignment result_;
};

}  // namespace

Alignment align_positions(const AlignmentInput& input) { return PositionAligner(input).run(); }

}  // namespace imu_batch
