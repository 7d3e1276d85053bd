#pragma once

#include "imu_batch/io/bags/bag.hpp"
#include "imu_batch/io/tables/sensor_rows.hpp"
#include "imu_batch/io/tables/sensor_tables.hpp"

/// A topic as the data that a table would give, with the same repairs. `name` stands for it in messages.
namespace imu_batch {

Parsed<ImuLog> imu_of_topic(const std::string& name, Topic topic, const TableOptions& options,
                            Warnings& warnings);

ImuHalf imu_half_of_topic(const std::string& name, const Topic& topic, const TableOptions& options,
                          Warnings& warnings);

/// Whether that kind of sensor can read the topic.
bool offers(const Topic& topic, const SensorKind& kind);

/// The stamps of the messages' headers, rising.
std::vector<Stamp> times_of_topic(const std::string& name, const Topic& topic, const TableOptions& options,
                                  Warnings& warnings);

SensorRows sensor_of_topic(const std::string& name, const Topic& topic, const SensorKind& kind,
                           const TableOptions& options, Warnings& warnings);

/// The covariances of odometry are left out: they have grown since its start, and say nothing of one pose's
/// noise.
Parsed<PriorTrack> track_of_topic(const std::string& name, const Topic& topic, SourceKind kind,
                                  const TableOptions& options, Warnings& warnings);

}  // namespace imu_batch
