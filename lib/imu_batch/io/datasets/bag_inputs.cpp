#include "imu_batch/io/datasets/bag_inputs.hpp"

#include <fmt/ranges.h>

#include "imu_batch/io/bags/frames.hpp"
#include "imu_batch/io/bags/topic_choice.hpp"
#include "imu_batch/io/bags/topic_data.hpp"
#include "imu_batch/io/datasets/input_name.hpp"
#include "imu_batch/kinds/sensor_kind.hpp"

namespace imu_batch {
namespace {

Path topic_input(const Path& bag, const Topic& topic) { return bag.string() + ":" + topic.name; }

enum class Role { imu, priors, odometry, times };

const Topic& only_topic_of(const SensorKind& kind, const Bag& bag) {
  const Topic* topic = best_topic_for(bag, kind);
  if (topic == nullptr) {
    throw input_error("{} does not have exactly one topic for --{}; name one as BAG:TOPIC. It has:\n{}",
                      bag.path.string(), kind.option, list_topics(bag));
  }
  return *topic;
}

/// Whether it is one of the run's inputs, or with a `kind` that of such a source.
bool is_used(const Resolved& run, const Path& input, const SensorKind* kind = nullptr) {
  const std::vector<SourceSettings>& sources = run.settings.sources;
  const bool is_source = std::any_of(sources.begin(), sources.end(), [&](const SourceSettings& source) {
    return is_same_input(source.input, input) &&
           (kind == nullptr || find_sensor_kind(source.sensor_kind) == kind);
  });
  return is_source || (kind == nullptr && (is_same_input(run.files.imu, input) ||
                                           is_same_input(run.settings.input.accelerometer, input)));
}

/// Lists the other IMUs of a bag, and the topics or files of a log that no run reads.
void list_unread(const Bag& bag, Resolved& run) {
  std::vector<std::string> imus;
  std::size_t others = 0;
  for (const Topic& topic : bag.topics) {
    if (topic.messages == 0 || is_used(run, topic_input(bag.path, topic))) continue;
    if (topic.content == Content::imu) imus.push_back(topic.name);
    if (topic.content == Content::other && !is_same_input(run.files.priors, topic_input(bag.path, topic)))
      ++others;
  }
  if (!imus.empty())
    run.unused.push_back(
        fmt::format("{}: other inertial sensors, which --imu can name", fmt::join(imus, ", ")));
  if (others > 0 && !bag.is_ros)
    run.unused.push_back(fmt::format("{} topics of other kinds, which `imu-batch inspect` lists", others));
  if (!bag.unread_files.empty())
    run.unused.push_back(fmt::format("{}: no run reads such sensors", fmt::join(bag.unread_files, ", ")));
}

/// With a `kind`, the role does not count.
void name_topic(Path& input, Role role, const Path& dataset, Bags& bags, const SensorKind* kind = nullptr) {
  InputName name(input);
  std::error_code ignored;
  const bool is_file =
      std::filesystem::exists(name.file, ignored) && !std::filesystem::is_directory(name.file, ignored);
  if (!is_bag(name.file)) {
    if (is_file || !input.is_absolute() || !is_bag(dataset)) return;
    std::tie(name.file, name.part) = std::pair(dataset, input.string());
  }
  if (!name.part.empty()) {
    input = topic_input(name.file, *bags.topic(name));
    return;
  }
  if (role == Role::times) {
    throw input_error("{} is a bag; name a topic for the output times, as BAG:TOPIC. It has:\n{}",
                      name.file.string(), list_topics(*bags.open(name.file)));
  }
  if (kind != nullptr) {
    input = topic_input(name.file, only_topic_of(*kind, *bags.open(name.file)));
    return;
  }
  const TopicChoice choice(*bags.open(name.file));
  const Topic* topic = role == Role::imu      ? choice.imu()
                       : role == Role::priors ? choice.priors()
                                              : choice.odometry();
  if (topic == nullptr) throw input_error("{}", choice.explain(role == Role::imu, role != Role::imu, false));
  input = topic_input(name.file, *topic);
}

}  // namespace

void choose_topics(const InputPaths& given, const std::vector<SourceSettings>& sources, Request& request,
                   Resolved& run) {
  if (!given.imu.empty() && !given.priors.empty()) return;
  const Path& bag = given.dataset;
  const TopicChoice choice(*run.bags->open(bag));
  if (given.imu.empty() && choice.imu() != nullptr) request.input.imu = topic_input(bag, *choice.imu());
  const bool has_sources = choice.priors() != nullptr || choice.odometry() != nullptr;
  if (given.priors.empty() && has_sources) {
    if (choice.priors() != nullptr) request.input.priors = topic_input(bag, *choice.priors());
    if (choice.odometry() != nullptr) request.odometry.push_back(topic_input(bag, *choice.odometry()));
    for (const auto& [kind, topic] : choice.sensors()) {
      const auto is_of_kind = [kind = kind](const SourceSettings& source) {
        return !source.input.empty() && find_sensor_kind(source.sensor_kind) == kind;
      };
      if (std::none_of(sources.begin(), sources.end(), is_of_kind))
        request.sensors.emplace_back(kind->name, topic_input(bag, *topic));
    }
    run.unused = choice.left_out();
  }
  const bool lacks_imu = given.imu.empty() && choice.imu() == nullptr;
  const bool lacks_sources = given.priors.empty() && !has_sources;
  if (lacks_imu || lacks_sources) run.files.choices = choice.explain(lacks_imu, lacks_sources, true);
}

std::string topic_in(const Path& input) {
  const InputName name(input);
  std::error_code ignored;
  if (!name.part.empty()) return name.part;
  return input.is_absolute() && !std::filesystem::is_regular_file(input, ignored) ? input.string() : "";
}

void ask_for_topics(const Settings& settings, Bags& bags) {
  BagQuery& query = bags.query();
  const auto ask = [&query](const Path& input, const FieldMap& fields) {
    const std::string topic = topic_in(input);
    if (topic.empty()) return;
    query.named.insert(topic_name(topic));
    if (!fields.empty()) query.mapped.insert({topic_name(topic), fields});
  };
  ask(settings.input.imu, settings.imu_fields);
  ask(settings.input.accelerometer, settings.imu_fields);
  ask(settings.input.priors, settings.priors_fields);
  ask(settings.input.ground_truth, {});
  for (const SourceSettings& source : settings.sources) ask(source.input, source.fields);
  if (settings.has_times_file() && !topic_in(settings.output_times).empty())
    query.timed = topic_name(topic_in(settings.output_times));
}

void name_topics(Settings& settings, Bags& bags) {
  const auto role_of = [](const EstimatorOptions& options) {
    return options.kind == SourceKind::odometry ? Role::odometry : Role::priors;
  };
  InputPaths& input = settings.input;
  name_topic(input.imu, Role::imu, input.dataset, bags);
  if (const InputName imu(input.imu);
      input.accelerometer.empty() && settings.imu_fields.empty() && is_bag(imu.file)) {
    const std::shared_ptr<const Topic> half = bags.topic(imu);
    if (const Topic* other = other_half(*bags.open(imu.file), *half))
      input.accelerometer = topic_input(imu.file, *other);
  }
  name_topic(input.accelerometer, Role::imu, input.dataset, bags);
  name_topic(input.priors, role_of(settings.estimator), input.dataset, bags);
  name_topic(input.ground_truth, Role::priors, input.dataset, bags);
  if (settings.has_times_file()) name_topic(settings.output_times, Role::times, input.dataset, bags);
  for (SourceSettings& source : settings.sources)
    name_topic(source.input, role_of(source.options), input.dataset, bags,
               find_sensor_kind(source.sensor_kind));
}

void list_unused_sensors(Resolved& run) {
  const Path& bag = run.settings.input.dataset;
  if (!is_bag(bag) || !is_same_input(InputName(run.files.imu).file, bag)) return;
  const std::shared_ptr<const Bag> open = run.bags->open(bag);
  for (const Topic& topic : open->topics) {
    const Path input = topic_input(bag, topic);
    if (topic.messages == 0 || (topic.content == Content::fixes && !is_same_input(input, run.files.priors)))
      continue;
    for (const SensorKind& kind : sensor_kinds()) {
      if (!offers(topic, kind) || is_used(run, input, &kind)) continue;
      run.unused.push_back(fmt::format("{}: if {}, add it with --{} {}", topic.name,
                                       topic.content == Content::fixes
                                           ? "its velocity is the receiver's own measurement"
                                           : "it is a sensor's own measurement",
                                       kind.option, shell_word(topic.name)));
    }
  }
  list_unread(*open, run);
}

std::optional<Pose> mounting_from_tf(const Path& imu, const Path& source, Bags& bags) {
  const InputName imu_name(imu);
  const InputName source_name(source);
  if (!is_bag(imu_name.file) || !is_bag(source_name.file)) return std::nullopt;
  const std::string imu_frame = bags.topic(imu_name)->frame;
  const std::shared_ptr<const Topic> topic = bags.topic(source_name);
  // The header of a fix or of a reading names its sensor. That of a pose names the world.
  const std::string& sensor_frame = topic->content == Content::fixes || topic->content == Content::sensor
                                        ? topic->frame
                                        : topic->child_frame;
  for (const Path& bag : {source_name.file, imu_name.file}) {
    const std::optional<std::string> tree = tree_of(*bags.open(bag), {imu_name.part, source_name.part});
    if (!tree) continue;
    const std::map<std::string, Pose> frames = fixed_frames(*bags.open(bag), imu_frame, *tree);
    if (frames.contains(sensor_frame)) return frames.at(sensor_frame);
  }
  return std::nullopt;
}

}  // namespace imu_batch
