#include "imu_batch/io/results/number_text.hpp"

#include <array>
#include <bit>
#include <charconv>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <limits>

namespace imu_batch {
namespace {

constexpr auto kDigitPairs = [] {
  std::array<char, 200> pairs{};
  for (std::size_t n = 0; n < 100; ++n) {
    pairs.at(2 * n) = static_cast<char>('0' + n / 10);
    pairs.at(2 * n + 1) = static_cast<char>('0' + n % 10);
  }
  return pairs;
}();

char* write_pair(char* text, std::uint32_t number) {
  std::memcpy(text, &kDigitPairs[2 * std::size_t{number}], 2);
  return text + 2;
}

char* write_eight_digits(char* text, std::uint32_t number) {
  const std::uint32_t high = number / 10'000;
  const std::uint32_t low = number % 10'000;
  return write_pair(write_pair(write_pair(write_pair(text, high / 100), high % 100), low / 100), low % 100);
}

constexpr std::uint32_t kEightDigits = 100'000'000;

#ifdef __SIZEOF_INT128__
__extension__ using Wide = unsigned __int128;

/// Five to the power of the index, as mantissa * 2^exponent. The mantissa has 64 bits, and is cut off.
struct PowerOfFive {
  std::uint64_t mantissa;
  int exponent;
};
/// 5^55 is the last that fits into 128 bits.
constexpr auto kPowersOfFive = [] {
  std::array<PowerOfFive, 56> powers{};
  Wide power = 1;
  for (PowerOfFive& entry : powers) {
    Wide shifted = power;
    entry.exponent = 64;
    for (; shifted >> 127U == 0; shifted <<= 1U) --entry.exponent;
    entry.mantissa = static_cast<std::uint64_t>(shifted >> 64U);
    power *= 5;
  }
  return powers;
}();
#endif

}  // namespace

char* write_full_digits([[maybe_unused]] char* text, [[maybe_unused]] double value) {
#ifdef __SIZEOF_INT128__
  const auto bits = std::bit_cast<std::uint64_t>(value);
  constexpr std::uint64_t kHiddenBit = std::uint64_t{1} << 52U;
  const std::uint64_t mantissa = (bits & (kHiddenBit - 1)) | kHiddenBit;
  const int binary = static_cast<int>(bits >> 52U & 0x7FFU) - 1023;
  // 1233 / 4096 is log10(2). This is the decimal exponent, or one less.
  int decimal = (binary * 1233) >> 12;
  if (decimal > 15 || 16 - decimal >= std::ssize(kPowersOfFive)) return nullptr;
  // The cut-off power errs by a hundredth of the last digit. Reading back forgives 0.55 of it.
  const auto digits_for = [&](int exponent) {
    const PowerOfFive& power = kPowersOfFive[16 - exponent];
    const int shift = 52 - binary - power.exponent - (16 - exponent);
    return (static_cast<std::uint64_t>(Wide{mantissa} * power.mantissa >> (shift - 1)) + 1) / 2;
  };
  constexpr std::uint64_t kSixteenDigits = std::uint64_t{kEightDigits} * kEightDigits;
  std::uint64_t digits = digits_for(decimal);
  if (digits >= 10 * kSixteenDigits) digits = digits_for(++decimal);
  *text = '-';
  text += bits >> 63U;
  *text++ = static_cast<char>('0' + digits / kSixteenDigits);
  *text++ = '.';
  text = write_eight_digits(text, static_cast<std::uint32_t>(digits % kSixteenDigits / kEightDigits));
  text = write_eight_digits(text, static_cast<std::uint32_t>(digits % kEightDigits));
  *text++ = 'e';
  *text++ = decimal < 0 ? '-' : '+';
  return write_pair(text, static_cast<std::uint32_t>(std::abs(decimal)));
#else
  return nullptr;
#endif
}

char* write_nine_decimals(char* text, double value) {
  const double size = std::abs(value);
  if (!(size < 1e9)) return nullptr;
  auto whole = static_cast<std::uint32_t>(size);
  const double billionths = (size - whole) * 1e9;
  auto part = static_cast<std::uint32_t>(billionths);
  const double rest = billionths - part;
  // The product is rounded, so near a tie it cannot tell.
  if (std::abs(rest - 0.5) < 1e-6) return nullptr;
  part += rest > 0.5 ? 1 : 0;
  whole += part / (10 * kEightDigits);
  *text = '-';
  text += std::signbit(value) ? 1 : 0;
  text = std::to_chars(text, text + std::numeric_limits<std::uint32_t>::digits10 + 1, whole).ptr;
  *text++ = '.';
  *text++ = static_cast<char>('0' + part / kEightDigits % 10);
  return write_eight_digits(text, part % kEightDigits);
}

}  // namespace imu_batch
