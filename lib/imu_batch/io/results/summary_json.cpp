#include "imu_batch/io/results/summary_json.hpp"

#include "imu_batch/api/source_messages.hpp"
#include "imu_batch/io/datasets/inputs.hpp"

namespace imu_batch {
namespace {

template <typename Values>
Json list_of(const Values& values) {
  return std::vector<double>(values.begin(), values.end());
}

template <typename M>
Json rows_of(const M& matrix) {
  Json rows = Json::array();
  for (const auto& row : matrix.rowwise()) rows.push_back(list_of(row));
  return rows;
}

Json extent_json(const Path& file, const Extent& extent) {
  return {{"file", file.string()},
          {"rows", extent.rows},
          {"rate_hz", extent.rate},
          {"duration_s", to_seconds(extent.span.length())},
          {"gaps", extent.gaps.size()}};
}

std::string_view status_name(CalibrationStatus status) {
  return kStatusNames.at(static_cast<std::size_t>(status));
}

Json intrinsics_json(const IntrinsicsResult& result) {
  return {{"accelerometer", rows_of(result.value.accelerometer)},
          {"accelerometer_sigma", rows_of(result.accelerometer_sigma)},
          {"gyroscope", rows_of(result.value.gyroscope)},
          {"gyroscope_sigma", rows_of(result.gyroscope_sigma)},
          {"gyroscope_by_force", rows_of(result.value.gyroscope_by_force)},
          {"prior_gain_sigma",
           {{"accelerometer", result.prior_gain_sigma[0]}, {"gyroscope", result.prior_gain_sigma[1]}}}};
}

Json clock_steps_json(const ClockResult& clock) {
  Json steps = Json::array();
  for (std::size_t k = 0; k < clock.value.steps.size(); ++k) {
    steps.push_back({{"stamp_ns", clock.value.steps[k].stamp},
                     {"size_s", to_seconds(clock.value.steps[k].size)},
                     {"sigma_s", clock.step_sigmas.at(k)}});
  }
  return steps;
}

Json events_json(const Events& events, Stamp origin) {
  Json list = Json::array();
  for (const Event& event : events) {
    list.push_back({{"kind", event.name()},
                    {"source", event.source()},
                    {"begin_s", to_seconds(event.span.begin - origin)},
                    {"end_s", to_seconds(event.span.end - origin)},
                    {"message", event.message(origin)}});
  }
  return list;
}

Json audit_json(const Audit& audit, Stamp origin) {
  Json list = Json::array();
  for (const Check& check : audit) {
    list.push_back({{"check", check.name},
                    {"source", check.source},
                    {"passed", check.outcome == Outcome::passed},
                    {"begin_s", to_seconds(check.span.begin - origin)},
                    {"end_s", to_seconds(check.span.end - origin)},
                    {"message", check.message}});
  }
  return list;
}

std::string_view run_status(const EstimateSummary& estimate) {
  const Outcome worst = worst_outcome(estimate.audit);
  if (worst >= Outcome::untrusted) return "untrusted";
  return estimate.solver.converged ? "ok" : "not_converged";
}

Json decisions_json(const Decisions& decisions) {
  Json list = Json::array();
  for (const Decision& decision : decisions) {
    list.push_back({{"alternative", decision.alternative},
                    {"source", decision.source},
                    {"taken", decision.taken},
                    {"log_odds", decision.log_odds}});
  }
  return list;
}

/// What every source has.
Json calibration_json(const CalibrationResult& result, const ClockResult& clock) {
  const Calibration& value = result.value;
  const auto status = [&result](Quantity quantity) { return status_name(result.status.at(quantity)); };
  return {
      {"imu_T_sensor", rows_of(value.imu_T_sensor.matrix())},
      {"imu_T_sensor_sigma",
       {{"rotation_rad", list_of(result.rotation_sigma)}, {"translation_m", list_of(result.lever_sigma)}}},
      {"time_offset_s", to_seconds(value.time_offset)},
      {"time_offset_sigma_s", result.time_offset_sigma},
      {"scale", value.scale},
      {"scale_sigma", result.scale_sigma},
      {"clock_rate", clock.value.rate},
      {"clock_rate_sigma", clock.rate_sigma},
      {"clock_reference_ns", clock.value.reference},
      {"clock_steps", clock_steps_json(clock)},
      {"status",
       {{"rotation", status(kMountingRotation)},
        {"lever_arm", status(kMountingLever)},
        {"time_offset", status(kClockOffset)},
        {"scale", status(kMetricScale)},
        {"clock_rate", status_name(clock.rate_status)}}}};
}

Json calibration_json(const EstimateSummary& estimate) {
  const CalibrationResult& result = estimate.calibration;
  Json json = calibration_json(result, estimate.clock);
  json["scale_shift"] = result.scale_shift;
  json["gravity"] = list_of(result.value.gravity);
  json["gravity_sigma"] = list_of(result.gravity_sigma);
  json["imu_intrinsics"] = intrinsics_json(estimate.intrinsics);
  json["status"]["gravity"] = status_name(result.status[kGravityDirection]);
  json["status"]["imu_intrinsics"] = status_name(estimate.intrinsics.status);
  return json;
}

Json per_axis_json(const Vector3& value) {
  return value.minCoeff() == value.maxCoeff() ? Json(value.x()) : list_of(value);
}

Json fit_json(const FitStatistic& fit) {
  return {{"normalised_rms", fit.normalised()},
          {"chi_square", fit.squares},
          {"degrees_of_freedom", fit.expected}};
}

constexpr std::array<std::string_view, 2> kHalfNames = {"rotation", "position"};

/// To the entry of one source's file.
void add_rows(const std::vector<PriorFit>& priors, std::size_t outside,
              const std::optional<DriftResult>& drift, Json& json) {
  json["outside_imu_span"] = outside;
  json["rejected"] = count_rejected(priors);
  json["kind"] = drift ? "odometry" : "absolute";
  for (std::size_t half = 0; drift && half < 2; ++half) {
    json[fmt::format("{}_drift", kHalfNames.at(half))] = {
        {"value", list_of(half == 0 ? drift->value.rotation : drift->value.position)},
        {"is_default", drift->is_default.at(half)},
        {"fit", fit_json(drift->fit.at(half))}};
  }
}

Json validation_json(const Validation& found, bool has_attitude) {
  return {{"block_s", to_seconds(found.block)},
          {"period_s", to_seconds(found.period)},
          {"first_stamp_ns", found.first},
          {"blocks", found.blocks},
          {"priors", found.priors},
          {"position_rms_m", found.position_rms},
          {"rotation_rms_deg", has_attitude ? Json(found.rotation_rms / kDegree) : Json()},
          {"horizontal_rms_m", found.horizontal_rms},
          {"vertical_rms_m", found.vertical_rms},
          {"rejected_share", found.rejected_share},
          {"position_nees", found.position_nees},
          {"interpolation_rms_m", found.interpolation_rms},
          {"all_rows", found.all_rows},
          {"all_rows_rms_m", found.all_rows_rms},
          {"all_rows_mean_m", found.all_rows_mean}};
}

void add_receiver(const std::optional<ReceiverResult>& receiver, Json& source) {
  if (!receiver) return;
  Json& json = source["receiver"];
  json = {{"class", receiver->name()},
          {"from", receiver->evidence_name()},
          {"slow_sigma_m", list_of(receiver->slow_sigma)}};
  for (std::size_t k = 0; k < kReceiverNames.size(); ++k) {
    if (receiver->rows.at(k) > 0) json["rows"][std::string(kReceiverNames.at(k))] = receiver->rows.at(k);
  }
}

Json source_json(const SourceSummary& source, Json json) {
  add_receiver(source.receiver, json);
  add_rows(source.priors, source.priors_outside, source.drift, json);
  json["world_T_frame"] = rows_of(source.world_T_frame.matrix());
  json["world_T_frame_sigma"] = {{"rotation_rad", list_of(part3(source.frame_sigma, kRotation))},
                                 {"translation_m", list_of(part3(source.frame_sigma, kPosition))}};
  if (source.validation) json["validation"] = validation_json(*source.validation, source.has_attitude);
  json["calibration"] = calibration_json(source.calibration, source.clock);
  for (std::size_t half = source.has_attitude ? 0 : 1; half < 2; ++half) {
    const std::string name(kHalfNames.at(half));
    const PriorNoise& noise = source.noise.at(half);
    json["noise"][name + "_sigma"] = per_axis_json(noise.sigma);
    json["noise_sigma"][name + "_sigma"] = per_axis_json(source.noise_errors.at(half) * noise.sigma);
    json["noise"][name + "_correlated_share"] = noise.correlated_share;
    json["noise"][name + "_correlation_time"] = noise.correlation_time;
    json["fit"][name] = fit_json(source.fit.at(half));
  }
  return json;
}

/// By name: each channel's rows, and any place that it has.
Json channels_json(const SourceSummary& source, const SensorResult& sensor) {
  std::vector<std::array<std::size_t, 2>> counts(sensor.channels.size());  // Accepted and rejected.
  for (std::size_t k = 0; k < source.priors.size(); ++k)
    ++counts[sensor.row_channels[k]].at(source.priors[k].rejected() ? 1 : 0);
  Json json = Json::object();
  for (std::size_t k = 0; k < counts.size(); ++k) {
    const auto& [name, place] = sensor.channels[k];
    json[name] = {{"rows", counts[k][0] + counts[k][1]}, {"rejected", counts[k][1]}};
    if (place) json[name]["position"] = list_of(*place);
  }
  return json;
}

Json rejected_loops_json(const SourceSummary& source, const SensorResult& sensor) {
  Json list = Json::array();
  for (std::size_t k = 0; k < sensor.loops.size(); ++k) {
    const PriorFit& fit = source.priors[k];
    if (!fit.rejected()) continue;
    list.push_back({{"from_ns", sensor.loops[k].from},
                    {"to_ns", sensor.loops[k].to},
                    {"position_error_m", fit.position_error},
                    {"rotation_error_deg", fit.rotation_error / kDegree}});
  }
  return list;
}

/// For a source that gives no poses. Its parameters and its noise are repeated from the summary's further
/// ones.
Json sensor_json(const SourceSummary& source, const SensorResult& sensor, const EstimateSummary& estimate,
                 Json json) {
  add_rows(source.priors, source.priors_outside, std::nullopt, json);
  json["kind"] = sensor.kind;
  json["unit"] = sensor.unit;
  if (!sensor.channels.empty()) json[sensor.channel_kind + "s"] = channels_json(source, sensor);
  if (sensor.loops.empty()) {
    json["calibration"] = calibration_json(source.calibration, source.clock);
  } else {
    json["rejected_loops"] = rejected_loops_json(source, sensor);
  }
  const std::string prefix = key_prefix(source.name);
  for (const VariableEstimate& variable : estimate.further_variables) {
    if (!variable.key.starts_with(prefix)) continue;
    json["calibration"][variable.key.substr(prefix.size())] = variable.value.at(0);
    json["calibration"][variable.key.substr(prefix.size()) + "_sigma"] = variable.sigma.at(0);
  }
  for (const NoiseEstimate& noise : estimate.further_noise) {
    if (!noise.key.starts_with(prefix)) continue;
    const std::string key = noise.key.substr(prefix.size());
    json["noise"][key] = noise.value.x();
    json["noise_sigma"][key] = noise.relative_error * noise.value.x();
    if (noise.fit.rows > 0) json["fit"][key] = fit_json(noise.fit);
  }
  if (!source.validation) return json;
  const Validation& found = *source.validation;
  json["validation"] = {{"block_s", to_seconds(found.block)},
                        {"period_s", to_seconds(found.period)},
                        {"first_stamp_ns", found.first},
                        {"blocks", found.blocks},
                        {"rows", found.priors},
                        {"rms", found.position_rms},
                        {"nees", found.position_nees},
                        {"interpolation_rms", found.interpolation_rms},
                        {"horizontal_rms_m", Json()},
                        {"vertical_rms_m", sensor.is_vertical ? Json(found.vertical_rms) : Json()},
                        {"rejected_share", found.rejected_share},
                        {"all_rows", found.all_rows},
                        {"all_rows_rms", found.all_rows_rms},
                        {"all_rows_mean", found.all_rows_mean}};
  return json;
}

void add_noise(const RunRecord& record, Json& summary) {
  const EstimateSummary& estimate = record.estimate;
  for (const NoiseEstimate& noise : record.noise()) {
    summary["noise"][noise.key] = per_axis_json(noise.value);
    summary["noise_sigma"][noise.key] = per_axis_json(noise.relative_error * noise.value);
    summary["noise_ratio"][noise.key] = noise.ratio();
    summary["fit"][noise.fit_name] = fit_json(noise.fit);
  }
  for (const auto& [name, noise] :
       {std::pair("rotation", estimate.noise.rotation), {"position", estimate.noise.position}}) {
    summary["noise"][fmt::format("priors.{}_correlated_share", name)] = noise.correlated_share;
    summary["noise"][fmt::format("priors.{}_correlation_time", name)] = noise.correlation_time;
  }
  summary["noise"]["priors.vertical_sigma"] = estimate.noise.position.sigma(estimate.vertical_axis);
  summary["tuning"] = {{"iterations", estimate.tuning_iterations},
                       {"rotation_widening", estimate.widening[0]},
                       {"position_widening", estimate.widening[1]},
                       {"position_smooth", estimate.noise.position.is_smooth}};
  for (const int sensor : {0, 1}) {
    summary["noise_variation"][sensor == 0 ? "gyroscope" : "accelerometer"] = {
        {"roughness_power", estimate.noise_variation.roughness_power.at(sensor)},
        {"widened_share", estimate.noise_variation.widened_share.at(sensor)}};
  }
}

void add_variables(const std::vector<VariableEstimate>& variables, Json& summary) {
  const auto number_or_list = [](const std::vector<double>& values) {
    return values.size() == 1 ? Json(values[0]) : Json(values);
  };
  for (const VariableEstimate& variable : variables) {
    summary["variables"][variable.key] = {{"value", number_or_list(variable.value)},
                                          {"sigma", number_or_list(variable.sigma)},
                                          {"unit", variable.unit}};
  }
}

Json evaluation_json(const RunRecord& record) {
  const Evaluation& evaluation = *record.evaluation;
  const auto errors = [&](const Evaluation::Errors& found) {
    Json json{{"translation_rmse_m", found.translation_m}};
    if (evaluation.has_attitude) json["rotation_rmse_deg"] = found.rotation_deg;
    return json;
  };
  const std::string layout = record.truth_is_moved ? "" : evo_layout_of(record.run.files.ground_truth);
  return {{"file", record.run.files.ground_truth.string()},
          {"evo_layout", layout.empty() ? Json() : Json(layout)},
          {"pairs", evaluation.pairs.size()},
          {"unaligned", errors(evaluation.unaligned)},
          {"aligned", errors(evaluation.aligned)}};
}

void require_finite(const Json& json) {
  if (json.is_number_float() && !std::isfinite(json.get<double>())) {
    throw estimate_error(
        "a figure of the summary is not finite, so nothing was written; a noise value or an input is likely "
        "extreme, so check any noise that you stated, and the inputs' units");
  }
  if (!json.is_structured()) return;
  for (const Json& inner : json) require_finite(inner);
}

}  // namespace

Json summary_of(const RunRecord& record) {
  const EstimateSummary& estimate = record.estimate;
  const Timing& time = record.timing;
  Json summary{{"format_version", kFormatVersion},
               {"version", record.version},
               {"status", run_status(estimate)},
               {"audit", audit_json(estimate.audit, record.imu.span.begin)},
               {"warnings", record.warnings},
               {"events", events_json(estimate.events, record.imu.span.begin)},
               {"decisions", decisions_json(estimate.decisions)},
               {"imu", extent_json(record.run.files.imu, record.imu)},
               {"priors", extent_json(record.run.files.priors, record.priors)},
               {"states", estimate.states},
               {"output",
                {{"rows", record.track.size()},
                 {"output_R_world", rows_of(record.output_R_world.toRotationMatrix())},
                 {"pivot", list_of(record.pivot)}}},
               {"solver",
                {{"method", estimate.solver.by_ceres ? "ceres" : "gauss_newton"},
                 {"iterations", estimate.solver.iterations},
                 {"assemblies", estimate.assemblies},
                 {"final_cost", estimate.solver.cost},
                 {"converged", estimate.solver.converged}}},
               {"timing_s",
                {{"read", time.read},
                 {"initialize", time.initialize},
                 {"tune", time.tune},
                 {"preintegrate", time.preintegrate},
                 {"solve", time.solve},
                 {"marginals", time.marginals},
                 {"write", time.write},
                 {"report", time.report},
                 {"total", time.total},
                 {"screen", time.screen},
                 {"validate", time.validate},
                 {"audit", time.audit}}},
               {"calibration", calibration_json(estimate)},
               {"mean_bias",
                {{"gyroscope", list_of(estimate.mean_bias.gyro)},
                 {"accelerometer", list_of(estimate.mean_bias.accel)}}}};
  summary["output"]["further_files"] = record.further_files;
  if (record.run.settings.world_origin)
    summary["output"]["body_axes"] = record.body_axes == BodyAxes::frd ? "frd" : "flu";
  if (record.has_chosen_frame()) {
    summary["output"].update({{"frame", record.run.settings.output_frame_name()},
                              {"clock", record.run.settings.output_clock},
                              {"imu_T_frame", rows_of(record.imu_T_output.matrix())},
                              {"time_offset_s", to_seconds(record.clock_shift)}});
  }
  add_rows(estimate.priors, estimate.priors_outside, estimate.drift, summary["priors"]);
  add_receiver(estimate.receiver, summary["priors"]);
  if (!estimate.has_priors) summary["priors"]["kind"] = "none";
  summary["sources"] = Json::object();
  for (std::size_t k = 0; k < estimate.sources.size(); ++k) {
    const SourceSummary& source = estimate.sources[k];
    const Json extent = extent_json(record.run.settings.sources.at(k).input, record.sources.at(k));
    summary["sources"][source.name] =
        source.sensor ? sensor_json(source, *source.sensor, estimate, extent) : source_json(source, extent);
  }
  summary["unused"] = record.run.unused;
  summary["notes"] = estimate.notes;
  if (const auto& origin = record.run.settings.world_origin)
    summary["world"]["origin"] = {origin->latitude, origin->longitude, origin->height};
  if (summary.contains("world")) summary["world"]["earth"] = estimate.earth_rotates ? "rotating" : "flat";
  add_variables(estimate.further_variables, summary);
  add_noise(record, summary);
  if (estimate.validation) summary["validation"] = validation_json(*estimate.validation, record.has_attitude);
  if (record.evaluation) summary["ground_truth"] = evaluation_json(record);
  require_finite(summary);
  return summary;
}

std::string to_summary_json(const RunRecord& record) { return json_text(summary_of(record), 2) + "\n"; }

}  // namespace imu_batch
