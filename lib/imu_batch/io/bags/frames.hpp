#pragma once

#include <map>
#include <memory>

#include "imu_batch/geometry/pose.hpp"
#include "imu_batch/io/bags/bag.hpp"

/// The trees of frames that /tf and /tf_static make. Each namespace with such a topic, like /robot1, has its
/// own, which also has the links from outside any namespace.
namespace imu_batch {

/// Whether a link's position ever changes, which that of a joint or a mounting does not.
bool travels(const Topic& link);

/// The namespace whose tree has the frames of those topics. Nothing if they are in different ones.
std::optional<std::string> tree_of(const Bag& bag, const std::vector<std::string>& topics);

/// The pose in `root` of every frame that is rigidly joined to it, by the frame's name. `root` itself is
/// among them.
std::map<std::string, Pose> fixed_frames(const Bag& bag, const std::string& root,
                                         const std::string& tree = {});

/// The poses of `child` in `parent`, at the stamps of the changing link that is nearest to the child. The
/// other links are interpolated. Nothing if no chain joins the two, or none of its links changes.
std::optional<Topic> poses_between(const Bag& bag, const std::string& tree, const std::string& parent,
                                   const std::string& child);

/// A topic by its name, with or without the slash, or a pair of frames as /tf:PARENT.CHILD. A topic of rigid
/// bodies stands for its only one. Throws, with the
/// choices, if there is none.
std::shared_ptr<const Topic> find_topic(const std::shared_ptr<const Bag>& bag, std::string_view name);

}  // namespace imu_batch
