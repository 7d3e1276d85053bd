#pragma once

#include "imu_batch/io/results/run_record.hpp"
#include "imu_batch/io/tables/output_times.hpp"

/// How the clock of a solved run's output relates to GPS time.
namespace imu_batch {

/// As the settings state it, or as it follows from a source whose file tells its own. `of_sources` starts
/// with the main source's. `when` is a time on the output's clock.
TimeScale output_time_scale(const RunRecord& record, const std::vector<TimeScale>& of_sources, Stamp when);

/// For a run that reads or writes GPS times, as `what` does: warns if the output's clock may not count them.
void warn_of_gps_time(RunRecord& record, std::string_view what, Stamp when);

/// Turns GPS times since 1970 into those of the output's clock, which may count UTC or the seconds of the
/// week.
void gps_to_output_clock(const RunRecord& record, const Span& span, std::vector<Stamp>& stamps);

}  // namespace imu_batch
