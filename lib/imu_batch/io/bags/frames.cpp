#include "imu_batch/io/bags/frames.hpp"

#include <deque>
#include <map>

#include "imu_batch/io/bags/topic_choice.hpp"

namespace imu_batch {
namespace {

/// As tf2 buffers ten seconds by default, no consumer of the bag would bridge more.
constexpr Stamp kLongestLinkGap = 10 * kSecond;

bool changes(const Topic& link, std::size_t columns) {
  for (std::size_t i = 1; i < link.rows.size(); ++i) {
    if (!std::equal(link.rows[0].begin(), link.rows[0].begin() + static_cast<std::ptrdiff_t>(columns),
                    link.rows[i].begin()))
      return true;
  }
  return false;
}

/// A static transform may be replaced, and the last one holds.
bool is_fixed(const Topic& link) {
  return link.name.find("tf_static:") != std::string::npos || !changes(link, 7);
}

/// One link of a chain, which goes from its parent to its child unless it `is_upward`.
class ChainLink {
 public:
  ChainLink(const Topic& link, bool is_upward) : is_fixed_(is_fixed(link)) {
    for (std::size_t i = is_fixed_ ? link.rows.size() - 1 : 0; i < link.rows.size(); ++i) {
      const std::span<const double> v = link.rows[i];
      const Quaternion rotation(v[6], v[3], v[4], v[5]);
      const Pose pose{rotation.normalized(), Vector3::Map(v.data())};
      if (pose.position.allFinite() && std::abs(rotation.norm() - 1) < 0.5)
        poses_.push_back({link.rows.times[i].whole, is_upward ? pose.inverse() : pose});
    }
    std::stable_sort(poses_.begin(), poses_.end(),
                     [](const Timed& a, const Timed& b) { return a.stamp < b.stamp; });
  }

  struct Timed {
    Stamp stamp;
    Pose pose;
  };
  [[nodiscard]] const std::vector<Timed>& poses() const { return poses_; }
  [[nodiscard]] bool moves() const { return !is_fixed_; }

  [[nodiscard]] std::optional<Pose> at(Stamp stamp) const {
    if (poses_.empty()) return std::nullopt;
    const std::size_t k = index_before(poses_, stamp);
    const Timed& a = poses_[k];
    if (is_fixed_ || a.stamp == stamp) return a.pose;
    if (stamp < a.stamp || k + 1 == poses_.size() || poses_[k + 1].stamp - a.stamp > kLongestLinkGap)
      return std::nullopt;
    const Timed& b = poses_[k + 1];
    const double share = to_seconds(stamp - a.stamp) / to_seconds(b.stamp - a.stamp);
    return Pose{a.pose.rotation.slerp(share, b.pose.rotation),
                a.pose.position + share * (b.pose.position - a.pose.position)};
  }

