#include "imu_batch/screening/prepare.hpp"

#include "imu_batch/screening/imu_conventions.hpp"
#include "imu_batch/screening/imu_gaps.hpp"

namespace imu_batch {
namespace {

/// Above these, in rad/s and m/s^2, an IMU has seen motion and not only its own errors.
constexpr double kClearTurning = 0.03;
constexpr double kClearAcceleration = 0.3;

/// Another way to read the files, relative to how they were read.
struct Reading {
  bool degrees = false;
  bool other_order = false;
  bool inverted = false;
};

void reread(PriorTrack& priors, const Reading& reading) {
  for (Prior& prior : priors.rows) {
    const Quaternion q = prior.pose.rotation;
    if (reading.other_order) {
      prior.pose.rotation = priors.scalar_first ? Quaternion(q.z(), q.w(), q.x(), q.y())
                                                : Quaternion(q.x(), q.y(), q.z(), q.w());
    }
    if (reading.inverted) prior.pose = prior.pose.inverse();
  }
  priors.scalar_first = priors.scalar_first != reading.other_order;
}

void rescale(PriorTrack& priors, double unit) {
  for (Prior& prior : priors.rows) {
    prior.pose.position *= unit;
    prior.position_covariance *= square(unit);
  }
}

class Preparation {
 public:
  Preparation(Recording& recording, EstimatorOptions& options, Warnings& warnings)
      : imu_(recording.imu), priors_(recording.priors), options_(options), warnings_(warnings) {}

  Alignment run() {
    const Conventions& conventions = options_.conventions;
    settle_imu_conventions(imu_, options_, warnings_);
    if (conventions.position_unit) rescale(priors_, *conventions.position_unit);
    if (conventions.inverted == true) {
      if (!priors_.has_attitude)
        throw input_error("priors.inverted needs poses, but the priors are positions alone");
      reread(priors_, {.inverted = true});
    }
    settle_clocks();
    Alignment alignment = align({imu_, priors_, options_, nearby_offsets()});
    const Misfit as_read = misfit(alignment, alignment);
    if (as_read.turning > 0.025 || as_read.accelerating > 0.25) try_other_readings(alignment);
    check_turning(alignment);
    if (alignment.accelerating.mirrored) {
      throw estimate_error(
          "the accelerometer and the priors move alike only in a mirror: an axis of one of them is mirrored, "
          "or the accelerometer's sign is reversed (at rest it must read +g upwards)");
    }
    if (!options_.estimate_scale) check_length_unit(alignment);
    bridge_gaps(imu_, warnings_);
    return alignment;
  }

 private:
  [[nodiscard]] Span nearby_offsets() const {
    const Stamp radius =
        options_.estimate_time_offset == Estimate::no ? 0 : from_seconds(options_.max_time_offset);
    return Span{-radius, radius}.shifted(options_.calibration.time_offset);
  }

  /// The offset, however large, at which the motions clearly match, if there is one.
  [[nodiscard]] std::optional<Stamp> distant_offset() const {
    constexpr Stamp kHour = 3600 * kSecond;
    const Span imu = imu_.span();
    const Span priors = priors_.span();
    if (std::max(imu.length(), priors.length()) > 24 * kHour) return std::nullopt;
    const Stamp slack = std::min(imu.length(), priors.length()) / 2;
    const Stamp starts_together = imu.begin - priors.begin;
    const Stamp longer = imu.length() - priors.length();
    const Span offsets{std::max(std::min<Stamp>(longer, 0) - slack, -kHour / 6),
                       std::min(std::max<Stamp>(longer, 0) + slack, kHour / 6)};
    EstimatorOptions options = options_;
    options.calibration.time_offset = starts_together;
    const OffsetSearch found =
        align({imu_, priors_, options, offsets.shifted(starts_together)}).offset_search;
    if (found.misfit < 0.3 && found.rival_misfit > 2 * found.misfit + 0.02) return found.offset;
    return std::nullopt;
  }

  static std::string offset_setting(Stamp offset) {
    return "calibration.time_offset=" + format_seconds(offset);
  }

