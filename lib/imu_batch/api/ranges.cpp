#include "imu_batch/api/ranges.hpp"

namespace imu_batch {
namespace {

/// Most are the sigmas of priors.
struct RangeThresholds {
  /// In m, of the bias that all ranges share. It is the tag's antenna delay, of which a nanosecond is 0.3 m.
  double shared_bias = 0.3;
  /// In m, of each anchor's own bias.
  double anchor_bias = 0.1;
  /// Of the gain. A radio's bias changes with the strength of the signal, and so with the distance.
  double gain = 0.02;
  /// In rad and in m, of a free frame around its starting value.
  double frame_turn = 1;
  double frame_shift = 100;
  /// In m: the least by which a blocked range is too long. A radio with a bandwidth of 500 MHz cannot tell a
  /// shorter detour from the direct path, so that counts as slow error.
  double least_detour = 0.15;
};
constexpr RangeThresholds kRanges;

/// Where each parameter is: first those of all anchors, and then those of the row's own.
enum RangeParameter {
  kSharedBias,
  kGain,
  kFrameTurn,
  kFrameShift = kFrameTurn + 3,
  kAnchorBias = kFrameShift + 3,
  kAnchorPlace
};

}  // namespace

std::vector<Vector3> Anchors::surveyed_places() const {
  std::vector<Vector3> places;
  for (const RangeAnchor& anchor : list) {
    if (anchor.place && anchor.is_surveyed) places.push_back(*anchor.place);
  }
  return places;
}

RangeModel::RangeModel(Anchors anchors) : anchors_(std::move(anchors)) {
  const std::vector<Vector3> places = anchors_.surveyed_places();
  for (const Vector3& place : places) centre_ += place / static_cast<double>(places.size());
}

SensorDescription RangeModel::describe() const {
  SensorDescription description{
      .kind = "range",
      .unit = "m",
      .sigma = 0.1,
      .parameters = {{"bias", "m", 0, kRanges.shared_bias}, {"gain", "", 1, kRanges.gain}},
      .extends_span = true,
      .channel_kind = "anchor",
      .least_rise = kRanges.least_detour};
  for (const double sigma : {kRanges.frame_turn, kRanges.frame_shift})
    description.parameters.insert(
        description.parameters.end(), 3,
        {.name = {}, .unit = {}, .sigma = sigma, .is_held = !anchors_.frame_is_free});
  for (const RangeAnchor& anchor : anchors_.list) {
    SensorChannel channel{anchor.name, {{"bias", "m", 0, kRanges.anchor_bias}}};
    for (int axis = 0; axis < 3; ++axis) {
      const bool is_held = anchor.sigma(axis) == 0;
      channel.parameters.push_back({.name = is_held ? "" : std::string(1, "xyz"[axis]),
                                    .unit = "m",
                                    .mean = anchor.place.value_or(Vector3::Zero())(axis),
                                    .sigma = is_held ? 1 : anchor.sigma(axis),
                                    .is_held = is_held});
    }
    description.channels.push_back(std::move(channel));
  }
  return description;
}

Vector3 RangeModel::place(int channel, const SensorValues& parameters) const {
  Vector3 own = parameters.segment<3>(kAnchorPlace);
  if (!anchors_.frame_is_free || !anchors_.list[channel].is_surveyed) return own;
  return centre_ + parameters.segment<3>(kFrameShift) +
         so3::exp(parameters.segment<3>(kFrameTurn)) * Vector3(own - centre_);
}

SensorValues RangeModel::residual(const SensorState& state, const SensorValues& parameters,
                                  const SensorValues& row) const {
  const double distance = (state.position - place(state.channel, parameters)).norm();
  return SensorValues::Constant(
      1, parameters(kGain) * distance + parameters(kSharedBias) + parameters(kAnchorBias) - row(0));
}

}  // namespace imu_batch
