#include "imu_batch/faults/step_search.hpp"

#include <Eigen/Cholesky>
#include <mutex>

#include "imu_batch/solver/step_scores.hpp"

namespace imu_batch {
namespace {

struct StepSearchThresholds {
  /// In m: the sigmas of the prior on a shift. The one that suits the data best is used.
  std::array<double, 3> length_sigmas = {0.5, 5, 50};
  /// A step has at least so many rows and this time on either side. Fewer are outliers.
  std::size_t fewest_rows = 3;
  Stamp shortest_side = kSecond;
  /// Real sensors make many small steps, which the noise does not describe and which do not last. A fault is
  /// larger than these many given sigmas of the (attitude, position), and than the following.
  std::array<double, kPoseHalves> given_sigmas = {8, 4};
  /// In s: what a host's stamps wander by. At the platform's speed that is a distance too.
  double stamp_wander = 0.04;
  /// In s: and by this much more along the track, where a row is late by a sample of a slow IMU.
  double late_row = 0.06;
  /// In m/s^2: what the IMU may be off by between two rows, beyond its noise.
  double unmodelled_acceleration = 0.03;
  /// No step of positions is sought this near to a dropout that was filled.
  Stamp dropout_reach = 2 * kSecond;
  /// A change of the scale, and a drift as a share of the speed.
  double least_stretch = 0.1;
  /// In m: the sigma of the distance by which a change of the scale moves the furthest row.
  double stretch_distance = 2;
  /// In rad: the sigma of a heading's drift over the whole recording, and the least error that is a fault.
  double heading_drift = 0.3;
  double least_heading = 0.1;
};
constexpr StepSearchThresholds kStepSearch;

/// The score of some combinations of the entries, from that of all entries.
BlockScore score_along(const Eigen::MatrixXd& directions, const BlockScore& entries) {
  const Eigen::MatrixXd product = entries.information.lazyProduct(directions);
  return {directions.transpose().lazyProduct(entries.gradient), directions.transpose().lazyProduct(product)};
}

/// The entries that these shapes are made of. The scores need no others.
std::vector<int> entries_of(const std::vector<FaultShape>& shapes) {
  FaultVector used = FaultVector::Zero();
  for (const FaultShape shape : shapes) {
    const SourceFault any{.shape = shape, .pivot = Vector3::Ones(), .pivot_time = 1};
    used += any.directions().cwiseAbs().rowwise().sum();
  }
  std::vector<int> entries;
  for (int entry = 0; entry < kFaultEntries; ++entry) {
    if (used(entry) > 0) entries.push_back(entry);
  }
  return entries;
}

class StepSearch {
 public:
  StepSearch(const ScannedSource& scanned, const StepQuery& query)
      : scanned_(scanned),
        query_(query),
        entries_(entries_of(query.shapes)),
        terms_(scanned.rows.priors),
        motions_(scanned.rows.motions),
        noise_(scanned.model.poses(scanned.source).noise(scanned.model.registry())),
        scale_(scanned.model.calibration(scanned.source).scale) {
    for (const RowMotion& motion : motions_)
      usual_ += Eigen::Array2d(motion.rate.squaredNorm(), motion.velocity.squaredNorm());
    for (const RowMotion& motion : motions_)
      extent_ = std::max(extent_, (motion.pose.position - motions_[0].pose.position).norm());
    usual_ = (usual_ / static_cast<double>(motions_.size())).sqrt();
  }

  BestSteps run() && {
    const auto size = static_cast<int>(entries_.size());
    const auto columns_of = [&](const JacobianFactor& factor) {
      const Matrix<6, kFaultEntries> all = fault_columns(motions_[factor.index]);
      Eigen::MatrixXd columns(6, size);
      for (int k = 0; k < size; ++k)
        columns.col(k) = whiten(terms_[factor.index], Vector6(all.col(entries_[k])));
      return columns;
    };
    score_steps(scanned_.graph, scanned_.values, scanned_.factorization, scanned_.rows, size, columns_of,
                [this](std::size_t row, const BlockScore& entries) {
                  for (const FaultShape shape : query_.shapes) consider(row, shape, entries);
                });
    for (auto& [step, row] : best_) {
      if (step && row > 0) step->fault.rows.begin = first_changed_row(step->fault, row);
    }
    return {best_[0].step, best_[1].step};
  }

 private:
  struct Best {
    std::optional<Step> step;
    std::size_t row = 0;
  };

  [[nodiscard]] bool may_begin(std::size_t row, FaultShape shape) const {
    if (holds_throughout(shape)) return row == 0;
    const Stamp stamp = terms_[row].stamp;
    if (!scanned_.rows.has_attitude && is_beside_filled_dropout(stamp)) return false;
    const auto has_it = [stamp](const Span& span) { return span.contains(stamp); };
    if (shape == FaultShape::drift &&
        std::none_of(query_.drift_spans.begin(), query_.drift_spans.end(), has_it))
      return false;
    return std::min(row, terms_.size() - row) >= kStepSearch.fewest_rows &&
           std::min(stamp - terms_.front().stamp, terms_.back().stamp - stamp) >= kStepSearch.shortest_side;
  }