 private:
  bool is_fixed_;
  std::vector<Timed> poses_;
};

/// The links of one namespace and those outside any. Where both place a frame, the namespace's own holds.
std::multimap<std::string_view, const Topic*> links_by_frame(const Bag& bag, const std::string& tree) {
  std::set<std::string_view> placed;
  for (const Topic& link : bag.links) {
    if (link.tree == tree) placed.insert(link.child_frame);
  }
  std::multimap<std::string_view, const Topic*> touching;
  for (const Topic& link : bag.links) {
    if (link.tree == tree || (link.tree.empty() && !placed.contains(link.child_frame)))
      touching.insert({{link.frame, &link}, {link.child_frame, &link}});
  }
  return touching;
}

/// The namespace of all links that have one. Empty if there are several.
std::string only_tree(const Bag& bag) {
  std::set<std::string> trees;
  for (const Topic& link : bag.links) {
    if (!link.tree.empty()) trees.insert(link.tree);
  }
  return trees.size() == 1 ? *trees.begin() : "";
}

using LinkChain = std::vector<std::pair<const Topic*, bool>>;

/// The shortest way from one frame to another.
std::optional<LinkChain> chain_between(const Bag& bag, const std::string& tree, const std::string& from,
                                       const std::string& to) {
  const std::multimap<std::string_view, const Topic*> touching = links_by_frame(bag, tree);
  // From the end, so that each frame knows its next link.
  std::map<std::string_view, const Topic*> onward{{to, nullptr}};
  const auto other_end = [](const Topic* link, std::string_view frame) -> std::string_view {
    return link->frame == frame ? link->child_frame : link->frame;
  };
  for (std::deque<std::string_view> open{to}; !open.empty(); open.pop_front()) {
    for (auto [link, end] = touching.equal_range(open.front()); link != end; ++link) {
      const std::string_view next = other_end(link->second, open.front());
      if (onward.emplace(next, link->second).second) open.push_back(next);
    }
  }
  if (from.empty() || to.empty() || !onward.contains(from)) return std::nullopt;
  LinkChain chain;
  for (std::string_view frame = from; frame != to; frame = other_end(chain.back().first, frame))
    chain.emplace_back(onward[frame], onward[frame]->child_frame == frame);
  return chain;
}

std::optional<Pose> compose(const std::vector<ChainLink>& links, Stamp stamp) {
  Pose whole;
  for (const ChainLink& link : links) {
    const std::optional<Pose> step = link.at(stamp);
    if (!step) return std::nullopt;
    whole = whole * *step;
  }
  return whole;
}

std::vector<ChainLink> links_of(const LinkChain& chain) {
  std::vector<ChainLink> links;
  for (const auto& [link, is_upward] : chain) links.emplace_back(*link, is_upward);
  return links;
}

const Topic& only_body_of(const Bag& bag, const Topic& carrier) {
  std::vector<const Topic*> bodies;
  std::string choices;
  for (const Topic& topic : bag.topics) {
    if (!topic.name.starts_with(carrier.name + ":")) continue;
    bodies.push_back(&topic);
    choices += "\n  --priors " + shell_word(bag.path.string() + ":" + topic.name);
  }
  if (bodies.size() < 2) return bodies.empty() ? carrier : *bodies[0];
  throw input_error("{}:{} has several bodies; name the one that carries the IMU:{}", bag.path.string(),
                    carrier.name, choices);
}

}  // namespace

bool travels(const Topic& link) { return !is_fixed(link) && changes(link, 3); }

std::optional<std::string> tree_of(const Bag& bag, const std::vector<std::string>& topics) {
  std::set<std::string> trees;
  for (const std::string& topic : topics) {
    std::string innermost;
    for (const Topic& link : bag.links) {
      if (topic.starts_with(link.tree + "/") && link.tree.size() > innermost.size()) innermost = link.tree;
    }
    if (!innermost.empty()) trees.insert(innermost);
  }
  if (trees.size() > 1) return std::nullopt;
  if (!trees.empty()) return *trees.begin();
  // A namespace with sensors of its own is another robot's.
  const std::string only = only_tree(bag);
  const bool has_sensors = std::any_of(bag.topics.begin(), bag.topics.end(), [&only](const Topic& topic) {
    return topic.content != Content::transforms && topic.content != Content::other &&
           topic.name.starts_with(only + "/");
  });
  return has_sensors ? "" : only;
}

std::map<std::string, Pose> fixed_frames(const Bag& bag, const std::string& root, const std::string& tree) {
  if (root.empty()) return {};
  std::multimap<std::string_view, const Topic*> touching = links_by_frame(bag, tree);
  std::erase_if(touching, [](const auto& entry) { return !is_fixed(*entry.second); });
  std::map<std::string, Pose> frames{{root, {}}};
  for (std::deque<std::string> open{root}; !open.empty(); open.pop_front()) {
    for (auto [link, end] = touching.equal_range(open.front()); link != end; ++link) {
      const bool is_upward = link->second->child_frame == open.front();
      const std::string& next = is_upward ? link->second->frame : link->second->child_frame;
      const std::optional<Pose> step = ChainLink(*link->second, is_upward).at(0);
      if (step && !next.empty() && frames.emplace(next, frames.at(open.front()) * *step).second)
        open.push_back(next);
    }
  }
  return frames;
}

std::optional<Topic> poses_between(const Bag& bag, const std::string& tree, const std::string& parent,
                                   const std::string& child) {
  const LinkChain chain = chain_between(bag, tree, parent, child).value_or(LinkChain());
  const std::vector<ChainLink> links = links_of(chain);
  const auto lead =
      std::find_if(links.rbegin(), links.rend(), [](const ChainLink& link) { return link.moves(); });
  if (lead == links.rend()) return std::nullopt;
  const Topic& model = *chain[static_cast<std::size_t>(links.rend() - lead - 1)].first;
  Topic result{fmt::format("{}/tf:{}.{}", tree, parent, child),
               model.type,
               Content::poses,
               model.messages,
               model.arrivals,
               {7, {}, {}, {}, 1},
               model.unstamped,
               parent,
               child};
  Rows& rows = result.rows;
  for (const ChainLink::Timed& own : lead->poses()) {
    const std::optional<Pose> pose = compose(links, own.stamp);
    if (!pose) continue;
    rows.times.push_back({own.stamp});
    rows.lines.push_back(rows.size());
    rows.values.insert(rows.values.end(), pose->position.begin(), pose->position.end());
    rows.values.insert(rows.values.end(), pose->rotation.coeffs().begin(), pose->rotation.coeffs().end());
  }
  return result;
}

std::shared_ptr<const Topic> find_topic(const std::shared_ptr<const Bag>& bag, std::string_view name) {
  const std::string wanted = topic_name(name);
  const Topic* found = nullptr;
  for (const std::vector<Topic>* list : {&bag->topics, &bag->links}) {
    // A topic may have been recorded with two types.
    for (const Topic& topic : *list) {
      if (topic.name == wanted && (found == nullptr || topic.rows.size() > found->rows.size()))
        found = &topic;
    }
  }
  if (found != nullptr && found->content == Content::bodies) return {bag, &only_body_of(*bag, *found)};
  if (found != nullptr && found->content != Content::transforms) return {bag, found};
  const std::size_t colon = wanted.find("tf:");
  const std::string named_tree = colon != std::string::npos ? wanted.substr(0, wanted.rfind('/', colon)) : "";
  // Without a namespace, /tf also stands for the only one that has a tree.
  std::vector<std::string> trees{named_tree};
  if (const std::string only = only_tree(*bag); named_tree.empty() && !only.empty()) trees.push_back(only);
  // A frame's name may have dots too.
  for (std::size_t dot = wanted.find('.', colon); dot != std::string::npos; dot = wanted.find('.', dot + 1)) {
    for (const std::string& tree : trees) {
      if (auto poses =
              poses_between(*bag, tree, wanted.substr(colon + 3, dot - colon - 3), wanted.substr(dot + 1)))
        return std::make_shared<Topic>(std::move(*poses));
    }
  }
  const std::string finding =
      found != nullptr ? fmt::format("needs a pair of frames, as {}:PARENT.CHILD", wanted)
      : colon != std::string::npos
          ? fmt::format("has no moving chain of frames for '{}'", printable(wanted))
          : fmt::format("has no topic '{}', and there is no such file", printable(wanted));
  throw input_error("{} {}. It has:\n{}", bag->path.string(), finding, list_topics(*bag));
}

}  // namespace imu_batch
