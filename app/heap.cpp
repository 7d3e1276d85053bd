#include "heap.hpp"

#include <cstdlib>

#ifdef __GLIBC__
#include <malloc.h>
#include <sys/mman.h>
#endif

namespace imu_batch::app {

void prepare_heap() {
#if defined(__GLIBC__) && defined(MADV_HUGEPAGE)
  constexpr std::size_t kMegabyte = std::size_t{1} << 20U;
  // What a recording of a few minutes needs.
  constexpr std::size_t kFirstPart = 24 * kMegabyte;
  mallopt(M_MMAP_THRESHOLD, kFirstPart + 2 * kMegabyte);
  mallopt(M_TRIM_THRESHOLD, 2 * kFirstPart);
  void* const part = std::aligned_alloc(kMegabyte, kFirstPart);
  if (part != nullptr) madvise(part, kFirstPart, MADV_HUGEPAGE);
  std::free(part);
#endif
}

}  // namespace imu_batch::app
