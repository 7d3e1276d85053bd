#pragma once

#include <optional>
#include <string>
#include <vector>

#include "imu_batch/api/loops.hpp"
#include "imu_batch/api/sensor.hpp"
#include "imu_batch/io/datasets/dataset.hpp"
#include "imu_batch/io/tables/output_times.hpp"

/// Reads the tables, topics and arrays of a run, as its settings say.
namespace imu_batch {

/// Here and below, `unused` gets a line for the columns of a table that hold measurements and are not read.
Parsed<ImuLog> read_imu(const Resolved& run, Warnings& warnings, std::vector<std::string>* unused = nullptr);

/// The same for a job that reads nothing else. It closes the bags, and so needs less memory.
Parsed<ImuLog> read_imu_alone(Resolved& run, Warnings& warnings);

/// `imu` is the span of the IMU log, which tells the unit of the stamps.
Parsed<PriorTrack> read_priors(const Resolved& run, const std::optional<Span>& imu, Warnings& warnings,
                               std::vector<std::string>* unused = nullptr);

Parsed<PriorTrack> read_source(const Resolved& run, const SourceSettings& source,
                               const std::optional<Span>& imu, Warnings& warnings,
                               std::vector<std::string>* unused = nullptr);

/// For a source that gives no poses.
Parsed<Sensor> read_sensor(const Resolved& run, const SourceSettings& source, const std::optional<Span>& imu,
                           Warnings& warnings, std::vector<std::string>* unused = nullptr);

/// For a source of loop closures. `imu` tells the unit of their stamps.
Parsed<LoopClosures> read_loops(const Resolved& run, const SourceSettings& source,
                                const std::optional<Span>& imu, Warnings& warnings);

/// For a world that the priors or `world.origin` put on the Earth: states its origin, and its gravity unless
/// the user has. Further sources and ground truth are read after this.
void place_world(const PriorTrack& priors, Settings& settings);

/// Empty if there is none. Ground truth that was not asked for and cannot be read gives only a warning.
std::optional<PriorTrack> read_ground_truth(const Resolved& run, const Span& near, Warnings& warnings);
/// The same with what its format tells.
std::optional<Parsed<PriorTrack>> parse_ground_truth(const Resolved& run, const Span& near,
                                                     Warnings& warnings);

/// From a table, a bag's topic or an array.
OutputTimes read_named_times(const Resolved& run, const Span& near, Warnings& warnings);
/// Their stamps alone.
std::vector<Stamp> read_output_times(const Resolved& run, const Span& near, Warnings& warnings);

/// What evo calls the layout of that input, "tum" or "euroc". Empty if it would not read it right.
std::string evo_layout_of(const Path& input);

/// Every file that the run reads.
std::vector<Path> input_files(const Request& request, const Resolved& run);

}  // namespace imu_batch
