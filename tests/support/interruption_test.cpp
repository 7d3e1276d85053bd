#include "imu_batch/support/interruption.hpp"

#include <gtest/gtest.h>

#include "imu_batch/support/error.hpp"
#include "imu_batch/support/parallel.hpp"

namespace imu_batch {
namespace {

TEST(Interruption, StopsNestedLoopsOnAllThreads) {
  std::atomic<bool> stop = false;
  std::atomic<int> chunks = 0;
  const Interruptible scope(&stop);
  const auto inner = [&](Chunk) {
    if (++chunks == 100) stop = true;
  };
  EXPECT_THROW(for_each_chunk(8, 1, [&](Chunk) { for_each_chunk(100'000, 1, inner); }), Interrupted);
  EXPECT_LT(chunks, 400'000);
}

TEST(Interruption, GoesBeforeAnErrorThatACallerMightCatch) {
  std::atomic<bool> stop = false;
  const Interruptible scope(&stop);
  const auto fail = [&](Chunk) {
    stop = true;
    throw input_error("bad");
  };
  EXPECT_THROW(for_each_chunk(4, 1, fail), Interrupted);
}

TEST(Interruption, EndsWithItsScope) {
  const std::atomic<bool> stop = true;
  {
    const Interruptible scope(&stop);
    EXPECT_THROW(check_interruption(), Interrupted);
  }
  std::atomic<int> chunks = 0;
  for_each_chunk(1000, 1, [&](Chunk) {
    check_interruption();
    ++chunks;
  });
  EXPECT_EQ(chunks, 1000);
}

}  // namespace
}  // namespace imu_batch
