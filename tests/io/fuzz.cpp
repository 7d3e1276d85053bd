// A libFuzzer target for the reader that $IMU_BATCH_READER names: any input is read or refused with an Error,
// and what is read is in order.

#include <cstdint>
#include <cstdlib>

#include "imu_batch/api/channels.hpp"
#include "imu_batch/io/bags/byte_stream.hpp"
#include "imu_batch/io/bags/field_mapper.hpp"
#include "imu_batch/io/bags/frames.hpp"
#include "imu_batch/io/bags/message_types.hpp"
#include "imu_batch/io/bags/scratch_folder.hpp"
#include "imu_batch/io/bags/topic_choice.hpp"
#include "imu_batch/io/bags/topic_data.hpp"
#include "imu_batch/io/bags/usual_definitions.hpp"
#include "imu_batch/io/datasets/sensor_yaml.hpp"
#include "imu_batch/io/tables/anchor_table.hpp"
#include "imu_batch/io/tables/loop_tables.hpp"
#include "imu_batch/io/tables/sensor_rows.hpp"

namespace imu_batch {
namespace {

void require(bool condition) {
  if (!condition) std::abort();
}

template <typename Row, typename Finite>
void require_in_order(const std::vector<Row>& rows, const Finite& finite) {
  require(!rows.empty());
  for (std::size_t i = 0; i < rows.size(); ++i)
    require(finite(rows[i]) && (i == 0 || rows[i - 1].stamp < rows[i].stamp));
}

void check(const ImuLog& log) {
  require_in_order(log.samples, [](const ImuSample& s) { return s.gyro.allFinite() && s.accel.allFinite(); });
}

void check(const PriorTrack& track) {
  require_in_order(track.rows, [](const Prior& p) {
    return p.pose.matrix().allFinite() && p.position_covariance.allFinite();
  });
}

void attempt(const std::function<void(Warnings&)>& read) {
  Warnings warnings;
  try {
    read(warnings);
  } catch (const Error&) {
    return;
  }
}

const TableOptions kNear{.time = {{}, Span{0, 100 * kSecond}}, .list_unused = [](const std::string&) {}};

void fuzz_table(const std::string& text) {
  attempt([&](Warnings& warnings) { check(parse_imu("", text, {}, warnings).data); });
  attempt([&](Warnings& warnings) { check(parse_poses("", text, kNear, warnings).data); });
  attempt([&](Warnings& warnings) { require(!parse_times("", text, kNear, warnings).empty()); });
  attempt([&](Warnings& warnings) { check(parse_imu_half("", text, {}, warnings).parsed.data); });
  attempt([&](Warnings&) { evo_layout("", text); });
  attempt([&](Warnings&) { require(!parse_anchors("", text).empty()); });
  attempt([&](Warnings& warnings) {
    const SensorRows ranges = parse_sensor("", text, *find_sensor_kind("range"), kNear, warnings);
    for (const std::vector<SensorRow>& rows : split_by_channel(ranges.data))
      require_in_order(rows, [](const SensorRow& row) { return row.values.allFinite(); });
  });
  attempt([&](Warnings& warnings) {
    TableOptions options = kNear;
    options.stamps = [] { return std::vector<Stamp>{1, 2, 3}; };
    for (const Loop& loop : parse_loops("", text, options, warnings).loops)
      require(loop.from != loop.to && loop.from_T_to.matrix().allFinite());
  });
}

void fuzz_configuration(const std::string& text) {
  Settings settings;
  attempt([&](Warnings&) {
    for (const Entry& entry : parse_yaml("", text)) apply_entry(settings, entry);
    require(!to_yaml(settings).empty());
  });
  attempt([&](Warnings&) {
    apply_extrinsic(settings, parse_yaml("", text), "", {});
    require(settings.estimator.calibration.imu_T_sensor.matrix().allFinite());
  });
  attempt([&](Warnings&) { apply_entry(settings, parse_assignment(text)); });
}

/// The number of the ROS and the type, the definition, and the message, with a zero after the first two.
void fuzz_message(std::string_view bytes) {
  std::array<std::string_view, 2> head;
  for (std::string_view& part : head) {
    part = bytes.substr(0, bytes.find('\0'));
    bytes.remove_prefix(std::min(part.size() + 1, bytes.size()));
  }
  const MessageType* type = head[0].empty() ? nullptr : MessageType::named(head[0].substr(1));
  if (type == nullptr) return;
  std::vector<double> values;
  try {
    const MessageEncoding encoding = head[0][0] == '1' ? MessageEncoding::ros1 : MessageEncoding::cdr;
    MessageLayout({std::string(head[0].substr(1)), head[1], usual_definitions(encoding)}, encoding,
                  type->wanted())
        .decode(bytes, [&](const FieldValues& fields) { type->append_row(fields, values); });
  } catch (const BagFault&) {
    return;
  }
}

void fuzz_halves(const Bag& bag, const Topic& topic, Warnings& warnings) {
  const Topic* other = other_half(bag, topic);
  if (other == nullptr) return;
  check(join_halves(imu_half_of_topic("", topic, {}, warnings), imu_half_of_topic("", *other, {}, warnings),
                    false, warnings)
            .data);
}

void fuzz_bag(const Path& path) {
  const FieldMap fields{{"x", "q[]|GyrX|tags[].at[0]"}, {"y", "timestamp|TimeUS|name"}, {"z", "x*2|"}};
  const BagQuery query{"/camera",
                       {"/path", "/vehicle_imu", "/sensor_gyro", "/sensor_accel", "/IMU_1", "/GYR", "/ACC"},
                       {{"/custom", fields}, {"/vehicle_mocap_odometry", fields}, {"/IMU", fields}}};
  const auto bag = std::make_shared<const Bag>(read_bag(path, query));
  const TopicChoice choice(*bag);
  require(choice.sensors().size() <= sensor_kinds().size());
  for (const auto& [mapped, table] : bag->tables) {
    TableOptions options = kNear;
    options.columns = table.columns;
    attempt([&, &table = table](Warnings& warnings) {
      check(parse_poses("", text_of(table), options, warnings).data);
    });
  }
  const std::string listed = list_topics(*bag, true) + choice.explain(true, true, true);
  require(std::none_of(listed.begin(), listed.end(), [](unsigned char c) { return c < ' ' && c != '\n'; }));
  const auto read_track = [](const Topic& topic, Warnings& warnings) {
    check(track_of_topic("", topic, SourceKind::absolute, {}, warnings).data);
  };
  for (const Topic& topic : bag->topics) {
    attempt([&](Warnings& warnings) { check(imu_of_topic("", topic, {}, warnings).data); });
    attempt([&](Warnings& warnings) { read_track(topic, warnings); });
    attempt([&](Warnings& warnings) { fuzz_halves(*bag, topic, warnings); });
    attempt([&](Warnings& warnings) { require(!times_of_topic("", topic, {}, warnings).empty()); });
  }
  attempt([&](Warnings& warnings) { read_track(*find_topic(bag, "/tf:map.imu_link"), warnings); });
  for (const auto& [name, pose] : fixed_frames(*bag, "imu_link")) require(!pose.rotation.coeffs().hasNaN());
}

/// The name of each file and its text, with a zero after each. In an archive, checksums would turn most
/// changes away.
void fuzz_phone(std::string_view bytes) {
  const ScratchFolder folder;
  std::filesystem::create_directory(folder.path() / "meta");
  Cells parts;
  split_cells(bytes, '\0', parts);
  for (std::size_t k = 0; k + 1 < parts.size(); k += 2) {
    std::string name(parts[k].substr(0, 40));
    std::erase_if(name, [](unsigned char c) { return std::isalpha(c) == 0; });
    std::ofstream(folder.path() / ((name == "time" ? "meta/time" : name) + ".csv"), std::ios::binary)
        << parts[k + 1];
  }
  if (is_bag(folder.path())) fuzz_bag(folder.path());
}

void fuzz(std::string_view reader, const std::string& bytes, Warnings& warnings) {
  if (reader == "table") return fuzz_table(decode_text(bytes, ""));
  if (reader == "gnss") return check(parse_poses(".pos", decode_text(bytes, ""), kNear, warnings).data);
  if (reader == "configuration") return fuzz_configuration(decode_text(bytes, ""));
  if (reader == "message") return fuzz_message(bytes);
  if (reader == "phone") return fuzz_phone(bytes);
  static const ScratchFolder folder;
  std::ofstream(folder.path() / "bag", std::ios::binary) << bytes;
  fuzz_bag(folder.path() / "bag");
}

}  // namespace
}  // namespace imu_batch

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  static const char* const reader = std::getenv("IMU_BATCH_READER");
  imu_batch::attempt([&](imu_batch::Warnings& warnings) {
    imu_batch::fuzz(reader != nullptr ? reader : "table", {data, data + size}, warnings);
  });
  return 0;
}
