#include "imu_batch/screening/frame_breaks.hpp"

#include "imu_batch/screening/clock_tracking.hpp"
#include "imu_batch/screening/pose_jumps.hpp"

namespace imu_batch {
namespace {

struct FrameBreakThresholds {
  /// A jump is this many times that quantile of those over the same time elsewhere, both nearby and in the
  /// whole recording, which are taken at so many places.
  double usual_jumps = 5;
  double usual_quantile = 0.85;
  std::size_t places = 60;
  /// And it is this many of the given sigmas: below that, an error that lasts is a correlated one. An
  /// odometry's own robust steps take much larger ones.
  double given_sigmas = 4;
  double given_sigmas_of_odometry = 25;
  /// And this many of the sigmas that a damaged IMU leaves.
  double damage_sigmas = 5;
  /// A jump is undone if less than this share of it is left: after further jumps within the longer time, or
  /// by any way within the shorter one, over which the IMU is exact enough for that.
  double undone_share = 0.4;
  Stamp longest_stretch = 5 * kSecond;
  Stamp longest_return = 2 * kSecond;
  /// A frame that lasts for less is a run of outliers.
  Stamp shortest_frame = kSecond;
  /// Each break of bounded priors widens the border. With more, they are odometry.
  std::size_t most_breaks = 40;
  /// Attitudes that step by less than this while the positions go on are left to the scan of the residuals,
  /// which can tell a turn of the frame from one of the mount.
  double largest_scanned_turn = 30 * kDegree;
};
constexpr FrameBreakThresholds kFrameBreaks;

using Against = PoseJumps::Against;
using Sizes = Eigen::Array2d;  ///< Of a jump's (rotation, position).

Sizes sizes_of(const Vector6& jump) { return {part3(jump, kRotation).norm(), part3(jump, kPosition).norm()}; }

/// The last node of one frame, and the first of the next.
struct Break {
  std::size_t before;
  std::size_t after;
};

class BreakFinder {
 public:
  BreakFinder(const PoseJumps& jumps, const ImuLog& imu, const Alignment& alignment,
              const EstimatorOptions& options)
      : jumps_(jumps),
        nodes_(jumps.nodes()),
        imu_(imu),
        clock_steps_(clock_events(alignment.clock, alignment.calibration.time_offset)),
        least_(options.noise.rotation.sigma.mean(), options.noise.position.sigma.mean()),
        is_scanned_(options.estimate_noise && options.kind == SourceKind::absolute &&
                    options.loss != LossKind::none && options.conventions.planar != true) {
    least_ *= options.kind == SourceKind::odometry ? kFrameBreaks.given_sigmas_of_odometry
                                                   : kFrameBreaks.given_sigmas;
    // This bound spares nearly all steps the exact test.
    least_ = least_.max(usual(0, nodes_.size(), 0, Against::imu, nodes_.size()));
  }

  [[nodiscard]] std::vector<Break> run() const {
    std::vector<Break> breaks;
    for (std::size_t a = PoseJumps::kSide; jumps_.can_measure(a, a + 1); ++a) {
      const Sizes weights = jump_weights(a);
      if ((weights == 0).all()) continue;
      if (const std::size_t back = jump_back(a, weights); back > 0) {
        a = back;
      } else if (is_undone_gradually(a, weights)) {
        continue;
      } else if (!breaks.empty() && apart(breaks.back().after, a) < kFrameBreaks.shortest_frame) {
        breaks.back().after = a + 1;
      } else {
        breaks.push_back({a, a + 1});
      }
    }
    std::erase_if(breaks, [this](const Break& found) {
      return std::min(apart(0, found.before), apart(found.after, nodes_.size() - 1)) <
             kFrameBreaks.shortest_frame;
    });
    return breaks;
  }

 private:
  [[nodiscard]] Stamp apart(std::size_t a, std::size_t b) const { return nodes_[b].stamp - nodes_[a].stamp; }

  /// The limit that the jumps over `duration` give, from nodes in [begin, end) and clear of the node `own`.
  [[nodiscard]] Sizes usual(std::size_t begin, std::size_t end, Stamp duration, Against against,
                            std::size_t own) const {
    std::array<std::vector<double>, 2> sizes;
    for (std::size_t a = begin; a < std::min(end, nodes_.size());
         a += (end - begin) / kFrameBreaks.places + 1) {
      const std::size_t b = jumps_.after(a, duration);
      if (!jumps_.can_measure(a, b) || (a <= own && own < b)) continue;
      const Sizes size = sizes_of(jumps_.between(a, b, against));
      for (int half = 0; half < 2; ++half) sizes.at(half).push_back(size(half));
    }
    return kFrameBreaks.usual_jumps * Sizes(quantile(sizes[0], kFrameBreaks.usual_quantile),
                                            quantile(sizes[1], kFrameBreaks.usual_quantile));
  }

