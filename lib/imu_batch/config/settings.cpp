#include "imu_batch/config/settings.hpp"

#include <fmt/ranges.h>

#include <numeric>
#include <utility>

#include "imu_batch/config/keys.hpp"
#include "imu_batch/support/error.hpp"

namespace imu_batch {
namespace {

std::size_t edit_distance(std::string_view a, std::string_view b) {
  std::vector<std::size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : a) {
    std::size_t diagonal = row[0]++;
    for (std::size_t j = 1; j <= b.size(); ++j) {
      diagonal = std::exchange(
          row[j], std::min({row[j] + 1, row[j - 1] + 1, diagonal + (letter == b[j - 1] ? 0 : 1)}));
    }
  }
  return row.back();
}

std::string_view nearest_key(const std::vector<Key>& keys, std::string_view unknown) {
  const std::string typed = lower_case(unknown.substr(0, 100));
  const auto distance = [&](const Key& key) {
    // The section may have been left out.
    return std::min(edit_distance(typed, key.name),
                    1 + edit_distance(typed, key.name.substr(key.name.find('.') + 1)));
  };
  return std::min_element(keys.begin(), keys.end(),
                          [&](const Key& a, const Key& b) { return distance(a) < distance(b); })
      ->name;
}

std::string words_of(const Entry& entry) { return excerpt(fmt::format("{}", fmt::join(entry.words, ", "))); }

/// `prefix` is what the entry's key has before `name`.
void apply_key(const std::vector<Key>& keys, const std::string& name, const Entry& entry,
               const std::string& prefix) {
  for (const Key& key : keys) {
    if (entry.words.empty() && key.name.starts_with(name + ".")) return;  // A section with nothing in it.
    // In a file, each pair of a map is an entry of its own.
    const bool is_pair = key.name.ends_with("fields") && name.starts_with(fmt::format("{}.", key.name));
    if (key.name != name && !is_pair) continue;
    if (key.value.set(is_pair ? setting::Words{name.substr(key.name.size() + 1),
                                               entry.words.size() == 1 ? entry.words[0] : ""}
                              : entry.words))
      return;
    throw input_error("{}: {}{} is '{}', but must be {}", entry.place, prefix, key.name, words_of(entry),
                      key.value.rule);
  }
  throw input_error("{}: unknown key '{}'; did you mean '{}{}'? `imu-batch config` lists all keys",
                    entry.place, excerpt(entry.key), prefix, nearest_key(keys, name));
}

/// The NAME in a key of the form SECTION.NAME.KEY, and the place of the dot after it.
std::pair<std::string, std::size_t> entry_name(const Entry& entry, std::string_view section) {
  const std::size_t first = section.size() + 1;
  const std::size_t dot = entry.key.find('.', first);
  std::string name = dot == std::string::npos ? "" : entry.key.substr(first, dot - first);
  if (!is_source_name(name)) {
    throw input_error(
        "{}: '{}' must be {}.NAME.KEY, where NAME has up to {} letters, digits, _ and -, and is none of "
        "imu, sensor and priors",
        entry.place, excerpt(entry.key), section, kLongestSourceName);
  }
  return {std::move(name), dot};
}

void apply_frame_entry(Settings& settings, const Entry& entry, const Path& folder) {
  const auto [name, dot] = entry_name(entry, "frames");
  apply_key(keys_of(settings.frame(name), folder), entry.key.substr(dot + 1), entry,
            entry.key.substr(0, dot + 1));
}

/// The entry of that name, which is added if there is none. `what` is "source" or "frame".
template <typename Named>
Named& entry_of(std::vector<Named>& entries, const std::string& name, std::string_view what) {
  const auto found =
      std::find_if(entries.begin(), entries.end(), [&](const Named& one) { return one.name == name; });
  if (found != entries.end()) return *found;
  if (!is_source_name(name))
    throw input_error(
        "'{}' cannot be the name of a {}; use letters, digits, _ and -, and none of imu, sensor and priors",
        excerpt(name), what);
  if (entries.size() == kMostSources)
    throw input_error("there are more than the limit of {} further {}s; leave some out", kMostSources, what);
  return entries.emplace_back(Named{name});
}

/// The sections `priors` and `calibration` may be written or left out.
void apply_source_entry(Settings& settings, const Entry& entry, const Path& folder) {
  const auto [name, dot] = entry_name(entry, "sources");
  const bool is_main = name == settings.main_entry;
  const std::vector<Key> keys =
      is_main ? keys_of(settings, folder) : keys_of(settings, settings.source(name), folder);
  std::string key = entry.key.substr(dot + 1);
  if (key.starts_with("priors.")) key = key.substr(key.find('.') + 1);
  const auto is_of_calibration = [&key](const Key& known) { return known.name == "calibration." + key; };
  if (std::any_of(keys.begin(), keys.end(), is_of_calibration)) key = "calibration." + key;
  if (is_main && !key.starts_with("calibration.") && !key.starts_with("estimate."))
    key = key == "input" ? "input.priors" : "priors." + key;
  apply_key(keys, key, entry, is_main ? "" : entry.key.substr(0, dot + 1));
}

/// Keys of one section follow each other, and those without one come first.
std::string yaml_of(const std::vector<Key>& keys, const std::string& indent) {
  std::string text;
  std::string_view section;
  for (const Key& key : keys) {
    if (!key.value.get) continue;
    const std::size_t name = key.name.find('.') + 1;
    if (name > 0 && key.name.substr(0, name - 1) != section) {
      section = key.name.substr(0, name - 1);
      text += fmt::format("\n{}{}:\n", indent, section);
    }
    const std::string& rule = key.value.rule;
    const std::string values = rule.starts_with("one of") ? fmt::format(" O{}.", rule.substr(1))
                               : rule.ends_with("or three as [x, y, z]") ? " One value, or [x, y, z]."
                                                                         : "";
    text += fmt::format("{0}# {1}{2}\n{0}{3}: {4}\n", name > 0 ? indent + "  " : indent, key.meaning, values,
                        key.name.substr(name), key.value.get());
  }
  return text;
}

}  // namespace