  void settle_clocks() {
    Stamp& offset = options_.calibration.time_offset;
    const Span priors = priors_.span().shifted(offset);
    const Stamp overlap = imu_.span().overlap(priors);
    if (overlap > static_cast<Stamp>(kMaxStates) * kMaxStateSpacing) {
      throw input_error(
          "the IMU and the priors overlap for {:.0f} s, which needs more than the limit of {} states; "
          "look for a stray stamp, or split the recording",
          to_seconds(overlap), kMaxStates);
    }
    if (overlap > 0) return;
    // Clocks that are years apart count from different epochs. Closer ones are more likely two recordings.
    constexpr Stamp kYear = kSecond * 3600 * 24 * 365;
    const std::optional<Stamp> found = distant_offset();
    const std::string finding = fmt::format("the IMU ({}) and the priors ({}) do not overlap in time",
                                            imu_.span().text(), priors.text());
    if (!found) {
      throw input_error(
          "{}; check that they are of one recording, or give t_imu - t_prior with --set "
          "calibration.time_offset=SECONDS",
          finding);
    }
    if (-overlap < kYear || options_.estimate_time_offset == Estimate::no) {
      throw input_error("{}; if their clocks differ, the motions match with --set {}", finding,
                        offset_setting(*found));
    }
    reinterpret(options_, warnings_, finding + ", but their motions match: the clocks have different epochs",
                offset_setting(*found));
    offset = *found;
    options_.estimate_time_offset = Estimate::yes;
  }

  /// The unexplained shares of the motion, in the channels in which the IMU of `seen` clearly saw some.
  struct Misfit {
    double turning;
    double accelerating;

    [[nodiscard]] double sum() const { return turning + accelerating; }
    /// Turning about one axis hides much of a misreading, so it is the ratio of two misfits that tells.
    [[nodiscard]] double product() const { return (turning + 0.003) * (accelerating + 0.003); }
  };
  static Misfit misfit(const Alignment& alignment, const Alignment& seen) {
    return {seen.turning.imu_spread > kClearTurning ? alignment.turning_misfit : 0,
            seen.accelerating.imu_spread > kClearAcceleration || !seen.accelerating.excited.empty()
                ? alignment.accelerating_misfit
                : 0};
  }

  [[nodiscard]] std::vector<Reading> open_readings() const {
    const Conventions& known = options_.conventions;
    std::vector<Reading> readings;
    for (int bits = 1; bits < 8; ++bits) {
      const Reading reading{(bits & 1) != 0, (bits & 2) != 0, (bits & 4) != 0};
      if ((reading.degrees && known.gyro_unit) ||
          (reading.other_order && (known.scalar_first || !priors_.has_attitude)) ||
          (reading.inverted && (known.inverted || !priors_.has_attitude))) {
        continue;
      }
      readings.push_back(reading);
    }
    return readings;
  }

  /// What the reading means, and the settings that state it.
  [[nodiscard]] std::pair<std::string, std::string> describe(const Reading& reading) const {
    std::vector<std::string> findings;
    std::vector<std::string> settings;
    if (reading.degrees) {
      findings.emplace_back("angular rates are in degrees per second");
      settings.emplace_back("imu.gyroscope_unit=deg/s");
    }
    if (reading.other_order) {
      const char* order = priors_.scalar_first ? "xyzw" : "wxyz";
      findings.push_back(fmt::format("quaternions are in {} order", order));
      settings.push_back(fmt::format("priors.quaternion_order={}", order));
    }
    if (reading.inverted) {
      findings.emplace_back("poses are inverted (sensor-from-world)");
      settings.emplace_back("priors.inverted=true");
    }
    return {fmt::format("the IMU and the priors agree far better if {}", fmt::join(findings, " and ")),
            fmt::format("{}", fmt::join(settings, " --set "))};
  }

