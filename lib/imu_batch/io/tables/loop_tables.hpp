#pragma once

#include "imu_batch/io/tables/arrays.hpp"
#include "imu_batch/sensors/loop.hpp"

namespace imu_batch {

struct LoopRows {
  std::vector<Loop> loops;
  std::string format;       ///< What was understood, in words.
  bool names_unit = false;  ///< Whether the header has a unit of length, from which they were taken to m.
};

/// From a table, a g2o file or the pose graph of VINS; see docs/reference/sources.md. For g2o,
/// `options.stamps` gives the vertices' times. Throws if there is no loop, or past kMostLoops.
LoopRows parse_loops(const std::string& name, std::string text, const TableOptions& options,
                     Warnings& warnings);

/// The stamps are t_to. The columns are t_from less that in ns, the position, and the quaternion as x, y, z
/// and w.
LoopRows loops_of_array(const std::string& name, const StampedArray& array, const TableOptions& options,
                        Warnings& warnings);

}  // namespace imu_batch
