#include "imu_batch/calibration/source_calibration.hpp"

#include "imu_batch/api/source_messages.hpp"
#include "imu_batch/solver/marginals.hpp"

namespace imu_batch {

SourceCalibration::SourceCalibration(JointModel& model, std::size_t source, const Alignment& alignment)
    : source_(source),
      choice_(model.poses(source).options(), alignment, model.poses(source).track().has_attitude),
      clock_(source) {
  clock_.open(model, alignment.clock, choice_.is_free(kClockOffset));
  model.set_calibration(choice_.space(alignment.calibration), source);
}

void SourceCalibration::narrow(JointModel& model) {
  const CalibrationVariable& variable = model.calibration_variable(source_);
  const auto space = choice_.narrow(variable.space(model.registry()), model.values()[variable.id()],
                                    global_marginal(model.chain(), model.registry().segment(variable.id())));
  clock_.narrow(model, choice_.is_free(kClockOffset));
  if (!space) return;
  model.set_calibration(*space, source_);
  model.set_basis(variable.id(), space->basis, choice_.coordinates());
}

Eigen::Index SourceCalibration::open_doubted(JointModel& model) const {
  const CalibrationSpace::Columns doubted = choice_.doubt().sigmas;
  if (doubted.cols() == 0) return 0;
  const GlobalId id = model.calibration_variable(source_).id();
  const Eigen::Index free = model.registry()[id].size();
  Eigen::MatrixXd basis(kCalibrationSize, free + doubted.cols());
  basis << model.registry()[id].basis, doubted;
  Eigen::VectorXd coordinates = Eigen::VectorXd::Zero(basis.cols());
  coordinates.head(free) = model.values()[id];
  model.set_basis(id, basis, coordinates);
  return doubted.cols();
}

void SourceCalibration::apply_doubt(JointModel& model) const {
  const Eigen::MatrixXd correlation = choice_.doubt().correlation;
  const int end = model.registry().segment(model.calibration_variable(source_).id()).end();
  if (correlation.rows() > 0)
    model.chain().set_global_marginal(end - static_cast<int>(correlation.rows()), correlation);
}

CalibrationResult SourceCalibration::result(const JointModel& model, Warnings& warnings) const {
  const CalibrationVariable& variable = model.calibration_variable(source_);
  CalibrationResult found;
  on_behalf_of(model.name(source_), warnings, [&](Warnings& own) {
    found = choice_.result(variable.space(model.registry()), model.values()[variable.id()],
                           global_marginal(model.chain(), model.registry().segment(variable.id())), own);
  });
  return found;
}

}  // namespace imu_batch