  [[nodiscard]] Sizes limit(std::size_t a, Against against) const {
    const Stamp duration = apart(a, a + 1);
    const std::size_t reach = kFrameBreaks.places / 2 + 2 * (jumps_.after(a + 1, duration) - a);
    return usual(0, nodes_.size(), duration, against, a)
        .max(usual(a - std::min(a, reach), a + reach, duration, against, a));
  }

  /// For the step from node a: one over the size of each half that jumps, and zero for the other.
  [[nodiscard]] Sizes jump_weights(std::size_t a) const {
    const Sizes size = sizes_of(jumps_.between(a, a + 1, Against::imu));
    if ((size <= least_).all()) return Sizes::Zero();
    const Span around{nodes_[a - PoseJumps::kSide].stamp, nodes_[a + 1 + PoseJumps::kSide].stamp};
    const auto is_here = [&](const Event& step) { return around.contains(step.span.begin); };
    if (std::any_of(clock_steps_.begin(), clock_steps_.end(), is_here)) return Sizes::Zero();

    const double time = to_seconds(apart(a, a + 1));
    const double turn =
        std::sqrt(mean_gap(imu_.gaps, {nodes_[a].stamp, nodes_[a + 1].stamp}).gyro_noise * time);
    // The velocity and the tilt that a gap leaves stay, so a gap among the steps on either side spoils the
    // position that they suggest.
    const ImuGap nearby = mean_gap(imu_.gaps, around);
    const double length = to_seconds(around.length());
    const Sizes damage(turn, time * (std::sqrt(nearby.accel_noise * length) +
                                     kGravity * time * std::sqrt(nearby.gyro_noise * length)));
    Eigen::Array2<bool> has_jumped =
        size > least_.max(limit(a, Against::imu)) + kFrameBreaks.damage_sigmas * damage;
    // Poses that go on smoothly are right, and the IMU is wrong.
    if (apart(a, a + 1) < shortest_gap_)
      has_jumped =
          has_jumped && sizes_of(jumps_.between(a, a + 1, Against::itself)) > limit(a, Against::itself);
    if (is_scanned_ && !has_jumped(1) && size(0) < kFrameBreaks.largest_scanned_turn) return Sizes::Zero();
    return has_jumped.select(size.inverse(), 0);
  }

  /// The node whose step, with any jumps before it, undoes that from node a. Zero if there is none.
  [[nodiscard]] std::size_t jump_back(std::size_t a, const Sizes& weights) const {
    Vector3 shift = nodes_[a].frame_R_gyro * jumps_.between(a, a + 1, Against::imu).tail<3>();
    for (std::size_t k = a + 1;
         jumps_.can_measure(k, k + 1) && apart(a + 1, k) < kFrameBreaks.longest_stretch; ++k) {
      const Vector6 jump = jumps_.between(k, k + 1, Against::imu);
      if ((sizes_of(jump) * weights).maxCoeff() < kFrameBreaks.undone_share) continue;
      shift += nodes_[k].frame_R_gyro * jump.tail<3>();
      const Sizes left(nodes_[k + 1].frame_R_gyro.angularDistance(nodes_[a].frame_R_gyro), shift.norm());
      if ((left * weights).maxCoeff() < kFrameBreaks.undone_share) return k;
    }
    return 0;
  }

  /// Whether the poses crept away before the jump, or creep back after it.
  [[nodiscard]] bool is_undone_gradually(std::size_t a, const Sizes& weights) const {
    const auto is_small = [&](std::size_t from, std::size_t to) {
      return (sizes_of(jumps_.between(from, to, Against::imu)) * weights).maxCoeff() <
             kFrameBreaks.undone_share;
    };
    for (std::size_t b = a + 2; jumps_.can_measure(a, b) && apart(a, b) < kFrameBreaks.longest_return; ++b) {
      if (is_small(a, b)) return true;
    }
    for (std::size_t from = a - 1;
         jumps_.can_measure(from, a + 1) && apart(from, a + 1) < kFrameBreaks.longest_return; --from) {
      if (is_small(from, a + 1)) return true;
    }
    return false;
  }

