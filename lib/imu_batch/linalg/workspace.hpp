#pragma once

#include <memory>
#include <vector>

#include "imu_batch/linalg/block.hpp"

namespace imu_batch {

/// Memory for one padded block of any size.
class Workspace {
 public:
  Workspace() = default;
  Workspace(const Workspace&) = delete;
  Workspace& operator=(const Workspace&) = delete;

  /// The block is zero at first, and keeps its memory's contents after that. Asking for more memory than
  /// before clears it again, and ends the life of the earlier blocks.
  Block as(int rows, int columns) {
    const std::size_t needed = static_cast<std::size_t>(rows) * kernels::padded(columns);
    if (needed + kernels::kLanes > memory_.size()) {
      memory_.assign(needed + kernels::kLanes, 0);
      // A group of columns then never straddles two cache lines.
      void* first = memory_.data();
      std::size_t bytes = memory_.size() * sizeof(double);
      data_ = static_cast<double*>(
          std::align(kernels::kLanes * sizeof(double), needed * sizeof(double), first, bytes));
    }
    return Block::over(data_, rows, columns);
  }

 private:
  std::vector<double> memory_;
  double* data_ = nullptr;
};

}  // namespace imu_batch
