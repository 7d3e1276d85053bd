#pragma once

#include "imu_batch/io/datasets/dataset.hpp"

/// What the bags of a run add to its settings. They are opened through `run.bags`.
namespace imu_batch {

/// For a DATASET that is a bag: names in the request the topics that it evidently offers for what is not
/// `given`. Where there is no such choice, the run's `files.choices` says why.
void choose_topics(const InputPaths& given, Request& request, Resolved& run);

/// The topic that an input would name if it were in a bag. Empty for a file.
std::string topic_in(const Path& input);

/// Spells each input that is in a bag as BAG:TOPIC. Throws if there is no such topic.
void name_topics(Settings& settings, Bags& bags);

/// imu_T_sensor, if the source's bag or the IMU's has fixed transforms between their two frames.
std::optional<Pose> mounting_from_tf(const Path& imu, const Path& source, Bags& bags);

/// Lists the topics of a DATASET bag that a kind of sensor could read, and that no source does. They are not
/// taken unasked, because a twist is as often a command or an estimator's output as a measurement.
void list_unused_sensors(Resolved& run);

}  // namespace imu_batch
