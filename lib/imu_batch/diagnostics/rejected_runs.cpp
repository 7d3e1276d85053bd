#include "imu_batch/diagnostics/rejected_runs.hpp"
#include <fmt/format.h>
#include "imu_batch/support/statistics.hpp"

namespace imu_batch {
namespace {

/// All are dimensionless.
struct RejectedRunThresholds {
  /// A run has so many rejected priors, which scattered outliers rarely give, and fewer sound ones in a row
  /// do not end it.
  std::size_t shortest_run = 5;
  std::size_t ending_sound = 2;
};
constexpr RejectedRunThresholds kRejectedRuns;

/// `rows` is what the message calls them.
Events runs_among(const std::vector<PriorFit>& fits, const SourceSummary& source, const std::string& rows) {
  const auto on_imu_clock = [&source](Stamp stamp) {
    return stamp + source.calibration.value.time_offset + source.clock.value.correction(stamp);
  };
  Events events;
  for (std::size_t first = 0; first < fits.size(); ++first) {
    if (!fits[first].rejected()) continue;
    std::size_t last = first;
    std::vector<double> errors;
    std::vector<double> turns;
    for (std::size_t k = first; k < std::min(fits.size(), last + kRejectedRuns.ending_sound + 1); ++k) {
      if (!fits[k].rejected()) continue;
      last = k;
      errors.push_back(fits[k].position_error);
      turns.push_back(fits[k].rotation_error / kDegree);
    }
    const Span span{on_imu_clock(fits[first].stamp), on_imu_clock(fits[last].stamp)};
    // A shorter one is no longer than the links that the IMU bridges anyway.
    if (errors.size() >= kRejectedRuns.shortest_run && span.length() >= kMaxStateSpacing) {
      const std::string turn = median(turns) > 0 ? fmt::format(" and {:.2g} degrees", median(turns)) : "";
      events.push_back({EventKind::priors_rejected, span,
                        fmt::format("{} {} are off by about {:.2g} {}{}", errors.size(), rows, median(errors),
                                    source.sensor ? source.sensor->unit : "m", turn)});
    }
    first = last;
  }
  return events;
}

}  // namespace

Events rejected_runs(const SourceSummary& source) {
  if (!source.sensor) return runs_among(source.priors, source, "rows");
  const SensorResult& sensor = *source.sensor;
  if (sensor.channels.empty())
    return runs_among(source.priors, source, sensor.loops.empty() ? "rows" : "loops");
  std::vector<std::vector<PriorFit>> channels(sensor.channels.size());
  for (std::size_t k = 0; k < source.priors.size(); ++k)
    channels[sensor.row_channels[k]].push_back(source.priors[k]);
  Events events;
  for (std::size_t k = 0; k < channels.size(); ++k) {
    const Events own = runs_among(channels[k], source,
                                  fmt::format("rows of {} {}", sensor.channel_kind, sensor.channels[k].name));
    events.insert(events.end(), own.begin(), own.end());
  }
  return events;
}

}  // namespace imu_batch
