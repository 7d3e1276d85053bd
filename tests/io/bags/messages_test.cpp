#include "imu_batch/io/bags/byte_stream.hpp"
#include "imu_batch/io/bags/message_layout.hpp"
#include "support/checks.hpp"

namespace imu_batch {
namespace {

using namespace std::string_view_literals;

constexpr std::string_view kDefinition = R"(# A comment.
int8 LOWEST = -1  # A constant takes no room.
string NOTE=neither # does this
int8 flag 3
string<=8 name
uint16[<=4] skipped
Inner inner
===
MSG: made/msg/Inner
float32 narrow
float64[2] wide
)";

FieldValues decoded(std::string_view message, MessageEncoding encoding) {
  const std::array<WantedField, 4> wanted{{{"inner.wide", 2}, {"name", 0}, {"flag"}, {"inner.narrow"}}};
  FieldValues found;
  MessageLayout("made/Outer", kDefinition, encoding, wanted)
      .decode(message, [&found](const FieldValues& values) { found = values; });
  return found;
}

constexpr std::string_view kPacked =
    "\xFE"
    "\2\0\0\0hi"
    "\1\0\0\0zz"
    "\0\0\0\x3F"
    "\0\0\0\0\0\0\xF0\x3F"
    "\0\0\0\0\0\0\0\xC0"sv;
constexpr std::string_view kLittle =
    "\0\1\0\0"
    "\xFE..."
    "\3\0\0\0hi\0."
    "\1\0\0\0zz.."
    "\0\0\0\x3F"
    "\0\0\0\0\0\0\xF0\x3F"
    "\0\0\0\0\0\0\0\xC0"sv;
constexpr std::string_view kBig =
    "\0\0\0\0"
    "\xFE..."
    "\0\0\0\3hi\0."
    "\0\0\0\0"
    "\x3F\0\0\0...."
    "\x3F\xF0\0\0\0\0\0\0"
    "\xC0\0\0\0\0\0\0\0"sv;

TEST(MessageLayout, ReadsBothEncodingsInEitherOrderOfBytes) {
  for (const FieldValues& values :
       {decoded(kPacked, MessageEncoding::ros1), decoded(kLittle, MessageEncoding::cdr),
        decoded(kBig, MessageEncoding::cdr)}) {
    EXPECT_THAT(values.numbers, testing::ElementsAre(1, -2, -2, 0.5));
    EXPECT_THAT(values.texts, testing::ElementsAre("hi"));
  }
}

TEST(MessageLayout, RefusesAMessageOfAnyOtherLength) {
  for (std::size_t length = 0; length < kLittle.size(); ++length)
    EXPECT_THROW(decoded(kLittle.substr(0, length), MessageEncoding::cdr), BagFault);
  EXPECT_THROW(decoded(std::string(kPacked) + "x", MessageEncoding::ros1), BagFault);
}

TEST(Slice, ChecksItsSumAndStaysWithinItsLength) {
  constexpr std::uint32_t kOfTheNineDigits = 0xCBF43926;
  MemoryStream whole("123456789123456780ab");
  Slice sound(whole, 9, kOfTheNineDigits);
  EXPECT_EQ(sound.take(2), "12");
  sound.finish();
  Slice damaged(whole, 9, kOfTheNineDigits);
  EXPECT_THROW(damaged.finish(), BagFault);
  Slice rest(whole, 1);
  EXPECT_THROW(rest.take(2), BagFault);
}

}  // namespace
}  // namespace imu_batch
