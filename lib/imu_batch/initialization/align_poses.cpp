#include <numbers>
#include <span>

#include "imu_batch/initialization/alignment.hpp"
#include "imu_batch/initialization/liveliness.hpp"
#include "imu_batch/initialization/plausibility.hpp"
#include "imu_batch/sensors/spikes.hpp"

namespace imu_batch {
namespace {

/// All are dimensionless.
struct PoseAlignmentThresholds {
  /// The most pairs for each offset that is tried, and for a fit. They bound the time.
  std::size_t pairs_to_search = 200;
  std::size_t pairs_to_fit = 2000;
  /// The spacings to try, in shortest ones. Accelerations are differenced twice more, so they need longer
  /// ones.
  std::array<double, 2> turning_spacings = {1, 4};
  std::array<double, 3> accelerating_spacings = {1.6, 4, 10};
  /// A longer spacing is not tried if the priors' own step is already this share of it.
  double same_spacing_share = 0.9;
  /// A run of priors spans a dropout if it takes this many times as long as usual.
  double dropout_steps = 3;
  /// Two excited axes are distinct if their cosine is below this: 18 degrees.
  double distinct_cosine = 0.95;
  /// Without two such axes, a mounting is clearly better if it leaves at most this share of what another one
  /// leaves of the turning. By equation (25) of docs/internals/method.md, that is about the decisive odds.
  double better_mounting = 0.7;

  /// The bias is refined this often at most, and until it changes by less than this share of the rates'
  /// scatter.
  int bias_rounds = 4;
  double negligible_bias = 0.03;
  /// The track of the gyro frame averages over this many shortest spacings, or half steps of sparse priors,
  /// and takes so many priors in each. It drifts slowly, so denser ones add only time.
  double tracking_memory_steps = 4;
  Stamp tracked_per_step = 6;
  /// Gravity comes from second differences at this many shortest spacings, which sees through noise, or at
  /// one if that would leave too few priors for a median.
  Stamp gravity_spacing = 8;
  std::size_t fewest_for_gravity = 7;
};
constexpr PoseAlignmentThresholds kPoseAlignment;

/// Correspondences from runs of neighbouring priors at one spacing. Short spacings see fast motion; long ones
/// see through noise.
class PoseCorrespondences {
 public:
  enum class Kind { turning, accelerating };

  /// For planar poses, `up` is that direction in the IMU's frame: they turn about it and move across it.
  /// Otherwise it is zero.
  PoseCorrespondences(Kind kind, const std::vector<const Prior*>& priors, double spacing, const Vector3& up)
      : kind_(kind),
        up_(up),
        priors_(spaced(priors, from_seconds(spacing))),
        sample_(kind == Kind::turning ? rates_of(priors_) : accelerations_of(priors_)) {
    std::vector<double> steps;
    for (std::size_t i = 1; i < priors_.size(); ++i)
      steps.push_back(to_seconds(priors_[i]->stamp - priors_[i - 1]->stamp));
    step_ = steps.empty() ? spacing : median(std::move(steps));
  }

  [[nodiscard]] double step() const { return step_; }

  /// Empty if, at this offset, the IMU covers much less than it could.
  [[nodiscard]] std::vector<Correspondence> at(const DeadReckoning& imu, Stamp offset,
                                               std::size_t most) const {
    const std::size_t extra_priors = kind_ == Kind::turning ? 1 : 3;
    const auto [begin, end] = covered_range(priors_, imu.span().shifted(-offset));
    std::vector<Correspondence> pairs;
    if (end <= begin + extra_priors) return pairs;
    const double possible =
        std::min(static_cast<double>(priors_.size()), to_seconds(imu.span().length()) / step_);
    if (overlaps_too_little(end - begin, possible)) return pairs;
    for (const std::size_t i : sample_.within(begin, end - extra_priors, most)) {
      if (to_seconds(priors_[i + extra_priors]->stamp - priors_[i]->stamp) >
          kPoseAlignment.dropout_steps * step_ * static_cast<double>(extra_priors))
        continue;
      pairs.push_back(kind_ == Kind::turning ? mean_rate(imu, offset, i)
                                             : change_of_acceleration(imu, offset, i));
      if (up_.isZero(0)) continue;
      Vector3& felt = pairs.back().imu;
      felt = kind_ == Kind::turning ? Vector3(felt.dot(up_) * up_) : Vector3(felt - felt.dot(up_) * up_);
    }
    return pairs;
  }

