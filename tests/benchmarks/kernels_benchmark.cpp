#include <benchmark/benchmark.h>
#include <fmt/compile.h>

#include <charconv>

#include "imu_batch/io/results/number_text.hpp"
#include "imu_batch/linalg/block.hpp"
#include "imu_batch/simulation/random.hpp"
#include "preintegration/dense_twin.hpp"

namespace imu_batch {
namespace {

template <typename Integrator>
void preintegrate_100_samples(benchmark::State& state) {
  const Vector3 sigma = Vector3::Constant(1e-3);
  const PreintegrationOptions options{static_cast<Method>(state.range(0)), Scheme::midpoint,
                                      ImuNoise::from({sigma, sigma, sigma, sigma})};
  state.SetLabel(options.method == Method::tangent ? "tangent" : "manifold");
  Random random(1);
  std::vector<Vector6> readings(100);
  for (Vector6& reading : readings) reading = random.normals<6>();
  for ([[maybe_unused]] const auto iteration : state) {
    Integrator integrator(options);
    for (const Vector6& reading : readings) integrator.integrate(reading.head<3>(), reading.tail<3>(), 0.005);
    benchmark::DoNotOptimize(integrator);
  }
}
BENCHMARK_TEMPLATE(preintegrate_100_samples, CombinedPreintegrator)->DenseRange(0, 1);
BENCHMARK_TEMPLATE(preintegrate_100_samples, DensePreintegrator)->DenseRange(0, 1);

const Matrix15 kPositiveBlock = Matrix15::Constant(0.1) + Matrix15::Identity();

/// Runs `work` on three 15x15 blocks with one of the kernels' versions.
template <typename Work>
void with_kernels(benchmark::State& state, const Work& work) {
  const kernels::Kernels& version = kernels::available().at(state.range(0));
  state.SetLabel(version.name);
  std::array<Scratch, 3> memory;
  const std::array<Block, 3> blocks{memory[0].as(15, 15), memory[1].as(15, 15), memory[2].as(15, 15)};
  for (const Block& block : blocks) as_matrix(block) = kPositiveBlock;
  for ([[maybe_unused]] const auto iteration : state) work(version, blocks[0], blocks[1], blocks[2]);
}

void multiply_blocks(benchmark::State& state) {
  with_kernels(state, [](const auto& version, const Block& c, const Block& a, const Block& b) {
    version.multiply(c, Mode::assign, a.transposed(), b);
  });
}

void invert_cholesky(benchmark::State& state) {
  with_kernels(state, [](const auto& version, const Block& c, const Block& a, const Block&) {
    copy(a, c);
    benchmark::DoNotOptimize(version.invert_cholesky(c));
  });
}

template <bool Product>
void with_eigen(benchmark::State& state) {
  Matrix15 a = kPositiveBlock;
  for ([[maybe_unused]] const auto iteration : state) {
    benchmark::DoNotOptimize(a);
    Matrix15 c =
        Product ? Matrix15(a.transpose() * a) : Matrix15(a.llt().matrixL().solve(Matrix15::Identity()));
    benchmark::DoNotOptimize(c);
  }
}

/// The three ways to print a covariance so that it reads back as the same number.
template <int Way>
void print_number(benchmark::State& state) {
  state.SetLabel(std::array{"own", "to_chars", "fmt"}.at(Way));
  Random random(1);
  std::vector<double> values(1024);
  for (double& value : values) value = random.uniform(-1, 1) * std::pow(10, random.uniform(-12, -2));
  std::array<char, 64> text{};
  std::size_t k = 0;
  for ([[maybe_unused]] const auto iteration : state) {
    const double value = values[k++ % values.size()];
    benchmark::DoNotOptimize(
        Way == 0 ? write_full_digits(text.data(), value)
        : Way == 1
            ? std::to_chars(text.data(), text.data() + text.size(), value, std::chars_format::scientific).ptr
            : fmt::format_to(text.data(), FMT_COMPILE("{}"), value));
    benchmark::ClobberMemory();
  }
}
BENCHMARK_TEMPLATE(print_number, 0);
BENCHMARK_TEMPLATE(print_number, 1);
BENCHMARK_TEMPLATE(print_number, 2);

const int kLastVersion = static_cast<int>(kernels::available().size()) - 1;
BENCHMARK(multiply_blocks)->DenseRange(0, kLastVersion);
BENCHMARK_TEMPLATE(with_eigen, true)->Name("multiply_blocks/eigen");
BENCHMARK(invert_cholesky)->DenseRange(0, kLastVersion);
BENCHMARK_TEMPLATE(with_eigen, false)->Name("invert_cholesky/eigen");

}  // namespace
}  // namespace imu_batch
