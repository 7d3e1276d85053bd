#pragma once

#include <map>
#include <memory>

#include "imu_batch/io/bags/bag.hpp"

namespace imu_batch {

/// An input as FILE, BAG:TOPIC or EXPORT:BODY. A file whose own name has a colon goes first.
struct InputName {
  explicit InputName(const Path& input);

  Path file;
  std::string part;
};

/// The same file, and the same part of it.
bool is_same_input(const Path& a, const Path& b);

/// The bags of a run, each of which is read once.
class Bags {
 public:
  /// What the bags that are opened from now on give beside their usual topics. A topic that was not asked for
  /// in time costs a second pass over its bag.
  BagQuery& query() { return query_; }

  std::shared_ptr<const Bag> open(const Path& path);
  /// For an input that names a bag.
  std::shared_ptr<const Topic> topic(const InputName& input);
  /// The same without a copy of its rows. It closes all bags, and nobody else may still hold one.
  Topic take_topic(const InputName& input);
  /// Like `topic`, with a row for each message, whatever its type.
  std::shared_ptr<const Topic> timed_topic(const InputName& input);
  /// Those fields of its messages. Throws if they cannot be read.
  std::shared_ptr<const MappedTable> table(const InputName& input, const FieldMap& fields);

  [[nodiscard]] const std::map<Path, std::shared_ptr<const Bag>>& all() const { return open_; }

  /// A warning for each file that was cut off or has corrupt stretches. Throws under `strict`.
  void report_damage(bool strict, Warnings& warnings) const;

 private:
  std::shared_ptr<const Bag> open_again(const Path& path);

  BagQuery query_;
  std::map<Path, std::shared_ptr<const Bag>> open_;
};

}  // namespace imu_batch
