// The formats of navigation and mapping, in which each state is one row or record.

#include "imu_batch/geometry/map_grid.hpp"
#include "imu_batch/io/results/byte_text.hpp"
#include "imu_batch/io/results/navigation.hpp"
#include "imu_batch/io/results/row_text.hpp"
#include "imu_batch/io/results/state_writer.hpp"
#include "imu_batch/io/tables/calendar.hpp"
#include "imu_batch/support/in_order.hpp"

namespace imu_batch {
namespace {

/// Of metres, m/s and degrees of attitude.
constexpr int kDecimals = 6;

constexpr std::string_view kPlaceLabels = ",latitude [deg],longitude [deg],height [m]";
constexpr std::string_view kAngleLabels = ",roll [deg],pitch [deg],heading [deg]";
constexpr std::string_view kAngleSigmaLabels = ",sigma_roll [deg],sigma_pitch [deg],sigma_heading [deg]";

/// Appends the row of the state with that number to a text. Several threads call it at once.
using RowFormat = std::function<void(std::size_t, const StateEstimate&, std::string&)>;

StateWriter start_rows(OutputFolder& folder, const std::string& name, std::string_view header,
                       RowFormat format) {
  folder.append(name, header);
  return {
      [&folder, name, format = std::move(format)](std::size_t first, std::span<const StateEstimate> states) {
        constexpr std::size_t kRowsPerChunk = 128;
        std::vector<std::string> chunks(chunk_count(states.size(), kRowsPerChunk));
        for_each_chunk_then(
            states.size(), kRowsPerChunk,
            [&](Chunk chunk) {
              for (std::size_t i = chunk.begin; i < chunk.end; ++i)
                format(first + i, states[i], chunks[chunk.index]);
            },
            [&](std::size_t index) { folder.append(name, chunks[index]); });
      }};
}

RowText& add_place(RowText& row, const Geodetic& place) {
  return row.fixed(std::array{place.latitude, place.longitude}, kDegreeDecimals)
      .fixed(std::array{place.height}, kDecimals);
}

Vector3 in_degrees(const Vector3& angles) { return angles / kDegree; }

}  // namespace

StateWriter start_navigation_table(OutputFolder& folder, const std::string& name, const RunRecord& record) {
  const std::string header = fmt::format(
      "#timestamp [ns]{},v_north [m s^-1],v_east [m s^-1],v_down [m s^-1]{},sigma_north [m],sigma_east "
      "[m],sigma_down [m],sigma_v_north [m s^-1],sigma_v_east [m s^-1],sigma_v_down [m s^-1]{}\n",
      kPlaceLabels, kAngleLabels, kAngleSigmaLabels);
  return start_rows(
      folder, name, header,
      [navigate = Navigator(record)](std::size_t, const StateEstimate& state, std::string& text) {
        const Navigation at = navigate(state);
        RowText row(text, ',', std::to_string(state.stamp));
        add_place(row, at.place);
        for (const Vector3& values : {at.velocity, in_degrees(at.angles), at.position_sigmas(),
                                      at.velocity_sigmas, in_degrees(at.angle_sigmas)})
          row.fixed(values, kDecimals);
      });
}

StateWriter start_named_poses(OutputFolder& folder, const std::string& name, const RunRecord& record) {
  const auto navigate = record.run.settings.world_origin ? std::optional(Navigator(record)) : std::nullopt;
  const std::string header = fmt::format(
      "#timestamp [ns],name,x [m],y [m],z [m],qx [],qy [],qz [],qw [],sigma_x [m],sigma_y [m],sigma_z "
      "[m],sigma_rx [rad],sigma_ry [rad],sigma_rz [rad]{}\n",
      navigate ? fmt::format("{}{}{}", kPlaceLabels, kAngleLabels, kAngleSigmaLabels) : "");
  return start_rows(folder, name, header,
                    [&record, navigate](std::size_t number, const StateEstimate& state, std::string& text) {
                      const Vector15 sigmas = state.covariance.diagonal().cwiseSqrt();
                      RowText row(text, ',', std::to_string(state.stamp));
                      row.text(record.names.at(number))
                          .pose(state.nav.pose())
                          .fixed(part3(sigmas, kPosition))
                          .fixed(part3(sigmas, kRotation));
                      if (!navigate) return;
                      const Navigation at = (*navigate)(state);
                      add_place(row, at.place)
                          .fixed(in_degrees(at.angles), kDecimals)
                          .fixed(in_degrees(at.angle_sigmas), kDecimals);
                    });
}

StateWriter start_utm_table(OutputFolder& folder, const std::string& name, const RunRecord& record) {
  const std::string header = fmt::format(
      "#timestamp [ns],zone,epsg,easting [m],northing [m],height [m],roll [deg],pitch [deg],grid_heading "
      "[deg],sigma_easting [m],sigma_northing [m],sigma_height [m]{},convergence [deg],scale []\n",
      kAngleSigmaLabels);
  const MapGrid grid(record.run.settings.world_origin.value());
  return start_rows(
      folder, name, header,
      [navigate = Navigator(record), grid, zone = fmt::format("{},{}", grid.zone(), grid.epsg())](
          std::size_t, const StateEstimate& state, std::string& text) {
        const Navigation at = navigate(state);
        const MapGrid::Point point = grid.at(at.place);
        const double convergence = point.convergence * kDegree;
        const Matrix3 grid_R_ned = so3::exp({0, 0, convergence}) * enu_R_ned();
        const Matrix3 covariance = grid_R_ned * at.position_covariance * grid_R_ned.transpose();
        RowText(text, ',', fmt::format("{},{}", state.stamp, zone))
            .fixed(std::array{point.easting, point.northing, at.place.height}, kDecimals)
            .fixed(in_degrees({at.angles.x(), at.angles.y(), as_heading(at.angles.z() - convergence)}),
                   kDecimals)
            .fixed(Vector3(covariance.diagonal().cwiseSqrt()), kDecimals)
            .fixed(in_degrees(at.angle_sigmas), kDecimals)
            .fixed(std::array{point.convergence, point.scale});
      });
}

/// A record is 17 doubles. With a wander angle of zero, the velocity's axes are north, west and up, and the
/// platform's heading is the true one.
StateWriter start_sbet(OutputFolder& folder, const std::string& name, const RunRecord& record) {
  const Stamp to_gps = behind_gps(record.time_scale, record.first_time);
  const Stamp week_start = record.first_time < kGpsEpoch ? 0 : gps_week_start(record.first_time + to_gps);
  return start_rows(folder, name, "",
                    [navigate = Navigator(record), shift = to_gps - week_start](
                        std::size_t, const StateEstimate& state, std::string& bytes) {
                      const Navigation at = navigate(state);
                      const BodyMotion& motion = state.motion.value();
                      Vector<17> values;
                      values << to_seconds(state.stamp + shift), at.place.latitude * kDegree,
                          at.place.longitude * kDegree, at.place.height,
                          at.velocity.cwiseProduct(Vector3(1, -1, -1)), at.angles.head<2>(),
                          std::remainder(at.angles.z(), 2 * std::numbers::pi), 0,
                          navigate.body_R_frame() * motion.acceleration,
                          navigate.body_R_frame() * motion.angular_rate;
                      for (const double value : values) append_little_endian(bytes, value);
                    });
}

/// A row is the 3x4 matrix that takes a point from that frame to the first one.
StateWriter start_kitti_poses(OutputFolder& folder, const std::string& name, const RunRecord& record) {
  return start_rows(
      folder, name, "",
      [first_T_world = record.first_pose.inverse()](std::size_t, const StateEstimate& state,
                                                    std::string& text) {
        const RowMatrix<3, 4> matrix = (first_T_world * state.nav.pose()).matrix().topRows<3>();
        RowText(text, ' ', fmt::format("{:.9f}", matrix(0, 0))).fixed(std::span(matrix.data() + 1, 11));
      });
}

StateWriter start_kitti_times(OutputFolder& folder, const std::string& name, const RunRecord& record) {
  return start_rows(folder, name, "",
                    [first = record.first_time](std::size_t, const StateEstimate& state, std::string& text) {
                      text += format_seconds(state.stamp - first) + '\n';
                    });
}

}  // namespace imu_batch
