#include "imu_batch/estimation/bridge.hpp"

namespace imu_batch {
namespace {

/// Where the parts of a bridge's joint vector start. The last is the next state at first, and then the pull.
constexpr int kJointGravity = kStateSize;
constexpr int kJointLast = kJointGravity + 3;
constexpr int kJointSize = kJointLast + kStateSize;

/// A prediction with its error model: dx = by_start dx_start + by_gravity dg + noise.
struct LinearPrediction {
  LinearPrediction(const PreintegratedImu& measurement, const ImuState& start, const WorldModel& world)
      : state{measurement.predict_in(world, start.nav, start.bias), start.bias},
        world_R_start(start.nav.rotation.toRotationMatrix()) {
    auto transition = by_start.matrix();
    RowMatrix<kStateSize, kStateSize> by_end;
    ImuJacobians jacobians{transition, by_end, by_gravity};
    Matrix3 unused;
    imu_residual_in(world, measurement, Vector9::Zero(), start, state, &jacobians, &unused);
    transition = -transition;
    by_gravity = -by_gravity;
    rows_to_state(transition);
    rows_to_state(by_gravity);
  }

  /// From the residual's coordinates. At the prediction, they differ only in the frame of two vectors.
  template <typename Rows>
  void rows_to_state(Rows&& rows) const {
    for (const int part : {kPosition, kVelocity})
      rows.template middleRows<3>(part) = world_R_start.lazyProduct(rows.template middleRows<3>(part)).eval();
  }

