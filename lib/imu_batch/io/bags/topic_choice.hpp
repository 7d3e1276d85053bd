#pragma once

#include "imu_batch/io/bags/topic_ranks.hpp"

namespace imu_batch {

/// Which topics of a bag a run takes where none are named. docs/reference/bags.md has the rules.
class TopicChoice {
 public:
  /// The bag must outlive it.
  explicit TopicChoice(const Bag& bag);

  /// Each is null if there is none, or if the choice is not evident.
  [[nodiscard]] const Topic* imu() const { return imu_; }
  [[nodiscard]] const Topic* priors() const { return priors_; }
  [[nodiscard]] const Topic* odometry() const { return odometry_; }
  /// The sensors that are added to the chosen fixes, such as an autopilot's barometer.
  [[nodiscard]] std::vector<std::pair<const SensorKind*, const Topic*>> sensors() const;

  /// A line for each source that is not taken, with the reason.
  [[nodiscard]] std::vector<std::string> left_out() const;

  /// Why the IMU or the sources that are `missing` cannot be chosen, with a command for each choice. Unless
  /// the bag `is_dataset`, those are options alone.
  [[nodiscard]] std::string explain(bool imu_is_missing, bool source_is_missing, bool is_dataset) const;

 private:
  struct Candidate {
    const Topic* topic;
    bool is_odometry;
    std::string objection;  ///< Empty if it may be taken unasked.
  };
  void choose_imu();
  void note_better_ranks();
  void note_copies();
  void choose();

  const Bag& bag_;
  std::vector<const Topic*> imus_;
  std::vector<Candidate> sources_;
  const Topic* imu_ = nullptr;
  const Topic* priors_ = nullptr;
  const Topic* odometry_ = nullptr;
};

/// A line for each topic, and for each pair of frames that travels, with its type, count, rate and span.
/// `with_fields` adds those of the types that are not read.
std::string list_topics(const Bag& bag, bool with_fields = false);

}  // namespace imu_batch