 private:
  [[nodiscard]] Correspondence mean_rate(const DeadReckoning& imu, Stamp offset, std::size_t i) const {
    const Prior& a = *priors_[i];
    const Prior& b = *priors_[i + 1];
    const double duration = to_seconds(b.stamp - a.stamp);
    return {so3::log(a.pose.rotation.conjugate() * b.pose.rotation) / duration,
            so3::log(imu.attitude(a.stamp + offset).conjugate() * imu.attitude(b.stamp + offset)) / duration};
  }

  /// Gravity drops out of a change, so neither its direction nor the world's matters.
  [[nodiscard]] Correspondence change_of_acceleration(const DeadReckoning& imu, Stamp offset,
                                                      std::size_t i) const {
    const auto acceleration = [&](std::size_t k) {
      const Prior& a = *priors_[k];
      const Prior& b = *priors_[k + 1];
      const Prior& c = *priors_[k + 2];
      return Correspondence{acceleration_of(a, b, c),
                            imu.mean_force(a.stamp + offset, b.stamp + offset, c.stamp + offset)};
    };
    const Correspondence before = acceleration(i);
    const Correspondence after = acceleration(i + 1);
    const Prior& middle = *priors_[i + 1];
    return {middle.pose.rotation.conjugate() * (after.prior - before.prior),
            imu.attitude(middle.stamp + offset).conjugate() * (after.imu - before.imu)};
  }

  Kind kind_;
  Vector3 up_;
  std::vector<const Prior*> priors_;
  LivelySample sample_;
  double step_;
};

class PoseAligner {
 public:
  explicit PoseAligner(const AlignmentInput& input)
      : input_(input), priors_(without_spikes(input.priors.rows)) {
    result_.calibration = input.options.calibration;
    result_.reckoning = input.reckon(Vector3::Zero());
    result_.activity = measure_activity(input.imu, result_.reckoning.span());
    if (input.options.conventions.planar != true) return;
    for (const ImuSample& sample : input.imu.samples) planar_up_ += sample.accel;
    planar_up_.normalize();
  }

  Alignment run() && {
    const Channel turning = choose(PoseCorrespondences::Kind::turning, kPoseAlignment.turning_spacings, true);
    result_.turning = turning.match;
    choose_mounting();
    remove_gyro_bias(turning.pairs);

    const Channel accelerating =
        choose(PoseCorrespondences::Kind::accelerating, kPoseAlignment.accelerating_spacings,
               result_.turning.excited.empty());
    result_.accelerating = accelerating.match;
    result_.turning = match(turning.pairs);
    if (result_.turning.excited.size() < 3) {
      choose_mounting();
      remove_gyro_bias(turning.pairs);
    }
    if (result_.excited.size() < 2 && guess_mounting(turning.pairs)) remove_gyro_bias(turning.pairs);
    judge(turning.pairs, accelerating.pairs);
    track_frame();
    find_gravity();
    return std::move(result_);
  }

 private:
  struct Channel {
    PoseCorrespondences pairs;
    Match match;
    OffsetSearch search;
  };

  [[nodiscard]] Match match(const PoseCorrespondences& pairs,
                            const std::optional<Matrix3>& rotation = std::nullopt) const {
    return match_correspondences(
        pairs.at(result_.reckoning, result_.calibration.time_offset, kPoseAlignment.pairs_to_fit), rotation);
  }

