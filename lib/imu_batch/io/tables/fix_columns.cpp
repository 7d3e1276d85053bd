// Tables with a latitude and a longitude, under the names that phones, autopilots and ROS give them.

#include "imu_batch/io/tables/gnss_logs.hpp"

namespace imu_batch {
namespace {

/// The columns of a fix, one group after another. A group that the table lacks is empty.
class FixColumns {
 public:
  explicit FixColumns(const Header& header) : header_(header) {
    const Columns geodetic = header.geodetic();
    is_earth_centred_ = geodetic.empty();
    place_ = add(is_earth_centred_ ? header.find_axes({"ecef"}) : geodetic);
    if (is_earth_centred_) return;
    height_ =
        add({{"ellipsoidheight", "altellipsoid", "altitudeellipsoid", "height", "altitude", "alt",
              "elevation", "ele", "h", "gpsaltitude", "gpsalt", "locationaltitude", "altitudemsl", "hmsl"}});
    const std::string c = "positioncovariance";
    covariance_ = add({{c + "0"}, {c + "1"}, {c + "2"}, {c + "4"}, {c + "5"}, {c + "8"}, {c + "type"}});
    if (covariance_.count == 0) {
      sigmas_ = add(
          {{"sde", "sigmae", "stde", "sigmaeast", "stdeast", "sigmalon", "stdlon", "lonstd", "sigmax",
            "stdx"},
           {"sdn", "sigman", "stdn", "sigmanorth", "stdnorth", "sigmalat", "stdlat", "latstd", "sigmay",
            "stdy"},
           {"sdu", "sigmau", "stdu", "sigmaup", "stdup", "sigmaalt", "stdalt", "altstd", "sigmaz", "stdz"}});
    }
    if (covariance_.count + sigmas_.count == 0) {
      horizontal_ = add({{"horizontalaccuracy", "hacc", "eph", "accuracy", "positionsigma", "sigma"}});
      if (horizontal_.count > 0) vertical_ = add({{"verticalaccuracy", "vacc", "epv"}});
    }
    status_ = add({{"statusstatus"}});
    type_ = add({{"fixtype"}});
    solution_ = add({{"q"}});
    quality_ = add({{"fixquality", "gpsquality", "gpsqual", "quality"}});
    dilution_ = add({{"hdop"}});
  }

  [[nodiscard]] bool has_place() const { return place_.count > 0; }
  [[nodiscard]] const Columns& all() const { return all_; }

  [[nodiscard]] bool is_fix(std::span<const double> row) const {
    const double solution = value(row, solution_);
    // NavSatStatus, the type of u-blox and MAVLink, RTKLIB's Q, and GGA's quality.
    return !(value(row, status_) < 0) && !(value(row, type_) < 2) && !(solution < 1 || solution > 6) &&
           is_nmea_fix(quality(row));
  }

  [[nodiscard]] Receiver receiver(std::span<const double> row) const {
    if (solution_.count > 0) return receiver_of_rtklib(value(row, solution_));
    if (quality_.count > 0) return receiver_of_nmea(quality(row));
    // These two are MAVLink's. The lower types mean other things to other makers, and an RTK receiver of
    // u-blox has 3 too.
    const double type = value(row, type_);
    return type == 6 ? Receiver::rtk : type == 5 ? Receiver::rtk_float : Receiver::unknown;
  }

  [[nodiscard]] Geodetic place(std::span<const double> row) const {
    if (is_earth_centred_)
      return Vector3(row.data()).isZero(0) ? Geodetic{} : from_earth_centred(Vector3(row.data())).place;
    const std::string unit = header_.unit(all_[0]);
    const double degrees = unit == "rad" ? 1 / kDegree : unit == "dege7" || unit == "1e7deg" ? 1e-7 : 1;
    return {degrees * row[0], degrees * row[1], metres(row, height_)};
  }

  [[nodiscard]] Matrix3 covariance(std::span<const double> row) const {
    if (covariance_.count > 0) {
      const double* const v = &row[covariance_.first];
      return (v[6] != 0 ? 1 : 0) *
             (Matrix3() << v[0], v[1], v[2], v[1], v[3], v[4], v[2], v[4], v[5]).finished();
    }
    if (sigmas_.count + horizontal_.count == 0)
      return quality_.count + dilution_.count > 0 ? usual_fix_covariance(quality(row), value(row, dilution_))
                                                  : Matrix3::Zero();
    if (sigmas_.count == 0) return covariance_of_sigmas(metres(row, horizontal_), metres(row, vertical_));
    const Vector3 sigmas(metres(row, sigmas_, 0), metres(row, sigmas_, 1), metres(row, sigmas_, 2));
    return sigmas.cwiseMax(0).cwiseAbs2().asDiagonal();
  }

 private:
  struct Group {
    std::size_t first = 0;
    std::size_t count = 0;
  };
  Group add(const Columns& columns) {
    all_.insert(all_.end(), columns.begin(), columns.end());
    return {all_.size() - columns.size(), columns.size()};
  }
  Group add(std::initializer_list<Names> names) { return add(header_.find_each(names)); }

  static double value(std::span<const double> row, const Group& group, std::size_t k = 0) {
    return group.count > 0 ? row[group.first + k] : std::numeric_limits<double>::quiet_NaN();
  }
  [[nodiscard]] double metres(std::span<const double> row, const Group& group, std::size_t k = 0) const {
    return value(row, group, k) * metres_in(header_.unit(all_[group.count > 0 ? group.first + k : 0]));
  }
  [[nodiscard]] int quality(std::span<const double> row) const {
    const double found = value(row, quality_);
    return std::abs(found) < 10 ? static_cast<int>(found) : 1;
  }

  const Header& header_;
  Columns all_;
  bool is_earth_centred_;
  Group place_, height_, covariance_, sigmas_, horizontal_, vertical_, status_, type_, solution_, quality_,
      dilution_;
};

}  // namespace

Matrix3 covariance_of_sigmas(double horizontal, double vertical) {
  if (!(horizontal > 0)) return Matrix3::Zero();
  return Vector3(horizontal, horizontal, vertical > 0 ? vertical : horizontal).cwiseAbs2().asDiagonal();
}

std::optional<PoseRows> read_fix_columns(const NamedTable& table, Repairs& repairs, Warnings& warnings) {
  if (!table.header().position().empty()) return std::nullopt;
  const FixColumns columns(table.header());
  if (!columns.has_place()) return std::nullopt;
  const Rows rows = table.read(columns.all(), repairs, warnings);
  PoseRows fixes = PoseRows::of_fixes();
  fixes.rows.time_unit = rows.time_unit;
  fixes.time_unit = table.time_unit();
  for (std::size_t i = 0; i < rows.size(); ++i) {
    if (columns.is_fix(rows[i])) {
      fixes.add_fix(rows.times[i], rows.lines[i], columns.place(rows[i]), columns.covariance(rows[i]),
                    columns.receiver(rows[i]));
    } else {
      repairs.note(kNoFix, rows.lines[i]);
    }
  }
  return fixes;
}

}  // namespace imu_batch
