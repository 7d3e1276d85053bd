#pragma once

#include <map>
#include <set>
#include <string>
#include <vector>

#include "imu_batch/config/field_map.hpp"
#include "imu_batch/io/tables/imu_parts.hpp"

/// A bag is any recording with named streams of messages: a ROS bag, an autopilot's log, or the files of a
/// phone's logger. docs/reference/bags.md and docs/reference/logs.md describe them.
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
  /// In bytes, of the files that are read from one zip archive, or of the text of a MappedTable. A phone
  /// writes about 40 MB an hour for each sensor at 100 Hz.
  std::uint64_t unpacked = std::uint64_t{2} << 30U;
  std::size_t archived_files = 1'000'000;  ///< Photos count too.
};
constexpr BagLimits kBagLimits;

/// What a topic's messages give, and so the columns of its rows.
enum class Content {
  other,
  imu,              ///< Angular rate and acceleration. A sensor that the message says it lacks is NaN.
  positions,        ///< x, y and z.
  poses,            ///< Those, and the quaternion as x, y, z and w.
  uncertain_poses,  ///< Those, and the upper triangles of the rotation's and the position's covariances.
  fixes,            ///< Those of a `Fix`.
  transforms,       ///< None: they go to the bag's `links`.
  bodies,           ///< None: each rigid body gets a topic of poses, named TOPIC:BODY.
  sensor,           ///< Those that the topic's `columns` name.
};

/// How a topic stands when a run chooses its inputs unasked.
struct Standing {
  /// Of topics that offer the same, the lowest is taken. ROS's common types have zero.
  int rank = 0;
  std::string_view objection{};  ///< Why it is never taken unasked, if so.
  bool is_odometry = false;
  ImuPart part = ImuPart::whole;
  bool joins_unasked = false;  ///< Whether it is added to the log's fixes, as an autopilot's barometer is.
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

  Stamp clock_offset = 0;  ///< What `add_time` adds to an arrival.

  Standing standing{};
  /// Names for the columns of its rows, as a table would have them, if a kind of sensor may read any.
  std::vector<std::string> columns{};
  std::string tree{};  ///< Of a link: the namespace of its /tf, such as /robot1.
  /// If its type is not read: the fields that a `FieldMap` may name, in words. It may be null or empty.
  std::shared_ptr<const std::string> fields{};
  std::string remark{};  ///< What was done to its values, in words.
  /// What is wrong with it. These reach the user only if the topic is used, as an error and as warnings.
  std::string problem{};
  Warnings warnings{};
  Repairs::Origin rows_are = Repairs::Origin::bag;  ///< Those of a phone's logger are lines of a table.
  bool is_deferred = false;  ///< Whether it has no rows because the query did not name it.

  [[nodiscard]] bool is_source() const {
    return content == Content::positions || content == Content::poses ||
           content == Content::uncertain_poses || content == Content::fixes;
  }
};

/// Some fields of a topic, of whatever type, under the names of a table's columns.
struct MappedTopic {
  std::string topic;
  FieldMap fields;

  bool operator<(const MappedTopic& other) const {
    return std::tie(topic, fields) < std::tie(other.topic, other.fields);
  }
};

/// What to read beside the usual topics. Their names have a leading slash.
struct BagQuery {
  std::string timed{};            ///< A topic of any type that gets a row with a stamp for each message.
  std::set<std::string> named{};  ///< Topics that would otherwise be deferred.
  std::set<MappedTopic> mapped{};
};

/// The text of a table with commas and no header, with a line for each row of the messages.
struct MappedTable {
  std::string text{};
  std::vector<std::string> columns{};
  Topic times{};          ///< The stamps of its rows, unless a column has them.
  std::string problem{};  ///< Why there is none.
};

struct Bag {
  Path path;
  std::string format{};         ///< In words.
  std::vector<Topic> topics{};  ///< By name.
  /// For each pair of frames on /tf or /tf_static, the child's poses in the parent, named /tf:PARENT.CHILD.
  std::vector<Topic> links{};
  std::vector<Path> cut_files{};  ///< Those that were cut off or have no index.
  bool is_ros = true;
  std::string damage{};  ///< How much of it was passed over as corrupt, in words.
  std::map<MappedTopic, MappedTable> tables{};
  std::vector<std::string> unread_files{};  ///< Of a phone's logger.
};

/// With its leading slash, which a user may leave out.
inline std::string topic_name(std::string_view spelled) {
  return (spelled.starts_with('/') ? "" : "/") + std::string(spelled);
}

/// Whether this is a bag's file, by its first bytes, or a folder with such files or with a phone's.
bool is_bag(const Path& path);

/// The file itself, or the parts in a folder, in their order. Throws if one is missing, or if they are
/// several recordings.
std::vector<Path> files_of_bag(const Path& path);

/// In one pass, which decodes the types that are read and passes over the others. Throws at damage, with the
/// place.
Bag read_bag(const Path& path, const BagQuery& query = {});

}  // namespace imu_batch