SourceSettings& Settings::source(const std::string& name) { return entry_of(sources, name, "source"); }
FrameSettings& Settings::frame(const std::string& name) { return entry_of(frames, name, "frame"); }

void apply_entry(Settings& settings, const Entry& entry, const Path& folder) {
  if (entry.key == "format_version") {
    if (words_of(entry) == std::to_string(kFormatVersion)) return;
    throw input_error("{}: format_version is '{}', but this release reads {}; use a newer release",
                      entry.place, words_of(entry), kFormatVersion);
  }
  const std::string section = entry.key.substr(0, entry.key.find('.'));
  if ((entry.key == "sources" || entry.key == "frames") && entry.words.empty()) return;
  if (section == "sources") return apply_source_entry(settings, entry, folder);
  if (section == "frames") return apply_frame_entry(settings, entry, folder);
  apply_key(keys_of(settings, folder), entry.key, entry, "");
}

std::string to_yaml(Settings settings) {
  std::string text =
      fmt::format("format_version: {}\n{}", kFormatVersion, yaml_of(keys_of(settings, {}), ""));
  text +=
      "\n# Further sources, by name. Each has `input`, `world_T_frame`, the keys of `priors`, and its own "
      "`calibration`\n# and `estimate`.\n";
  if (!settings.sources.empty()) text += "sources:\n";
  for (SourceSettings& source : settings.sources)
    text += fmt::format("  {}:\n{}", setting::quoted(source.name),
                        yaml_of(keys_of(settings, source, {}), "    "));
  text +=
      "\n# Other frames of the rig for `output.frame`, by name. Each has `imu_T_frame`, or `position` and\n"
      "# `roll_pitch_yaw`, or a `file`; a `time_offset`; and `rotation_sigma`, `lever_arm_sigma` and\n# "
      "`time_offset_sigma`.\n";
  if (!settings.frames.empty()) text += "frames:\n";
  for (FrameSettings& frame : settings.frames)
    text += fmt::format("  {}:\n{}", setting::quoted(frame.name), yaml_of(keys_of(frame, {}), "    "));
  return text;
}

}  // namespace imu_batch
