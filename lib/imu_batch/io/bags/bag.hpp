#pragma once

#include <string>
#include <vector>

#include "imu_batch/io/tables/table.hpp"

/// What a ROS bag holds, whichever its container and its encoding. docs/bags.md describes both.
namespace imu_batch {

/// Far above what real bags have. Past any of them, a bag is refused at once.
struct BagLimits {
  /// In bytes, of any record, and of a chunk once it is decompressed. Neither is ever in memory as a whole.
  /// ROS 1 passes no message above 1 GB.
  std::uint64_t record = std::uint64_t{2} << 30U;
  /// Of a record that is: a header, a definition, or a message of a type that is read.
  std::size_t held_record = std::size_t{16} << 20U;
  /// Of all definitions of one MCAP file.
  std::size_t definitions = std::size_t{64} << 20U;
  std::size_t name = 1024;  ///< Of a topic, a type or a frame.
  /// The levels and the fields of a definition of a type that is read. Odometry has 4 and about 30.
  int nesting = 32;
  std::size_t fields = 1000;
  std::size_t channels = 65'536;   ///< Connections, topics, and pairs of frames.
  std::size_t rows = 100'000'000;  ///< Messages of the types that are read, and transforms.
};
constexpr BagLimits kBagLimits;

/// What a topic's messages give, and so the columns of its rows.
enum class Content {
  other,
  imu,              ///< Angular rate and acceleration. A sensor that the message says it lacks is NaN.
  positions,        ///< x, y and z.
  poses,            ///< Those, and the quaternion as x, y, z and w.
  uncertain_poses,  ///< Those, and the upper triangles of the rotation's and the position's covariances.
  fixes,            ///< Latitude, longitude, height, the position's triangle or zeros, and the status.
  transforms,       ///< None: they go to the bag's `links`.
  sensor,           ///< The fields of a SensorLayout.
};

struct Topic {
  std::string name;  ///< With a leading slash. Like every name from a bag, it is printable.
  std::string type;  ///< As package/Type.
  Content content = Content::other;
  std::size_t messages = 0;
  Span arrivals{};

  Rows rows{};  ///< In the order of arrival. Their `lines` count the messages from one.
  /// How many take their arrival as their stamp, because they have no header or its stamp is zero.
  std::size_t unstamped = 0;
  std::string frame{};  ///< The header's, without a leading slash.
  std::string child_frame{};
  std::string other_frame{};  ///< One that a later message has in the place of either.

  [[nodiscard]] bool is_odometry() const { return type == "nav_msgs/Odometry"; }
  [[nodiscard]] bool is_source() const {
    return content != Content::other && content != Content::imu && content != Content::transforms &&
           content != Content::sensor;
  }
};

struct Bag {
  Path path;
  std::string format{};         ///< In words.
  std::vector<Topic> topics{};  ///< By name.
  /// For each pair of frames on /tf or /tf_static, the child's poses in the parent, named /tf:PARENT.CHILD.
  std::vector<Topic> links{};
  std::vector<Path> cut_files{};  ///< Those that were cut off or have no index.
};

/// Whether this is a bag's file, by its first bytes, or a folder with such files.
bool is_bag(const Path& path);

/// The file itself, or the parts in a folder, in their order. Throws if one is missing, or if they are
/// several recordings.
std::vector<Path> files_of_bag(const Path& path);

/// In one pass, which decodes the types that are read and passes over the others. Throws at damage, with the
/// place. The topic `timed`, whatever its type, gets a row for each message, with at least its stamp.
Bag read_bag(const Path& path, const std::string& timed = {});

}  // namespace imu_batch
