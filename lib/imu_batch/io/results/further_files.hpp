#pragma once

#include "imu_batch/io/results/state_writer.hpp"

/// The files that a result has beyond kResultFiles and those of geodetic_files.hpp. Their names may be those
/// of a user's own files, so one is only removed if the earlier result in that folder has listed it.
namespace imu_batch {

/// Those that `output.export` asks for.
std::vector<std::string> exported_files(const Settings& settings);
/// Throws if an export needs a geodetic world, and the settings have no origin.
void check_exports(const Settings& settings);
/// Whether an export needs each state's `motion`.
bool exports_motion(const Settings& settings);

/// All that a solved run has, for its `further_files`.
std::vector<std::string> list_further_files(const RunRecord& record);

/// Writes or starts each of those. One that would overwrite an input is left out, with a warning.
std::vector<StateWriter> start_further_files(OutputFolder& folder, const RunRecord& record,
                                             Warnings& warnings);

}  // namespace imu_batch
