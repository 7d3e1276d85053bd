#include "imu_batch/faults/counted_rows.hpp"

namespace imu_batch {
namespace {

struct CountedRowThresholds {
  /// Denser rows repeat each other's errors. It is just below the spacing of the rows that tuning uses.
  Stamp spacing = 70 * kMillisecond;
  /// Two rejected rows agree if their residuals differ by less than this share of the larger one.
  double agreeing_share = 0.5;
  /// A rejected row must agree with so many of those within `reach` rows, which leaves room for an outlier.
  std::size_t reach = 2;
  std::size_t fewest_agreeing = 2;
  /// The IMU bridges a shorter run as well as its rows could.
  Stamp shortest_run = kSecond;
};
constexpr CountedRowThresholds kCountedRows;

struct ScannedRow {
  const PriorTerm* term;
  Vector6 residual;
  bool is_rejected;
};

bool has_company(const std::vector<ScannedRow>& rows, std::size_t k) {
  std::size_t agreeing = 0;
  for (std::size_t n = k - std::min(k, kCountedRows.reach);
       n <= std::min(k + kCountedRows.reach, rows.size() - 1); ++n) {
    const double larger = std::max(rows[n].residual.norm(), rows[k].residual.norm());
    if (n != k && (rows[n].residual - rows[k].residual).norm() < kCountedRows.agreeing_share * larger)
      ++agreeing;
  }
  return agreeing >= kCountedRows.fewest_agreeing;
}

void admit_agreeing_runs(std::vector<ScannedRow>& rows) {
  std::vector<std::size_t> run;
  const auto close_run = [&] {
    if (rows[run.back()].term->stamp - rows[run.front()].term->stamp >= kCountedRows.shortest_run) {
      for (const std::size_t k : run) rows[k].is_rejected = false;
    }
    run.clear();
  };
  for (std::size_t k = 0; k < rows.size(); ++k) {
    if (!rows[k].is_rejected || !has_company(rows, k)) continue;
    if (!run.empty() && k > run.back() + kCountedRows.reach + 1) close_run();
    run.push_back(k);
  }
  if (!run.empty()) close_run();
}

}  // namespace

PoseFactors counted_rows(const JointModel& model, std::size_t source) {
  const PoseFactors& all = model.poses(source).factors();
  const std::vector<Vector6> residuals = all.whitened_residuals(model.graph(), model.values());
  std::vector<ScannedRow> rows;
  for (std::size_t k = 0; k < residuals.size(); ++k) {
    if (all.priors[k].unknown.all()) continue;
    if (!rows.empty() && all.priors[k].stamp < rows.back().term->stamp + kCountedRows.spacing) continue;
    rows.push_back({&all.priors[k], residuals[k],
                    all.loss.at(residuals[k].squaredNorm()).weight < PriorFit::kRejectedWeight});
  }
  admit_agreeing_runs(rows);

  PoseFactors counted = all;
  counted.loss.kind = LossKind::none;
  counted.groups.clear();
  counted.priors.clear();
  const Calibration calibration = model.calibration(source);
  for (const ScannedRow& row : rows) {
    if (row.is_rejected) continue;
    counted.priors.push_back(*row.term);
    counted.motions.push_back(all.motion_at(model.graph(), model.values(), *row.term, calibration));
    counted.motions.back().up = all.frame_at(model.graph(), model.values(), *row.term).rotation.conjugate() *
                                -model.gravity().normalized();
  }
  return counted;
}

}  // namespace imu_batch
