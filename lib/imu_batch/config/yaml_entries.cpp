#include "imu_batch/config/yaml_entries.hpp"

#include <yaml-cpp/yaml.h>

#include <set>

#include "imu_batch/io/tables/cells.hpp"
#include "imu_batch/support/error.hpp"

namespace imu_batch {
namespace {

constexpr std::size_t kMostDocuments = 64;

/// Like --gnss and --poses, input.gnss and input.poses are other names for the priors.
std::string usual_name(std::string key) {
  return key == "input.gnss" || key == "input.poses" ? "input.priors" : std::move(key);
}

class Flattener {
 public:
  explicit Flattener(std::string name) : name_(std::move(name)) {}

  Entries run(const std::vector<YAML::Node>& documents) && {
    for (const YAML::Node& root : documents) {
      if (!root.IsMap() && !root.IsNull())
        throw input_error("{} is not a YAML file of 'key: value' lines; `imu-batch config` prints an example",
                          name_);
      walk_map(root, "", 0);
    }
    return std::move(entries_);
  }

 private:
  /// Aliases can make a small file deep or vast, so the limits are also checked on the way.
  void count(int depth, std::size_t bytes) {
    work_ += bytes + 1;
    if (depth > kMaxYamlDepth || work_ > 2 * kMaxYamlBytes) {
      throw input_error(
          "{} is nested deeper than the limit of {} levels, or its aliases expand too far; write it with "
          "plain keys",
          name_, kMaxYamlDepth);
    }
  }

  void walk_map(const YAML::Node& map, const std::string& prefix, int depth) {
    for (const auto& item : map) {
      Entry entry{usual_name(prefix + item.first.Scalar()),
                  {},
                  fmt::format("{}, line {}", name_, item.first.Mark().line + 1)};
      count(depth, entry.key.size());
      if (item.second.IsMap()) {
        walk_map(item.second, entry.key + ".", depth + 1);
        continue;
      }
      if (!seen_.insert(entry.key).second)
        throw input_error("{}: '{}' is given twice{}", entry.place, excerpt(entry.key),
                          entry.key == "input.priors" ? ", since input.gnss and input.poses are other names "
                                                        "for it; give the second input as sources.NAME.input"
                                                      : "; remove one");
      collect(item.second, entry.words, depth + 1);
      entries_.push_back(std::move(entry));
    }
  }

  void collect(const YAML::Node& node, std::vector<std::string>& words, int depth) {
    count(depth, node.Scalar().size());
    if (node.IsScalar() || node.IsMap()) words.emplace_back(node.IsMap() ? "{...}" : trim(node.Scalar()));
    if (!node.IsSequence()) return;
    for (const auto& item : node) collect(item, words, depth + 1);
  }

  std::string name_;
  Entries entries_;
  std::set<std::string> seen_;
  std::size_t work_ = 0;
};

/// Those between lines of three dashes. The parser's own loop over them never ends at some faults.
std::vector<YAML::Node> load_documents(const std::string& text) {
  std::vector<YAML::Node> documents;
  std::size_t lines = 0;
  for (std::size_t begin = 0; begin < text.size();) {
    if (documents.size() == kMostDocuments) throw YAML::Exception({}, "it has too many documents");
    const std::size_t end = std::min(text.find("\n---", begin), text.size() - 1) + 1;
    const std::string part = text.substr(begin, end - begin);
    // The blank lines keep the numbers of the others.
    documents.push_back(YAML::Load(std::string(lines, '\n') + part));
    lines += static_cast<std::size_t>(std::count(part.begin(), part.end(), '\n'));
    begin = end;
  }
  return documents;
}

void check_brackets(const std::string& name, std::string_view text) {
  int depth = 0;
  bool comment = false;
  for (const char c : text) {
    comment = c == '#' || (comment && c != '\n');
    if (comment) continue;
    depth = std::max(0, depth + (c == '[' || c == '{' ? 1 : c == ']' || c == '}' ? -1 : 0));
    if (depth > kMaxYamlDepth)
      throw input_error("{} is nested deeper than the limit of {} levels", name, kMaxYamlDepth);
  }
}

}  // namespace

Entries parse_yaml(const std::string& name, std::string text) {
  // OpenCV's first line is not YAML.
  if (text.starts_with("%YAML")) text[0] = '#';
  // Text that was copied from a web page has no-break spaces.
  for (std::size_t at = 0; (at = text.find("\u00A0", at)) != std::string::npos;) text.erase(at, 1)[at] = ' ';
  check_brackets(name, text);
  try {
    return Flattener(name).run(load_documents(text));
  } catch (const YAML::Exception& error) {
    const bool tabs = text.find("\n\t") != std::string::npos;
    throw input_error("{}, line {}: not valid YAML ({}){}", name, error.mark.line + 1, excerpt(error.msg),
                      tabs ? "; indent with spaces, not tabs" : "");
  }
}

Entries read_yaml(const Path& path) {
  return parse_yaml(path.string(), read_text(path, {kMaxYamlBytes, kMaxYamlBytes}));
}

Entry parse_assignment(const std::string& assignment) {
  const std::size_t equals = assignment.find('=');
  if (equals == std::string::npos) throw input_error("--set {}: write it as KEY=VALUE", excerpt(assignment));
  const std::string value(trim(std::string_view(assignment).substr(equals + 1)));
  Entry entry{
      usual_name(std::string(trim(std::string_view(assignment).substr(0, equals)))), {value}, "--set"};
  if (value.starts_with('['))
    entry.words = parse_yaml("--set " + excerpt(entry.key), "value: " + value).at(0).words;
  return entry;
}

}  // namespace imu_batch
