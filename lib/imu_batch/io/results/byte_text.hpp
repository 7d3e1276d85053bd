#pragma once

#include <bit>
#include <cstdint>
#include <string>

namespace imu_batch {

/// Appends an integer or a double in little-endian order.
template <typename Number>
void append_little_endian(std::string& bytes, Number number) {
  std::uint64_t bits = 0;
  if constexpr (std::is_same_v<Number, double>) {
    bits = std::bit_cast<std::uint64_t>(number);
  } else {
    bits = static_cast<std::make_unsigned_t<Number>>(number);
  }
  for (std::size_t k = 0; k < sizeof(Number); ++k) bytes += static_cast<char>(bits >> (8 * k));
}

}  // namespace imu_batch
