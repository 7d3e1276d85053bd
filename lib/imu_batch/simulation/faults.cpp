#include "imu_batch/simulation/faults.hpp"

#include <charconv>
#include <span>

#include "imu_batch/simulation/prior_faults.hpp"
#include "imu_batch/simulation/random.hpp"
#include "imu_batch/simulation/simulate.hpp"

namespace imu_batch {
namespace {

using Samples = std::span<ImuSample>;

/// The range that this share of the samples exceeds.
double range_for(Samples samples, Vector3 ImuSample::*sensor, double share) {
  std::vector<double> largest;
  for (const ImuSample& sample : samples) largest.push_back((sample.*sensor).cwiseAbs().maxCoeff());
  return quantile(std::move(largest), 1 - std::clamp(share, 0.0, 1.0));
}

void clip(Samples samples, Vector3 ImuSample::*sensor, double share) {
  const double range = range_for(samples, sensor, share);
  for (ImuSample& sample : samples) sample.*sensor = (sample.*sensor).cwiseMin(range).cwiseMax(-range);
}

void wrap_gyroscope(Samples samples, double share) {
  const double range = range_for(samples, &ImuSample::gyro, share);
  for (ImuSample& sample : samples) {
    if (range > 0)
      sample.gyro = sample.gyro.unaryExpr([range](double rate) { return std::remainder(rate, 2 * range); });
  }
}

/// By so many samples, which need not be a whole number.
void delay_accelerometer(Samples samples, double count) {
  const std::vector<ImuSample> prompt(samples.begin(), samples.end());
  for (std::size_t i = 0; i < samples.size(); ++i) {
    const double place =
        std::clamp(static_cast<double>(i) - count, 0.0, static_cast<double>(samples.size() - 1));
    const auto k = static_cast<std::size_t>(place);
    const Vector3& next = prompt[std::min(k + 1, prompt.size() - 1)].accel;
    samples[i].accel = prompt[k].accel + (place - static_cast<double>(k)) * (next - prompt[k].accel);
  }
}

/// Every other sample is that of a second IMU, which lies on its side.
void mix_two_imus(Samples samples) {
  const Quaternion turn = so3::exp({std::numbers::pi / 2, 0, 0});
  for (std::size_t i = 1; i < samples.size(); i += 2)
    samples[i] = {samples[i].stamp, turn * samples[i].gyro, turn * samples[i].accel};
}

/// From the first sample's readings to those of the sample `towards`.
void draw_line(Samples samples, std::size_t towards) {
  const ImuSample from = samples.front();
  const ImuSample to = samples[towards];
  for (std::size_t i = 0; i < samples.size(); ++i) {
    const double share =
        static_cast<double>(i) / static_cast<double>(std::max<std::size_t>(samples.size() - 1, 1));
    samples[i].gyro = from.gyro + share * (to.gyro - from.gyro);
    samples[i].accel = from.accel + share * (to.accel - from.accel);
  }
}

/// Each group gets the stamp of its last sample, less `latency`.
void stamp_in_bursts(Samples samples, std::size_t group, Stamp latency) {
  for (std::size_t i = 0; i < samples.size(); ++i)
    samples[i].stamp = samples[std::min(i / group * group + group, samples.size()) - 1].stamp - latency;
}

/// Axis errors are an eighth of the largest gain error. The gyroscope defines the IMU's frame, so its are
/// symmetric.
ImuIntrinsics draw_intrinsics(double largest, Random& random) {
  ImuIntrinsics intrinsics;
  for (Matrix3* matrix : {&intrinsics.accelerometer, &intrinsics.gyroscope}) {
    for (int entry = 0; entry < 9; ++entry)
      (*matrix)(entry) += random.uniform(-largest, largest) / (entry % 4 == 0 ? 1 : 8);
  }
  intrinsics.gyroscope = Matrix3(intrinsics.gyroscope.selfadjointView<Eigen::Lower>());
  return intrinsics;
}

class FaultMaker {
 public:
  FaultMaker(const SimulationOptions& options, Simulation& simulation)
      : options_(options),
        simulation_(simulation),
        log_(simulation.recording.imu.samples),
        random_(~options.seed) {}