  void try_other_readings(Alignment& alignment) {
    const Misfit as_read = misfit(alignment, alignment);
    std::vector<std::pair<Misfit, Reading>> scores;
    for (const Reading& reading : open_readings()) {
      if (reading.degrees && as_read.sum() < 0.25) continue;
      PriorTrack priors = priors_;
      reread(priors, reading);
      const Alignment other =
          align({imu_, priors, options_, nearby_offsets(), reading.degrees ? kDegree : 1});
      if (!other.excited.empty()) scores.emplace_back(misfit(other, alignment), reading);
    }
    std::stable_sort(scores.begin(), scores.end(),
                     [](const auto& a, const auto& b) { return a.first.product() < b.first.product(); });
    if (scores.empty()) return;
    const Misfit best = scores[0].first;
    if (best.sum() > std::min(as_read.sum() - 0.2, 0.6 * as_read.sum()) &&
        (best.product() > as_read.product() / 4 || best.sum() > as_read.sum()))
      return;
    const auto [finding, settings] = describe(scores[0].second);
    if (scores.size() > 1 && scores[1].first.product() < 1.5 * best.product()) {
      throw input_error("{}, but the evidence is not clear; settle it with --set {}, or with --set {}",
                        finding, settings, describe(scores[1].second).second);
    }
    reinterpret(options_, warnings_, finding, settings);
    reread(priors_, scores[0].second);
    if (scores[0].second.degrees) {
      for (ImuSample& sample : imu_.samples) sample.gyro *= kDegree;
    }
    alignment = align({imu_, priors_, options_, nearby_offsets()});
  }

  [[noreturn]] void refuse_as_unrelated(std::string_view finding) const {
    if (const std::optional<Stamp> found = distant_offset(); found && !nearby_offsets().contains(*found)) {
      throw estimate_error("{}: the time offset is outside the range tried. The motions match with --set {}",
                           finding, offset_setting(*found));
    }
    throw estimate_error("{}: the files are likely from different recordings, or an axis is mirrored",
                         finding);
  }

  /// Noise in the priors does not bias a match's gain, so a gain far from one is a real disagreement.
  void check_turning(const Alignment& alignment) const {
    const Match& rates = alignment.turning;
    if (rates.imu_spread < kClearTurning) return;
    if (rates.mirrored && rates.unexplained < 0.9 && rates.gain < 1 - 5 * rates.gain_sigma) {
      throw estimate_error(
          "the gyroscope and the priors turn alike only in a mirror: an axis of one of them is mirrored "
          "(left-handed)");
    }
    if (std::abs(rates.gain - 1) > std::max(0.35, 5 * rates.gain_sigma)) {
      refuse_as_unrelated(fmt::format("the priors follow {:.0f}% of the turning that the gyroscope measured",
                                      100 * rates.gain));
    }
  }

  void check_length_unit(Alignment& alignment) {
    const Match& motion = alignment.accelerating;
    const double ratio = motion.gain * options_.calibration.scale;
    const bool alike = !motion.excited.empty() && alignment.accelerating_misfit < 0.4;
    if (alike && !options_.conventions.position_unit && ratio > 600 && ratio < 1600) {
      reinterpret(options_, warnings_,
                  "the priors move 1000 times as far as the IMU: they are in millimetres",
                  "priors.position_unit=mm");
      rescale(priors_, 1e-3);
      options_.conventions.position_unit = 1e-3;
      alignment = align({imu_, priors_, options_, nearby_offsets()});
      return;
    }
    if (std::abs(ratio - 1) < 5 * motion.gain_sigma * options_.calibration.scale) return;
    if (alike && (ratio < 0.5 || ratio > 2)) {
      throw estimate_error(
          "the priors move {:.3g} times as far as the IMU: their scale is not metric. Estimate it with "
          "--set estimate.scale=true, or state priors.position_unit",
          ratio);
    }
    if (motion.imu_spread > kClearAcceleration && ratio < 0.4) {
      refuse_as_unrelated("the priors' positions do not follow what the accelerometer measured");
    }
  }

  ImuLog& imu_;
  PriorTrack& priors_;
  EstimatorOptions& options_;
  Warnings& warnings_;
};

}  // namespace

Alignment prepare(Recording& recording, EstimatorOptions& options, Warnings& warnings) {
  if (recording.imu.samples.size() < 2 || recording.priors.rows.size() < 2) {
    throw input_error("at least two IMU samples and two priors are needed; there are {} and {}",
                      recording.imu.samples.size(), recording.priors.rows.size());
  }
  return Preparation(recording, options, warnings).run();
}

}  // namespace imu_batch
