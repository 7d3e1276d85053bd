#pragma once

#include "imu_batch/io/tables/text_file.hpp"
#include "imu_batch/simulation/simulate.hpp"

namespace imu_batch {

inline std::string file_of(const SimulatedSource& source) { return source.name + ".tum"; }

inline std::string file_of_sensor(const std::string& kind) { return kind + ".csv"; }

constexpr std::string_view kSimulatedAnchorsFile = "anchors.csv";

/// Writes a flat dataset folder, each of whose files says that it is simulated. Throws rather than replace a
/// file that does not say so.
void write_simulated_dataset(const Path& folder, const SimulationOptions& options,
                             const Simulation& simulation);

}  // namespace imu_batch
