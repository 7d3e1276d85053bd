// The tables of rosbag2: `topics`, `messages`, and in later versions `message_definitions`.

#include <fmt/ranges.h>
#include <sqlite3.h>

#include "imu_batch/io/bags/containers.hpp"
#include "imu_batch/io/bags/scratch_folder.hpp"
#include "imu_batch/io/bags/sqlite_pages.hpp"
#include "imu_batch/support/interruption.hpp"

namespace imu_batch {
namespace {

/// Copies up to `most` bytes, after `head`. Returns how many the file then has.
std::uint64_t copy_to(const Path& path, std::string_view head, ByteStream& bytes, std::uint64_t most) {
  std::ofstream copy(path, std::ios::binary);
  copy << head;
  try {
    while (copy && bytes.position() < most && !bytes.peek().empty()) {
      const std::string_view part = bytes.peek().substr(0, most - bytes.position());
      copy << part;
      bytes.advance(part.size());
    }
  } catch (const CutOff&) {
    // The caller sees that from the size.
  }
  if (!copy.flush()) {
    throw Error(Error::Kind::system,
                fmt::format("cannot write a copy of the bag to {}; set TMPDIR to a folder with more room",
                            path.parent_path().string()));
  }
  return bytes.position();
}

class Database {
 public:
  /// Unless it `is_copy`, SQLite is told that the file cannot change, so that it puts nothing beside it.
  Database(const Path& path, bool is_copy) {
    std::string uri = "file:";
    for (const unsigned char c : std::filesystem::absolute(path).lexically_normal().string())
      uri +=
          std::isalnum(c) != 0 || c == '/' ? std::string(1, static_cast<char>(c)) : fmt::format("%{:02X}", c);
    sqlite3* opened = nullptr;
    const int status = sqlite3_open_v2((uri + (is_copy ? "" : "?immutable=1")).c_str(), &opened,
                                       SQLITE_OPEN_READONLY | SQLITE_OPEN_URI | SQLITE_OPEN_NOMUTEX, nullptr);
    handle_.reset(opened);
    check(status);
    // No code in the file may run, and a file that is shorter than it says is still opened.
    sqlite3_db_config(opened, SQLITE_DBCONFIG_ENABLE_VIEW, 0, nullptr);
    sqlite3_db_config(opened, SQLITE_DBCONFIG_TRUSTED_SCHEMA, 0, nullptr);
    sqlite3_db_config(opened, SQLITE_DBCONFIG_WRITABLE_SCHEMA, 1, nullptr);
    sqlite3_limit(opened, SQLITE_LIMIT_LENGTH, static_cast<int>(kBagLimits.held_record));
    each("PRAGMA cell_size_check = ON", [](sqlite3_stmt*) {});
  }

  void each(const std::string& query, const std::function<void(sqlite3_stmt*)>& use) const {
    sqlite3_stmt* prepared = nullptr;
    check(sqlite3_prepare_v2(handle_.get(), query.c_str(), -1, &prepared, nullptr));
    const std::unique_ptr<sqlite3_stmt, int (*)(sqlite3_stmt*)> statement(prepared, sqlite3_finalize);
    int status = sqlite3_step(prepared);
    for (; status == SQLITE_ROW; status = sqlite3_step(prepared)) {
      check_interruption();
      use(prepared);
    }
    check(status);
  }

  [[nodiscard]] bool has_table(const std::string& name) const {
    bool found = false;
    each(fmt::format("SELECT 1 FROM sqlite_master WHERE type = 'table' AND name = '{}'", name),
         [&found](sqlite3_stmt*) { found = true; });
    return found;
  }

 private:
  void check(int status) const {
    if (status == SQLITE_TOOBIG)
      throw BagFault("a message or a definition has more than the limit of {} bytes", kBagLimits.held_record);
    if (status != SQLITE_OK && status != SQLITE_DONE)
      throw BagFault("SQLite says '{}'", excerpt(sqlite3_errmsg(handle_.get())));
  }

