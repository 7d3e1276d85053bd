#include "imu_batch/faults/step_search.hpp"

#include <Eigen/Cholesky>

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
  /// In m/s^2: what the IMU may be off by between two rows, beyond its noise.
  double unmodelled_acceleration = 0.1;
  /// A change of the scale, and a drift as a share of the speed.
  double least_stretch = 0.1;
  /// A shape that acts all the time must gain this share of its evidence in each half of its rows. Otherwise
  /// it stands in for one glitch.
  double least_half_share = 0.1;
};
constexpr StepSearchThresholds kStepSearch;

/// The score of a fault's coordinates, from that of all entries.
BlockScore score_of(const SourceFault& fault, const BlockScore& entries) {
  const auto directions = fault.directions();
  const Eigen::MatrixXd product = entries.information.lazyProduct(directions);
  return {directions.transpose().lazyProduct(entries.gradient), directions.transpose().lazyProduct(product)};
}

/// By how much the cost falls if the variables of a score move from zero to these values.
double fall_of_cost(const BlockScore& score, const Eigen::VectorXd& values) {
  return -values.dot(score.gradient + score.information.lazyProduct(values) / 2);
}

class StepSearch {
 public:
  StepSearch(const ScannedSource& scanned, const StepQuery& query)
      : scanned_(scanned),
        query_(query),
        terms_(scanned.rows.priors),
        motions_(scanned.rows.motions),
        noise_(scanned.model.poses(scanned.source).noise(scanned.model.registry())),
        scale_(scanned.model.calibration(scanned.source).scale) {
    for (const RowMotion& motion : motions_)
      usual_ += Eigen::Array3d(motion.rate.squaredNorm(), motion.velocity.squaredNorm(),
                               motion.acceleration.squaredNorm());
    usual_ = (usual_ / static_cast<double>(motions_.size())).sqrt();
  }

  std::optional<Step> run() && {
    const auto columns_of = [this](const JacobianFactor& factor) -> Eigen::MatrixXd {
      return whiten(terms_[factor.index], fault_columns(motions_[factor.index]));
    };
    score_steps(scanned_.graph, scanned_.values, scanned_.factorization, scanned_.rows, kFaultEntries,
                columns_of, [this](std::size_t row, const BlockScore& entries) {
                  for (const FaultShape shape : query_.shapes) consider(row, shape, entries);
                });
    if (best_ && best_row_ > 0) best_->fault.rows.begin = first_changed_row(best_->fault);
    return best_;
  }

 private:
  [[nodiscard]] bool may_begin(std::size_t row, FaultShape shape) const {
    if (shape == FaultShape::smoothing) return row == 0;
    const Stamp stamp = terms_[row].stamp;
    const auto has_it = [stamp](const Span& span) { return span.contains(stamp); };
    if (shape == FaultShape::drift &&
        std::none_of(query_.drift_spans.begin(), query_.drift_spans.end(), has_it))
      return false;
    return std::min(row, terms_.size() - row) >= kStepSearch.fewest_rows &&
           std::min(stamp - terms_.front().stamp, terms_.back().stamp - stamp) >= kStepSearch.shortest_side;
  }

  [[nodiscard]] SourceFault fault_from(std::size_t row, FaultShape shape, double length_sigma) const {
    return {shape,
            {row == 0 ? -kMaxStamp : terms_[row].stamp, kMaxStamp},
            motions_[row].pose.position,
            motions_[row].time,
            length_sigma / scale_};
  }

  /// Keeps a fault of this shape from this row on, if it is the most probable so far.
  void consider(std::size_t row, FaultShape shape, const BlockScore& entries) {
    const bool acts_throughout = shape == FaultShape::scale || shape == FaultShape::smoothing;
    std::vector<BlockScore>& later = later_scores_.at(shape == FaultShape::scale ? 0 : 1);
    if (acts_throughout) later.push_back(score_of(fault_from(row, shape, 1), entries));
    if (!may_begin(row, shape)) return;
    const double log_places = row == 0 ? 0 : std::log(static_cast<double>(terms_.size()));
    for (const double length_sigma : kStepSearch.length_sigmas) {
      SourceFault fault = fault_from(row, shape, length_sigma);
      const BlockScore score = acts_throughout ? later.back() : score_of(fault, entries);
      const double evidence = log_evidence(score, 1) - log_places;
      // No prior odds are above even, so most places end here.
      if (!(evidence > -kDecisiveLogOdds)) return;
      const Eigen::Index size = score.gradient.size();
      const Eigen::VectorXd coordinates =
          -(score.information + Eigen::MatrixXd::Identity(size, size)).llt().solve(score.gradient);
      fault.size = fault.sigmas().lazyProduct(coordinates);
      if (acts_throughout) {
        const double share =
            fall_of_cost(later[later.size() / 2], coordinates) / fall_of_cost(score, coordinates);
        if (std::min(share, 1 - share) < kStepSearch.least_half_share) return;
      }
      Decision decision = weigh(alternative_of(shape), scanned_.model.name(scanned_.source), evidence);
      if (decision.log_odds > (best_ ? best_->decision.log_odds : -kDecisiveLogOdds) &&
          is_notable(fault, row)) {
        best_ = {scanned_.source, fault, std::move(decision), log_places};
        best_row_ = row;
      }
      if (coordinates.cwiseAbs().maxCoeff() < 1) return;
    }
  }

