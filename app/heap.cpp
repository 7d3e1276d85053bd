#include "heap.hpp"

#include <array>
#include <cstdlib>

#ifdef __GLIBC__
#include <malloc.h>
#include <sys/mman.h>
#endif

namespace imu_batch::app {

void prepare_heap() {
#if defined(__GLIBC__) && defined(MADV_HUGEPAGE)
  constexpr std::size_t kMegabyte = std::size_t{1} << 20U;
  // The parts add up to what a recording of a few minutes needs. It is asked for in parts because the
  // allocator serves a larger block from outside its heap.
  constexpr std::size_t kPart = 24 * kMegabyte;
  std::array<void*, 5> parts{};
  mallopt(M_MMAP_THRESHOLD, kPart + 2 * kMegabyte);
  mallopt(M_TRIM_THRESHOLD, (parts.size() + 1) * kPart);
  for (void*& part : parts) part = std::aligned_alloc(kMegabyte, kPart);
  for (void* part : parts) {
    if (part != nullptr) madvise(part, kPart, MADV_HUGEPAGE);
  }
  for (void* part : parts) std::free(part);
#endif
}

}  // namespace imu_batch::app
