#pragma once

#include "imu_batch/io/datasets/dataset.hpp"

/// What the bags of a run add to its settings. They are opened through `run.bags`.
namespace imu_batch {

/// For a DATASET that is a bag: names in the request the topics that it evidently offers for what is not
/// `given`. Where there is no such choice, the run's `files.choices` says why. A kind of sensor that is among
/// the user's `sources` is not added.
void choose_topics(const InputPaths& given, const std::vector<SourceSettings>& sources, Request& request,
                   Resolved& run);

/// The topic that an input would name if it were in a bag. Empty for a file.
std::string topic_in(const Path& input);

/// Tells the bags, before any is opened, which topics and fields the user has named.
void ask_for_topics(const Settings& settings, Bags& bags);

/// Spells each input that is in a bag as BAG:TOPIC, and adds the other half of an IMU that has two topics.
/// Throws if there is no such topic.
void name_topics(Settings& settings, Bags& bags);

/// imu_T_sensor, if the source's bag or the IMU's has fixed transforms between their two frames.
std::optional<Pose> mounting_from_tf(const Path& imu, const Path& source, Bags& bags);

/// Lists the topics of a DATASET bag that a kind of sensor could read, and that no source does. They are not
/// taken unasked, because a twist is as often a command or an estimator's output as a measurement. Also lists
/// other IMUs, and what a log has beyond that.
void list_unused_sensors(Resolved& run);

}  // namespace imu_batch
