#include "imu_batch/preintegration/preintegrator.hpp"

#include "imu_batch/preintegration/covariance.hpp"
#include "imu_batch/preintegration/imu_cursor.hpp"
#include "imu_batch/support/error.hpp"

namespace imu_batch {

template <int Size>
Preintegrator<Size>::Preintegrator(const PreintegrationOptions& options, const ImuBias& bias)
    : options_(options),
      noise_(Size == kNavSize ? options.noise.without_walks() : options.noise),
      deltas_(options.method, options.scheme, bias) {}

template <int Size>
void Preintegrator<Size>::integrate(const ImuStep& step) {
  if (!(step.dt > 0) || !std::isfinite(step.dt + step.accel.sum() + step.gyro.sum())) {
    throw input_error("an IMU step needs finite readings and a positive dt; dt is {}", step.dt);
  }
  if (measurement().theta.squaredNorm() > square(1.9 * std::numbers::pi)) {
    throw input_error(
        "tangent preintegration is singular at a full turn; use shorter intervals or the manifold method");
  }
  propagate_covariance(covariance_, deltas_.advance(step), options_.scheme, noise_, step.gap);
}

template <int Size>
void Preintegrator<Size>::integrate(const ImuLog& log, const Span& span) {
  if (log.samples.empty() || !log.span().contains(span.begin) || !log.span().contains(span.end)) {
    throw input_error("the IMU log does not cover {}", span.text());
  }
  for (ImuCursor cursor(log, options_.scheme, span.begin); cursor.now() < span.end;) {
    integrate(cursor.next(span.end));
  }
}

template <int Size>
void Preintegrator<Size>::reset(const ImuBias& bias) {
  deltas_ = DeltaIntegrator(options_.method, options_.scheme, bias);
  covariance_.setZero();
}

template class Preintegrator<kNavSize>;
template class Preintegrator<kStateSize>;

}  // namespace imu_batch
