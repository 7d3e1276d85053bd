#include "imu_batch/io/results/number_text.hpp"

#include "support/checks.hpp"

namespace imu_batch {
namespace {

/// Empty if the function declines.
std::string text_of(char* (*write)(char*, double), double value) {
  std::array<char, kLongestQuickNumber> text{};
  char* const end = write(text.data(), value);
  return end != nullptr ? std::string(text.data(), end) : "";
}

TEST(NumberText, FullDigitsReadBackAsTheSameNumber) {
  std::vector<double> values;
  for (int exponent = -38; exponent <= 15; ++exponent) {
    for (const double round : {std::stod(fmt::format("1e{}", exponent)), std::ldexp(1.0, 3 * exponent)})
      values.insert(values.end(), {round, std::nextafter(round, 0), -std::nextafter(round, 1e300)});
  }
  Random random(1);
  for (int n = 0; n < 200'000; ++n) values.push_back(random.normal() * std::pow(10, random.uniform(-30, 14)));
  for (const double value : values) {
    const std::string text = text_of(write_full_digits, value);
    ASSERT_NE(text, "") << value;
    ASSERT_EQ(std::stod(text), value) << text;
  }
  EXPECT_EQ(text_of(write_full_digits, -0.03125), "-3.1250000000000000e-02");
}

TEST(NumberText, NineDecimalsAreRoundedLikeTheLibrarys) {
  std::vector<double> values{0, -0.0, -1e-12, 0.9999999996, -99.9999999999, 999'999'999.75};
  Random random(2);
  for (int n = 0; n < 200'000; ++n) values.push_back(random.normal() * std::pow(10, random.uniform(-11, 8)));
  std::size_t declined = 0;
  for (const double value : values) {
    const std::string text = text_of(write_nine_decimals, value);
    declined += text.empty() ? 1 : 0;
    ASSERT_TRUE(text.empty() || text == fmt::format("{:.9f}", value)) << text;
  }
  EXPECT_LT(declined, values.size() / 100);
}

TEST(NumberText, DeclinesWhatItCannotWriteExactly) {
  for (const double value : {std::nan(""), HUGE_VAL, -HUGE_VAL, 1e20}) {
    EXPECT_EQ(text_of(write_full_digits, value), "");
    EXPECT_EQ(text_of(write_nine_decimals, value), "");
  }
  for (const double value : {0.0, 5e-324, 1e-60}) EXPECT_EQ(text_of(write_full_digits, value), "");
  EXPECT_EQ(text_of(write_nine_decimals, 1.0 / 1024), "");  // A tie.
}

}  // namespace
}  // namespace imu_batch