  [[nodiscard]] bool is_notable(const SourceFault& fault, std::size_t row) const {
    const FaultVector& size = fault.size;
    const double speed = motions_[row].velocity.norm();
    const double least_shift =
        kStepSearch.given_sigmas[kPositionHalf] * noise_[kPositionHalf].given_sigma.mean();
    if (fault.shape == FaultShape::scale) return std::abs(size(kFaultStretch)) > kStepSearch.least_stretch;
    if (fault.shape == FaultShape::drift)
      return part3(size, kFaultDrift).norm() > least_shift + kStepSearch.least_stretch * speed;
    if (fault.shape == FaultShape::clock || fault.shape == FaultShape::smoothing) {
      // As a shift and a turn of the usual size. The time offset takes up the lag of positions alone.
      const bool has_attitude = scanned_.rows.has_attitude;
      const double delay = std::abs(size(kFaultDelay) + (has_attitude ? size(kFaultByVelocity) : 0));
      SourceFault usual;
      usual.size(kFaultShift) = std::hypot(delay * usual_(1), size(kFaultByAcceleration) * usual_(2));
      usual.size(kFaultTurn) = has_attitude ? size(kFaultDelay) * usual_(0) : 0;
      return (fault.shape == FaultShape::smoothing || delay > kStepSearch.stamp_wander) &&
             size_in_correlated_sigmas(usual, noise_) > query_.correlated_sigmas;
    }
    const double gap = to_seconds(terms_[row].stamp - terms_[row - 1].stamp);
    const bool shifts =
        part3(size, kFaultShift).norm() > least_shift + kStepSearch.stamp_wander * speed +
                                              kStepSearch.unmodelled_acceleration * square(gap) / 2 / scale_;
    const bool turns = (part3(size, kFaultTurn) + part3(size, kFaultMounting)).norm() >
                       kStepSearch.given_sigmas[kRotationHalf] * noise_[kRotationHalf].given_sigma.mean();
    return (shifts || turns) && size_in_correlated_sigmas(fault, noise_) > query_.correlated_sigmas;
  }

  /// The best step lies between two of the rows that are counted. Of the rows between those, this is the one
  /// that differs most from the one before it in the way that the step would make it.
  [[nodiscard]] Stamp first_changed_row(const SourceFault& fault) const {
    const std::vector<Prior>& rows = scanned_.model.source(scanned_.source).track.rows;
    const PriorTerm& term = terms_[best_row_];
    const RowMotion& motion = motions_[best_row_];
    const Vector6 change =
        whiten(term, Vector6(fault_columns(motion) * fault.directions().lazyProduct(coordinates_of(fault))));
    std::pair best(-std::numeric_limits<double>::infinity(), term.stamp);
    for (std::size_t k = index_before(rows, terms_[best_row_ - 1].stamp) + 1;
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
  const std::vector<PriorTerm>& terms_;
  const std::vector<RowMotion>& motions_;
  PoseNoiseModel noise_;
  double scale_;
  Eigen::Array3d usual_ = Eigen::Array3d::Zero();  ///< The RMS of the rate, the speed and the acceleration.
  /// Of the scale and of the smoothing, from the last row to the present one.
  std::array<std::vector<BlockScore>, 2> later_scores_;
  std::optional<Step> best_;
  std::size_t best_row_ = 0;
};

}  // namespace

std::optional<Step> best_step(const ScannedSource& scanned, const StepQuery& query) {
  return scanned.rows.priors.empty() ? std::nullopt : StepSearch(scanned, query).run();
}

Alternative alternative_of(FaultShape shape) {
  constexpr std::array kByShape{Alternative::position_step, Alternative::frame_step,
                                Alternative::mounting_step, Alternative::clock_step,
                                Alternative::scale_step,    Alternative::smoothed_positions,
                                Alternative::velocity_step, Alternative::blank_stretch};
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
