#include "imu_batch/io/report/report.hpp"

#include <fmt/ranges.h>

#include <algorithm>
#include <charconv>
#include <numeric>

#include "imu_batch/io/report/assets.hpp"
#include "imu_batch/io/report/level_view.hpp"
#include "imu_batch/io/report/page_text.hpp"
#include "imu_batch/support/parallel.hpp"
#include "imu_batch/support/statistics.hpp"

namespace imu_batch {
namespace {

/// A series keeps at most about this many points, which bounds the page's size.
constexpr std::size_t kPointsPerSeries = 1500;

/// What the page needs to find each noise parameter in the summary, and to label it.
Json noise_rows(const RunRecord& record) {
  Json rows = Json::array();
  for (const NoiseEstimate& noise : record.noise()) rows.push_back({noise.key, noise.label, noise.fit_name});
  return rows;
}

/// Builds the JSON array of one series, a row at a time.
class Series {
 public:
  /// `row(i)` gives a row as an array. The rows are cut into runs, and each run keeps those in which one of
  /// the `watched` columns is lowest or highest, so that no peak is lost.
  template <typename Row>
  Series(std::size_t count, std::initializer_list<std::size_t> watched, const Row& row) {
    const std::size_t run = count <= kPointsPerSeries ? 1 : count * 2 * watched.size() / kPointsPerSeries + 1;
    std::vector<decltype(row(0))> rows;
    std::vector<std::size_t> kept;
    for (std::size_t begin = 0; begin < count; begin += run) {
      rows.clear();
      kept.clear();
      for (std::size_t i = begin; i < std::min(begin + run, count); ++i) rows.push_back(row(i));
      for (const std::size_t column : watched) {
        const auto [low, high] = std::minmax_element(
            rows.begin(), rows.end(), [&](const auto& a, const auto& b) { return a[column] < b[column]; });
        kept.insert(kept.end(), {static_cast<std::size_t>(low - rows.begin()),
                                 static_cast<std::size_t>(high - rows.begin())});
      }
      std::sort(kept.begin(), kept.end());
      kept.erase(std::unique(kept.begin(), kept.end()), kept.end());
      for (const std::size_t i : kept) add(rows[i]);
    }
  }

  [[nodiscard]] std::string text() const { return "[" + text_ + "]"; }

 private:
  template <typename Values>
  void add(const Values& values) {
    text_ += text_.empty() ? "[" : ",[";
    for (const double value : values) {
      std::array<char, 32> cell{};
      const float shown = std::isfinite(static_cast<float>(value)) ? static_cast<float>(value) : 0;
      text_.append(cell.data(), std::to_chars(cell.data(), cell.data() + cell.size(), shown).ptr);
      text_ += ',';
    }
    text_.back() = ']';
  }

  std::string text_;
};

/// The plots' data, as the members of a JSON object. Times are seconds since the IMU's first sample, as in
/// the events, and positions are relative to `origin`, so that single precision is enough.
class Plots {
 public:
  explicit Plots(const RunRecord& record)
      : record_(record),
        start_(record.imu.span.begin - record.clock_shift),
        origin_((record.track.front().nav.position / 1000).array().round() * 1000) {
    put("origin", fmt::format("[{},{},{}]", origin_.x(), origin_.y(), origin_.z()));
    put("noiseRows", script_text(noise_rows(record)));
    add_paths();
    add_sources();
    add_states();
    add_height_and_attitude();
    add_sigmas();
    add_residuals();
    if (record.evaluation) add_truth(*record.evaluation);
  }

  [[nodiscard]] const std::string& members() const { return members_; }

 private:
  void put(std::string_view name, const std::string& json) {
    members_ += fmt::format(",\"{}\":{}", name, json);
  }
  [[nodiscard]] double seconds(Stamp output_time) const { return to_seconds(output_time - start_); }
  [[nodiscard]] double imu_seconds(Stamp stamp) const { return seconds(stamp - record_.clock_shift); }
  /// `source` is the estimate's summary, or that of a further source.
  template <typename Summary>
  [[nodiscard]] double prior_seconds(const Summary& source, Stamp stamp) const {
    return imu_seconds(stamp + source.calibration.value.time_offset + source.clock.value.correction(stamp));
  }

  template <typename Position>
  [[nodiscard]] std::string path(std::size_t count, const Position& position) const {
    return Series(count, {0, 1},
                  [&](std::size_t i) {
                    const Vector3 point = position(i) - origin_;
                    return std::array{point.x(), point.y()};
                  })
        .text();
  }

  [[nodiscard]] Vector3 in_output(const Vector3& position) const {
    return record_.pivot + record_.output_R_world * (position - record_.pivot);
  }