  const PoseJumps& jumps_;
  const std::vector<PoseJumps::Node>& nodes_;
  const ImuLog& imu_;
  Events clock_steps_;
  Stamp shortest_gap_ = std::min(kMaxStateSpacing, 3 * typical_step(nodes_));
  Sizes least_;
  bool is_scanned_;
};

/// Of the rows after `before` and up to `after`, the one that the largest step leads to.
std::size_t first_row_after(const std::vector<Prior>& rows, std::size_t before, std::size_t after,
                            const Sizes& jump) {
  std::size_t first = after;
  double largest = 0;
  for (std::size_t k = before + 1; k <= after; ++k) {
    const double along = (sizes_of(rows[k - 1].pose.local_coordinates(rows[k].pose)) * jump).sum();
    if (along > largest) std::tie(first, largest) = std::pair(k, along);
  }
  return first;
}

/// The scale of the rows in [begin, end) alone, if they show one.
std::optional<double> own_scale(const ImuAndTrack& recording, const Alignment& alignment,
                                const EstimatorOptions& options, std::size_t begin, std::size_t end) {
  const auto rows = recording.priors.rows.begin();
  const PriorTrack part{{rows + static_cast<std::ptrdiff_t>(begin), rows + static_cast<std::ptrdiff_t>(end)}};
  EstimatorOptions known = options;
  known.calibration = alignment.calibration;
  const Stamp offset = alignment.calibration.time_offset;
  const Alignment own = align({recording.imu, part, known, {offset, offset}});
  return own.accelerating.excited.empty() ? std::nullopt : std::optional(own.calibration.scale);
}

}  // namespace

bool join_frames(const ImuAndTrack& recording, const Alignment& alignment, const EstimatorOptions& options,
                 Warnings& warnings) {
  PriorTrack& track = recording.priors;
  if (!track.has_attitude || !options.find_frame_breaks) return false;
  const PoseJumps jumps(track, alignment);
  const std::vector<Break> breaks = BreakFinder(jumps, recording.imu, alignment, options).run();
  if (options.kind == SourceKind::absolute && breaks.size() > kFrameBreaks.most_breaks) {
    warnings.push_back(
        fmt::format("the poses jump for good {} times, which are too many to join, so the trajectory follows "
                    "the jumps or rejects the poses. If they are odometry, give them with --odometry",
                    breaks.size()));
    return false;
  }

  const double scale = alignment.calibration.scale;
  std::vector<std::size_t> firsts{0};
  std::vector<Pose> joins;  // From each frame to the one before.
  for (const auto& [before, after] : breaks) {
    const auto [from, to] = std::tie(jumps.nodes()[before], jumps.nodes()[after]);
    const Vector6 jump = jumps.between(before, after, Against::imu);
    const Sizes size = sizes_of(jump);
    firsts.push_back(first_row_after(track.rows, from.row, to.row, size * Sizes(1, scale)));
    const Quaternion turn = from.frame_R_gyro * to.frame_R_gyro.conjugate();
    const Vector3 joined = to.pose.position - from.frame_R_gyro * jump.tail<3>();
    joins.push_back({turn, (joined - turn * to.pose.position) / scale});
    track.breaks.push_back(track.rows[firsts.back()].stamp);
    track.events.push_back(
        {EventKind::frame_break,
         {from.stamp, to.stamp},
         fmt::format("the poses' frame moves by {:.2g} m and {:.0f} degrees", size(1), size(0) / kDegree)});
  }
  firsts.push_back(track.rows.size());

  std::vector<double> scales;
  for (std::size_t k = 0; options.estimate_scale && !breaks.empty() && k + 1 < firsts.size(); ++k)
    scales.push_back(own_scale(recording, alignment, options, firsts[k], firsts[k + 1]).value_or(scale));
  for (std::size_t k = joins.size(); k-- > 0;) {
    const double growth = scales.empty() ? 1 : scales[k + 1] / scales[k];
    const Vector3 fixed = track.rows[firsts[k + 1]].pose.position;
    const Matrix3 turn = joins[k].rotation.toRotationMatrix();
    for (std::size_t row = firsts[k + 1]; row < track.rows.size(); ++row) {
      Prior& prior = track.rows[row];
      prior.pose = joins[k] * Pose{prior.pose.rotation, fixed + growth * (prior.pose.position - fixed)};
      prior.position_covariance = square(growth) * turn * prior.position_covariance * turn.transpose();
    }
  }
  return !breaks.empty();
}

}  // namespace imu_batch
