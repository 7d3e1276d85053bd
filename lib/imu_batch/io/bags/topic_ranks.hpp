#pragma once

#include "imu_batch/io/bags/bag.hpp"
#include "imu_batch/kinds/sensor_kind.hpp"

/// The best of the topics that offer the same sensor.
namespace imu_batch {

/// Whether it has messages, or a problem that a run which takes it would show.
bool is_offered(const Topic& topic);

/// The one of lowest rank. Null if there is none, or if several have it.
const Topic* best_of(const std::vector<const Topic*>& topics);

std::vector<const Topic*> imu_topics(const Bag& bag, ImuPart part);

/// For a topic with only a gyroscope, that of the accelerometer whose name is most like its own, and the
/// reverse. Null if there is no such topic, or no evident one.
const Topic* other_half(const Bag& bag, const Topic& half);

/// Null unless just one topic is the best for that kind of sensor.
const Topic* best_topic_for(const Bag& bag, const SensorKind& kind);

}  // namespace imu_batch
