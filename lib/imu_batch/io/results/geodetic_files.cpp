#include "imu_batch/io/results/geodetic_files.hpp"

#include "imu_batch/io/results/navigation.hpp"
#include "imu_batch/io/results/result_tables.hpp"
#include "imu_batch/io/results/row_text.hpp"

namespace imu_batch {
namespace {

/// A map viewer slows down beyond so many points of one line.
constexpr std::size_t kMostKmlPoints = 50'000;

std::string xml_text(std::string_view text) {
  std::string result;
  for (const char c : printable(text))
    result += c == '<' ? "&lt;" : c == '>' ? "&gt;" : c == '&' ? "&amp;" : std::string(1, c);
  return result;
}

}  // namespace

std::vector<std::string> all_result_files() {
  std::vector<std::string> names{"geodetic.csv", "trajectory.kml"};
  names.insert(names.end(), kResultFiles.begin(), kResultFiles.end());
  return names;
}

void write_geodetic_files(OutputFolder& folder, const RunRecord& record) {
  const std::optional<Geodetic>& origin = record.run.settings.world_origin;
  if (!origin) return;
  const EastNorthUp world(*origin);
  std::string table =
      "#timestamp [ns],latitude [deg],longitude [deg],height [m],sigma_east [m],sigma_north [m],sigma_up "
      "[m]\n";
  std::string line;
  const std::size_t stride = record.track.size() / kMostKmlPoints + 1;
  for (std::size_t k = 0; k < record.track.size(); ++k) {
    const TrackPoint& point = record.track[k];
    const Geodetic place = world.place_at(record.in_world(point.nav.position)).place;
    RowText(table, ',', std::to_string(point.stamp))
        .fixed(std::array{place.latitude, place.longitude}, kDegreeDecimals)
        .fixed(std::array{place.height}, 5)
        .fixed(Vector3(part3(point.sigma, kPosition).cast<double>()), 5);
    if (k % stride == 0 || k + 1 == record.track.size())
      line += fmt::format("{:.9f},{:.9f},{:.3f}\n", place.longitude, place.latitude, place.height);
    if (k % kMostKmlPoints == 0) folder.append("geodetic.csv", std::exchange(table, {}));
  }
  folder.append("geodetic.csv", table);
  // A viewer takes heights from the sea and not from the ellipsoid, so the line is laid on the ground.
  folder.append("trajectory.kml", fmt::format(R"(<?xml version="1.0" encoding="UTF-8"?>
<kml xmlns="http://www.opengis.net/kml/2.2"><Document><name>imu-batch</name>
<Placemark><name>{}</name><Style><LineStyle><color>ff005ed5</color><width>3</width></LineStyle></Style>
<LineString><tessellate>1</tessellate><altitudeMode>clampToGround</altitudeMode><coordinates>
{}</coordinates></LineString></Placemark></Document></kml>
)",
                                              xml_text(record.run.files.priors.string()), line));
}

}  // namespace imu_batch
