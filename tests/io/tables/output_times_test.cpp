#include "imu_batch/io/tables/output_times.hpp"

#include "imu_batch/io/tables/calendar.hpp"
#include "support/checks.hpp"

namespace imu_batch {
namespace {

using testing::ElementsAre;
using testing::IsEmpty;

/// 2023-11-14 22:13:20, which is second 252800 of GPS week 2288.
constexpr Stamp kFirst = 1'700'000'000 * kSecond;

OutputTimes times_in(const std::string& text) {
  Warnings warnings;
  return parse_output_times("times", text, {{{}, Span{kFirst, kFirst + 60 * kSecond}}}, warnings);
}

TEST(OutputTimes, ANameMayStandOnEitherSideOfTheStamp) {
  for (const std::string text : {
           "A_1.JPG,1700000000.25\nA_2.JPG,1700000001.5\n",
           "name;time\nA_1.JPG;1700000000,25\nA_2.JPG;1700000001,5\n",
           "A_2.JPG\t1700000001500\nA_1.JPG\t1700000000250",
           "# rgb\n1700000000.25 A_1.JPG\n\n1700000001.5 A_2.JPG\n",
           "#timestamp [ns],filename\n1700000000250000000,A_1.JPG\n1700000001500000000,A_2.JPG\n",
           "A_1.JPG,2023-11-14T22:13:20.25Z\nA_2.JPG,2023-11-14T22:13:21.5Z\n",
           "A_1.JPG 2023/11/14 22:13:20.25\nA_2.JPG 2023/11/14 22:13:21.5\n",
           "file,exposure,timestamp\nA_1.JPG,0.01,1700000000.25\nA_2.JPG,0.01,1700000001.5\n",
       }) {
    const OutputTimes times = times_in(text);
    EXPECT_THAT(times.stamps, ElementsAre(kFirst + kSecond / 4, kFirst + 3 * kSecond / 2)) << text;
    EXPECT_THAT(times.names, ElementsAre("A_1.JPG", "A_2.JPG")) << text;
    EXPECT_FALSE(times.is_gps_time);
  }
}

TEST(OutputTimes, MayBeGpsWeeksAndSeconds) {
  using Names = std::vector<std::string>;
  for (const auto& [text, names] : std::vector<std::pair<std::string, Names>>{
           {"2288 252800.25\n2288 252801.5\n", {}},
           {"tow,week\n252800.25,2288\n252801.5,2288\n", {}},
           {"a.jpg,2288,252800.25\nb.jpg,2288,252801.5\n", {"a.jpg", "b.jpg"}},
           {"id,gps_week,gps_seconds\n007,2288,252800.25\n008,2288,252801.5\n", {"007", "008"}},
           {"1\t252800.250000\t[2288]\t  -7,N\t  20,E\t 190,V\t48.1,Lat\t11.2,Lon\t530.1,Ellh\t0.01, 0.01, "
            "0.02\t50,Q\n"
            "2\t252801.500000\t[2288]\t  -7,N\t  20,E\t 190,V\t48.1,Lat\t11.2,Lon\t530.1,Ellh\t0.01, 0.01, "
            "0.02\t50,Q\n",
            {"1", "2"}},
       }) {
    const OutputTimes times = times_in(text);
    EXPECT_THAT(times.stamps, ElementsAre(kFirst + kSecond / 4, kFirst + 3 * kSecond / 2)) << text;
    EXPECT_EQ(times.names, names) << text;
    EXPECT_TRUE(times.is_gps_time) << text;
  }
}

TEST(OutputTimes, OtherNumbersBesideAStampAreNeitherNamesNorGpsSeconds) {
  for (const std::string text :
       {"2288 1 2 3 0 0 0 1\n2289 1 2 3 0 0 0 1\n", "2288,0.5,nan,\n2289,0.5,nan,\n"}) {
    Warnings warnings;
    const OutputTimes times = parse_output_times("times", text, {{kSecond, {}}}, warnings);
    EXPECT_THAT(times.stamps, ElementsAre(2288 * kSecond, 2289 * kSecond));
    EXPECT_THAT(times.names, IsEmpty());
  }
}

TEST(OutputTimes, ADamagedRowIsNeverLostWithoutAWord) {
  Warnings warnings;
  EXPECT_THAT(parse_output_times("times", "a.jpg,\nb.jpg,1700000001\n", {}, warnings).names,
              ElementsAre("b.jpg"));
  EXPECT_THAT(warnings, ElementsAre(HasSubstr("'a.jpg,' has no stamp")));
  EXPECT_THAT(failure_of([] { times_in("week,tow\n2288,soon\n2288,5.5\n"); }),
              HasSubstr("'2288' and 'soon' are not"));
  EXPECT_THAT(failure_of([] { times_in("a.jpg,1700000000\nb.jpg,soon\nc.jpg,1700000002\n"); }),
              HasSubstr("line 2: 'soon' in column 2 is not a time stamp"));
}

TEST(OutputTimes, GpsTimeIsAheadOfUtcByTheLeapSeconds) {
  EXPECT_EQ(leap_seconds_at(kFirst), 18 * kSecond);
  EXPECT_EQ(leap_seconds_at(1'403'715'273 * kSecond), 16 * kSecond);  // June 2014.
  EXPECT_EQ(kFirst - gps_week_start(kFirst), 252'800 * kSecond);
}

}  // namespace
}  // namespace imu_batch
