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
  const std::array<WantedField, 5> wanted{
      {{"inner.wide[0]"}, {"inner.wide[1]"}, {"flag"}, {"inner.narrow"}, {"name", WantedField::Kind::text}}};
  FieldValues found;
  MessageLayout({"made/Outer", kDefinition}, encoding, wanted)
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
/// As kBig, but without the padding before a number of eight bytes.
constexpr std::string_view kVersion2 =
    "\0\6\0\0"
    "\xFE..."
    "\0\0\0\3hi\0."
    "\0\0\0\0"
    "\x3F\0\0\0"
    "\x3F\xF0\0\0\0\0\0\0"
    "\xC0\0\0\0\0\0\0\0"sv;

TEST(MessageLayout, ReadsBothEncodingsInEitherOrderOfBytes) {
  for (const FieldValues& values :
       {decoded(kPacked, MessageEncoding::ros1), decoded(kLittle, MessageEncoding::cdr),
        decoded(kBig, MessageEncoding::cdr), decoded(kVersion2, MessageEncoding::cdr)}) {
    EXPECT_THAT(values.numbers, testing::ElementsAre(1, -2, -2, 0.5, testing::IsNan()));
    EXPECT_EQ(values.texts.back(), "hi");
  }
}

TEST(MessageLayout, RefusesAMessageOfAnyOtherLength) {
  for (std::size_t length = 0; length < kLittle.size(); ++length)
    EXPECT_THROW(decoded(kLittle.substr(0, length), MessageEncoding::cdr), BagFault);
  EXPECT_THROW(decoded(std::string(kPacked) + "x", MessageEncoding::ros1), BagFault);
}

/// The rows that those paths give of a message with the number 7, the tags (1, 2), (3, 4) and (5, 6), and the
/// readings 8 and 9.
std::vector<std::vector<double>> rows_for(const std::vector<WantedField>& wanted) {
  constexpr std::string_view kTags =
      "uint8 number\nTag[] tags\nuint8[] readings\nMSG: made/Tag\nuint8[2] pair\n";
  std::vector<std::vector<double>> rows;
  MessageLayout({"made/Tags", kTags}, MessageEncoding::ros1, wanted)
      .decode("\7\3\0\0\0\1\2\3\4\5\6\2\0\0\0\10\11"sv,
              [&rows](const FieldValues& row) { rows.push_back(row.numbers); });
  return rows;
}

TEST(MessageLayout, APathPicksOneElementOrGivesARowForEach) {
  using testing::ElementsAre;
  EXPECT_THAT(rows_for({{"tags[2].pair[1]"}, {"other|number*-0.5"}, {"other|"}, {"readings[2]"}}),
              ElementsAre(ElementsAre(6, -3.5, testing::IsNan(), testing::IsNan())));
  EXPECT_THAT(rows_for({{"tags[].pair[1]"}, {"number"}, {"readings[]"}}),
              ElementsAre(ElementsAre(2, 7, 8), ElementsAre(4, 7, 9), ElementsAre(6, 7, testing::IsNan())));
  for (const char* path :
       {"tags.pair[0]", "tags[0].pair[2]", "tags[].pair[]", "tags[0]", "number[0]", "number*x", "number]"})
    EXPECT_THROW(rows_for({{path}}), BagFault) << path;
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
