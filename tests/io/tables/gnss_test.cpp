#include "imu_batch/io/tables/sensor_tables.hpp"
#include "support/checks.hpp"

namespace imu_batch {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;

class GnssLogs : public testing::Test {
 protected:
  PriorTrack fixes(const std::string& text, const std::string& name = "f") {
    return parse_poses(name, text, options_, warnings_).data;
  }

  static std::string sentences(std::initializer_list<std::string_view> bodies) {
    std::string text;
    for (const std::string_view body : bodies) {
      unsigned sum = 0;
      for (const unsigned char c : body) sum ^= c;
      text += fmt::format("${}*{:02X}\r\n", body, sum);
    }
    return text;
  }

  TableOptions options_{{{}, Span{0, 100 * kSecond}}};
  Warnings warnings_;
};

TEST_F(GnssLogs, RtklibGivesNorthFirstAndSignedRootsOfCovariances) {
  const std::string rows =
      "2024/03/01 00:00:00.0 -0.000010000 179.999990000 10.0 2 9 0.2 0.3 0.5 -0.1 0.2 0.05 0 0\n"
      "2024/03/01 00:00:01.0  0.000010000 -179.999990000 12.0 1 9 0.01 0.01 0.01 0 0 0 0 0\n"
      "2024/03/01 00:00:02.0  5.000000000 5.000000000 12.0 0 0 0 0 0 0 0 0 0 0\n"
      "2024/03/01 00:00:03.0  0.000010000 -179.9";
  for (const PriorTrack& track :
       {fixes("%  GPST latitude(deg) longitude(deg) height(m) Q ns\n" + rows), fixes(rows, "f.pos")}) {
    ASSERT_EQ(track.rows.size(), 2);
    EXPECT_EQ(track.rows[0].stamp, 1'709'251'200 * kSecond);
    EXPECT_LT((track.rows[1].pose.position - Vector3(2.2264, 2.2115, 2)).norm(), 1e-4);
    const Matrix3 expected =
        (Matrix3() << 0.09, -0.01, 0.04, -0.01, 0.04, 0.0025, 0.04, 0.0025, 0.25).finished();
    EXPECT_LT((track.rows[0].position_covariance - expected).norm(), 1e-12);
  }
  warnings_.resize(2);
  EXPECT_THAT(warnings_,
              ElementsAre(HasSubstr("without a valid fix (first at line 4)"), HasSubstr("cut short")));
}

TEST_F(GnssLogs, EarthCentredSigmasTurnWithThePlace) {
  const PriorTrack track =
      fixes("% UTC x-ecef(m) y-ecef(m) z-ecef(m) Q ns\n2303 1.5 0 6378237 0 1 9 1 2 3 0 0 0 0 0\n");
  const Geodetic origin = track.origin.value_or(Geodetic{});
  EXPECT_LT((Vector3(origin.latitude, origin.longitude, origin.height) - Vector3(0, 90, 100)).norm(), 1e-8);
  EXPECT_LT((track.rows[0].position_covariance.diagonal() - Vector3(1, 9, 4)).norm(), 1e-12);
}

TEST_F(GnssLogs, NmeaCrossesMidnightAndLeavesOutWhatIsNoFix) {
  const std::string place = "3330.0,S,07030.0,W,";
  std::string text =
      sentences({"GPGGA,235957.0,,,,,0,00,,,M,,M,,", "GPGGA,235958.0," + place + "5,09,2.0,100.0,M,-20.0,M,,",
                 "GPGSV,1,1,00", "GPGGA,235959.0," + place + "6,00,2.0,100.0,M,-20.0,M,,",
                 "GNGGA,000000.5," + place + "4,09,1.0,100.0,M,-20.0,M,,",
                 "GNGST,000000.5,1,1,1,0,0.02,0.03,0.05", "GNZDA,000000.5,01,03,2024,,"});
  text +=
      "$GPGGA,000001.0," + place + "4,09,1.0,900.0,M,-20.0,M,,*00\n$GPGGA,000002.0," + place + "4,09,1.0,1";
  const PriorTrack track = fixes(text);
  ASSERT_EQ(track.rows.size(), 2);
  const Geodetic origin = track.origin.value_or(Geodetic{});
  EXPECT_EQ(Vector3(origin.latitude, origin.longitude, origin.height), Vector3(-33.5, -70.5, 80));
  EXPECT_EQ(track.rows[0].stamp, 1'709'251'198 * kSecond);
  EXPECT_EQ(track.span().length(), 2500 * kMillisecond);
  EXPECT_LT((track.rows[0].position_covariance.diagonal().cwiseSqrt() - Vector3(0.6, 0.6, 1.2)).norm(), 1e-9);
  EXPECT_LT((track.rows[1].position_covariance.diagonal().cwiseSqrt() - Vector3(0.03, 0.02, 0.05)).norm(),
            1e-9);
  EXPECT_THAT(warnings_, ElementsAre(HasSubstr("2 rows with a wrong checksum"),
                                     HasSubstr("2 rows without a valid fix")));
}

TEST_F(GnssLogs, ATablesFlagsAccuraciesAndUnitsCount) {
  const PriorTrack track = fixes(
      "timestamp,lat(degE7),lon(degE7),alt(mm),eph,epv,fix_type\n1,0,0,0,9,9,3\n2,480000000,110000000,5000,2,"
      "3,3\n"
      "3,470000000,110000000,5000,2,3,1\n4,480000000,110000000,7000,2,3,3\n");
  ASSERT_EQ(track.rows.size(), 2);
  EXPECT_LT((track.rows[1].pose.position - Vector3(0, 0, 2)).norm(), 1e-6);
  EXPECT_LT((track.rows[0].position_covariance.diagonal() - Vector3(4, 4, 9)).norm(), 1e-9);
  EXPECT_THROW(fixes("t,lat,lon,alt\n1,480000000,110000000,5000\n"), Error);
}

}  // namespace
}  // namespace imu_batch
