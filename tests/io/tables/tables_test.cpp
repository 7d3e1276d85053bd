#include <fmt/ranges.h>

#include <fstream>

#include "imu_batch/io/tables/sensor_tables.hpp"
#include "imu_batch/simulation/simulate.hpp"
#include "support/checks.hpp"

namespace imu_batch {
namespace {

std::string replaced(std::string text, std::string_view from, std::string_view to) {
  for (std::size_t at = text.find(from); at != std::string::npos; at = text.find(from, at + to.size()))
    text.replace(at, from.size(), to);
  return text;
}

std::string as_utf16(const std::string& ascii, bool big_endian) {
  std::string text;
  for (const char c : ascii) text += big_endian ? std::string{'\0', c} : std::string{c, '\0'};
  return text;
}

class Tables : public testing::Test {
 protected:
  /// Rows in a format whose arguments are 0: ns, 1: seconds, 2-4: gyroscope and 5-7: accelerometer.
  [[nodiscard]] std::string imu_rows(const std::string& format = "{0},{2},{3},{4},{5},{6},{7}\n") const {
    std::string text;
    for (const ImuSample& s : recording_.imu.samples) {
      text += fmt::format(fmt::runtime(format), s.stamp, format_seconds(s.stamp), s.gyro.x(), s.gyro.y(),
                          s.gyro.z(), s.accel.x(), s.accel.y(), s.accel.z());
    }
    return text;
  }

  /// 0: ns, 1: seconds, 2-4: position, 5-8: quaternion xyzw, times `factor`.
  [[nodiscard]] std::string pose_rows(const std::string& format = "{1} {2} {3} {4} {5} {6} {7} {8}\n",
                                      double factor = 1) const {
    std::string text;
    for (const Prior& prior : recording_.priors.rows) {
      const Vector3& p = prior.pose.position;
      const Vector<4> q = factor * prior.pose.rotation.coeffs();
      text += fmt::format(fmt::runtime(format), prior.stamp, format_seconds(prior.stamp), p.x(), p.y(), p.z(),
                          q.x(), q.y(), q.z(), q.w());
    }
    return text;
  }

  ImuLog imu(const std::string& bytes) {
    return parse_imu("imu.csv", decode_text(bytes, "imu.csv"), {.strict = strict_}, warnings_).data;
  }
  PriorTrack poses(const std::string& bytes) {
    return parse_poses("poses.txt", decode_text(bytes, "poses.txt"),
                       {{{}, recording_.imu.span()}, {}, strict_}, warnings_)
        .data;
  }

  void expect_imu(const std::string& bytes) {
    SCOPED_TRACE(excerpt(bytes));
    const std::vector<ImuSample> found = imu(bytes).samples;
    ASSERT_EQ(found.size(), recording_.imu.samples.size());
    for (std::size_t i = 0; i < found.size(); ++i) {
      const ImuSample& expected = recording_.imu.samples[i];
      ASSERT_TRUE(found[i].stamp == expected.stamp && found[i].gyro == expected.gyro &&
                  found[i].accel == expected.accel)
          << i;
    }
  }

  void expect_poses(const std::string& bytes) {
    SCOPED_TRACE(excerpt(bytes));
    const std::vector<Prior> found = poses(bytes).rows;
    ASSERT_EQ(found.size(), recording_.priors.rows.size());
    for (std::size_t i = 0; i < found.size(); ++i) {
      ASSERT_EQ(found[i].stamp, recording_.priors.rows[i].stamp);
      ASSERT_TRUE(near(found[i].pose.matrix(), recording_.priors.rows[i].pose.matrix(), 1e-14));
    }
  }

  /// With `line` put in as line `number`.
  static std::string inserted(std::string text, int number, const std::string& line) {
    std::size_t at = 0;
    while (--number > 0) at = text.find('\n', at) + 1;
    return text.insert(at, line + "\n");
  }