  ImuState state;
  Matrix3 world_R_start;
  Square by_start;
  RowMatrix<kStateSize, 3> by_gravity = RowMatrix<kStateSize, 3>::Zero();
};

/// What a transition does to noise. Uncombined factors keep the bias's walk apart from the motion.
Matrix15 noise_transition(const Square& transition, bool combined) {
  Matrix15 result = transition.matrix();
  if (!combined) result.topRightCorner<kNavSize, 6>().setZero();
  return result;
}

/// A transition is the identity on the biases and block triangular on the rest, with a rotation in its
/// corner. The Earth adds terms of a few parts in 100,000, which are left out.
Matrix15 inverse_transition(const Matrix15& f) {
  const Matrix3 turn = block3(f, kRotation, kRotation).transpose();
  const double dt = f(kPosition, kVelocity);
  Matrix15 inverse = Matrix15::Identity();
  block3(inverse, kRotation, kRotation) = turn;
  block3(inverse, kVelocity, kRotation) = -block3(f, kVelocity, kRotation) * turn;
  block3(inverse, kPosition, kRotation) =
      (dt * block3(f, kVelocity, kRotation) - block3(f, kPosition, kRotation)) * turn;
  block3(inverse, kPosition, kVelocity).diagonal().setConstant(-dt);
  inverse.topRightCorner<kNavSize, 6>() =
      -inverse.topLeftCorner<kNavSize, kNavSize>().lazyProduct(f.topRightCorner<kNavSize, 6>());
  return inverse;
}

}  // namespace

Bridge::Bridge(const JointModel& model, const Covariance& covariance, int globals)
    : model_(model),
      covariance_(covariance),
      globals_(globals),
      calibration_(model.calibration_variable(kWorldSource).at(model.registry(), model.values())),
      world_(model.world()),
      correction_(model.imu_correction()),
      combined_(is_combined(model.options().factor_type)),
      gravity_covariance_(3, 3 + globals),
      joint_(memory_[0].as(kJointSize, kJointSize + globals)) {
  const Segment own = model.registry().segment(model.calibration_variable(kWorldSource).id());
  const Eigen::MatrixXd gravity = calibration_.derivative.middleRows<3>(kGravityVector);
  const Eigen::MatrixXd shared = gravity.lazyProduct(covariance.of_globals().middleRows(own.first, own.size));
  gravity_covariance_.leftCols<3>() = shared.middleCols(own.first, own.size).lazyProduct(gravity.transpose());
  gravity_covariance_.rightCols(globals) = shared.leftCols(globals);
}

/// Cov((first state, gravity, next state), the same and the globals).
void Bridge::gather_covariance(const Block& to) const {
  const Segment own = model_.registry().segment(model_.calibration_variable(kWorldSource).id());
  const auto gravity = calibration_.derivative.middleRows<3>(kGravityVector);
  auto joint = as_matrix(to);
  for (const int at : {0, kJointLast}) {
    const std::size_t i = at == 0 ? link_ : link_ + 1;
    const auto with_globals = as_matrix(covariance_.globals_with_state(i)).leftCols<kStateSize>();
    joint.block<kStateSize, kStateSize>(at, at) = as_matrix<kStateSize, kStateSize>(covariance_.of_state(i));
    const Matrix<3, kStateSize> with_gravity =
        gravity.lazyProduct(with_globals.middleRows(own.first, own.size));
    joint.block<3, kStateSize>(kJointGravity, at) = with_gravity;
    joint.block<kStateSize, 3>(at, kJointGravity) = with_gravity.transpose();
    joint.block(at, kJointSize, kStateSize, globals_) = with_globals.topRows(globals_).transpose();
  }
  const auto across = as_matrix<kStateSize, kStateSize>(covariance_.next_with_state(link_));
  joint.block<kStateSize, kStateSize>(kJointLast, 0) = across;
  joint.block<kStateSize, kStateSize>(0, kJointLast) = across.transpose();
  joint.middleRows<3>(kJointGravity).middleCols<3>(kJointGravity) = gravity_covariance_.leftCols<3>();
  joint.middleRows<3>(kJointGravity).rightCols(globals_) = gravity_covariance_.rightCols(globals_);
}

void Bridge::enter(std::size_t link) {
  link_ = link;
  const ImuFactors& links = model_.imu().factors();
  const ImuLog& log = model_.imu_log();
  const Stamp begin = model_.graph().stamps[link];
  noise_ = model_.imu().link_noise(link);
  interval_.emplace(log, model_.options(), std::span(&noise_, 1), begin, links.links[link].bias);
  if (links.has_intrinsics) interval_->correct_by(correction_, false);
  long_step_ =
      model_.options().method == Method::manifold ? model_.imu().covariance_step(model_.graph(), link) : 0;
  if (long_step_ > 0) {
    long_step_end_.emplace(log, model_.options().scheme, begin);
    deltas_.emplace(model_.options().scheme, links.links[link].bias, correction_);
    cursor_.emplace(log, model_.options().scheme, begin);
  }

  const LinearPrediction end(links.link_under(link, correction_), model_.values().states[link], world_);
  Square whitening = as_matrix<kStateSize, kStateSize>(links.whitening[link]);
  end.rows_to_state(whitening.matrix().transpose());
  const Square root = whitening * Square(noise_transition(end.by_start, combined_));
  Square to_pull;
  multiply(to_pull.block(), Mode::assign, root.block().transposed(), whitening.block());
  pull_ = to_pull.matrix().lazyProduct(model_.values().states[link + 1].minus(end.state));

  // The pull is linear in the two states and gravity.
  const Block noise_by_joint = memory_[1].as(kStateSize, kJointSize);
  as_matrix<kStateSize, kJointSize>(noise_by_joint) << -end.by_start.matrix(), -end.by_gravity,
      Matrix15::Identity();
  const Block by_joint = memory_[2].as(kStateSize, kJointSize);
  multiply(by_joint, Mode::assign, to_pull.block(), noise_by_joint);
  gather_covariance(joint_);
  const Block with_joint = memory_[3].as(kStateSize, joint_.columns);
  multiply(with_joint, Mode::assign, by_joint, joint_);
  const Block transposed = memory_[4].as(kJointSize, kStateSize);
  transpose(with_joint.part(0, 0, kStateSize, kJointSize), transposed);
  Square own;
  multiply(own.block(), Mode::assign, by_joint, transposed, Pattern::upper_c);
  multiply(own.block(), Mode::subtract, root.block().transposed(), root.block(), Pattern::upper_c);
  mirror(own.block());
  copy(with_joint, joint_.part(kJointLast, 0, kStateSize, joint_.columns));
  as_matrix(joint_).block<kJointLast, kStateSize>(0, kJointLast) =
      as_matrix<kJointLast, kStateSize>(transposed);
  as_matrix(joint_).block<kStateSize, kStateSize>(kJointLast, kJointLast) = own.matrix();
}

std::pair<PreintegratedImu, Matrix15> Bridge::integrate_to(Stamp stamp) {
  if (long_step_ == 0) {
    const Interval part = interval_->branch_to(stamp);
    return {part.for_logged_bias(), part.covariance()};
  }
  // Both take only whole steps, so that an answer does not depend on the times before it. The long ones are
  // those of the link's own covariance, which this one must lead up to.
  for (ImuGap merged; long_step_end_->now() <= stamp;
       long_step_end_->next_merged(model_.graph().stamps[link_ + 1], long_step_, merged))
    interval_->advance_to(long_step_end_->now(), long_step_);
  Interval part = *interval_;
  part.advance_to(stamp, long_step_);
  while (cursor_->step_end() <= stamp) deltas_->advance(cursor_->next(stamp));
  DeltaSums deltas = *deltas_;
  if (ImuCursor cursor = *cursor_; cursor.now() < stamp) deltas.advance(cursor.next(stamp));
  return {deltas.measurement(), part.covariance()};
}

/// The noise up to `stamp` is part of the noise up to the link's end, which the next state reveals.
LocalState Bridge::at(Stamp stamp) {
  auto [deltas, noise] = integrate_to(stamp);
  const LinearPrediction now(deltas, model_.values().states[link_], world_);
  now.rows_to_state(noise);
  now.rows_to_state(noise.transpose());
  LocalState result{{}, noise};

  // The state's derivative by the joint vector, transposed.
  const Block by_joint = memory_[5].as(kJointSize, kStateSize);
  as_matrix<kJointLast, kStateSize>(by_joint) << now.by_start.matrix().transpose(),
      now.by_gravity.transpose();
  const Block by_pull = by_joint.part(kJointLast, 0, kStateSize, kStateSize);
  Matrix15 back = inverse_transition(noise_transition(now.by_start, combined_));
  multiply(by_pull, Mode::assign, Block{back.data(), kStateSize, kStateSize, kStateSize}.transposed(),
           result.covariance.block());
  result.state = now.state.plus(as_matrix<kStateSize, kStateSize>(by_pull).transpose().lazyProduct(pull_));

  const Block shared = memory_[6].as(joint_.columns, kStateSize);
  multiply(shared, Mode::assign, joint_.transposed(), by_joint);
  multiply(result.covariance.block(), Mode::add, by_joint.transposed(),
           shared.part(0, 0, kJointSize, kStateSize), Pattern::upper_c);
  mirror(result.covariance.block());
  result.with_globals = shared.part(kJointSize, 0, globals_, kStateSize);
  return result;
}

}  // namespace imu_batch
