#include "imu_batch/io/bags/topic_ranks.hpp"

#include "imu_batch/io/bags/fix_rows.hpp"
#include "imu_batch/io/bags/topic_data.hpp"

namespace imu_batch {
namespace {

/// How many letters two names share at their starts and at their ends.
std::ptrdiff_t likeness(const std::string& a, const std::string& b) {
  return (std::mismatch(a.begin(), a.end(), b.begin(), b.end()).first - a.begin()) +
         (std::mismatch(a.rbegin(), a.rend(), b.rbegin(), b.rend()).first - a.rbegin());
}

}  // namespace

bool is_offered(const Topic& topic) { return topic.messages > 0 || !topic.problem.empty(); }

const Topic* best_of(const std::vector<const Topic*>& topics) {
  const auto is_better = [](const Topic* a, const Topic* b) { return a->standing.rank < b->standing.rank; };
  const auto best = std::min_element(topics.begin(), topics.end(), is_better);
  const auto is_as_good = [&](const Topic* other) { return !is_better(*best, other); };
  return std::count_if(topics.begin(), topics.end(), is_as_good) == 1 ? *best : nullptr;
}

std::vector<const Topic*> imu_topics(const Bag& bag, ImuPart part) {
  std::vector<const Topic*> found;
  for (const Topic& topic : bag.topics) {
    if (topic.content == Content::imu && topic.standing.part == part && is_offered(topic))
      found.push_back(&topic);
  }
  return found;
}

const Topic* other_half(const Bag& bag, const Topic& half) {
  if (half.content != Content::imu || half.standing.part == ImuPart::whole) return nullptr;
  std::vector<const Topic*> others =
      imu_topics(bag, half.standing.part == ImuPart::gyroscope ? ImuPart::accelerometer : ImuPart::gyroscope);
  std::ptrdiff_t most = 0;
  for (const Topic* other : others) most = std::max(most, likeness(half.name, other->name));
  std::erase_if(others, [&](const Topic* other) { return likeness(half.name, other->name) < most; });
  return best_of(others);
}

const Topic* best_topic_for(const Bag& bag, const SensorKind& kind) {
  std::vector<const Topic*> found;
  for (const Topic& topic : bag.topics) {
    const bool lacks_fixes = topic.content == Content::fixes && count_valid_fixes(topic) == 0;
    if (offers(topic, kind) && !lacks_fixes && (topic.standing.rank == 0 || is_offered(topic)))
      found.push_back(&topic);
  }
  return best_of(found);
}

}  // namespace imu_batch
