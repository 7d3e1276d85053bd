#include "imu_batch/geometry/so3.hpp"
#include "imu_batch/io/tables/calendar.hpp"
#include "imu_batch/io/tables/sensor_tables.hpp"
#include "support/checks.hpp"

namespace imu_batch {
namespace {

using testing::HasSubstr;

std::string repeated(const std::string& text, int times) {
  return times > 0 ? text + repeated(text, times - 1) : "";
}

class Layouts : public testing::Test {
 protected:
  static constexpr int kRows = 12;
  static Pose pose_at(int k) {
    return {so3::exp({0.3, -0.1 * k, 0.05 * k * k}), {std::sin(k), 2 + std::cos(2 * k), 3}};
  }

  /// The names are k, t (k/10 s), p and mm (the position), q (xyzw), v (a rotation vector), and m (the matrix
  /// by columns).
  static std::string rows(const std::string& format, std::string_view separator = ",") {
    std::string text;
    for (int k = 0; k < kRows; ++k) {
      const Pose pose = pose_at(k);
      const auto joined = [&](const auto& values) {
        return fmt::format("{}", fmt::join(values.data(), values.data() + values.size(), separator));
      };
      text += fmt::format(
          fmt::runtime(format + "\n"), fmt::arg("k", k), fmt::arg("t", k / 10.0),
          fmt::arg("p", joined(pose.position)), fmt::arg("mm", joined(Vector3(1e3 * pose.position))),
          fmt::arg("q", joined(pose.rotation.coeffs())), fmt::arg("v", joined(so3::log(pose.rotation))),
          fmt::arg("m", joined(pose.rotation.toRotationMatrix())));
    }
    return text;
  }

  PriorTrack poses(const std::string& text) {
    return parse_poses("f", decode_text(text, "f"), options_, warnings_).data;
  }

  void expect_poses(const std::string& text, Stamp start = 0) {
    SCOPED_TRACE(text.substr(0, 200));
    const PriorTrack track = poses(text);
    ASSERT_EQ(track.rows.size(), kRows);
    for (int k = 0; k < kRows; ++k) {
      EXPECT_EQ(track.rows[k].stamp, start + k * kSecond / 10);
      EXPECT_LT(track.rows[k].pose.local_coordinates(pose_at(k)).norm(), 1e-9);
    }
    EXPECT_THAT(warnings_, testing::IsEmpty());
  }

  std::string refusal(const std::string& text) {
    try {
      poses(text);
    } catch (const Error& error) {
      return error.what();
    }
    return "it was read";
  }