  std::unique_ptr<sqlite3, int (*)(sqlite3*)> handle_{nullptr, sqlite3_close};
};

std::string_view cell_of(sqlite3_stmt* row, int column) {
  const auto* const bytes = static_cast<const char*>(sqlite3_column_blob(row, column));
  return bytes != nullptr
             ? std::string_view(bytes, static_cast<std::size_t>(sqlite3_column_bytes(row, column)))
             : "";
}

/// Returns the numbers of the topics that are read.
std::vector<std::int64_t> add_topics(const Database& database, bool is_cut, Collector& collector) {
  std::map<std::string, std::string> definitions;
  // The pages of a cut file's definitions may be lost, and the usual ones then serve.
  if (!is_cut && database.has_table("message_definitions")) {
    database.each(
        "SELECT topic_type, encoding, encoded_message_definition FROM message_definitions",
        [&](sqlite3_stmt* row) {
          const std::string type = plain_type_name(cell_of(row, 0));
          if (collector.needs_definition(type, cell_of(row, 2).size()) && cell_of(row, 1) == "ros2msg")
            definitions[type] = cell_of(row, 2);
        });
  }
  std::vector<std::int64_t> read;
  database.each("SELECT id, name, type, serialization_format FROM topics", [&](sqlite3_stmt* row) {
    const std::int64_t id = sqlite3_column_int64(row, 0);
    const auto definition = definitions.find(plain_type_name(cell_of(row, 2)));
    collector.add_channel(id, {cell_of(row, 1), cell_of(row, 2), cell_of(row, 3),
                               definition != definitions.end() ? definition->second : std::string_view()});
    if (collector.reads(id) && read.size() < kBagLimits.channels) read.push_back(id);
  });
  return read;
}

/// The pages of other topics' data are never touched. `row_number` counts the messages as they are read.
void read_messages(const Database& database, const std::vector<std::int64_t>& read, Collector& collector,
                   std::int64_t& row_number) {
  database.each(
      fmt::format(
          "SELECT topic_id, timestamp, CASE WHEN topic_id IN ({}) THEN data END FROM messages NOT INDEXED",
          fmt::join(read, ",")),
      [&](sqlite3_stmt* row) {
        ++row_number;
        const std::string_view data = cell_of(row, 2);
        MemoryStream bytes(data);
        collector.add_message(sqlite3_column_int64(row, 0), sqlite3_column_int64(row, 1), bytes, data.size());
      });
}

}  // namespace

void read_sqlite_bag(const BagFile& file, Collector& collector) {
  collector.start_file("ROS 2 bag in SQLite");
  std::int64_t row_number = 0;
  try {
    const std::string first(file.bytes.take(DatabaseHead::kBytes));
    const DatabaseHead head(first);
    std::uint64_t size = FileStream(file.path).size();
    const Path journal = file.path.string() + "-wal";
    std::error_code none;
    const bool has_journal = std::filesystem::file_size(journal, none) > 0 && !none;

    // SQLite needs a plain file, and writes beside a journal.
    std::optional<ScratchFolder> scratch;
    Path path = file.path;
    if (file.is_compressed || has_journal) {
      path = scratch.emplace().path() / "bag.db3";
      size = copy_to(path, first, file.bytes, file.is_compressed ? head.size : size);
    }
    if (has_journal) {
      FileStream rest(journal);
      copy_to(path.string() + "-wal", "", rest, rest.size());
    }
    const Database database(path, has_journal);
    if (!database.has_table("topics") || !database.has_table("messages"))
      throw BagFault("it is an SQLite database without the tables 'topics' and 'messages'");
    // A journal may hold the pages that the file lacks.
    const bool is_cut = size < head.size && !has_journal;
    const std::vector<std::int64_t> read = add_topics(database, is_cut, collector);
    if (!is_cut) return read_messages(database, read, collector, row_number);
    salvage_messages(path, head, collector, row_number);
    collector.note_cut(file.path);
  } catch (const BagFault& fault) {
    throw input_error(
        "{} is a damaged ROS 2 bag, {}: {}", file.path.string(),
        row_number > 0 ? fmt::format("near row {} of its messages", row_number) : "before its messages",
        fault.what());
  }
}

}  // namespace imu_batch
