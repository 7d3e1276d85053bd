#include "imu_batch/io/tables/plain_number.hpp"

#include "support/checks.hpp"

namespace imu_batch {
namespace {

void expect_parsers_agree(const std::string& text) {
  const std::optional<double> expected = parse_whole<double>(text);
  const std::optional<double> found = parse_with_strtod(text);
  ASSERT_EQ(found.has_value(), expected.has_value()) << text;
  if (found && expected) {
    EXPECT_TRUE(*found == *expected || (std::isnan(*found) && std::isnan(*expected))) << text;
  }
}

TEST(PlainNumber, TheFallbackReadsWhatFromCharsReads) {
  EXPECT_EQ(parse_with_strtod("-1.25e2"), -125);
  for (const char* text : {"", "1,5", " 1", "1 ", "+1", "0x10", "1e", "1e999", "1e-999", "1e-310", ".5", "5.",
                           "nan", "-inf", "Infinity", "1403715524.907143168"})
    expect_parsers_agree(text);
  Random random(3);
  constexpr std::string_view kLetters = "0123456789012345..--+eEx ";
  for (int trial = 0; trial < 5000; ++trial) {
    std::string text(static_cast<std::size_t>(random.uniform(1, 8)), ' ');
    for (char& letter : text) letter = kLetters[static_cast<std::size_t>(random.uniform(0, kLetters.size()))];
    expect_parsers_agree(text);
  }
}

}  // namespace
}  // namespace imu_batch
