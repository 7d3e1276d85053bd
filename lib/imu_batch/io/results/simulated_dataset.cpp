#include "imu_batch/io/results/simulated_dataset.hpp"

#include <fmt/ranges.h>
#include <fstream>

#include "imu_batch/api/loops.hpp"
#include "imu_batch/io/datasets/sensor_yaml.hpp"
#include "imu_batch/io/results/output_folder.hpp"
#include "imu_batch/io/results/row_text.hpp"
#include "imu_batch/kinds/sensor_kind.hpp"
#include "imu_batch/simulation/loops.hpp"

namespace imu_batch {

void write_simulated_dataset(const Path& folder, const SimulationOptions& options,
                             const Simulation& simulation) {
  std::vector<std::string> names = {"imu.csv", "priors.tum", "groundtruth.tum", "imu.yaml"};
  const auto add_name = [&names](const std::string& name) {
    if (std::find(names.begin(), names.end(), name) != names.end())
      throw input_error("two simulated files would be named {}", name);
    names.push_back(name);
  };
  const bool has_fixes = options.origin && !options.has_attitude;
  if (has_fixes) add_name("fixes.csv");
  for (const SimulatedSource& source : options.sources) add_name(file_of(source));
  for (const std::string& word : options.sensors) {
    add_name(file_of_sensor(word));
    if (kind_has_anchors(word)) add_name(std::string(kSimulatedAnchorsFile));
  }
  const std::string mark = "# Simulated by imu-batch";
  for (const std::string& name : names) {
    std::ifstream earlier(folder / name);
    std::string start(mark.size(), ' ');
    if (earlier.is_open() &&
        (!earlier.read(start.data(), static_cast<std::streamsize>(start.size())) || start != mark)) {
      throw input_error("{} exists and is not simulated; choose another folder with -o",
                        (folder / name).string());
    }
  }
  OutputFolder output(folder, names, {});
  for (const std::string& name : names)
    output.append(name, fmt::format("{} (seed {}); not a real recording.\n", mark, options.seed));

  const auto write_table = [&output](const std::string& name, std::string text, const auto& rows,
                                     const auto& add_row) {
    for (const auto& row : rows) {
      add_row(text, row);
      if (text.size() < 1'000'000) continue;
      output.append(name, text);
      text.clear();
    }
    output.append(name, text);
  };
  write_table("imu.csv",
              "#timestamp [ns],w_RS_S_x [rad s^-1],w_RS_S_y [rad s^-1],w_RS_S_z [rad s^-1],"
              "a_RS_S_x [m s^-2],a_RS_S_y [m s^-2],a_RS_S_z [m s^-2]\n",
              simulation.recording.imu.samples,
              [gyro_digits = options.origin ? 10 : 7](std::string& text, const ImuSample& sample) {
                RowText(text, ',', std::to_string(sample.stamp))
                    .fixed(sample.gyro, gyro_digits)
                    .fixed(sample.accel, 6);
              });
  const std::string poses = "# timestamp tx ty tz qx qy qz qw\n";
  const auto write_track = [&](const std::string& name, const PriorTrack& track) {
    write_table(name, track.has_attitude ? poses : "# timestamp tx ty tz\n", track.rows,
                [&track](std::string& text, const Prior& prior) {
                  RowText row(text, ' ', format_seconds(prior.stamp));
                  track.has_attitude ? row.pose(prior.pose) : row.fixed(prior.pose.position);
                });
  };
  write_track("priors.tum", simulation.recording.priors);
  if (has_fixes) {
    write_table("fixes.csv", "t,latitude,longitude,height\n", simulation.recording.priors.rows,
                [world = EastNorthUp(*options.origin)](std::string& text, const Prior& fix) {
                  const Geodetic place = world.place_at(fix.pose.position).place;
                  text += fmt::format("{},{:.10f},{:.10f},{:.5f}\n", format_seconds(fix.stamp),
                                      place.latitude, place.longitude, place.height);
                });
  }
  for (std::size_t k = 0; k < options.sources.size(); ++k)
    write_track(file_of(options.sources[k]), simulation.sources.at(k).track);
  // A generator of their own leaves the other files as they are without these.
  Random random(~options.seed);
  for (const std::string& word : options.sensors) {
    if (word == kLoopOption) {
      write_table(
          file_of_sensor(word), "t_from,t_to,x,y,z,qx,qy,qz,qw\n",
          simulate_loops(options, simulation, random).loops, [](std::string& text, const Loop& loop) {
            RowText(text, ',', format_seconds(loop.from)).text(format_seconds(loop.to)).pose(loop.from_T_to);
          });
      continue;
    }
    const SensorKind* kind = find_sensor_kind(word);
    if (kind == nullptr) throw input_error("'{}' is no kind of sensor", word);
    const std::vector<RangeAnchor> anchors =
        kind->has_anchors() ? kind->simulate_anchors(options).list : std::vector<RangeAnchor>();
    write_table(file_of_sensor(word), fmt::format("t,{}\n", fmt::join(kind->layouts[0].columns, ",")),
                kind->simulate(options, random), [&anchors](std::string& text, const SensorRow& row) {
                  RowText cells(text, ',', format_seconds(row.stamp));
                  if (!anchors.empty()) cells.text(anchors[row.channel].name);
                  cells.fixed(row.values, 6);
                });
    if (anchors.empty()) continue;
    write_table(std::string(kSimulatedAnchorsFile), "anchor,x,y,z\n", anchors,
                [](std::string& text, const RangeAnchor& anchor) {
                  RowText(text, ',', anchor.name).fixed(anchor.place.value_or(Vector3::Zero()), 6);
                });
  }
  write_table("groundtruth.tum", poses, simulation.truth, [](std::string& text, const TrueState& state) {
    RowText(text, ' ', format_seconds(state.stamp)).pose(state.nav.pose());
  });
  output.append("imu.yaml", to_kalibr_yaml(options.noise, options.imu_rate));
  if (const auto& origin = options.origin) {
    output.append("imu.yaml", fmt::format("world:\n  origin: [{}, {}, {}]\n", origin->latitude,
                                          origin->longitude, origin->height));
  }
  output.commit();
}

}  // namespace imu_batch
