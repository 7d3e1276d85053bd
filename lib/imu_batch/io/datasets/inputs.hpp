#pragma once

#include <optional>
#include <string>
#include <vector>

#include "imu_batch/io/datasets/dataset.hpp"
#include "imu_batch/io/tables/sensor_tables.hpp"

/// Reads the tables of a run, as its settings say.
namespace imu_batch {

Parsed<ImuLog> read_imu(const Resolved& run, Warnings& warnings);

/// `imu` is the span of the IMU log, which tells the unit of the stamps.
Parsed<PriorTrack> read_priors(const Resolved& run, const std::optional<Span>& imu, Warnings& warnings);

Parsed<PriorTrack> read_source(const Resolved& run, const SourceSettings& source,
                               const std::optional<Span>& imu, Warnings& warnings);

/// Empty if there is none. Ground truth that was not asked for and cannot be read gives only a warning.
std::optional<PriorTrack> read_ground_truth(const Resolved& run, const Span& near, Warnings& warnings);

std::vector<Stamp> read_output_times(const Resolved& run, const Span& near, Warnings& warnings);

/// Every file that the run reads.
std::vector<Path> input_files(const Request& request, const Resolved& run);

}  // namespace imu_batch
