#include <fmt/ranges.h>
#include <glog/logging.h>

#include <CLI/CLI.hpp>
#include <csignal>
#include <cstdio>

#include "commands.hpp"
#include "heap.hpp"
#include "imu_batch/kinds/sensor_kind.hpp"
#include "imu_batch/simulation/loops.hpp"
#include "imu_batch/simulation/random_scene.hpp"
#include "imu_batch/support/error.hpp"
#include "imu_batch/support/parallel.hpp"
#include "terminal.hpp"

namespace imu_batch::app {
namespace {

constexpr const char* kRunExamples = R"(Examples:
  imu-batch V1_02_medium -o out
  imu-batch flight.bag
  imu-batch flight.ulg
  imu-batch drive.mcap --gnss /gps/fix --odometry /tf:odom.base_link
  imu-batch --imu imu.csv --poses mocap.tum --output-times imu
  imu-batch --imu imu.csv --gnss rover.pos --odometry vio.tum --set motion.wheeled=true
  imu-batch --imu imu.csv --ranges uwb.csv --anchors anchors.csv
  imu-batch --imu imu.csv --odometry vio.tum --loops loops.csv
  imu-batch --imu imu.csv --poses keyframes.txt --extrinsic camchain.yaml --set estimate.scale=true

Exit codes: 0 written, 2 bad usage or input, 3 no trustworthy estimate, 1 anything else.)";

/// An option that is short for --set KEY=VALUE, or with `fixed` a flag that is.
void add_shorthand(CLI::App& command, Request& request, const std::string& name, const std::string& key,
                   const std::string& value, const std::string& help) {
  if (value == "true" || value == "false") {
    command.add_flag_callback(
        name, [&request, key, value] { request.assignments.push_back(key + "=" + value); }, help);
  } else {
    command
        .add_option_function<std::string>(
            name,
            [&request, key](const std::string& given) { request.assignments.push_back(key + "=" + given); },
            help)
        ->type_name(value);
  }
}

void add_settings(CLI::App& command, Request& request) {
  command.add_option("-c,--config", request.configs, "Settings, or a Kalibr IMU file; may be repeated")
      ->type_name("YAML")
      ->allow_extra_args(false);
  command
      .add_option_function<std::vector<std::string>>(
          "--set",
          [&request](const std::vector<std::string>& given) {
            request.assignments.insert(request.assignments.end(), given.begin(), given.end());
          },
          "One setting; `imu-batch config` lists them")
      ->type_name("KEY=VALUE")
      ->allow_extra_args(false);
}

void add_sensor_option(CLI::App& command, Request& request, std::string_view option, std::string_view kind,
                       std::string_view help) {
  command
      .add_option_function<std::vector<Path>>(
          fmt::format("--{}", option),
          [&request, kind](const std::vector<Path>& given) {
            for (const Path& input : given) request.sensors.emplace_back(kind, input);
          },
          fmt::format("{}; may be repeated", help))
      ->type_name("INPUT")
      ->allow_extra_args(false);
}

void add_imu(CLI::App& command, Request& request) {
  command
      .add_option_function<std::vector<Path>>(
          "--imu",
          [&request](const std::vector<Path>& given) {
            if (given.size() > 2)
              throw input_error("--imu may be given twice at most, for a gyroscope and an accelerometer");
            request.input.imu = given.front();
            if (given.size() == 2) request.input.accelerometer = given.back();
          },
          "The IMU log: a table, BAG:TOPIC, or a /topic of DATASET; twice if its two sensors were recorded "
          "apart")
      ->type_name("INPUT")
      ->allow_extra_args(false);
}

void add_inputs(CLI::App& command, Request& request) {
  command
      .add_option("DATASET", request.input.dataset,
                  "A ROS bag, a log of PX4, ArduPilot or a phone, a EuRoC or TUM-VI folder, or one with "
                  "imu.csv and priors.tum")
      ->type_name("PATH");
  add_imu(command, request);
  command
      .add_option_function<std::vector<Path>>(
          "--priors,--gnss,--poses",
          [&request](const std::vector<Path>& given) {
            request.input.priors = given.front();
            request.further_priors.assign(given.begin() + 1, given.end());
          },
          "GNSS fixes, or poses or positions that do not drift, as from motion capture; may be repeated")
      ->type_name("INPUT")
      ->allow_extra_args(false);
  command
      .add_option("--odometry", request.odometry,
                  "Poses that drift, as from visual or wheel odometry; may be repeated")
      ->type_name("INPUT")
      ->allow_extra_args(false);
  for (const SensorKind& kind : sensor_kinds())
    add_sensor_option(command, request, kind.option, kind.name, kind.help);
  command.add_option("--anchors", request.anchors, "The anchors' places, as anchor,x,y,z")->type_name("FILE");
  add_sensor_option(command, request, kLoopOption, kLoopKind,
                    "Loop closures of the odometry: a table, g2o, or VINS's pose graph");
  command
      .add_option("--extrinsic", request.extrinsic,
                  "A EuRoC sensor.yaml or Kalibr camchain for the priors' sensor")
      ->type_name("FILE");
  add_settings(command, request);
  add_shorthand(command, request, "--strict", "input.strict", "true",
                "Refuse input that would be repaired or reinterpreted");
}

void add_threads_and_quiet(CLI::App& command, RunOptions& options, int& threads) {
  command.add_option("--threads", threads, "Default: all cores. The result is the same for any number")
      ->check(CLI::Range(0, 4096).description(""))
      ->type_name("N");
  command.add_flag("-q,--quiet", options.quiet, "Print only warnings and errors");
}

void add_run(CLI::App& program, RunOptions& options, int& threads) {
  CLI::App& command = *program.add_subcommand("run", "Estimate a trajectory (the default)");
  Request& request = options.request;
  command.add_option("-o,--output", options.output, "The output folder; default: out")->type_name("DIR");
  add_inputs(command, request);
  command.add_option("--ground-truth", request.input.ground_truth, "Poses to score the result against")
      ->type_name("INPUT");
  add_shorthand(command, request, "--output-times", "output.times", "keyframes|imu|INPUT",
                "When to give the state; default: keyframes");
  add_shorthand(command, request, "--output-frame", "output.frame", "imu|sensor|NAME",
                "Whose pose, such as cam0 or vehicle; default: imu");
  add_shorthand(command, request, "--output-clock", "output.clock", "imu|sensor|NAME",
                "Whose clock the times are on; default: the frame's");
  command
      .add_option_function<std::vector<std::string>>(
          "--export",
          [&request](const std::vector<std::string>& given) {
            request.assignments.push_back(fmt::format("output.export={}", fmt::join(given, ",")));
          },
          "Also write this format; may be repeated")
      ->type_name("mcap|sbet|utm|kitti")
      ->allow_extra_args(false);
  add_shorthand(command, request, "--align-gravity", "output.align_gravity", "true",
                "Turn the world so that z is up");
  add_shorthand(command, request, "--no-report", "output.report", "false", "Skip report.html");
  add_shorthand(command, request, "--keep-untrusted", "output.keep_untrusted", "true",
                "Write the results even if the audit refuses them");
  add_threads_and_quiet(command, options, threads);
  command.footer(kRunExamples);
  command.callback([&options, &threads] {
    const auto limit = limit_threads(threads);
    run(options);
  });
}

void add_allan(CLI::App& program, RunOptions& options, int& threads) {
  CLI::App& command = *program.add_subcommand("allan", "Find an IMU's noise from a log at rest");
  command.add_option("LOG", options.request.input.dataset, "A table, a bag, a log or a dataset folder")
      ->type_name("PATH");
  command.add_option("-o,--output", options.output, "The output folder; default: allan-out")
      ->type_name("DIR");
  add_imu(command, options.request);
  add_settings(command, options.request);
  add_threads_and_quiet(command, options, threads);
  command.footer(
      "Examples:\n  imu-batch allan --imu at_rest.csv -o noise\n  imu-batch allan at_rest.bag --imu "
      "/imu/data");
  command.callback([&options, &threads] {
    const auto limit = limit_threads(threads);
    allan(options);
  });
}

std::string fault_table() {
  std::string text = "Kinds of fault, with their usual duration and size:\n";
  for (const FaultDescription& kind : kFaultKinds) {
    const std::string duration = kind.duration > 0 ? fmt::format("{} s", kind.duration) : "throughout";
    text += kind.size_is.empty()
                ? fmt::format("  {:<23}{}\n", kind.name, duration)
                : fmt::format("  {:<23}{:<12}{:<6}{}\n", kind.name, duration, kind.size, kind.size_is);
  }
  return text + "Those from clock_step on are the priors', or with SOURCE a further source's.\n";
}

std::string source_table() {
  std::string text = "Kinds of source, each with a mounting and a clock of its own:\n";
  for (const auto& [name, description] : kUsualSources)
    text += fmt::format("  {:<23}{}\n", name, description);
  for (const SensorKind& kind : sensor_kinds())
    text += fmt::format("  {:<23}{}\n", kind.option, kind.simulated);
  return text + fmt::format("  {:<23}{}\n", kLoopOption, kSimulatedLoops);
}

void add_scene(CLI::App& command, SimulationOptions& options) {
  const std::map<std::string, MotionKind> motions{{"handheld", MotionKind::handheld},
                                                  {"car", MotionKind::car},
                                                  {"multirotor", MotionKind::multirotor},
                                                  {"fixed_wing", MotionKind::fixed_wing},
                                                  {"boat", MotionKind::boat},
                                                  {"rest", MotionKind::rest}};
  command
      .add_option_function<std::string>(
          "--motion", [&options, motions](const std::string& name) { options.motion = motions.at(name); },
          "handheld (default), car, multirotor, fixed_wing, boat or rest")
      ->check(CLI::IsMember(motions).description(""))
      ->type_name("KIND");
  command.add_flag_callback(
      "--positions-only", [&options] { options.has_attitude = false; }, "The priors have no attitude");
  command
      .add_option_function<double>(
          "--prior-sigma", [&options](double sigma) { options.position_noise.sigma.setConstant(sigma); },
          "Of the priors' positions; default: 0.01")
      ->check(CLI::Range(0.0, 1e3).description(""))
      ->type_name("M");
  command
      .add_option_function<std::array<double, 3>>(
          "--origin",
          [&options](const std::array<double, 3>& place) {
            options.origin = Geodetic{place[0], place[1], place[2]};
            options.world_T_level = {};
          },
          "Move on the round, turning Earth from this place")
      ->delimiter(',')
      ->type_name("LAT,LON,HEIGHT");
  command
      .add_option_function<std::vector<std::string>>(
          "--source",
          [&options](const std::vector<std::string>& given) {
            for (const std::string& name : given) {
              if (const SensorKind* kind = find_sensor_kind(name)) {
                options.sensors.emplace_back(kind->option);
              } else if (name == kLoopOption || name == kLoopKind) {
                options.sensors.emplace_back(kLoopOption);
              } else {
                options.sources.push_back(usual_source(name, options.seed + options.sources.size() + 1));
              }
            }
          },
          "A further source, written to KIND.tum or KIND.csv; may be repeated")
      ->type_name("KIND")
      ->allow_extra_args(false);
}

void add_simulate(CLI::App& program, Path& folder, SimulationOptions& options) {
  CLI::App& command = *program.add_subcommand("simulate", "Write a simulated dataset with ground truth");
  command.add_option("-o,--output", folder, "The dataset folder")->type_name("DIR")->required();
  // Options take effect in the order in which they are added, so the others change the scene.
  command
      .add_option_function<std::uint64_t>(
          "--scene", [&options](std::uint64_t seed) { options = random_scene(seed); },
          "Draw a platform, its sensors, mountings and clocks from this seed")
      ->type_name("N");
  command.add_option("--duration", options.duration, "In seconds")->type_name("S")->capture_default_str();
  command.add_option("--imu-rate", options.imu_rate, "Samples a second")
      ->type_name("HZ")
      ->capture_default_str();
  command.add_option("--prior-rate", options.prior_rate, "Priors a second")
      ->type_name("HZ")
      ->capture_default_str();
  command.add_option("--seed", options.seed, "The same seed gives the same files")
      ->type_name("N")
      ->capture_default_str();
  add_scene(command, options);
  command
      .add_option_function<std::vector<std::string>>(
          "--fault",
          [&options](const std::vector<std::string>& given) {
            for (const std::string& text : given) options.faults.push_back(parse_fault(text));
          },
          "[SOURCE.]KIND[:BEGIN[:DURATION[:SIZE]]], in seconds; may be repeated")
      ->type_name("FAULT")
      ->allow_extra_args(false);
  command.footer(source_table() + "\n" + fault_table() +
                 "\nExamples:\n  imu-batch simulate -o sim --duration 120 && imu-batch sim\n"
                 "  imu-batch simulate -o sim --fault frozen:10:1.5 --fault bursts:::8\n"
                 "  imu-batch simulate -o sim --motion car --source visual --fault visual.restart");
  command.callback([&] { simulate_dataset(folder, options); });
}

int dispatch(std::vector<std::string> words) {
  CLI::App program("Estimates a trajectory with covariances from an IMU log with poses, odometry or GNSS.",
                   "imu-batch");
  program.set_version_flag("--version", "imu-batch " + version());
  program.require_subcommand(1);
  program.get_formatter()->column_width(38);
  RunOptions options;
  int threads = 0;
  SimulationOptions simulation;
  add_run(program, options, threads);
  RunOptions allan_options{.request = {}, .output = "allan-out"};
  add_allan(program, allan_options, threads);
  add_simulate(program, options.output, simulation);
  CLI::App& inspection =
      *program.add_subcommand("inspect", "Show what is understood of the input, without solving");
  add_inputs(inspection, options.request);
  inspection.footer("Example:\n  imu-batch inspect --imu imu.csv --priors poses.tum");
  inspection.callback([&] { inspect(options.request); });
  CLI::App& config =
      *program.add_subcommand("config", "Print every setting with its default, unit and meaning");
  add_settings(config, options.request);
  config.footer("Example:\n  imu-batch config > my.yaml");
  config.callback([&] {
    const Resolved resolved = resolve(options.request);
    print_warnings(resolved.warnings);
    fmt::print("{}", to_yaml(resolved.settings));
  });

  if (words.empty() || words[0] == "-h" || words[0] == "--help") {
    fmt::print(words.empty() ? stderr : stdout, "{}{}", program.help(),
               program.get_subcommand("run")->help("imu-batch"));
    return words.empty() ? static_cast<int>(Error::Kind::input) : 0;
  }
  const auto named = [&words](const CLI::App* command) { return command->get_name() == words[0]; };
  if (words[0] != "--version" && program.get_subcommands(named).empty()) words.insert(words.begin(), "run");
  try {
    program.parse(std::vector(words.rbegin(), words.rend()));
  } catch (const CLI::ParseError& error) {
    if (error.get_exit_code() == 0) return program.exit(error);
    throw input_error("{}; see `imu-batch {} --help`", error.what(), words[0]);
  }
  return 0;
}

}  // namespace
}  // namespace imu_batch::app

int main(int argc, char** argv) {
  FLAGS_minloglevel = google::GLOG_FATAL;  // Ceres logs steps that it then recovers from.
  std::signal(SIGXFSZ, SIG_IGN);           // A limit on file size is then an error like a full disk.
  imu_batch::app::prepare_heap();
  try {
    return imu_batch::app::dispatch({argv + 1, argv + argc});
  } catch (const imu_batch::Error& error) {
    std::fprintf(stderr, "error: %s\n", imu_batch::printable_lines(error.what()).c_str());
    return static_cast<int>(error.kind());
  } catch (const std::bad_alloc&) {
    std::fputs("error: out of memory; keep fewer poses, or split the recording\n", stderr);
  } catch (const std::exception& error) {
    std::fprintf(stderr, "error: %s\n", imu_batch::printable_lines(error.what()).c_str());
  }
  return 1;
}
