#include "imu_batch/io/tables/pose_columns.hpp"

#include "imu_batch/geometry/so3.hpp"

namespace imu_batch {
namespace {

struct PoseColumnThresholds {
  /// A whole number of more digits than this is a calendar time in nanoseconds.
  std::size_t most_digits_below_nanoseconds = 15;
  /// Of the entries of R^T R, as a quaternion's length may be off.
  double matrix_error = 0.2;
};
constexpr PoseColumnThresholds kPoseColumns;

Columns part_of(const Columns& columns, std::size_t first, std::size_t count) {
  const std::span<const std::size_t> part = std::span(columns).subspan(first, count);
  return {part.begin(), part.end()};
}

Columns named_spread(const NamedTable& table, const std::string& triangle, Names stems, Names single) {
  const Header& header = table.header();
  Columns columns = header.find_each({{triangle + "11"},
                                      {triangle + "12"},
                                      {triangle + "13"},
                                      {triangle + "22"},
                                      {triangle + "23"},
                                      {triangle + "33"}});
  if (columns.empty()) columns = header.find_axes(stems);
  if (const auto column = header.find(single); column && columns.empty()) columns.assign(3, *column);
  // OpenVINS names them even where it writes none.
  const auto is_written = [&](std::size_t column) { return column < table.shapes().width(); };
  return std::any_of(columns.begin(), columns.end(), is_written) ? columns : Columns{};
}

/// NaN stays, and a matrix of zeros gives a quaternion of zeros.
Eigen::Vector4d quaternion_from(std::span<const double> v, PoseColumns::Attitude form, double radians,
                                const std::string& place) {
  if (!std::all_of(v.begin(), v.end(), [](double value) { return std::abs(value) < 1e6; }))
    return Eigen::Vector4d::Constant(std::numeric_limits<double>::quiet_NaN());
  if (form == PoseColumns::Attitude::rotation_vector)
    return so3::exp(radians * Vector3::Map(v.data())).coeffs();
  if (form == PoseColumns::Attitude::roll_pitch_yaw)
    return so3::from_roll_pitch_yaw(radians * Vector3::Map(v.data())).coeffs();
  const Matrix3 matrix = Matrix3::Map(v.data()).transpose();
  if (matrix.isZero(0)) return Eigen::Vector4d::Zero();
  if (!(matrix.transpose() * matrix - Matrix3::Identity()).isZero(kPoseColumns.matrix_error) ||
      matrix.determinant() < 0)
    throw input_error("{}: the matrix is no rotation; mend or remove that row", place);
  return Quaternion(matrix).normalized().coeffs();
}

}  // namespace

PoseColumns::PoseColumns(const NamedTable& table, const TableOptions& options)
    : position(table.header().position()),
      attitude(table.header().quaternion()),
      rotation_spread(named_spread(table, "pr", {"sigmar", "stdr", "sigmarot", "stdrot", "rotationsigma"},
                                   {"rotationsigma", "sigmarot"})),
      position_spread(named_spread(
          table, "pt",
          {"sigma", "std", "sd", "sigmap", "stdp", "sigmat", "sigmapos", "stdpos", "positionsigma"},
          {"positionsigma", "sigmapos", "sigma"})) {
  const Columns placed = table.placed();
  const bool is_as_usual = placed.size() >= 7 && position == part_of(placed, 0, 3);
  if (!position.empty() && attitude.empty() && !(is_as_usual && table.header().mentions_quaternion()))
    find_other_attitude(table, !options.columns.empty());
  if (position.empty() || (attitude.empty() && table.header().mentions_quaternion())) find_by_place(table);
  if (options.conventions.scalar_first && attitude.size() == 4) {
    std::sort(attitude.begin(), attitude.end());
    if (*options.conventions.scalar_first)
      std::rotate(attitude.begin(), attitude.begin() + 1, attitude.end());
  }
}

/// Euler angles have a dozen conventions, so they count only where the user names them.
void PoseColumns::find_other_attitude(const NamedTable& table, bool is_stated) {
  const Header& header = table.header();
  const std::array<std::pair<Attitude, Columns>, 5> forms{{
      {Attitude::quaternion, header.find_each({{"q1"}, {"q2"}, {"q3"}, {"q0"}})},
      {Attitude::quaternion, header.find_each({{"q1"}, {"q2"}, {"q3"}, {"q4"}})},
      {Attitude::matrix,
       header.find_each({{"r11"}, {"r12"}, {"r13"}, {"r21"}, {"r22"}, {"r23"}, {"r31"}, {"r32"}, {"r33"}})},
      {Attitude::rotation_vector, header.find_axes({"rotvec", "rotationvector"})},
      {Attitude::roll_pitch_yaw, is_stated ? header.find_each({{"roll"}, {"pitch"}, {"yaw"}}) : Columns{}},
  }};
  for (const auto& found : forms) {
    if (attitude.empty() && !found.second.empty()) std::tie(form, attitude) = found;
  }
}

void PoseColumns::find_by_place(const NamedTable& table) {
  const Columns placed = table.placed();
  const Table& text = table.table();
  const bool fits =
      (placed.size() == 3 || placed.size() >= 7) && (position.empty() || position == part_of(placed, 0, 3)) &&
      (attitude.empty() ||
       (placed.size() >= 7 && *std::min_element(attitude.begin(), attitude.end()) == placed[3]));
  if (!fits || !table.header().accelerometer().empty() || table.header().find({"lat", "latitude"})) {
    throw input_error(
        "{} has {} columns, which are not recognised as poses (t x y z qx qy qz qw), positions (t x y z) or "
        "fixes "
        "(t lat lon alt); name them so in a header line, or with priors.columns",
        text.name(), text.first_row().size());
  }
  position = part_of(placed, 0, 3);
  const bool is_openvins = placed.size() == 19;
  if (attitude.empty() && placed.size() >= 7) {
    // EuRoC and VINS write whole nanoseconds, or further states, and put w first.
    const std::string& stamp = text.first_row()[0];
    const bool is_euroc = text.dialect().separator != ' ' &&
                          stamp.size() > kPoseColumns.most_digits_below_nanoseconds &&
                          stamp.find_first_of(".,eE:") == std::string::npos;
    attitude = part_of(placed, 3, 4);
    if (!is_openvins && (is_euroc || placed.size() >= 10))
      std::rotate(attitude.begin(), attitude.begin() + 1, attitude.end());
  }
  if (is_openvins && table.header().size() == 0) {
    rotation_spread = part_of(placed, 7, 6);
    position_spread = part_of(placed, 13, 6);
  }
}

void PoseColumns::warn_of_unread_attitude(const NamedTable& table, Warnings& warnings) const {
  const std::string& name = table.table().name();
  if (table.header().find({"yaw", "roll", "rx", "r11"})) {
    warnings.push_back(
        name +
        ": its attitudes are in no form whose convention is certain, so just its positions are used; "
        "priors.columns can name them");
    return;
  }
  for (std::size_t first = 1; first + 4 <= table.shapes().width(); ++first) {
    const auto is_position = [first](std::size_t column) { return column >= first && column < first + 4; };
    if (std::any_of(position.begin(), position.end(), is_position) ||
        !table.shapes().is_unit_vector(first, 4))
      continue;
    warnings.push_back(
        fmt::format("{}: columns {} to {} look like a quaternion, but are not named so, and just the "
                    "positions are used; priors.columns can name them",
                    name, first + 1, first + 4));
    return;
  }
}

PoseRows PoseColumns::read(const NamedTable& table, const TableOptions& options, Repairs& repairs,
                           Warnings& warnings) const {
  const Header& header = table.header();
  if (attitude.empty() && options.columns.empty()) warn_of_unread_attitude(table, warnings);
  Columns columns = position;
  if (header.position().empty())
    table.warn_of_unknown_names(
        position, attitude.empty() ? "the position" : "the position, and the next four for the quaternion",
        warnings);
  for (const Columns* more : {&attitude, &rotation_spread, &position_spread})
    columns.insert(columns.end(), more->begin(), more->end());
  const auto radians_of = [&](const Columns& angles) {
    return angles.size() == 3 && header.unit(angles[0]).starts_with("deg") ? kDegree : 1;
  };
  PoseRows poses{table.read(columns, repairs, warnings), !attitude.empty(), rotation_spread.size(),
                 position_spread.size()};
  poses.metres = options.conventions.position_unit ? 1 : metres_in(header.unit(position[0]));
  poses.radians = radians_of(rotation_spread);
  poses.time_unit = table.time_unit();
  if (form == Attitude::quaternion) return poses;

  std::vector<double> values;
  for (std::size_t i = 0; i < poses.rows.size(); ++i) {
    const std::span<const double> row = poses.rows[i];
    const Eigen::Vector4d quaternion = quaternion_from(
        row.subspan(3, attitude.size()), form, radians_of(attitude), repairs.place(poses.rows.lines[i]));
    for (const std::span<const double> part :
         {row.first(3), {quaternion.data(), 4}, row.subspan(3 + attitude.size())})
      values.insert(values.end(), part.begin(), part.end());
  }
  poses.rows.values = std::move(values);
  poses.rows.columns = columns.size() - attitude.size() + 4;
  return poses;
}

}  // namespace imu_batch
