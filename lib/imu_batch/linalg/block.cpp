#include "imu_batch/linalg/block.hpp"

#include <sys/mman.h>

#include <new>

namespace imu_batch {

void BlockArray::resize(std::size_t count, int rows, int columns) {
  rows_ = rows;
  columns_ = columns;
  step_ = static_cast<std::size_t>(rows) * kernels::padded(columns);
  const std::size_t needed = count * step_ * sizeof(double);
  if (needed <= capacity_) return;
  // Touching fresh memory in small pages costs more than the arithmetic done in it.
  constexpr std::size_t kHugePage = std::size_t{1} << 21;
  const std::size_t alignment = needed >= kHugePage / 2 ? kHugePage : 64;
  const std::size_t bytes = (needed + alignment - 1) / alignment * alignment;
  capacity_ = 0;
  data_.reset();
  data_.reset(static_cast<double*>(std::aligned_alloc(alignment, bytes)));
  if (!data_) throw std::bad_alloc();
  capacity_ = bytes;
#ifdef MADV_HUGEPAGE
  if (alignment == kHugePage) madvise(data_.get(), bytes, MADV_HUGEPAGE);
#endif
}

}  // namespace imu_batch
