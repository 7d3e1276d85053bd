#include "imu_batch/support/interruption.hpp"

#include <gtest/gtest.h>

#include <thread>

#include "imu_batch/support/error.hpp"
#include "imu_batch/support/parallel.hpp"
#include "imu_batch/support/side_by_side.hpp"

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

TEST(SideBySide, RunsBothOnAnyNumberOfThreadsAndTheMainOneHere) {
  for (const int threads : {1, 0}) {
    const auto limit = limit_threads(threads);
    std::thread::id main_thread;
    bool side_has_run = false;
    side_by_side([&] { main_thread = std::this_thread::get_id(); }, [&] { side_has_run = true; });
    EXPECT_EQ(main_thread, std::this_thread::get_id());
    EXPECT_TRUE(side_has_run);
  }
}

TEST(SideBySide, PassesOnTheMainExceptionFirstAndAnInterruptionOfTheSide) {
  const std::atomic<bool> stop = true;
  const Interruptible scope(&stop);
  EXPECT_THROW(side_by_side([] {}, check_interruption), Interrupted);
  EXPECT_THROW(side_by_side([] { throw input_error("bad"); }, check_interruption), Error);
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
