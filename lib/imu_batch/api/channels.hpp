#pragma once

#include <vector>

#include "imu_batch/sensors/stamp.hpp"

namespace imu_batch {

// These functions take rows that have a `stamp` and a `channel`, and are sorted by their stamps.

/// Copies of the rows, by channel. A channel before the last one may have none.
template <typename Row>
std::vector<std::vector<Row>> split_by_channel(const std::vector<Row>& rows) {
  std::vector<std::vector<Row>> channels;
  for (const Row& row : rows) {
    const auto channel = static_cast<std::size_t>(row.channel);
    if (channel >= channels.size()) channels.resize(channel + 1);
    channels[channel].push_back(row);
  }
  return channels;
}

/// The inverse of that.
template <typename Row>
std::vector<Row> join_channels(const std::vector<std::vector<Row>>& channels) {
  std::vector<Row> rows;
  for (const std::vector<Row>& channel : channels) rows.insert(rows.end(), channel.begin(), channel.end());
  std::stable_sort(rows.begin(), rows.end(), [](const Row& a, const Row& b) { return a.stamp < b.stamp; });
  return rows;
}

/// The median time from a row to the next one of the same channel.
template <typename Row>
Stamp channel_step(const std::vector<Row>& rows) {
  std::vector<Stamp> steps;
  for (const std::vector<Row>& channel : split_by_channel(rows)) {
    if (channel.size() > 1) steps.push_back(typical_step(channel));
  }
  return median(std::move(steps));
}

}  // namespace imu_batch
