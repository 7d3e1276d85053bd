#include "imu_batch/io/datasets/inputs.hpp"

#include "imu_batch/api/source_messages.hpp"

namespace imu_batch {

Parsed<ImuLog> read_imu(const Resolved& run, Warnings& warnings) {
  const EstimatorOptions& options = run.settings.estimator;
  return parse_imu(run.files.imu.string(), read_text(run.files.imu, kTableLimits),
                   {{run.settings.imu_time_unit, {}}, options.conventions, options.strict}, warnings);
}

Parsed<PriorTrack> read_priors(const Resolved& run, const std::optional<Span>& imu, Warnings& warnings) {
  return read_source(run, {{}, run.files.priors, run.settings.priors_time_unit, run.settings.estimator}, imu,
                     warnings);
}

Parsed<PriorTrack> read_source(const Resolved& run, const SourceSettings& source,
                               const std::optional<Span>& imu, Warnings& warnings) {
  const Span near = imu.value_or(Span{0, 100 * kSecond}).shifted(-source.options.calibration.time_offset);
  Parsed<PriorTrack> parsed;
  on_behalf_of(source.name, warnings, [&](Warnings& own) {
    parsed = parse_poses(
        source.input.string(), read_text(source.input, kTableLimits),
        {{source.time_unit, near}, source.options.conventions, run.settings.estimator.strict}, own);
  });
  return parsed;
}

std::optional<PriorTrack> read_ground_truth(const Resolved& run, const Span& near, Warnings& warnings) {
  const Path& path = run.files.ground_truth;
  if (path.empty()) return std::nullopt;
  const bool strict = run.settings.estimator.strict;
  try {
    return parse_poses(path.string(), read_text(path, kTableLimits), {{{}, near}, {}, strict}, warnings).data;
  } catch (const Error& error) {
    if (strict || !run.settings.input.ground_truth.empty()) throw;
    warnings.push_back(fmt::format("the result is not scored against ground truth: {}", error.what()));
    return std::nullopt;
  }
}

std::vector<Stamp> read_output_times(const Resolved& run, const Span& near, Warnings& warnings) {
  const Path& path = run.settings.output_times;
  return parse_times(path.string(), read_text(path, {kTableLimits.bytes, kMaxOutputTimes}),
                     {{{}, near}, {}, run.settings.estimator.strict}, warnings);
}

std::vector<Path> input_files(const Request& request, const Resolved& run) {
  const DatasetFiles& files = run.files;
  std::vector<Path> paths{files.imu,         files.imu_yaml,     files.priors,
                          files.priors_yaml, files.ground_truth, request.extrinsic};
  paths.insert(paths.end(), request.configs.begin(), request.configs.end());
  for (const SourceSettings& source : run.settings.sources) paths.push_back(source.input);
  paths.insert(paths.end(), run.source_yamls.begin(), run.source_yamls.end());
  if (run.settings.has_times_file()) paths.push_back(run.settings.output_times);
  return paths;
}

}  // namespace imu_batch