  /// The spacing at which the two agree best. With `search`, it also sets the time offset if they agree at
  /// all.
  Channel choose(PoseCorrespondences::Kind kind, std::span<const double> spacings, bool search) {
    const Stamp given = result_.calibration.time_offset;
    std::optional<Channel> best;
    for (const double multiple : spacings) {
      const double spacing = multiple * to_seconds(kShortestSpacing);
      const bool good_enough = best && best->match.unexplained < kPlausibility.good_misfit;
      const bool already_tried = best && best->pairs.step() > kPoseAlignment.same_spacing_share * spacing;
      if (good_enough || already_tried) continue;
      Channel channel{PoseCorrespondences(kind, priors_, spacing, planar_up_), {}, {given}};
      if (search && input_.offsets.length() > 0) {
        const auto misfit = [&](Stamp offset) {
          return match_correspondences(
                     channel.pairs.at(result_.reckoning, offset, kPoseAlignment.pairs_to_search))
              .unexplained;
        };
        channel.search = search_offset(misfit, input_.offsets, given);
      }
      channel.match = match_correspondences(
          channel.pairs.at(result_.reckoning, channel.search.offset, kPoseAlignment.pairs_to_fit));
      const auto rank = [](const Match& m) { return m.unexplained + (m.excited.empty() ? 1 : 0); };
      if (!best || (!channel.match.excited.empty() && rank(channel.match) < rank(best->match)))
        best = channel;
    }
    if (search && !best->match.excited.empty()) {
      result_.offset_search = best->search;
      result_.calibration.time_offset = best->search.offset;
    }
    return *best;
  }

  /// Of the rotations that the evidence allows, the one nearest to the given mounting.
  void choose_mounting() {
    Matrix3 evidence = Matrix3::Zero();
    std::vector<Vector3>& excited = result_.excited;
    excited.clear();
    for (const Match* channel : {&result_.turning, &result_.accelerating}) {
      for (const Vector3& axis : channel->excited) {
        evidence += channel->gain / (square(channel->residual) + 1e-18) * axis * axis.transpose() *
                    channel->correlation;
        const bool is_second_axis =
            excited.size() == 1 && std::abs(excited[0].dot(axis)) < kPoseAlignment.distinct_cosine;
        if (excited.empty() || is_second_axis) excited.push_back(axis);
      }
    }
    if (input_.options.estimate_extrinsic == Estimate::no || excited.empty()) return;
    const Quaternion given = input_.options.calibration.imu_T_sensor.rotation;
    result_.calibration.imu_T_sensor.rotation =
        excited.size() > 1 ? Quaternion(so3::nearest_rotation(evidence))
                           : so3::between(given * (evidence.transpose() * excited[0]), excited[0]) * given;
  }

  /// A few pairs excite no axis beyond doubt, and may still rule out the given mounting. A fit that starts
  /// from that one ends at a wrong optimum, so it starts from the best match. False if that is not clearly
  /// better.
  bool guess_mounting(const PoseCorrespondences& turning) {
    if (input_.options.estimate_extrinsic == Estimate::no || !result_.activity.gyroscope.is_motion())
      return false;
    Quaternion& mounting = result_.calibration.imu_T_sensor.rotation;
    const Match best = match(turning);
    if (best.unexplained >
        kPoseAlignment.better_mounting * match(turning, mounting.toRotationMatrix()).unexplained)
      return false;
    mounting = Quaternion(best.imu_R_prior);
    return true;
  }

  /// Over long steps the bias is not simply added to the mean rate, so this repeats.
  void remove_gyro_bias(const PoseCorrespondences& pairs) {
    for (int round = 0; round < kPoseAlignment.bias_rounds; ++round) {
      const Match rates = match(pairs);
      const Vector3 remaining = rates.imu_mean - result_.calibration.imu_T_sensor.rotation * rates.prior_mean;
      const bool is_negligible = remaining.norm() < kPoseAlignment.negligible_bias * rates.residual;
      if (is_negligible || !is_plausible_gyro_bias(remaining)) return;
      result_.gyro_bias += remaining;
      result_.reckoning = input_.reckon(result_.gyro_bias);
    }
  }