  [[nodiscard]] SourceFault fault_from(std::size_t row, FaultShape shape, double length_sigma) const {
    if (shape == FaultShape::heading)
      return {.shape = shape, .length_sigma = kStepSearch.heading_drift / motions_.back().time};
    // A bounded source is not stretched by kilometres, so the prior is on how far that moves its rows.
    const bool stretches = shape == FaultShape::scale || shape == FaultShape::distortion;
    const double length = stretches ? kStepSearch.stretch_distance / extent_ : length_sigma;
    return {shape,
            {row == 0 ? -kMaxStamp : terms_[row].stamp, kMaxStamp},
            motions_[row].pose.position,
            motions_[row].time,
            length / scale_};
  }

  [[nodiscard]] Eigen::MatrixXd directions_of(const SourceFault& fault) const {
    const auto all = fault.directions();
    Eigen::MatrixXd directions(entries_.size(), all.cols());
    for (Eigen::Index k = 0; k < directions.rows(); ++k) directions.row(k) = all.row(entries_[k]);
    return directions;
  }

  /// Of two steps that are equally probable, the later one wins. So the order of the calls does not matter.
  void keep_if_best(const Step& step, std::size_t row) {
    const std::lock_guard lock(mutex_);
    for (Best& best : std::span(best_).first(is_mendable(step) ? 2 : 1)) {
      const double to_beat = best.step ? best.step->decision.log_odds : -kDecisiveLogOdds;
      if (std::pair(step.decision.log_odds, row) > std::pair(to_beat, best.row) &&
          is_notable(step.fault, row))
        best = {step, row};
    }
  }

  /// Scores a fault of this shape from this row on.
  void consider(std::size_t row, FaultShape shape, const BlockScore& entries) {
    const bool has_one_prior = shape >= FaultShape::mounting && shape != FaultShape::drift;
    if (!may_begin(row, shape)) return;
    const double log_places = row == 0 ? 0 : std::log(static_cast<double>(terms_.size()));
    for (const double length_sigma : kStepSearch.length_sigmas) {
      SourceFault fault = fault_from(row, shape, length_sigma);
      const BlockScore score = score_along(directions_of(fault), entries);
      const double evidence = log_evidence(score, 1) - log_places;
      // No prior odds are above even, so most places end here.
      if (!(evidence > -kDecisiveLogOdds)) return;
      const Eigen::Index size = score.gradient.size();
      const Eigen::VectorXd coordinates =
          -(score.information + Eigen::MatrixXd::Identity(size, size)).llt().solve(score.gradient);
      fault.size = fault.sigmas().lazyProduct(coordinates);
      keep_if_best({scanned_.source, fault,
                    weigh(alternative_of(shape), scanned_.model.name(scanned_.source), evidence), log_places},
                   row);
      if (has_one_prior || coordinates.cwiseAbs().maxCoeff() < 1) return;
    }
  }

  /// How far the IMU and the stamps may be off from the row before `row` to that one, in the source's unit.
  [[nodiscard]] double doubt_before(std::size_t row) const {
    const double time = to_seconds(terms_[row].stamp - terms_[row - 1].stamp);
    return kStepSearch.stamp_wander * motions_[row].velocity.norm() +
           kStepSearch.unmodelled_acceleration * square(time) / 2 / scale_;
  }

  /// Whoever has filled a dropout of the IMU with a straight line may have filled the positions too.
  [[nodiscard]] bool is_beside_filled_dropout(Stamp stamp) const {
    const Events& events = scanned_.model.imu_log().events;
    const Stamp time = scanned_.model.poses(scanned_.source).placed(stamp);
    return std::any_of(events.begin(), events.end(), [&](const Event& event) {
      return event.kind == EventKind::imu_interpolated &&
             event.span.overlap({time, time}) > -kStepSearch.dropout_reach;
    });
  }

