#include "imu_batch/estimation/solve_model.hpp"

#include "imu_batch/calibration/imu_intrinsics.hpp"
#include "imu_batch/solver/optimize.hpp"

namespace imu_batch {
namespace {

struct PrecisionThresholds {
  /// The solver's tolerances, before the last step. That leaves a hundredth of either, mostly at outliers.
  double residuals = 10;
  double decisions = 0.03;
  /// A factor on the user's: ten times the step's length.
  double rough = 100;
};
constexpr PrecisionThresholds kPrecision;

}  // namespace

void solve_model(JointModel& model, Precision precision, SolverSummary& so_far, Warnings& warnings) {
  SolverOptions options = model.options().solver;
  if (precision == Precision::rough) options.tolerance *= kPrecision.rough;
  if (precision == Precision::decisions) options.tolerance = kPrecision.decisions;
  if (precision == Precision::residuals) options.tolerance = kPrecision.residuals;
  do {
    const int earlier = so_far.iterations;
    so_far = model.solve(options, precision == Precision::residuals ? 1 : JointModel::kMostRounds);
    so_far.iterations += earlier;
  } while (rein_in_intrinsics(model, warnings));
  if (precision >= Precision::rough) return;
  Variables stepped;
  take_step(model.graph(), model.values(), model.chain().step(), stepped);
  model.move_to(std::move(stepped));
  ++so_far.iterations;
}

}  // namespace imu_batch
