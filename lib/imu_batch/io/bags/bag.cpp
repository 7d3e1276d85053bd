#include "imu_batch/io/bags/bag.hpp"

#include "imu_batch/config/yaml_entries.hpp"
#include "imu_batch/io/bags/containers.hpp"
#include "imu_batch/io/bags/phone_log.hpp"
#include "imu_batch/io/tables/plain_number.hpp"

namespace imu_batch {
namespace {

struct Container {
  std::string_view magic;
  void (*read)(const BagFile&, Collector&);
};
constexpr std::array<Container, 5> kContainers{{{kRos1Magic, read_ros1_bag},
                                                {kMcapMagic, read_mcap},
                                                {kSqliteMagic, read_sqlite_bag},
                                                {kULogMagic, read_ulog},
                                                {kDataFlashMagic, read_dataflash}}};

/// Calls `use` with the file's container, or with null if it is in none.
void open_bag_file(const Path& path, const std::function<void(const BagFile&, const Container*)>& use) {
  FileStream file(path);
  const std::unique_ptr<Codec> codec = file.peek().starts_with(kZstdMagic) ? Codec::named("zstd") : nullptr;
  std::optional<Decompressed> unpacked;
  ByteStream& bytes = codec ? static_cast<ByteStream&>(unpacked.emplace(file, *codec)) : file;
  try {
    const auto* const container =
        std::find_if(kContainers.begin(), kContainers.end(),
                     [&](const Container& known) { return bytes.peek().starts_with(known.magic); });
    use({path, bytes, codec != nullptr}, container != kContainers.end() ? container : nullptr);
  } catch (const BagFault& fault) {
    throw input_error("{} is damaged at its start: {}; copy it again", path.string(), fault.what());
  }
}

bool is_bag_file(const Path& path) {
  std::error_code ignored;
  bool found = false;
  if (std::filesystem::is_regular_file(path, ignored))
    open_bag_file(path,
                  [&found](const BagFile&, const Container* container) { found = container != nullptr; });
  return found;
}

/// A part's name is PREFIX_NUMBER, and then its extensions.
struct PartName {
  explicit PartName(const Path& path) : name(path.filename().string()) {
    std::string_view rest = name;
    for (const std::string_view ending : {".zstd", ".zst", ".active"}) {
      if (rest.ends_with(ending)) rest.remove_suffix(ending.size());
    }
    is_bag = rest.ends_with(".bag") || rest.ends_with(".mcap") || rest.ends_with(".db3");
    rest = rest.substr(0, rest.rfind('.'));
    const std::size_t bar = rest.rfind('_');
    if (bar != std::string_view::npos) number = parse_whole<int>(rest.substr(bar + 1));
    // ROS 1 puts the time at which each part starts before its number.
    prefix = rest.substr(0, rest.substr(0, bar).find_last_not_of("0123456789-") + 1);
  }
  std::string name;
  std::string prefix;
  std::optional<int> number;
  bool is_bag;
};

std::vector<PartName> parts_in(const Path& folder) {
  std::vector<PartName> parts;
  std::error_code ignored;
  for (const auto& entry : std::filesystem::directory_iterator(folder, ignored)) {
    PartName part(entry.path());
    if (part.is_bag && !part.name.starts_with('.') && !entry.is_directory(ignored))
      parts.push_back(std::move(part));
  }
  std::sort(parts.begin(), parts.end(), [](const PartName& a, const PartName& b) {
    return std::tie(a.number, a.name) < std::tie(b.number, b.name);
  });
  return parts;
}

/// Empty if the folder has no metadata, as after a recorder was killed, or more than a YAML file may have.
std::vector<Path> listed_files(const Path& folder) {
  const Path metadata = folder / "metadata.yaml";
  std::error_code none;
  const std::uintmax_t size = std::filesystem::file_size(metadata, none);
  if (none || size == 0 || size > kMaxYamlBytes) return {};
  std::vector<Path> files;
  for (const Entry& entry : read_yaml(metadata)) {
    if (entry.key != "rosbag2_bagfile_information.relative_file_paths") continue;
    // Early versions put the folder's own name first.
    for (const std::string& word : entry.words) files.push_back(folder / Path(printable(word)).filename());
  }
  for (const Path& file : files) {
    if (!std::filesystem::exists(file, none))
      throw input_error("{} lists {}, which is missing; copy the whole folder, or name one of its files",
                        metadata.string(), file.filename().string());
  }
  return files;
}

}  // namespace

bool is_bag(const Path& path) { return is_bag_file(path) || !parts_in(path).empty() || is_phone_log(path); }

std::vector<Path> files_of_bag(const Path& path) {
  std::error_code ignored;
  if (!std::filesystem::is_directory(path, ignored)) return {path};
  std::vector<Path> files = listed_files(path);
  if (!files.empty()) return files;
  const std::vector<PartName> parts = parts_in(path);
  for (std::size_t k = 0; k < parts.size(); ++k) {
    const PartName& part = parts[k];
    // A part may be there both plain, which sorts first, and compressed.
    if (k > 0 && part.name.starts_with(parts[k - 1].name + ".zst")) continue;
    const std::optional<int> before = k > 0 ? parts[k - 1].number : std::nullopt;
    if (k > 0 && !(before && part.number && *part.number - 1 == *before && part.prefix == parts[0].prefix)) {
      throw input_error("{} holds {} and {}, which are not successive parts of one bag; name one file",
                        path.string(), printable(parts[k - 1].name), printable(part.name));
    }
    files.push_back(path / part.name);
  }
  return files;
}

Bag read_bag(const Path& path, const BagQuery& query) {
  if (parts_in(path).empty() && is_phone_log(path)) return read_phone_log(path);
  Collector collector(path, query);
  const std::vector<Path> files = files_of_bag(path);
  for (const Path& part : files) {
    open_bag_file(part, [&](const BagFile& file, const Container* container) {
      if (container != nullptr) return container->read(file, collector);
      const bool was_just_begun = files.size() > 1 && part == files.back() && file.bytes.peek().empty();
      if (!was_just_begun)
        throw input_error(
            "{} is no ROS 1 bag of version 2.0, MCAP or SQLite file; check that it was copied whole",
            part.string());
      collector.note_cut(part);
    });
  }
  Bag bag = std::move(collector).finish();
  if (files.size() > 1) bag.format += fmt::format(", in {} parts", files.size());
  return bag;
}

}  // namespace imu_batch