  void judge(const PoseCorrespondences& turning, const PoseCorrespondences& accelerating) {
    const Matrix3 mounting = result_.calibration.imu_T_sensor.rotation.toRotationMatrix();
    const Match rates = match(turning, mounting);
    const double wrong_gain = std::min(square(1 - rates.gain), 1.0);
    result_.turning_misfit = std::max(rates.unexplained, wrong_gain);
    result_.accelerating_misfit = match(accelerating, mounting).unexplained;
    // A first difference has sqrt(2) times the noise of its terms, and a third one sqrt(20) times.
    result_.rotation_scatter = result_.turning.residual * turning.step() / std::numbers::sqrt2;
    result_.position_scatter = result_.accelerating.residual * square(accelerating.step()) / std::sqrt(20.0);
    if (input_.options.estimate_scale && !result_.accelerating.excited.empty()) {
      result_.calibration.scale = 1 / result_.accelerating.gain;
    }
  }

  /// The priors, at some spacing, that the IMU covers.
  [[nodiscard]] std::vector<const Prior*> covered(Stamp spacing) const {
    std::vector<const Prior*> priors = spaced(priors_, spacing);
    const Span span = result_.reckoning.span().shifted(-result_.calibration.time_offset);
    std::erase_if(priors, [&](const Prior* prior) { return !span.contains(prior->stamp); });
    return priors;
  }

  void track_frame() {
    const Calibration& calibration = result_.calibration;
    std::vector<FrameTrack::Evidence> rotations;
    for (const Prior* prior : covered(kShortestSpacing / kPoseAlignment.tracked_per_step)) {
      const Stamp stamp = prior->stamp + calibration.time_offset;
      const Quaternion gyro_R_sensor = result_.reckoning.attitude(stamp) * calibration.imu_T_sensor.rotation;
      rotations.push_back({stamp, (prior->pose.rotation * gyro_R_sensor.conjugate()).toRotationMatrix()});
    }
    const Stamp step = std::max(kShortestSpacing, typical_step(rotations) / 2);
    result_.world_R_gyro =
        FrameTrack::robust(rotations, kPoseAlignment.tracking_memory_steps * to_seconds(step));
  }

  /// Gravity is the acceleration less the specific force. Per axis, the median over the recording.
  void find_gravity() {
    Calibration& calibration = result_.calibration;
    if (input_.options.estimate_gravity == Estimate::no) return;
    std::vector<const Prior*> priors = covered(kPoseAlignment.gravity_spacing * kShortestSpacing);
    if (priors.size() < kPoseAlignment.fewest_for_gravity) priors = covered(kShortestSpacing);
    std::array<std::vector<double>, 3> axes;
    for (std::size_t i = 2; i < priors.size(); ++i) {
      const auto [a, b, c] = std::tuple(priors[i - 2], priors[i - 1], priors[i]);
      const Stamp offset = calibration.time_offset;
      const Vector3 gravity =
          calibration.scale * acceleration_of(*a, *b, *c) -
          result_.world_R_gyro.at(b->stamp + offset) *
              result_.reckoning.mean_force(a->stamp + offset, b->stamp + offset, c->stamp + offset);
      for (int axis = 0; axis < 3; ++axis) axes.at(axis).push_back(gravity(axis));
    }
    const Vector3 found(median(axes[0]), median(axes[1]), median(axes[2]));
    calibration.gravity = so3::between(calibration.gravity, found) * calibration.gravity;
  }

  const AlignmentInput& input_;
  std::vector<const Prior*> priors_;
  Vector3 planar_up_ = Vector3::Zero();
  Alignment result_;
};

}  // namespace

Alignment align_poses(const AlignmentInput& input) { return PoseAligner(input).run(); }

}  // namespace imu_batch