  void add(const Fault& fault) {
    const FaultDescription& usual = kFaultKinds.at(static_cast<std::size_t>(fault.kind));
    const double begin = fault.begin.value_or(usual.duration > 0 ? options_.duration / 2 : 0);
    const double duration =
        fault.duration.value_or(usual.duration > 0 ? usual.duration : options_.duration + 1);
    const Span span = Span{from_seconds(begin), from_seconds(begin + duration)}.shifted(options_.start);
    const auto first =
        std::find_if(log_.begin(), log_.end(), [&](const ImuSample& s) { return s.stamp >= span.begin; });
    const auto last =
        std::find_if(first, log_.end(), [&](const ImuSample& s) { return s.stamp >= span.end; });
    if (first == last) throw input_error("the fault '{}' at {} s meets no sample", usual.name, begin);
    const double size = fault.size.value_or(usual.size);
    if (fault.kind >= FaultKind::clock_step && fault.kind <= FaultKind::filtered)
      return apply_to_priors(fault, {first->stamp, span.end}, size);
    if (!fault.source.empty())
      throw input_error("the fault '{}' is the IMU's, and takes no source", usual.name);
    apply(fault.kind, {first, last}, size);
    if (log_.size() < 2) throw input_error("the fault '{}' leaves no IMU log", usual.name);
  }

 private:
  void apply(FaultKind kind, Samples samples, double size) {
    const auto count = static_cast<std::size_t>(std::max(size, 1.0));
    const double period = 1 / options_.imu_rate;
    switch (kind) {
      case FaultKind::gap:
        return keep_every(samples, 0);
      case FaultKind::slower:
        return keep_every(samples, count);
      case FaultKind::frozen:
        return draw_line(samples, 0);
      case FaultKind::interpolated:
        return draw_line(samples, samples.size() - 1);
      case FaultKind::spike:
        samples[0].accel.x() = size;
        return;
      case FaultKind::gyroscope_clipped:
        return clip(samples, &ImuSample::gyro, size);
      case FaultKind::accelerometer_clipped:
        return clip(samples, &ImuSample::accel, size);
      case FaultKind::bursts: {
        // Throughout a log, the mean latency is part of its clock.
        const double latency =
            samples.size() == log_.size() ? static_cast<double>(count - 1) / 2 * period : 0;
        return stamp_in_bursts(samples, count, from_seconds(latency));
      }
      case FaultKind::jitter:
        return jitter(samples, size * period);
      case FaultKind::fall_back:
        for (ImuSample& sample : samples) sample.stamp -= from_seconds(size);
        return;
      case FaultKind::held_accelerometer:
        for (std::size_t i = 0; i < samples.size(); ++i) samples[i].accel = samples[i / count * count].accel;
        return;
      case FaultKind::vibration:
        return vibrate(samples, std::sqrt(std::max(square(size) - 1, 0.0) / period));
      case FaultKind::wrong_rate:
        for (ImuSample& sample : samples) sample.gyro.x() += size;
        return;
      case FaultKind::gains:
        return distort(draw_intrinsics(size, random_));
      case FaultKind::wrapped:
        return wrap_gyroscope(samples, size);
      case FaultKind::reversed_axis:
        for (ImuSample& sample : samples) sample.gyro(static_cast<int>(std::clamp(size, 0.0, 2.0))) *= -1;
        return;
      case FaultKind::late_accelerometer:
        return delay_accelerometer(samples, size / period);
      case FaultKind::two_imus:
        return mix_two_imus(samples);
      default:
        return;
    }
  }

  /// Zero keeps none.
  void keep_every(Samples samples, std::size_t stride) {
    std::size_t kept = 0;
    for (std::size_t i = 0; stride > 0 && i < samples.size(); i += stride) samples[kept++] = samples[i];
    const auto first = log_.begin() + (samples.data() - log_.data());
    log_.erase(first + static_cast<std::ptrdiff_t>(kept), first + std::ssize(samples));
  }

