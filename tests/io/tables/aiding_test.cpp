#include "imu_batch/io/tables/anchor_table.hpp"
#include "imu_batch/io/tables/loop_tables.hpp"
#include "imu_batch/io/tables/sensor_rows.hpp"
#include "support/checks.hpp"

namespace imu_batch {
namespace {

using testing::ElementsAre;

const TableOptions kFirstMinutes{.time = {{}, Span{0, 100 * kSecond}}};

TEST(AnchorTable, HasOneSpellingForEachName) {
  for (const char* spelled : {"26", "26.0", "026", "0x1A", "0X001a"}) EXPECT_EQ(anchor_name(spelled), "26");
  for (const char* own : {"1E10", "DW1A", "-3", "18446744073709551615"}) EXPECT_EQ(anchor_name(own), own);
  EXPECT_EQ(anchor_name("nan"), "");
}

TEST(AnchorTable, IsReadByItsHeaderOrByPlace) {
  const std::vector<RangeAnchor> named =
      parse_anchors("a", "# the hall\nx [mm];y [mm];z [mm];name;sigma\n1000;2000;3000;A;10\n\n;;;B;\n;;;;\n");
  ASSERT_EQ(named.size(), 2U);
  EXPECT_TRUE(near(named[0].place.value(), Vector3(1, 2, 3), 1e-12));
  EXPECT_TRUE(near(named[0].sigma, Vector3::Constant(0.01), 1e-12));
  EXPECT_EQ(named[1].name, "B");
  EXPECT_FALSE(named[1].place);
  const std::vector<RangeAnchor> plain = parse_anchors("a", "0 1 2 3 0 0 0.5\n");
  EXPECT_TRUE(near(plain.at(0).sigma, Vector3(0, 0, 0.5), 0));
}

TEST(AnchorTable, NamesWhatIsWrongAndItsLine) {
  const auto failure = [](const std::string& rows) {
    return failure_of([&] { parse_anchors("a", "anchor,x,y,z,sigma\n" + rows); });
  };
  EXPECT_THAT(failure("1,0,0,0\n1.0,1,1,1\n"), HasSubstr("a, line 3: the anchor '1' is listed twice"));
  EXPECT_THAT(failure("1,0,0\n"), HasSubstr("all of x, y and z"));
  EXPECT_THAT(failure("1,0,north,0\n"), HasSubstr("'north' in column 3"));
  EXPECT_THAT(failure("1,0,inf,0\n"), HasSubstr("is not a length"));
  EXPECT_THAT(failure("1,0,0,0,-1\n"), HasSubstr("negative"));
  EXPECT_THAT(failure(""), HasSubstr("has no anchors"));
}

TEST(RangeTable, LetsAnchorsShareAStampAndLeavesOutWhatIsNoRange) {
  Warnings warnings;
  const SensorRows rows = parse_sensor(
      "r", "t,anchor,range [cm]\n1.5,B,120\n1.5,A,250\n1.5,A,251\n1.5,dead,0\n2.5,A,260\n2.5,,3\n",
      *find_sensor_kind("range"), kFirstMinutes, warnings);
  EXPECT_THAT(rows.channels, ElementsAre("A", "B"));
  std::vector<std::pair<int, double>> found;
  for (const SensorRow& row : rows.data) found.emplace_back(row.channel, row.values(0));
  EXPECT_THAT(found, ElementsAre(std::pair(0, 2.5), std::pair(1, 1.2), std::pair(0, 2.6)));
  EXPECT_THAT(warnings, ElementsAre(HasSubstr("missing value"), HasSubstr("repeated stamp")));
}

TEST(LoopTable, KeepsEveryDigitOfBothTimesAndLeavesOutWhatIsNoLoop) {
  Warnings warnings;
  const LoopRows rows = parse_loops("l",
                                    "t_to,t_from,qw,qx,qy,qz,x [cm],y [cm],z [cm]\n"
                                    "1700000050.000000002,1700000001.000000001,0.8,0.6,0,0,100,200,300\n"
                                    "1700000051,1700000051,1,0,0,0,0,0,0\n"
                                    "1700000052,1700000002,0,0,0,0,0,0,0\n",
                                    {}, warnings);
  ASSERT_EQ(rows.loops.size(), 1U);
  EXPECT_EQ(rows.loops[0].from, 1'700'000'001'000'000'001);
  EXPECT_EQ(rows.loops[0].to, 1'700'000'050'000'000'002);
  EXPECT_TRUE(
      near(rows.loops[0].from_T_to.matrix(), Pose{Quaternion(0.8, 0.6, 0, 0), {1, 2, 3}}.matrix(), 1e-12));
  EXPECT_THAT(warnings, ElementsAre(HasSubstr("two times are equal"), HasSubstr("not of length one")));
}

TEST(LoopTable, TakesTheEdgesOfAPlanarGraphThatSkipAVertex) {
  Warnings warnings;
  TableOptions options;
  options.stamps = [] { return std::vector<Stamp>{10, 20, 30}; };
  const std::string edges = "EDGE_SE2 0 1 1 0 0 1 0 0 1 0 1\nEDGE_SE2 2 0 -2 0.5 0.3 1 0 0 1 0 1\n";
  const LoopRows rows = parse_loops("g", edges, options, warnings);
  ASSERT_EQ(rows.loops.size(), 1U);
  EXPECT_EQ(std::pair(rows.loops[0].from, rows.loops[0].to), (std::pair<Stamp, Stamp>(30, 10)));
  EXPECT_TRUE(
      near(rows.loops[0].from_T_to.matrix(), Pose{so3::exp({0, 0, 0.3}), {-2, 0.5, 0}}.matrix(), 1e-12));
  const auto failure = [&](const std::string& more) {
    return failure_of([&] { parse_loops("g", edges + more, options, warnings); });
  };
  EXPECT_THAT(failure("EDGE_SE2 0 3 0 0 0\n"), HasSubstr("g, line 3: the vertex 3 has no time"));
  EXPECT_THAT(failure("EDGE_SE2 0 2 0 0\n"), HasSubstr("needs two vertices and 3 numbers"));
  EXPECT_THAT(failure("VERTEX_SE2 0 0 0 0\n"), HasSubstr("has 1 vertices, but its file of times has 3"));
}

}  // namespace
}  // namespace imu_batch
