#pragma once

#include <optional>
#include <string>
#include <vector>

#include "imu_batch/io/tables/header.hpp"

namespace imu_batch {

/// A table that some tool has written with a head of its own, in the terms of an ordinary one.
struct Export {
  std::string what;
  std::vector<std::string> names;  ///< Of its columns, as `priors.columns` would give them.
  Dialect dialect;
  std::size_t head_lines;
  double line_rate = 0;                    ///< In Hz, if each line is a frame and has no time.
  std::size_t length = std::string::npos;  ///< Of the text up to the end of these rows.
};

/// For the exports of Motive, Vicon and Qualisys; otherwise nothing. Throws, with the
/// choices, unless `body` names one of the file's or there is only one.
std::optional<Export> recognise_export(const std::string& name, std::string_view text,
                                       const std::string& body);

/// The usual names and units for the table that ulog2csv writes of a receiver or a barometer; otherwise
/// nothing. Its other tables have names that are read as they are.
std::optional<std::vector<std::string>> ulog2csv_names(const Header& header);

}  // namespace imu_batch