  [[nodiscard]] bool is_notable(const SourceFault& fault, std::size_t row) const {
    const FaultVector& size = fault.size;
    const double speed = motions_[row].velocity.norm();
    const double least_shift =
        kStepSearch.given_sigmas[kPositionHalf] * noise_[kPositionHalf].given_sigma.mean();
    if (fault.shape == FaultShape::scale) return std::abs(size(kFaultStretch)) > kStepSearch.least_stretch;
    if (fault.shape == FaultShape::distortion) {
      const Vector3 stretches = part3(size, kFaultAxisStretch);
      return stretches.maxCoeff() - stretches.minCoeff() > kStepSearch.least_stretch;
    }
    if (fault.shape == FaultShape::heading) {
      const double last = size(kFaultHeading) + motions_.back().time * size(kFaultHeadingRate);
      return std::max(std::abs(size(kFaultHeading)), std::abs(last)) > kStepSearch.least_heading;
    }
    if (fault.shape == FaultShape::drift)
      return part3(size, kFaultDrift).norm() > least_shift + kStepSearch.least_stretch * speed;
    // Even a slight filter can lead the lever arm and the time offset far astray.
    if (fault.shape == FaultShape::smoothing) return true;
    if (fault.shape == FaultShape::clock) {
      SourceFault usual;  // The shift and the turn that it makes at the usual speed and rate.
      usual.size(kFaultTurn) = scanned_.rows.has_attitude ? size(kFaultDelay) * usual_(0) : 0;
      usual.size(kFaultShift) = size(kFaultDelay) * usual_(1);
      return std::abs(size(kFaultDelay)) > kStepSearch.stamp_wander &&
             size_in_correlated_sigmas(usual, noise_) > query_.correlated_sigmas;
    }
    Vector3 shift = part3(size, kFaultShift);
    const Vector3 ahead = motions_[row].velocity.normalized();
    shift -=
        std::clamp(shift.dot(ahead), -kStepSearch.late_row * speed, kStepSearch.late_row * speed) * ahead;
    const bool shifts = shift.norm() > least_shift + doubt_before(row);
    const bool turns = (part3(size, kFaultTurn) + part3(size, kFaultMounting)).norm() >
                       kStepSearch.given_sigmas[kRotationHalf] * noise_[kRotationHalf].given_sigma.mean();
    return (shifts || turns) && size_in_correlated_sigmas(fault, noise_) > query_.correlated_sigmas;
  }

  /// The best step lies between two of the rows that are counted. Of the rows between those, this is the one
  /// that differs most from the one before it in the way that the step would make it.
  [[nodiscard]] Stamp first_changed_row(const SourceFault& fault, std::size_t row) const {
    const std::vector<Prior>& rows = scanned_.model.source(scanned_.source).track.rows;
    const PriorTerm& term = terms_[row];
    const RowMotion& motion = motions_[row];
    const Vector6 change =
        whiten(term, Vector6(fault_columns(motion) * fault.directions().lazyProduct(coordinates_of(fault))));
    std::pair best(-std::numeric_limits<double>::infinity(), term.stamp);
    for (std::size_t k = index_before(rows, terms_[row - 1].stamp) + 1;
         k < rows.size() && rows[k].stamp <= term.stamp; ++k) {
      const double duration = to_seconds(rows[k].stamp - rows[k - 1].stamp);
      Vector6 jump;
      jump << so3::log(rows[k - 1].pose.rotation.conjugate() * rows[k].pose.rotation) -
                  duration * motion.rate,
          rows[k].pose.position - rows[k - 1].pose.position - duration * motion.velocity;
      best = std::max(best, {change.dot(whiten(term, jump)), rows[k].stamp});
    }
    return best.second;
  }

  const ScannedSource& scanned_;
  const StepQuery& query_;
  std::vector<int> entries_;
  const std::vector<PriorTerm>& terms_;
  const std::vector<RowMotion>& motions_;
  PoseNoiseModel noise_;
  double scale_;
  double extent_ = 1e-9;  ///< The distance of the furthest row from the first, in the source's unit.
  Eigen::Array2d usual_ = Eigen::Array2d::Zero();  ///< The RMS of the rate and of the speed.
  std::mutex mutex_;
  std::array<Best, 2> best_{};  ///< Of all steps, and of the mendable ones.
};

}  // namespace

BestSteps best_steps(const ScannedSource& scanned, const StepQuery& query) {
  return scanned.rows.priors.empty() ? BestSteps{} : StepSearch(scanned, query).run();
}

Alternative alternative_of(FaultShape shape) {
  constexpr std::array kByShape{Alternative::position_step,       Alternative::frame_step,
                                Alternative::mounting_step,       Alternative::clock_step,
                                Alternative::scale_step,          Alternative::smoothed_positions,
                                Alternative::distorted_positions, Alternative::drifting_heading,
                                Alternative::velocity_step,       Alternative::blank_stretch};
  return kByShape.at(static_cast<std::size_t>(shape));
}

Eigen::VectorXd coordinates_of(const SourceFault& fault) {
  const auto sigmas = fault.sigmas();
  return sigmas.transpose().lazyProduct(fault.size).cwiseQuotient(sigmas.colwise().squaredNorm().transpose());
}

double size_in_correlated_sigmas(const SourceFault& fault, const PoseNoiseModel& noise) {
  const Vector3 turn = part3(fault.size, kFaultTurn) + part3(fault.size, kFaultMounting);
  return std::max(
      part3(fault.size, kFaultShift).cwiseQuotient(noise[kPositionHalf].correlated_sigma()).norm(),
      turn.cwiseQuotient(noise[kRotationHalf].correlated_sigma()).norm());
}

}  // namespace imu_batch
