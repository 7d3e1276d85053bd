#pragma once

#include "imu_batch/initialization/alignment.hpp"
#include "imu_batch/screening/imu_and_track.hpp"
#include "imu_batch/support/error.hpp"

namespace imu_batch {

/// The time offsets that the options allow.
Span nearby_offsets(const EstimatorOptions& options);

/// The offset, however large, at which the motions clearly match, if there is one.
std::optional<Stamp> distant_offset(const ImuAndTrack& recording, EstimatorOptions options);

/// The setting that states an offset.
std::string offset_setting(Stamp offset);

/// Whether the IMU and the priors overlap at the given offset. Throws if they do for too long.
bool do_overlap(const ImuAndTrack& recording, const EstimatorOptions& options);

Error no_overlap(const ImuAndTrack& recording, const EstimatorOptions& options);

/// For files that do not overlap, and match at `offset`. Clocks with different epochs get it, with a warning.
/// For others it throws.
void adopt_distant_offset(const ImuAndTrack& recording, Stamp offset, EstimatorOptions& options,
                          Warnings& warnings);

/// The alignment at the offsets that the options allow, with the priors' stamps corrected for `clock`.
Alignment align_nearby(const ImuAndTrack& recording, const EstimatorOptions& options,
                       const PriorClock& clock = {});

/// Whether neither log has calendar time and nobody has stated an offset. Their spans may then overlap by
/// chance.
bool count_from_own_starts(const ImuAndTrack& recording, const EstimatorOptions& options);

}  // namespace imu_batch
