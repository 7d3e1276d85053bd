#include "imu_batch/model/state_times.hpp"

#include "imu_batch/support/error.hpp"

namespace imu_batch {
namespace {

struct StateSpacingThresholds {
  /// In rad, within one link: a quarter of the way to where tangent preintegration is singular.
  double most_turning = 1.5;
};
constexpr StateSpacingThresholds kStateSpacing;

Stamp pieces_needed(const ImuLog& imu, const Span& span) {
  double fastest = 0;
  for (std::size_t i = index_before(imu.samples, span.begin);
       i < imu.samples.size() && imu.samples[i].stamp <= span.end; ++i) {
    fastest = std::max(fastest, imu.samples[i].gyro.squaredNorm());
  }
  const double for_turning =
      std::min(std::sqrt(fastest) * to_seconds(span.length()) / kStateSpacing.most_turning,
               static_cast<double>(span.length()) / kMinStateSpacing - 1);
  return 1 + std::max((span.length() - 1) / kMaxStateSpacing, static_cast<Stamp>(for_turning));
}

}  // namespace

std::vector<Stamp> state_times(const ImuLog& imu, const std::vector<Stamp>& keyframes) {
  std::vector<Stamp> stamps{keyframes.front()};
  for (const Stamp keyframe : keyframes) {
    const Span span{stamps.back(), keyframe};
    const bool last = keyframe == keyframes.back();
    if (!last && std::min(span.length(), keyframes.back() - keyframe) < kMinStateSpacing) continue;
    const Stamp pieces = pieces_needed(imu, span);
    if (stamps.size() + static_cast<std::size_t>(pieces) > kMaxStates) {
      throw input_error(
          "the poses or positions need more than the limit of {} states; keep fewer of them, or split the "
          "recording",
          kMaxStates);
    }
    for (Stamp piece = 1; piece < pieces; ++piece)
      stamps.push_back(span.begin + span.length() / pieces * piece);
    stamps.push_back(keyframe);
  }
  return stamps;
}

}  // namespace imu_batch
