#include "imu_batch/io/bags/topic_choice.hpp"

#include "imu_batch/io/bags/fix_rows.hpp"
#include "imu_batch/io/bags/frames.hpp"

namespace imu_batch {
namespace {

struct TopicChoiceThresholds {
  /// With fewer messages, a topic holds events, such as goals, and no track.
  std::size_t fewest_messages = 10;
  /// Two topics are one source if this share of the sparser one's positions is in the other.
  double copied_share = 0.5;
  /// In m. Positions are the same to this, which single precision keeps within a room.
  double same_position = 1e-5;
  /// So many sources are held against each other, and so many commands are listed.
  std::size_t most_choices = 40;
};
constexpr TopicChoiceThresholds kTopicChoice;

/// What a word in a topic's name gives away.
struct Telltale {
  std::string_view words;
  std::string_view objection;
};
constexpr std::array<Telltale, 3> kTelltales{{
    {"goal initialpose setpoint target clicked cmd command desired reference waypoint home origin",
     "it seems to be a command or a fixed place, and no measurement"},
    {"groundtruth ground_truth gt truth", "it seems to be ground truth"},
    {"filtered filter ekf ekf2 ukf eskf msf msckf fused fusion estimate estimated estimator estimation "
     "combined "
     "local_position global_position/global global_position/local odometry/gps amcl localization "
     "localisation ins "
     "nav_sol vins rovio okvis openvins vio lio liosam slam orbslam rtabmap cartographer loam mapped",
     "it seems to be another estimator's output"},
}};

/// Whether `word` is in the name, with no letter just before or after it.
bool has_word(const std::string& name, std::string_view word) {
  const auto is_letter = [&](std::size_t at) {
    return at < name.size() && name[at] >= 'a' && name[at] <= 'z';
  };
  for (std::size_t at = name.find(word); at != std::string::npos; at = name.find(word, at + 1)) {
    if (!is_letter(at - 1) && !is_letter(at + word.size())) return true;
  }
  return false;
}

std::string objection_to(const Topic& topic) {
  if (!topic.standing.objection.empty()) return std::string(topic.standing.objection);
  // Taking it shows the user what is wrong with it.
  const bool is_read = topic.problem.empty();
  if (is_read && topic.rows.size() < kTopicChoice.fewest_messages) return "it has too few messages";
  if (is_read && topic.content == Content::fixes && count_valid_fixes(topic) == 0)
    return "it has no valid fix";
  const std::string name = lower_case(topic.name);
  Cells words;
  for (const Telltale& telltale : kTelltales) {
    split_cells(telltale.words, ' ', words);
    if (std::any_of(words.begin(), words.end(), [&](std::string_view word) { return has_word(name, word); }))
      return std::string(telltale.objection);
  }
  return {};
}

bool is_odometry_frame(const std::string& frame) {
  return lower_case(frame).find("odom") != std::string::npos;
}

/// As wheels count it: with one height, and no roll or pitch.
bool is_planar(const Topic& topic) {
  const Rows& rows = topic.rows;
  for (std::size_t i = 0; i < rows.size(); ++i) {
    if (topic.content == Content::fixes || rows.columns < 7 || rows[i][2] != rows[0][2] || rows[i][3] != 0 ||
        rows[i][4] != 0)
      return false;
  }
  return true;
}

/// Each place once, in order.
std::vector<std::array<double, 3>> places_of(const Topic& topic) {
  // A degree is about 1e5 m.
  const double unit = kTopicChoice.same_position * (topic.content == Content::fixes ? 1e-5 : 1);
  std::vector<std::array<double, 3>> places;
  for (std::size_t i = 0; i < topic.rows.size(); ++i) {
    const Vector3 place = (Vector3::Map(topic.rows[i].data()) / unit).array().round();
    if (place.head<2>().allFinite())
      places.push_back(
          {place.x(), place.y(), topic.content == Content::fixes || std::isnan(place.z()) ? 0 : place.z()});
  }
  std::sort(places.begin(), places.end());
  places.erase(std::unique(places.begin(), places.end()), places.end());
  return places;
}

double rate_of(const Topic& topic) {
  return topic.arrivals.length() > 0
             ? static_cast<double>(topic.messages - 1) / to_seconds(topic.arrivals.length())
             : 0;
}

}  // namespace

TopicChoice::TopicChoice(const Bag& bag) : bag_(bag) {
  choose_imu();
  for (const Topic& topic : bag.topics) {
    if (topic.is_source() && is_offered(topic))
      sources_.push_back({&topic, topic.standing.is_odometry, objection_to(topic)});
  }
  for (const Topic& link : bag.links) {
    if (!travels(link)) continue;
    // By ROS's convention, a localiser publishes where the odometry's frame is, and not where the robot is.
    sources_.push_back({&link, is_odometry_frame(link.frame),
                        is_odometry_frame(link.child_frame)
                            ? "it is another estimator's correction of the odometry"
                            : objection_to(link)});
  }
  note_better_ranks();
  note_copies();
  choose();
}

/// A whole IMU goes before two halves, of which the gyroscope stands for both.
void TopicChoice::choose_imu() {
  imus_ = imu_topics(bag_, ImuPart::whole);
  imu_ = best_of(imus_);
  const bool has_whole = !imus_.empty();
  const std::vector<const Topic*> gyroscopes = imu_topics(bag_, ImuPart::gyroscope);
  for (const Topic* half : gyroscopes.empty() ? imu_topics(bag_, ImuPart::accelerometer) : gyroscopes)
    imus_.push_back(half);
  if (!has_whole) imu_ = best_of(imus_);
}

/// ROS's common types go before all others. Among those others, one of each kind is taken.
void TopicChoice::note_better_ranks() {
  std::array<const Topic*, 2> best{};
  const Topic* common = nullptr;
  for (const Candidate& source : sources_) {
    if (!source.objection.empty()) continue;
    const Topic*& of_kind = best.at(source.is_odometry ? 1 : 0);
    if (of_kind == nullptr || source.topic->standing.rank < of_kind->standing.rank) of_kind = source.topic;
    if (common == nullptr && source.topic->standing.rank == 0) common = source.topic;
  }
  for (Candidate& source : sources_) {
    const Topic* better = common != nullptr ? common : best.at(source.is_odometry ? 1 : 0);
    if (source.objection.empty() && better->standing.rank < source.topic->standing.rank)
      source.objection = better->name + " goes before it";
  }
}

/// A topic goes before a pair of frames. The copy of an estimator's output is that output too.
void TopicChoice::note_copies() {
  std::vector<std::vector<std::array<double, 3>>> places;
  for (std::size_t k = 0; k < std::min(sources_.size(), kTopicChoice.most_choices); ++k) {
    Candidate& later = sources_[k];
    // Beyond ROS's common types, the ranks have already decided between copies.
    const bool is_compared =
        later.topic->rows.size() >= kTopicChoice.fewest_messages && later.topic->standing.rank == 0;
    places.push_back(is_compared ? places_of(*later.topic) : decltype(places)::value_type());
    for (std::size_t n = 0; n < k; ++n) {
      Candidate& earlier = sources_[n];
      std::vector<std::array<double, 3>> shared;
      std::set_intersection(places[n].begin(), places[n].end(), places[k].begin(), places[k].end(),
                            std::back_inserter(shared));
      const std::size_t fewer = std::min(places[n].size(), places[k].size());
      // Two that have both stood at the origin share that, and are no copies unless that is all.
      const bool is_telling = fewer > 1 || places[n].size() == places[k].size();
      if (!is_telling ||
          !(static_cast<double>(shared.size()) > kTopicChoice.copied_share * static_cast<double>(fewer)))
        continue;
      const bool is_richer = later.topic->rows.columns > earlier.topic->rows.columns &&
                             later.topic->content != Content::uncertain_poses;
      const bool goes_first = !later.objection.empty() || (is_richer && earlier.objection.empty());
      Candidate& copy = goes_first ? earlier : later;
      if (copy.objection.empty())
        copy.objection = "it has the same poses as " + (goes_first ? later : earlier).topic->name;
    }
  }
}

void TopicChoice::choose() {
  std::array<std::vector<const Topic*>, 2> kinds;
  for (const Candidate& source : sources_) {
    if (source.objection.empty()) kinds.at(source.is_odometry ? 1 : 0).push_back(source.topic);
  }
  const auto& [bounded, drifting] = kinds;
  if (bounded.size() > 1 || drifting.size() > 1) return;
  // Odometry in space may have been made from the other source, and planar poses from the wheels.
  // An autopilot's external poses come from another device than its fixes.
  if (!bounded.empty() && !drifting.empty() && drifting[0]->standing.rank == 0 &&
      (!is_planar(*drifting[0]) || is_planar(*bounded[0])))
    return;
  if (!bounded.empty()) priors_ = bounded[0];
  if (!drifting.empty()) odometry_ = drifting[0];
}

std::vector<std::string> TopicChoice::left_out() const {
  std::vector<std::string> lines;
  for (const Candidate& source : sources_) {
    if (!source.objection.empty())
      lines.push_back(fmt::format("{}: {}", source.topic->name, source.objection));
  }
  return lines;
}

std::vector<std::pair<const SensorKind*, const Topic*>> TopicChoice::sensors() const {
  std::vector<std::pair<const SensorKind*, const Topic*>> found;
  if (priors_ == nullptr || priors_->content != Content::fixes || priors_->standing.rank == 0) return found;
  for (const SensorKind& kind : sensor_kinds()) {
    const Topic* topic = best_topic_for(bag_, kind);
    if (topic != nullptr && topic->standing.joins_unasked && topic->problem.empty() &&
        objection_to(*topic).empty())
      found.emplace_back(&kind, topic);
  }
  return found;
}

std::string TopicChoice::explain(bool imu_is_missing, bool source_is_missing, bool is_dataset) const {
  const std::string bag = bag_.path.string();
  if ((imu_is_missing && imus_.empty()) || (source_is_missing && sources_.empty())) {
    const bool lacks_imu = imu_is_missing && imus_.empty();
    return fmt::format(
        "{} has no {}; give {} from elsewhere. It has:\n{}", bag,
        lacks_imu ? (bag_.is_ros ? "IMU log (sensor_msgs/Imu)" : "IMU log") : "poses, odometry or fixes",
        lacks_imu ? "--imu" : "--priors or --odometry", list_topics(bag_));
  }
  const auto option = [&](std::string_view name, const Topic& topic) {
    return fmt::format(" {} {}", name, shell_word(is_dataset ? topic.name : bag + ":" + topic.name));
  };
  std::vector<std::string> starts;
  for (const Topic* imu : imus_) starts.push_back(option("--imu", *imu));
  if (!imu_is_missing) starts.assign(1, "");
  std::vector<std::string> ends;
  for (const Candidate& source : sources_) {
    ends.push_back(fmt::format(
        "{}  # {}, {:.3g} Hz{}{}", option(source.is_odometry ? "--odometry" : "--priors", *source.topic),
        source.topic->type, rate_of(*source.topic), source.objection.empty() ? "" : "; ", source.objection));
  }
  if (!source_is_missing) ends.assign(1, "");
  std::string text =
      fmt::format("{} has {}. Name what to take{}:", bag,
                  !source_is_missing ? "several IMU topics"
                  : imu_is_missing   ? "several IMU topics, and no evident choice of sources"
                                     : "no evident choice of sources",
                  source_is_missing ? "; sources whose errors are independent may be given together" : "");
  for (std::size_t k = 0; k < std::min(starts.size() * ends.size(), kTopicChoice.most_choices); ++k) {
    text += fmt::format("\n {}{}{}", is_dataset ? " imu-batch " + shell_word(bag) : "",
                        starts[k / ends.size()], ends[k % ends.size()]);
  }
  return text;
}

std::string list_topics(const Bag& bag, bool with_fields) {
  std::vector<const Topic*> listed;
  Stamp start = kMaxStamp;
  std::size_t name_width = 0;
  std::size_t type_width = 0;
  for (const std::vector<Topic>* list : {&bag.topics, &bag.links}) {
    for (const Topic& topic : *list) {
      if (list == &bag.links && !travels(topic)) continue;
      listed.push_back(&topic);
      if (topic.messages > 0) start = std::min(start, topic.arrivals.begin);
      name_width = std::max(name_width, topic.name.size());
      type_width = std::max(type_width, topic.type.size());
    }
  }
  std::string text;
  for (const Topic* topic : listed) {
    text += fmt::format("{}  {:<{}}  {:<{}} {:>8} messages", text.empty() ? "" : "\n", topic->name,
                        name_width, topic->type, type_width, topic->messages);
    if (topic->messages == 0) continue;
    text += fmt::format(", {:.4g} Hz, {:.1f} to {:.1f} s", rate_of(*topic),
                        to_seconds(topic->arrivals.begin - start), to_seconds(topic->arrivals.end - start));
    if (with_fields && topic->fields && !topic->fields->empty()) text += "\n      fields: " + *topic->fields;
  }
  return listed.empty() ? "  no topics" : text;
}

}  // namespace imu_batch