  /// A host stamps the samples in their order, however late one is.
  void jitter(Samples samples, double sigma) {
    std::vector<Stamp> stamps;
    for (const ImuSample& sample : samples)
      stamps.push_back(sample.stamp + from_seconds(sigma * random_.normal()));
    std::sort(stamps.begin(), stamps.end());
    for (std::size_t i = 0; i < samples.size(); ++i) samples[i].stamp = stamps[i];
  }

  void vibrate(Samples samples, double factor) {
    for (ImuSample& sample : samples) {
      sample.gyro += factor * options_.noise.gyroscope_noise_density.cwiseProduct(random_.normals());
      sample.accel += factor * options_.noise.accelerometer_noise_density.cwiseProduct(random_.normals());
    }
  }

  void distort(const ImuIntrinsics& intrinsics) {
    for (ImuSample& sample : log_)
      sample = {sample.stamp, intrinsics.gyroscope * sample.gyro, intrinsics.accelerometer * sample.accel};
    for (TrueState& state : simulation_.truth)
      state.bias = {intrinsics.accelerometer * state.bias.accel, intrinsics.gyroscope * state.bias.gyro};
    simulation_.intrinsics = intrinsics.followed_by(simulation_.intrinsics);
  }

  /// `span` is on the IMU's clock.
  void apply_to_priors(const Fault& fault, const Span& span, double size) {
    PriorTrack* track = fault.source.empty() ? &simulation_.recording.priors : nullptr;
    Stamp offset = options_.time_offset;
    for (std::size_t k = 0; k < options_.sources.size(); ++k) {
      if (options_.sources[k].name != fault.source) continue;
      track = &simulation_.sources[k].track;
      offset = options_.sources[k].time_offset;
    }
    if (track == nullptr)
      throw input_error("a fault is of the source '{}', which is not there", fault.source);
    add_prior_fault(fault.kind, span.shifted(-offset), size, *track);
  }

  const SimulationOptions& options_;
  Simulation& simulation_;
  std::vector<ImuSample>& log_;
  Random random_;
};

}  // namespace

Fault parse_fault(std::string_view text) {
  const std::string_view whole_name = text.substr(0, text.find(':'));
  const std::size_t dot = whole_name.find('.');
  const std::string_view name = whole_name.substr(dot + 1);
  const auto* const kind = std::find_if(kFaultKinds.begin(), kFaultKinds.end(),
                                        [name](const FaultDescription& known) { return known.name == name; });
  if (kind == kFaultKinds.end())
    throw input_error("'{}' is no kind of fault; `imu-batch simulate --help` lists them", name);
  Fault fault{static_cast<FaultKind>(kind - kFaultKinds.begin())};
  if (dot != std::string_view::npos) fault.source = whole_name.substr(0, dot);
  std::string_view rest = text.substr(whole_name.size());
  constexpr double kLargest = 1e6;
  bool is_valid = true;
  for (std::optional<double>* field : {&fault.begin, &fault.duration, &fault.size}) {
    if (rest.empty()) break;
    const std::string_view word = rest.substr(1, rest.find(':', 1) - 1);
    rest.remove_prefix(1 + word.size());
    if (word.empty()) continue;
    double value = 0;
    const auto [end, error] = std::from_chars(word.data(), word.data() + word.size(), value);
    is_valid =
        is_valid && error == std::errc() && end == word.data() + word.size() && std::abs(value) <= kLargest;
    *field = value;
  }
  if (!is_valid || !rest.empty())
    throw input_error("write the fault '{}' as KIND[:BEGIN[:DURATION[:SIZE]]], with numbers up to 1e6", text);
  return fault;
}

void add_faults(const SimulationOptions& options, Simulation& simulation) {
  FaultMaker maker(options, simulation);
  for (const Fault& fault : options.faults) maker.add(fault);
}

}  // namespace imu_batch
