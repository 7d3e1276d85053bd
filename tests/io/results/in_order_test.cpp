#include "imu_batch/support/in_order.hpp"

#include <numeric>
#include <thread>

#include "support/checks.hpp"

namespace imu_batch {
namespace {

TEST(InOrder, PassesEachChunkOnceItIsDoneAndAfterAllEarlierOnes) {
  constexpr std::size_t kCount = 1003;
  std::vector<std::vector<std::size_t>> made(chunk_count(kCount, 10));
  std::vector<std::size_t> passed;
  for_each_chunk_then(
      kCount, 10,
      [&](Chunk chunk) {
        // Later chunks overtake these.
        if (chunk.index % 7 == 0) std::this_thread::sleep_for(std::chrono::milliseconds(1));
        made[chunk.index].resize(chunk.end - chunk.begin);
        std::iota(made[chunk.index].begin(), made[chunk.index].end(), chunk.begin);
      },
      [&](std::size_t index) { passed.insert(passed.end(), made[index].begin(), made[index].end()); });
  std::vector<std::size_t> expected(kCount);
  std::iota(expected.begin(), expected.end(), 0);
  EXPECT_EQ(passed, expected);
}

TEST(InOrder, PassesNothingAfterAFailure) {
  for (const bool fails_at_work : {true, false}) {
    std::vector<std::size_t> passed;
    const auto work = [&](Chunk chunk) {
      if (fails_at_work && chunk.index == 3) throw input_error("the fourth");
    };
    const auto then = [&](std::size_t index) {
      if (!fails_at_work && index == 3) throw input_error("the fourth");
      passed.push_back(index);
    };
    EXPECT_THAT(failure_of([&] { for_each_chunk_then(50, 1, work, then); }), HasSubstr("the fourth"));
    EXPECT_THAT(passed, testing::ElementsAre(0, 1, 2));
  }
}

}  // namespace
}  // namespace imu_batch