  /// Each anchor's name, x and y, and the two ends of each loop with whether it is rejected.
  [[nodiscard]] std::string places_of(const SourceSummary& source) const {
    Json anchors = Json::array();
    Json loops = Json::array();
    const auto on_map = [this](const Vector3& position) {
      const Vector3 point = ((in_output(position) - origin_) * 1000).array().round() / 1000;
      return Json::array({point.x(), point.y()});
    };
    const SensorResult sensor = source.sensor.value_or(SensorResult{});
    for (const auto& [name, place] : sensor.channels) {
      if (place) anchors.push_back({name, on_map(*place)});
    }
    for (std::size_t k = 0; k < sensor.loops.size(); ++k)
      loops.push_back({on_map(sensor.loops[k].earlier_position), on_map(source.priors[k].position),
                       source.priors[k].rejected()});
    return fmt::format(R"("anchors":{},"loops":{})", script_text(anchors), script_text(loops));
  }

  [[nodiscard]] std::string path_of(const std::vector<PriorFit>& priors, bool rejected) const {
    std::vector<Vector3> points;
    for (const PriorFit& prior : priors) {
      if (prior.rejected() == rejected) points.push_back(in_output(prior.position));
    }
    return path(points.size(), [&](std::size_t i) { return points[i]; });
  }

  template <typename Summary>
  [[nodiscard]] std::string residuals_of(const Summary& source) const {
    return Series(source.priors.size(), {1},
                  [&](std::size_t i) {
                    return std::array{prior_seconds(source, source.priors[i].stamp),
                                      source.priors[i].normalised};
                  })
        .text();
  }

  /// The span of a source's priors, and the start and length of each gap in them.
  template <typename Summary>
  [[nodiscard]] std::string coverage_of(const Summary& source, const Extent& extent) const {
    const Series gaps(extent.gaps.size(), {1}, [&](std::size_t i) {
      return std::array{prior_seconds(source, extent.gaps[i].begin), to_seconds(extent.gaps[i].length())};
    });
    return fmt::format(R"({{"span":[{},{}],"gaps":{}}})", prior_seconds(source, extent.span.begin),
                       prior_seconds(source, extent.span.end), gaps.text());
  }

  void add_paths() {
    put("path", path(record_.track.size(), [&](std::size_t i) { return record_.track[i].nav.position; }));
    put("priors", path_of(record_.estimate.priors, false));
    put("outliers", path_of(record_.estimate.priors, true));
  }

  void add_sources() {
    std::vector<std::string> sources;
    for (std::size_t k = 0; k < record_.sources.size(); ++k) {
      const SourceSummary& source = record_.estimate.sources.at(k);
      sources.push_back(
          fmt::format(R"({{"name":{},"priors":{},"outliers":{},"residuals":{},"coverage":{},{}}})",
                      script_text(source.name), path_of(source.priors, false), path_of(source.priors, true),
                      residuals_of(source), coverage_of(source, record_.sources[k]), places_of(source)));
    }
    put("coverage", coverage_of(record_.estimate, record_.priors));
    put("sources", fmt::format("[{}]", fmt::join(sources, ",")));
  }

  /// Rows of time, value and sigma, for each axis.
  template <typename Row>
  void put_bands(std::string_view name, std::size_t count, const Row& row) {
    std::array<std::string, 3> axes;
    for_each_chunk(axes.size(), 1, [&](Chunk axis) {
      axes.at(axis.index) =
          Series(count, {1, 2}, [&](std::size_t i) { return row(i, static_cast<int>(axis.index)); }).text();
    });
    put(name, fmt::format("[{},{},{}]", axes[0], axes[1], axes[2]));
  }

  void add_states() {
    for (const auto& [name, part] :
         {std::pair("velocity", kVelocity), {"accelBias", kAccelBias}, {"gyroBias", kGyroBias}}) {
      put_bands(name, record_.track.size(), [this, part = part](std::size_t i, int axis) {
        const TrackPoint& point = record_.track[i];
        const Vector3& value = part == kVelocity    ? point.nav.velocity
                               : part == kAccelBias ? point.bias.accel
                                                    : point.bias.gyro;
        return std::array<double, 3>{seconds(point.stamp), value(axis), point.sigma(part + axis)};
      });
    }
  }

  void add_height_and_attitude() {
    const LevelView view(record_);
    const std::vector<TrackPoint>& track = record_.track;
    std::vector<Vector<4>> seen(track.size());
    for_each_chunk(track.size(), 1024, [&](Chunk chunk) {
      for (std::size_t i = chunk.begin; i < chunk.end; ++i) seen[i] = view(track[i]);
    });
    put("height", Series(track.size(), {1, 2}, [&](std::size_t i) {
                    return std::array<double, 3>{seconds(track[i].stamp), seen[i](0), track[i].height_sigma};
                  }).text());
    for (const auto& [name, column] : {std::pair("roll", 1), {"pitch", 2}, {"heading", 3}})
      put_series(name, [&, column = column](std::size_t i) { return seen[i](column); });
    put("bodyAxes", script_text(view.axes()));
  }

