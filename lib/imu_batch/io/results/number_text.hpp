#pragma once

#include <cstddef>

namespace imu_batch {

/// The most characters that either function writes.
constexpr std::size_t kLongestQuickNumber = 32;

/// Writes a number with 17 digits and an exponent, which read back as the same number. Returns the end, or
/// null if std::to_chars has to do it.
char* write_full_digits(char* text, double value);

/// The same for nine decimals, exactly as std::to_chars writes them.
char* write_nine_decimals(char* text, double value);

}  // namespace imu_batch
