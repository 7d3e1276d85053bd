#include "imu_batch/measurements/link_covariance.hpp"

#include "imu_batch/measurements/interval.hpp"
#include "support/scenes.hpp"

namespace imu_batch {
namespace {

TEST(LinkCovariance, IsWhatPropagatingStepByStepGives) {
  ImuLog log = simulate({.duration = 2}).recording.imu;
  const Span link{log.samples[100].stamp + 1'234'567, log.samples[160].stamp - 765'432};
  log.gaps.push_back(ImuGap::with_noise({log.samples[120].stamp, log.samples[131].stamp},
                                        (Vector6() << 1, 2, 3, 40, 50, 60).finished() * 1e-4));
  Random random(3);
  const ImuBias bias{0.1 * random.normals<3>(), 0.02 * random.normals<3>()};
  ImuNoise noise;
  for (Matrix3* part :
       {&noise.accelerometer, &noise.gyroscope, &noise.accelerometer_walk, &noise.gyroscope_walk})
    *part = random_covariance(random, 3, 0.02);
  noise.integration = random_covariance(random, 3, 0.002);
  noise.initial_bias = random_covariance(random, 6, 0.01);
  const std::array noises{noise, noise};

  for (unsigned choice = 0; choice < 16; ++choice) {
    EstimatorOptions options;
    options.method = (choice & 1U) != 0 ? Method::tangent : Method::manifold;
    options.scheme = (choice & 2U) != 0 ? Scheme::euler : Scheme::midpoint;
    options.factor_type = (choice & 4U) != 0 ? FactorType::imu : FactorType::combined;
    const double shortest = (choice & 8U) != 0 ? 0.03 : 0;
    // The interval gives the gap's noise to the last of its noises only.
    Interval interval(log, options, noises, link.begin, bias);
    interval.advance_to(link.end, shortest);
    LinkCovariance covariance(log, options);
    covariance.integrate(link, bias, shortest);
    for (const bool with_gaps : {false, true}) {
      Scratch memory;
      const Block found = memory.as(kStateSize, kStateSize);
      covariance.write(noise, with_gaps, found);
      EXPECT_TRUE(near_covariance(as_matrix(found), interval.covariance(with_gaps ? 1 : 0), 1e-10)) << choice;
    }
  }
}

}  // namespace
}  // namespace imu_batch