  /// Rows of time and value, for each point of the track.
  template <typename Value>
  void put_series(std::string_view name, const Value& value) {
    put(name, Series(record_.track.size(), {1}, [&](std::size_t i) {
                return std::array<double, 2>{seconds(record_.track[i].stamp), value(i)};
              }).text());
  }

  /// The tilt's sigma is the root of the summed variances of two axes, like the horizontal one.
  void add_sigmas() {
    const std::vector<TrackPoint>& track = record_.track;
    put_series("tiltSigma", [&](std::size_t i) {
      const float heading = track[i].heading_sigma;
      return std::sqrt(std::max(part3(track[i].sigma, kRotation).squaredNorm() - heading * heading, 0.0F)) /
             kDegree;
    });
    put_series("headingSigma", [&](std::size_t i) { return track[i].heading_sigma / kDegree; });
    put_series("horizontalSigma", [&](std::size_t i) { return track[i].horizontal_sigma(); });
    put_series("verticalSigma", [&](std::size_t i) { return track[i].height_sigma; });
    put("usualSigmas", script_text(record_.usual_position_sigmas()));
  }

  void add_residuals() {
    const EstimateSummary& estimate = record_.estimate;
    put("priorResiduals", residuals_of(estimate));
    const auto residuals = [this](const std::vector<LinkFit>& factors) {
      return Series(factors.size(), {1},
                    [&](std::size_t i) {
                      return std::array{imu_seconds(factors[i].stamp), factors[i].normalised};
                    })
          .text();
    };
    put("imuResiduals", residuals(estimate.links));
    std::vector<std::string> further;
    for (const ResidualSeries& series : estimate.further_residuals)
      further.push_back(fmt::format("[{},{}]", script_text(series.name), residuals(series.factors)));
    put("furtherResiduals", fmt::format("[{}]", fmt::join(further, ",")));
  }

  /// Ground truth in a world of its own is first moved into the estimate's.
  void add_truth(const Evaluation& evaluation) {
    // Within one world, an alignment takes off only a small part of the error.
    constexpr double kOtherWorldRatio = 1.5;
    const bool aligned =
        evaluation.unaligned.translation_m > kOtherWorldRatio * evaluation.aligned.translation_m;
    const Pose estimate_T_truth = aligned ? evaluation.truth_T_estimate.inverse() : Pose{};
    const auto truth = [&](std::size_t i) { return estimate_T_truth * evaluation.pairs[i].truth; };
    put("aligned", aligned ? "true" : "false");
    put("truth", path(evaluation.pairs.size(), truth));
    put_bands("error", evaluation.pairs.size(), [&](std::size_t i, int axis) {
      const TrackPoint& point = record_.track[evaluation.pairs[i].point];
      return std::array<double, 3>{seconds(point.stamp), (point.nav.position - truth(i))(axis),
                                   point.sigma(kPosition + axis)};
    });
    Vector<2> squares = Vector<2>::Zero();
    const Vector3 up = record_.up();
    for (std::size_t i = 0; i < evaluation.pairs.size(); ++i) {
      const Vector3 error = record_.track[evaluation.pairs[i].point].nav.position - truth(i);
      squares += Vector<2>(error.cross(up).squaredNorm(), square(error.dot(up))) /
                 static_cast<double>(evaluation.pairs.size());
    }
    put("truthErrors", script_text({std::sqrt(squares(0)), std::sqrt(squares(1))}));
    if (!evaluation.has_attitude) return;
    std::vector<Vector3> turns;
    for (const Evaluation::Pair& pair : evaluation.pairs)
      turns.push_back(so3::log((estimate_T_truth.rotation * pair.true_rotation).conjugate() *
                               record_.track[pair.point].nav.rotation));
    put_bands("rotationError", turns.size(), [&](std::size_t i, int axis) {
      const TrackPoint& point = record_.track[evaluation.pairs[i].point];
      return std::array<double, 3>{seconds(point.stamp), turns[i](axis) / kDegree,
                                   point.sigma(kRotation + axis) / kDegree};
    });
  }

  const RunRecord& record_;
  Stamp start_;
  Vector3 origin_;
  std::string members_;
};

}  // namespace

std::string to_report_html(const RunRecord& record) {
  const std::string data =
      fmt::format(R"({{"summary":{}{}}})", script_text(summary_of(record)), Plots(record).members());
  return page_text(report_assets::page(), data, report_assets::script());
}

}  // namespace imu_batch
