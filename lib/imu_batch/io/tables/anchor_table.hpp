#pragma once

#include "imu_batch/api/ranges.hpp"
#include "imu_batch/io/tables/arrays.hpp"

namespace imu_batch {

/// The one spelling of an anchor's name: 7, 7.0 and 0x07 are the same anchor. Empty for a missing value.
std::string anchor_name(std::string_view cell);

/// A table with the columns anchor, x, y and z, and perhaps their sigmas; see docs/reference/sources.md.
/// Throws at any row that it cannot read, and at a name that comes twice.
std::vector<RangeAnchor> parse_anchors(const std::string& name, std::string_view text);

/// The same from an array with those columns, whose stamps do not count.
std::vector<RangeAnchor> anchors_of_array(const std::string& name, const StampedArray& array);

/// The anchors of these names, in that order. Throws if one is not `listed`, which is what the file of that
/// name has.
std::vector<RangeAnchor> anchors_named(const std::vector<std::string>& names,
                                       const std::vector<RangeAnchor>& listed, const std::string& file);

}  // namespace imu_batch
