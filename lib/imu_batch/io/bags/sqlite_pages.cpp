#include "imu_batch/io/bags/sqlite_pages.hpp"

namespace imu_batch {
namespace {

std::uint64_t big_endian(std::string_view bytes) {
  std::uint64_t value = 0;
  for (const unsigned char byte : bytes) value = value << 8U | byte;
  return value;
}

/// Seven bits in each byte while its first bit is set, and eight in a ninth.
std::uint64_t take_varint(ByteStream& bytes) {
  std::uint64_t value = 0;
  for (int count = 0; count < 8; ++count) {
    const auto byte = bytes.number<std::uint8_t>();
    value = value << 7U | (byte & 0x7FU);
    if (byte < 0x80) return value;
  }
  return value << 8U | bytes.number<std::uint8_t>();
}

/// Of a row, each column's type comes first. Types 1 to 6 are integers by their length, and 8 and 9 are the
/// numbers 0 and 1.
bool is_integer_type(std::uint64_t type) { return type >= 1 && type <= 9 && type != 7; }

std::int64_t take_integer(ByteStream& bytes, std::uint64_t type) {
  constexpr std::array<std::size_t, 7> kLengths = {0, 1, 2, 3, 4, 6, 8};
  return static_cast<std::int64_t>(type >= 8 ? type - 8 : big_endian(bytes.take(kLengths.at(type))));
}

class Salvage {
 public:
  Salvage(const Path& path, const DatabaseHead& head, Collector& collector)
      : file_(path, std::ios::binary), head_(head), collector_(collector) {}

  /// Pages count from one. Empty if it is not there, whole.
  std::string page(std::uint64_t number) {
    std::string bytes(head_.page, 0);
    file_.clear();
    file_.seekg(static_cast<std::streamoff>((number - 1) * head_.page));
    file_.read(bytes.data(), static_cast<std::streamsize>(bytes.size()));
    bytes.resize(file_ && number > 0 ? head_.usable : 0);
    return bytes;
  }

  /// A cell has the row's length, its number, as much of it as fits, and the page on which it goes on. False
  /// if it is no whole message.
  bool take_cell(ByteStream& cell) {
    const std::uint64_t length = take_varint(cell);
    take_varint(cell);
    Slice row(cell, local_length(length));
    const std::uint64_t types_end = take_varint(row);
    std::array<std::uint64_t, 4> types{};
    for (std::uint64_t& type : types) type = row.position() < types_end ? take_varint(row) : 0;
    // The first column is the row's number, and so is empty. Even types from twelve on are bytes.
    if (row.position() != types_end || types[0] != 0 || !is_integer_type(types[1]) ||
        !is_integer_type(types[2]) || types[3] < 12 || types[3] % 2 != 0)
      return false;
    const std::int64_t topic = take_integer(row, types[1]);
    const Stamp arrival = take_integer(row, types[2]);
    const std::uint64_t size = (types[3] - 12) / 2;
    std::string data(row.take(row.left()));
    const bool is_needed = collector_.reads(topic) && size <= kBagLimits.held_record;
    for (std::uint64_t next = is_needed && data.size() < size ? big_endian(cell.take(4)) : 0;
         is_needed && data.size() < size;) {
      const std::string more = page(next);
      if (more.empty()) return false;
      next = big_endian(more.substr(0, 4));
      data += more.substr(4);
    }
    MemoryStream bytes(data);
    collector_.add_message(topic, arrival, bytes, size);
    return true;
  }

 private:
  [[nodiscard]] std::uint64_t local_length(std::uint64_t length) const {
    const std::uint64_t most = head_.usable - 35;
    const std::uint64_t least = (head_.usable - 12) * 32 / 255 - 23;
    if (length <= most) return length;
    const std::uint64_t filling_pages = least + (length - least) % (head_.usable - 4);
    return filling_pages <= most ? filling_pages : least;
  }

  std::ifstream file_;
  const DatabaseHead& head_;
  Collector& collector_;
};

}  // namespace

DatabaseHead::DatabaseHead(std::string_view bytes)
    : page(big_endian(bytes.substr(16, 2)) == 1 ? 65'536 : big_endian(bytes.substr(16, 2))),
      usable(page - big_endian(bytes.substr(20, 1))),
      size(page * big_endian(bytes.substr(28, 4))) {
  if (page < 512 || usable < 480 || size == 0) throw BagFault("its header gives no size");
}

void salvage_messages(const Path& path, const DatabaseHead& head, Collector& collector, std::int64_t& rows) {
  constexpr char kTableLeaf = 13;
  Salvage salvage(path, head, collector);
  std::uint64_t number = 2;
  for (std::string page = salvage.page(number); !page.empty(); page = salvage.page(++number)) {
    if (page[0] != kTableLeaf) continue;
    // Its head of eight bytes has the number of cells, and their places follow.
    MemoryStream places(std::string_view(page).substr(8));
    for (std::uint64_t cells = big_endian(page.substr(3, 2)); cells > 0; --cells) {
      MemoryStream cell(page);
      cell.skip(big_endian(places.take(2)));
      rows += salvage.take_cell(cell) ? 1 : 0;
    }
  }
}

}  // namespace imu_batch