  Recording recording_ = simulate({.duration = 6}).recording;  // Long enough to be parsed in several parts.
  Warnings warnings_;
  bool strict_ = false;
};

TEST_F(Tables, AFileThatIsReadInPiecesGivesTheSameSamplesAndMessages) {
  const Path path = Path(testing::TempDir()) / "pieces.csv";
  const auto read = [&path](std::size_t piece_bytes, bool is_cut) {
    TableOptions options;
    Warnings said;
    const std::string failure = failure_of([&] {
      std::string text = read_first_piece(path, kTableLimits, piece_bytes, options.further);
      for (const ImuSample& s : parse_imu("imu.csv", std::move(text), options, said).data.samples)
        said.push_back(fmt::format("{} {} {}", s.stamp, s.gyro.x(), s.accel.z()));
    });
    EXPECT_EQ(static_cast<bool>(options.further.next), is_cut);
    said.push_back(failure);
    return said;
  };
  const std::string clean = "t,gx,gy,gz,ax,ay,az\n" + imu_rows("{0},{2},{3},{4},{5},{6},{7:.9f}\n");
  const std::string repeated = clean.substr(20, clean.find('\n', 20) - 20);
  for (const std::string& text :
       {clean, replaced(clean, "\n", "\r\n"), clean.substr(0, clean.size() - 4), clean + "mean,0.1\n",
        inserted(clean, 900, repeated), inserted(clean, 1000, "1,2,oops")}) {
    std::ofstream(path, std::ios::binary) << text;
    EXPECT_EQ(read(20'000, true), read(text.size(), false));
  }
  EXPECT_THAT(read(20'000, true).back(), testing::HasSubstr("line 1000"));
  std::ofstream(path, std::ios::binary) << as_utf16(clean, false);
  EXPECT_EQ(read(20'000, false).size(), recording_.imu.samples.size() + 1);
  std::filesystem::remove(path);
}

TEST_F(Tables, EncodingsSeparatorsAndTitlesChangeNothing) {
  const std::string header =
      "#timestamp [ns],w_RS_S_x [rad s^-1],w_RS_S_y [rad s^-1],w_RS_S_z [rad s^-1],a_RS_S_x [m "
      "s^-2],a_RS_S_y [m s^-2],a_RS_S_z [m s^-2]\n";
  const std::string clean = header + imu_rows();
  for (const std::string& text :
       {clean,
        imu_rows(),
        clean.substr(1),
        "\xEF\xBB\xBF" + imu_rows(),
        "\xFF\xFE" + as_utf16(clean, false),
        "\xFE\xFF" + as_utf16(clean, true),
        as_utf16(clean, false),
        "# Z\xFCrich, 20 \xB0 warm\n" + clean,
        replaced(clean, "\n", "\r\n"),
        replaced(clean, "\n", "\r"),
        clean.substr(0, clean.size() - 1),
        replaced(clean, ",", "\t"),
        replaced(clean, ",", "   "),
        replaced(clean, ",", " , "),
        replaced(replaced(clean, ",", ";"), ".", ","),
        header + replaced(imu_rows("\"{0}\"|\"{2}\"|\"{3}\"|\"{4}\"|\"{5}\"|\"{6}\"|\"{7}\"\n"), "|", ","),
        replaced(clean, "\n", ",\n"),
        replaced(clean, "\n", "\n\n"),
        inserted(clean, 9, ",,,,,,"),
        "sep=,\nFlight 3, 12 May 2024\n\n" + clean,
        inserted(clean, 500, header.substr(0, header.size() - 1)),
        imu_rows("{0},{2},{3},{4},{5},{6},{7},21.5,ok\n"),
        "0,1,2,3,4,5,6\n" + imu_rows()}) {
    expect_imu(text);
  }
  EXPECT_THAT(warnings_, IsEmpty());
}

TEST_F(Tables, ColumnsAreMatchedByName) {
  expect_imu("AX,ay,az,Temp,Time,Gyro_X,gyro_y,gyro_z\n" + imu_rows("{5},{6},{7},21,{1},{2},{3},{4}\n"));
  expect_imu("# columns: t a.x a.y a.z w.x w.y w.z\n" + imu_rows("{1} {5} {6} {7} {2} {3} {4}\n"));
  expect_imu(
      "%time,field.header.seq,field.header.stamp,field.header.frame_id,field.orientation.x,field.angular_"
      "velocity.x,field.angular_velocity.y,"
      "field.angular_velocity.z,field.linear_acceleration.x,field.linear_acceleration.y,field.linear_"
      "acceleration.z\n" +
      imu_rows("17,1,{0},imu,0,{2},{3},{4},{5},{6},{7}\n"));
  expect_poses(
      "%time,field.header.stamp,field.pose.position.x,field.pose.position.y,field.pose.position.z,field.pose."
      "orientation.x,"
      "field.pose.orientation.y,field.pose.orientation.z,field.pose.orientation.w\n" +
      pose_rows("17,{0},{2},{3},{4},{5},{6},{7},{8}\n"));
  expect_poses("Time (ns),P Rs R X,P Rs R Y,P Rs R Z,Q Rs X,Q Rs Y,Q Rs Z,Q Rs W\n" +
               pose_rows("{0},{2},{3},{4},{5},{6},{7},{8}\n"));
  EXPECT_THAT(failure_of([&] {
                poses("t,x,y,z,q_RS_w,q_RS_x,q_RS_y\n" + pose_rows("{0},{2},{3},{4},{8},{5},{6}\n"));
              }),
              HasSubstr("not recognised"));
  expect_poses("timestamp, frame, qw, qx, qy, qz, x, y, z\n" +
               pose_rows("{1},4,{8},{5},{6},{7},{2},{3},{4}\n"));
  EXPECT_THAT(warnings_, IsEmpty());
  EXPECT_THAT(failure_of([&] { imu("t,ax,ay,az,p,q,r\n" + imu_rows()); }), HasSubstr("not recognised"));
  EXPECT_THAT(failure_of([&] { imu(pose_rows("{1} {2} {3} {4}\n")); }), HasSubstr("not recognised"));
}

TEST_F(Tables, StampsAreExactInAnyUnitAndSpelling) {
  for (const char* stamp : {"{1}", "{0}e-9", "{1}E+03", "{1}e6", "{0}.000000", "+{0}"}) {
    expect_imu(imu_rows(std::string(stamp) + ",{2},{3},{4},{5},{6},{7}\n"));
    expect_poses(pose_rows(std::string(stamp) + " {2} {3} {4} {5} {6} {7} {8}\n"));
  }
  EXPECT_EQ(imu("1.700.000.000.000.000.001;0,5;1;1;1;1;1\n").samples[0].stamp, 1'700'000'000'000'000'001);
  EXPECT_EQ(imu("\"1,700,000,000.25\",0.5,1,1,1,1,1\n").samples[0].stamp, 1'700'000'000'250'000'000);
  for (const char* step : {"0.005", "5", "5000", "5e6"}) {
    EXPECT_EQ(imu(fmt::format("0,1,1,1,1,1,1\n{},1,1,1,1,1,1\n", step)).samples[1].stamp, 5 * kMillisecond);
  }
}

TEST_F(Tables, PosesComeInEveryUsualLayout) {
  expect_poses(pose_rows("{0},{2},{3},{4},{8},{5},{6},{7}\n"));
  expect_poses(pose_rows("{0},{2},{3},{4},{8},{5},{6},{7},0,0,0,\n"));
  expect_poses(pose_rows("{1} {2} {3} {4} {5} {6} {7} {8}\n", -1.01));
  EXPECT_FALSE(poses(pose_rows("{1} {2} {3} {4}\n")).has_attitude);
  const Prior vins = poses(pose_rows("{1} {2} {3} {4} {5} {6} {7} {8} 4 1 0 5 0 6 7 0 2 8 0 9\n")).rows[0];
  EXPECT_TRUE(near(vins.rotation_covariance, (Matrix3() << 4, 1, 0, 1, 5, 0, 0, 0, 6).finished(), 0));
  EXPECT_TRUE(near(vins.position_covariance, (Matrix3() << 7, 0, 2, 0, 8, 0, 2, 0, 9).finished(), 0));
  const Prior named =
      poses("t x[mm] y[mm] z[mm] sigma_x sigma_y sigma_z\n" + pose_rows("{1} {2} {3} {4} 10 20 30\n"))
          .rows[0];
  EXPECT_TRUE(near(named.position_covariance.diagonal(), Vector3(1e-4, 4e-4, 9e-4), 1e-18));
  EXPECT_TRUE(near(1000 * named.pose.position, recording_.priors.rows[0].pose.position, 1e-12));
  EXPECT_THAT(warnings_, IsEmpty());
}

TEST_F(Tables, DamageIsRepairedWithACountAndALineOrRefusedUnderStrict) {
  const std::string clean = imu_rows();
  const std::size_t second = clean.find('\n') + 1;
  const std::string nan_row = "1700000000001000000,nan,0,0,0,0,0";
  const std::vector<std::tuple<bool, std::string, std::string, std::string>> cases{
      {true, inserted(clean, 1100, clean.substr(0, second - 1)), "repeated stamp", "line 1100"},
      {true, inserted(clean.substr(second), 7, clean.substr(0, second - 1)), "out of order", "line 7"},
      {true, inserted(inserted(clean, 5, nan_row), 9, nan_row), "2 rows with a NaN", "line 5"},
      {true, clean + "1700000006005000000,0.1,0.", "cut short", "line 1202"},
      {true, clean + ",,,,,,\n1700000006.0,,,,,,\nStep: 0.005,,,,,,\n", "2 rows of scratch", "line 1203"},
      {false, inserted(pose_rows(), 4, "1700000000.25 0 0 0 0 0 0 0"), "tracking was lost", "line 4"},
      {false, inserted(pose_rows(), 4, "1700000000.25 0 0 0 0 0 0 1"), "tracking was lost", "line 4"},
      {false, inserted(pose_rows(), 4, "1700000000.25 NaN NaN NaN NaN NaN NaN NaN"), "tracking was lost",
       "line 4"},
  };
  for (const auto& [is_imu, text, fault, line] : cases) {
    const auto read = [&, is_imu = is_imu, text = text] { is_imu ? expect_imu(text) : expect_poses(text); };
    strict_ = false;
    warnings_.clear();
    read();
    EXPECT_THAT(warnings_, Contains(AllOf(HasSubstr(fault), HasSubstr(line + ")"))));
    strict_ = true;
    EXPECT_THAT(failure_of(read), AllOf(HasSubstr("exit 2"), HasSubstr(line + ":")));
  }
}

TEST_F(Tables, ACutWithinTheLastNumberIsNoticed) {
  const std::string text = imu_rows("{0},{2},{3},{4},{5},{6},{7:.6f}\n");
  EXPECT_EQ(imu(text.substr(0, text.size() - 1)).samples.size(), 1201U);
  EXPECT_EQ(imu(text.substr(0, text.size() - 4)).samples.size(), 1200U);
}

TEST_F(Tables, AMalformedRowIsRefusedWithItsLine) {
  for (const char* row : {"1700000000001000000,0,0,abc,0,0,0", "1700000000001000000,0,0", "soon,0,0,0,0,0,0",
                          "1700000000001000000,0,5,0,0,0,0,0", "1700000000001000000,0,0,1e200,0,0,0"}) {
    EXPECT_THAT(failure_of([&] { imu(inserted(imu_rows(), 1150, row)); }),
                HasSubstr("exit 2: imu.csv, line 1150:"));
  }
  EXPECT_THAT(failure_of([&] { imu(inserted(imu_rows(), 1, "1699999999995000000,0,0,abc,0,0,0")); }),
              HasSubstr("line 1:"));
  EXPECT_THAT(failure_of([&] { poses(inserted(pose_rows(), 3, "1700000000.2 1 1 1 3 0 0 0")); }),
              HasSubstr("line 3: the quaternion"));
  EXPECT_THAT(failure_of([&] { imu(imu_rows("1.7E+18,{2},{3},{4},{5},{6},{7}\n")); }),
              HasSubstr("lost digits"));
}

TEST_F(Tables, SamplesUnderOneStampAreAllKeptInTheirOrder) {
  const std::vector<ImuSample> clean = recording_.imu.samples;
  for (const Stamp start : {Stamp{0}, clean[0].stamp}) {
    for (std::size_t i = 0; i < clean.size(); ++i)
      recording_.imu.samples[i].stamp = clean[i / 4 * 4].stamp - clean[0].stamp + start;
    const std::vector<ImuSample> found = imu(imu_rows()).samples;
    ASSERT_EQ(found.size(), clean.size());
    for (std::size_t i = 1; i < found.size(); ++i)
      ASSERT_TRUE(found[i].gyro == clean[i].gyro && found[i].stamp > found[i - 1].stamp) << i;
    EXPECT_EQ(found[400].stamp - found[0].stamp, 2 * kSecond);
  }
}

TEST_F(Tables, DisplacedStampsGoBackToTheirPlaceButDisplacedRowsAreSorted) {
  const std::vector<ImuSample> clean = recording_.imu.samples;
  const auto expect_clean = [&](const std::vector<ImuSample>& written, std::size_t events) {
    recording_.imu.samples = written;
    const std::string text = imu_rows();
    recording_.imu.samples = clean;
    expect_imu(text);
    EXPECT_EQ(imu(text).events.size(), events);
  };
  // A stretch that is early or late, one stray stamp, and a clock that is set back for good.
  for (const auto& [begin, end, by] : std::vector<std::tuple<std::size_t, std::size_t, Stamp>>{
           {400, 600, -1'002'100'000},
           {400, 600, 20 * kMillisecond},
           {400, 401, 3600 * kSecond},
           {400, 401, -clean[0].stamp},
           {900, clean.size(), -kSecond - kMillisecond}}) {
    std::vector<ImuSample> written = clean;
    for (std::size_t i = begin; i < end; ++i) written[i].stamp += by;
    expect_clean(written, 1);
  }
  // Two blocks in the wrong order, one of them short, and two parts that overlap.
  for (const int middle : {302, 500}) {
    std::vector<ImuSample> written = clean;
    std::rotate(written.begin() + 300, written.begin() + middle, written.begin() + 700);
    expect_clean(written, 0);
  }
  std::vector<ImuSample> written = clean;
  written.insert(written.begin() + 700, clean.begin() + 500, clean.begin() + 700);
  expect_clean(written, 0);
}

TEST_F(Tables, SensorsInRowsOfTheirOwnAreMergedOnTheFasterOnesClock) {
  std::string text = "t,gx,gy,gz,ax,ay,az\n";
  for (int i = 0; i <= 400; ++i) {
    text += fmt::format("{:.4f},{},0,0,,,\n", 0.005 * i, i);
    if (i % 4 == 0) text += fmt::format("{:.4f},,,,{},0,9.8\n", 0.005 * i + 0.001, i + 0.2);
  }
  const std::vector<ImuSample> found = imu(text).samples;
  ASSERT_EQ(found.size(), 401U);
  for (const int i : {1, 42, 400}) {
    EXPECT_EQ(found[i].stamp, i * 5 * kMillisecond);
    EXPECT_TRUE(near(found[i].accel, Vector3(found[i].gyro.x(), 0, 9.8), 1e-9)) << i;
  }
  EXPECT_THAT(warnings_, IsEmpty());
}

TEST_F(Tables, OtherFilesAreNamedAsWhatTheyAre) {
  for (const auto& [bytes, name] : std::vector<std::pair<std::string, std::string>>{
           {"", "is empty"},
           {"\n \n", "is empty"},
           {"#ROSBAG V2.0\n", "ROS bag"},
           {"version https://git-lfs.github.com/spec/v1\n", "Git LFS"},
           {std::string(100, '\0'), "binary"},
           {"t,x\n", "no rows"}}) {
    EXPECT_THAT(failure_of([&, bytes = bytes] { imu(bytes); }), HasSubstr(name));
  }
}

TEST_F(Tables, TimesComeFromTheFirstColumn) {
  const TableOptions options{{{}, recording_.imu.span()}};
  EXPECT_THAT(
      parse_times("t", "#timestamp [ns],filename\n1700000001000000001,1.png\n1700000002000000000,2.png\n",
                  options, warnings_),
      testing::ElementsAre(1'700'000'001'000'000'001, 1'700'000'002'000'000'000));
  EXPECT_THAT(parse_times("t", "1700000001.5", options, warnings_),
              testing::ElementsAre(1'700'000'001'500'000'000));
  EXPECT_THAT(failure_of([&] { parse_times("t", "1700000001,5\n", options, warnings_); }),
              HasSubstr("decimal comma"));
}

}  // namespace
}  // namespace imu_batch
