#include "imu_batch/io/bags/zip_archive.hpp"

#include <minizip/unzip.h>

#include "imu_batch/support/interruption.hpp"

namespace imu_batch {

ZipArchive::ZipArchive(Path path) : path_(std::move(path)), handle_(unzOpen64(path_.c_str()), unzClose) {
  if (!handle_) {
    throw input_error(
        "{} is a zip archive without the directory at its end, so it was cut off or is damaged; copy it "
        "again, or "
        "mend it with `zip -FF`",
        path_.string());
  }
  std::string name(kBagLimits.name, 0);
  std::size_t count = 0;
  for (int status = unzGoToFirstFile(handle_.get()); status != UNZ_END_OF_LIST_OF_FILE;
       status = unzGoToNextFile(handle_.get())) {
    check_interruption();
    unz_file_info64 info{};
    if (status != UNZ_OK || unzGetCurrentFileInfo64(handle_.get(), &info, name.data(), name.size(), nullptr,
                                                    0, nullptr, 0) != UNZ_OK)
      throw input_error(
          "{} is a damaged zip archive: entry {} of its directory cannot be read; copy it again",
          path_.string(), count + 1);
    if (++count > kBagLimits.archived_files || files_.size() > kBagLimits.channels) {
      throw input_error(
          "{} has more than the limit of {} files, or of {} tables; unpack it, and give the folder of one "
          "recording",
          path_.string(), kBagLimits.archived_files, kBagLimits.channels);
    }
    std::string own = printable(std::string_view(name).substr(0, info.size_filename));
    std::replace(own.begin(), own.end(), '\\', '/');
    if (lower_case(own).ends_with(".csv"))
      files_[own] = {info.uncompressed_size, unzGetOffset64(handle_.get()), (info.flag & 1U) != 0};
  }
}

std::vector<std::string> ZipArchive::names() const {
  std::vector<std::string> all;
  all.reserve(files_.size());
  for (const auto& [name, file] : files_) all.push_back(name);
  return all;
}

void ZipArchive::check_size(const std::vector<std::string>& names) const {
  std::uint64_t left = kBagLimits.unpacked;
  for (const std::string& name : names) {
    if (files_.at(name).size > left) {
      throw input_error(
          "{}: with {}, its tables unpack to more than the limit of {} bytes; unpack it, and give the folder",
          path_.string(), name, kBagLimits.unpacked);
    }
    left -= files_.at(name).size;
  }
}

std::string ZipArchive::text(const std::string& name) const {
  const File& file = files_.at(name);
  const std::string place = fmt::format("{}:{}", path_.string(), name);
  if (file.is_encrypted) throw input_error("{} is encrypted; unpack the archive, and give the folder", place);
  if (unzSetOffset64(handle_.get(), file.offset) != UNZ_OK || unzOpenCurrentFile(handle_.get()) != UNZ_OK)
    throw input_error(
        "{} is damaged, or is packed by another method than deflate; unpack it, and give the folder", place);
  // The library gives no more bytes than the directory says, and compares the checksum once it has given all.
  std::uint64_t given = 0;
  const auto read = [&](std::string& block) {
    const int count = unzReadCurrentFile(handle_.get(), block.data(), static_cast<unsigned>(block.size()));
    if (count < 0 || (count == 0 && given != file.size))
      throw input_error("{} is damaged: it cannot be unpacked; copy it again", place);
    if (count == 0 && unzCloseCurrentFile(handle_.get()) != UNZ_OK)
      throw input_error("{} is damaged: its checksum is wrong; copy it again", place);
    given += static_cast<std::size_t>(count);
    return static_cast<std::size_t>(count);
  };
  // The size that it claims reserves no memory.
  return read_text_blocks(place, 0, read, {kBagLimits.unpacked, kTableLimits.lines});
}

}  // namespace imu_batch
