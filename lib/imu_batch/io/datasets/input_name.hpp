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
  /// The bags that are opened from now on also give the stamps of this topic, whatever its type.
  void keep_stamps_of(std::string topic) { timed_ = std::move(topic); }

  std::shared_ptr<const Bag> open(const Path& path);
  /// For an input that names a bag.
  std::shared_ptr<const Topic> topic(const InputName& input);

  [[nodiscard]] const std::map<Path, std::shared_ptr<const Bag>>& all() const { return open_; }

  /// A warning for each file that was cut off. Throws under `strict`.
  void report_cuts(bool strict, Warnings& warnings) const;

 private:
  std::string timed_;
  std::map<Path, std::shared_ptr<const Bag>> open_;
};

}  // namespace imu_batch
