#pragma once

#include "imu_batch/sensors/imu.hpp"

/// What a reader does with IMU samples while they are still in the order in which they were recorded. That
/// order is the only evidence of a stamp that went backwards.
namespace imu_batch {

/// Where the stamps jump back onto times that have other samples already, moves the displaced stretch to
/// where its place in the order says that it belongs, and returns an event for each. Samples that are merely
/// out of order, or there twice, are left for the caller to sort.
Events mend_displaced_stamps(std::vector<ImuSample>& samples);

/// Makes runs of different samples under one stamp rise, by a nanosecond each, so that screening takes them
/// for a burst. A run too long to be a burst stays.
void separate_shared_stamps(std::vector<ImuSample>& samples);

/// Both of those, for a log that no reader has seen. It then sorts the samples, and leaves out repeated ones.
void make_stamps_rise(ImuLog& log);

/// One sensor's reading at any time, interpolated between samples with rising stamps. Beyond them it is the
/// nearest one's.
Vector3 reading_at(const std::vector<ImuSample>& samples, Stamp stamp, Vector3 ImuSample::*sensor);

/// For samples with rising stamps that may hold only one sensor, the other being NaN: the faster sensor's
/// samples, with the slower one interpolated. Both must occur.
ImuLog on_faster_clock(const std::vector<ImuSample>& samples);

}  // namespace imu_batch
