#include "imu_batch/measurements/source_faults.hpp"

namespace imu_batch {
namespace {

/// The sigmas of the priors on a fault's size. They are generous, since a fault that matters is large.
struct FaultSizeThresholds {
  double turn = 0.15;   ///< In rad. Screening finds the larger turns, which the graph could not linearise.
  double delay = 0.15;  ///< In s, of a clock's step and of a filter's lag.
  double stretch = 0.2;
  double drift_time = 1;    ///< In s, in which a drift goes as far as a shift.
  double smoothing = 0.05;  ///< In s^2: half the square of a filter's time constant.
};
constexpr FaultSizeThresholds kFaultSizes;

}  // namespace

Matrix<6, kFaultEntries> fault_columns(const RowMotion& motion) {
  Matrix<6, kFaultEntries> columns = Matrix<6, kFaultEntries>::Zero();
  block3(columns, kPosition, kFaultShift).setIdentity();
  block3(columns, kRotation, kFaultTurn) = motion.pose.rotation.conjugate().toRotationMatrix();
  block3(columns, kPosition, kFaultTurn) = so3::hat(-motion.pose.position);
  block3(columns, kRotation, kFaultMounting).setIdentity();
  columns.col(kFaultDelay) << -motion.rate, -motion.velocity;
  columns.col(kFaultStretch).tail<3>() = motion.pose.position;
  columns.col(kFaultByVelocity).tail<3>() = motion.velocity;
  columns.col(kFaultByAcceleration).tail<3>() = motion.acceleration;
  block3(columns, kPosition, kFaultDrift).diagonal().setConstant(motion.time);
  block3(columns, kPosition, kFaultAxisStretch).diagonal() = motion.pose.position;
  columns.col(kFaultHeading).head<3>() = motion.pose.rotation.conjugate() * motion.up;
  columns.col(kFaultHeadingRate) = motion.time * columns.col(kFaultHeading);
  return columns;
}

Eigen::Matrix<double, kFaultEntries, Eigen::Dynamic> SourceFault::sigmas() const {
  FaultVector sigma = FaultVector::Zero();
  if (shape == FaultShape::shift || shape == FaultShape::frame)
    part3(sigma, kFaultShift).setConstant(length_sigma);
  if (shape == FaultShape::frame) part3(sigma, kFaultTurn).setConstant(kFaultSizes.turn);
  if (shape == FaultShape::mounting) part3(sigma, kFaultMounting).setConstant(kFaultSizes.turn);
  if (shape == FaultShape::drift)
    part3(sigma, kFaultDrift).setConstant(length_sigma / kFaultSizes.drift_time);
  if (shape == FaultShape::clock) sigma(kFaultDelay) = kFaultSizes.delay;
  if (shape == FaultShape::scale) sigma(kFaultStretch) = std::min(kFaultSizes.stretch, length_sigma);
  if (shape == FaultShape::distortion)
    part3(sigma, kFaultAxisStretch).setConstant(std::min(kFaultSizes.stretch, length_sigma));
  if (shape == FaultShape::heading) sigma.segment<2>(kFaultHeading) << kFaultSizes.turn, length_sigma;
  if (shape == FaultShape::smoothing)
    sigma.segment<2>(kFaultByVelocity) << kFaultSizes.delay, kFaultSizes.smoothing;
  Eigen::Matrix<double, kFaultEntries, Eigen::Dynamic> columns(kFaultEntries, (sigma.array() > 0).count());
  for (int entry = 0, column = 0; entry < kFaultEntries; ++entry) {
    if (sigma(entry) > 0) columns.col(column++) = sigma(entry) * FaultVector::Unit(entry);
  }
  return columns;
}

Eigen::Matrix<double, kFaultEntries, Eigen::Dynamic> SourceFault::directions() const {
  Eigen::Matrix<double, kFaultEntries, Eigen::Dynamic> columns = sigmas();
  for (auto column : columns.colwise())
    part3(column, kFaultShift) += pivot.cross(part3(column, kFaultTurn)) - column(kFaultStretch) * pivot -
                                  pivot_time * part3(column, kFaultDrift) -
                                  pivot.cwiseProduct(part3(column, kFaultAxisStretch));
  return columns;
}

Pose SourceFault::taken_out_of(const Pose& pose) const {
  const Quaternion back = so3::exp(-part3(size, kFaultTurn));
  return {back * pose.rotation * so3::exp(-part3(size, kFaultMounting)),
          pivot + back * (pose.position - part3(size, kFaultShift) - pivot)};
}

void FaultVariable::set(SourceFaults faults, Registry& registry, Variables& values) {
  faults_ = std::move(faults);
  firsts_ = {0};
  directions_.clear();
  for (const SourceFault& fault : faults_) {
    const auto own = fault.directions();
    firsts_.push_back(firsts_.back() + static_cast<int>(own.cols()));
    for (const auto& column : own.colwise()) {
      directions_.emplace_back();
      for (int entry = 0; entry < kFaultEntries; ++entry) {
        if (column(entry) != 0) directions_.back().emplace_back(entry, column(entry));
      }
    }
  }
  const int size = firsts_.back();
  registry[id_] = {{}, {}, Eigen::VectorXd::Zero(size), Eigen::MatrixXd::Identity(size, size)};
  values[id_].setZero(size);
}

Segment FaultVariable::segment(std::size_t fault) const {
  return {firsts_.at(fault), firsts_.at(fault + 1) - firsts_.at(fault)};
}

SourceFaults FaultVariable::at(const Variables& values) const {
  SourceFaults result = faults_;
  for (std::size_t k = 0; k < result.size(); ++k)
    result[k].size += result[k].sigmas().lazyProduct(values[id_].segment(segment(k).first, segment(k).size));
  return result;
}

Matrix<6, Eigen::Dynamic> FaultVariable::derivative(Stamp stamp, const RowMotion& motion) const {
  const Matrix<6, kFaultEntries> columns = fault_columns(motion);
  Matrix<6, Eigen::Dynamic> result = Matrix<6, Eigen::Dynamic>::Zero(6, firsts_.back());
  for (std::size_t k = 0; k < faults_.size(); ++k) {
    const auto [first, size] = segment(k);
    if (!faults_[k].rows.contains(stamp)) continue;
    for (int column = first; column < first + size; ++column) {
      for (const auto& [entry, amount] : directions_[column])
        result.col(column) += amount * columns.col(entry);
    }
  }
  return result;
}

}  // namespace imu_batch