  TableOptions options_{{{}, Span{0, kSecond}}};
  Warnings warnings_;
};

TEST(Calendar, IsAsWrittenLessItsZone) {
  for (const char* text : {"2024-02-29T23:59:58.123456789Z", "2024/02/29 23:59:58,123456789",
                           "2024-03-01 05:29:58.123456789+05:30", "2024-02-29T15:59:58.123456789-0800",
                           "2024-02-29 23:59:58.123456789 UTC"})
    EXPECT_EQ(parse_calendar(text).value_or(ExactNumber{}).times(kSecond), 1'709'251'198'123'456'789) << text;
  for (const char* text : {"2023-02-29 10:00:00", "2024-13-01 10:00:00", "2024-01-01 24:00:00",
                           "01/02/2024 10:00:00", "2024-01-01 10:00:00 PM", "2024-01-01 10:00"})
    EXPECT_FALSE(parse_calendar(text)) << text;
}

TEST_F(Layouts, TheTimeMayTakeTwoCellsOrAnyPlace) {
  constexpr Stamp kDay = 1'709'251'200 * kSecond;
  const std::string names = "x,y,z,qx,qy,qz,qw\n";
  expect_poses("date,time," + names + rows("2024-03-01,00:00:{t:04.1f},{p},{q}"), kDay);
  expect_poses("# date time x y z qx qy qz qw\n" + rows("2024-03-01 00:00:{t:04.1f} {p} {q}", " "), kDay);
  expect_poses("week,tow," + names + rows("2303,43200{t:.1f},{p},{q}"), kDay);
  expect_poses("seq,elapsed_s," + names + rows("{k},{t},{p},{q}"));
  expect_poses("x,y,z,qx,qy,qz,qw,host_time\n" + rows("{p},{q},{t}"));
  expect_poses(rows("{k},170925120{t:.1f},{p},{q}"), kDay);
  expect_poses(rows("{k},{t},{p},{q}"));
}

TEST_F(Layouts, AColumnThatIsNoTimeIsNotTakenForOne) {
  for (const std::string& text : {"x,y,z,qx,qy,qz,qw\n" + rows("{p},{q}"), "frame,x,y,z\n" + rows("{k},{p}"),
                                  "quality,x,y,z\n" + rows("4,{p}"), rows("{p},1")})
    EXPECT_THAT(refusal(text), HasSubstr("no column of times; name it with priors.columns"));
  poses("n,x,y,z\n" + rows("{k},{p}"));
  EXPECT_THAT(warnings_, testing::ElementsAre(HasSubstr("'n' is taken for the time")));
}

TEST_F(Layouts, ZeroStampsOfMessagesGiveWayToTheirArrival) {
  EXPECT_EQ(poses("%time,field.header.stamp,field.point.x,field.point.y,field.point.z\n" + rows("{t},0,{p}"))
                .rows[3]
                .stamp,
            300 * kMillisecond);
  EXPECT_THAT(warnings_, testing::ElementsAre(HasSubstr("times of arrival")));
}

TEST_F(Layouts, AMessagesOwnStampIsReadOrReported) {
  EXPECT_EQ(poses("Time,header.stamp.nsecs,header.stamp.secs,x,y,z\n" + rows("{t},5,{k},{p}")).rows[3].stamp,
            3 * kSecond + 5);
  EXPECT_THAT(warnings_, testing::IsEmpty());
  EXPECT_EQ(
      poses("Time,header.stamp.secs,header.stamp.nsecs,x,y,z\n" + rows("{t},{k}.5,5,{p}")).rows[3].stamp,
      300 * kMillisecond);
  EXPECT_THAT(warnings_, testing::ElementsAre(HasSubstr("times of arrival")));
}

TEST_F(Layouts, AnAttitudeIsReadOrReported) {
  expect_poses("t,px,py,pz,x,y,z,w\n" + rows("{t},{p},{q}"));
  expect_poses("t,att.x,att.y,att.z,att.w,x,y,z\n" + rows("{t},{q},{p}"));
  expect_poses("t,q1,q2,q3,q0,x,y,z\n" + rows("{t},{q},{p}"));
  expect_poses("t,x,y,z,r11,r21,r31,r12,r22,r32,r13,r23,r33\n" + rows("{t},{p},{m}"));
  expect_poses(rows("{t} {v} {p} 0 0 0 1 2 3 0 0 0 .1 .1 .1 .2 .2 .2 0 0 -9.8", " "));
  EXPECT_FALSE(poses("t,x,y,z,a,b,c,d\n" + rows("{t},{p},{q}")).has_attitude);
  EXPECT_THAT(warnings_, testing::ElementsAre(HasSubstr("columns 5 to 8 look like a quaternion")));
}

TEST_F(Layouts, StatedColumnsReplaceTheHeader) {
  options_.columns = {"frame(10Hz)", "_", "rotvec_x", "rotvec_y", "rotvec_z", "x_mm", "y_mm", "z_mm"};
  expect_poses("t,x,y,z,a,b,c,d\n" + rows("{k},text,{v},{mm}"));
  options_.columns = {"t", "x", "y", "z", "yaw_deg", "pitch_deg", "roll_deg", "spede"};
  const Quaternion turn = poses("0,1,2,3,90,0,90,7\n1,1,2,3,90,0,90,7\n").rows[0].pose.rotation;
  EXPECT_LT((turn * Vector3(1, 2, 3) - Vector3(3, 1, 2)).norm(), 1e-12);
  EXPECT_THAT(warnings_, testing::ElementsAre(HasSubstr("'spede' of priors.columns is not used")));
  EXPECT_THAT(refusal(rows("{t},{p}")), HasSubstr("has 4 columns, but priors.columns names 8"));
}

TEST_F(Layouts, AnExportOfSeveralBodiesNeedsTheNameOfOne) {
  const std::string qualisys = "NO_OF_FRAMES\t12\nFREQUENCY\t10\nBODY_NAMES\tleft leg\trig\n";
  const std::string lost = "0\t0\t0\t0\t0\t0\t-1\t0\t0\t0\t0\t0\t0\t0\t0\t0\t\t";
  const std::array<std::string, 4> exports{
      qualisys + rows("0." + lost + "{mm}\t0\t0\t0\t1\t{m}\t", "\t"),
      qualisys + "Frame\tTime\tX\n" + rows("{k}\t{t}\t" + lost + "{mm}\t0\t0\t0\t1\t{m}", "\t"),
      "Objects\n10\n,,Global Angle a:left leg,,,Global Angle (Quaternion) rig:rig\nFrame,Sub "
      "Frame,TX,TY,TZ,RX,RY,RZ,RW,TX,TY,TZ\n"
      ",,mm,mm,mm,,,,,mm,mm,mm\n" +
          rows("{k},0,,,,{q},{mm}") + "\nTrajectories\n10\n" + rows("{k},0,{mm}"),
      "Format Version,1.23,Length Units,Meters\n\n,Type,Rigid Body" + repeated(",Rigid Body", 8) +
          ",Marker\n,Name,left leg" + repeated(",rig", 8) +
          ",rig\n,,Position,Rotation,Rotation,Rotation,Rotation,Position,Position,Position,Mean Marker Error,"
          "Position\nFrame,Time,X,X,Y,Z,W,X,Y,Z,,X\n" +
          rows("{k},{t},1,{q},{p},0.001,5")};
  for (const std::string& text : exports) {
    options_.body = "";
    EXPECT_THAT(refusal(text), HasSubstr("\n  --priors 'f:left leg'\n  --priors f:rig"));
    options_.body = "rig";
    expect_poses(text);
  }
}

TEST_F(Layouts, TheOriginIsAPlaceholderOnlyWhereTheTrackIsElsewhere) {
  EXPECT_EQ(poses("0,0,0,0\n1,0.01,0,0\n2,0,0,0\n3,0,0,0\n4,0,0.01,0\n5,0,0.01,0\n6,0,0,0\n").rows.size(), 7);
  EXPECT_EQ(poses("0,-2,0,0\n1,-1,0,0\n2,0,0,0\n3,1,0,0\n4,2,0,0\n").rows.size(), 5);
  EXPECT_THAT(warnings_, testing::IsEmpty());
  EXPECT_EQ(poses("0,7,0,0\n1,8,0,0\n2,0,0,0\n3,10,0,0\n4,11,0,0\n").rows.size(), 4);
  EXPECT_THAT(warnings_, testing::ElementsAre(HasSubstr("where tracking was lost")));
}

TEST_F(Layouts, FilesWithoutTimesSayWhatTheyAre) {
  EXPECT_THAT(refusal(rows("VERTEX_SE3:QUAT {k} {p} {q}", " ")), HasSubstr("g2o pose graph"));
  EXPECT_THAT(refusal("# Image list with two lines of data per image:\n"), HasSubstr("COLMAP"));
  EXPECT_THAT(refusal(rows("{k} {q} {p} 1 frame{k}.jpg\n", " ")), HasSubstr("COLMAP"));
  EXPECT_THAT(refusal("#timestamp [ns],filename\n" + rows("{k},{k}.png")), HasSubstr("--output-times"));
  EXPECT_THAT(refusal(rows("{t},{p}") + "#VALUE!,1,2,3\n2,1,2,3\n"), HasSubstr("line 13: '#VALUE!'"));
}

TEST_F(Layouts, XsensCountsItsPacketsInSixteenBits) {
  std::string text =
      "// Update Rate: 100.0Hz\nPacketCounter\tSampleTimeFine\tAcc_X\tAcc_Y\tAcc_Z\tGyr_X\tGyr_Y\tGyr_Z\n";
  for (int k = 65'530; k < 65'545; ++k)
    text += fmt::format("{:05}\t\t0\t0\t9.8\t0\t0\t{}\n", k % 65'536, k % 7);
  EXPECT_EQ(parse_imu("f", text, {}, warnings_).data.span().length(), 140 * kMillisecond);
}

TEST(Parsed, UnpacksIntoItsDataAndFormat) {
  Parsed<int> parsed{1, "plain", TimeScale::gps};
  const auto [copy, format] = parsed;
  auto& [data, same_format] = parsed;
  data = 2;
  EXPECT_EQ(copy, 1);
  EXPECT_EQ(format, "plain");
  EXPECT_EQ(parsed.data, 2);
  EXPECT_EQ(&same_format, &parsed.format);
}

TEST(Printable, KeepsUtf8AndNoControl) {
  EXPECT_EQ(printable("é€\x1b\xC2\x9B\xFF\xED\xA0\x80z\xE2"), "é€???????z?");
}

}  // namespace
}  // namespace imu_batch
