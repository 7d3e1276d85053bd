#include "imu_batch/faults/scan.hpp"

#include <Eigen/Cholesky>
#include <map>

#include "imu_batch/faults/counted_rows.hpp"
#include "imu_batch/solver/marginals.hpp"
#include "imu_batch/solver/normal_equations.hpp"
#include "imu_batch/solver/step_scores.hpp"

namespace imu_batch {
namespace {

struct ScanThresholds {
  /// In m: the sigmas of the prior on a shift. The one that suits the data best is used.
  std::array<double, 3> length_sigmas = {0.5, 5, 50};
  /// A step has at least so many rows and this time on either side. Fewer are outliers.
  std::size_t fewest_rows = 3;
  Stamp shortest_side = kSecond;
  /// A lasting error counts as a fault from this many of the source's given sigmas, and of the sigmas of its
  /// correlated error. Tuning makes the second a third to a half of a step that it has taken in.
  double given_sigmas = 4;
  double correlated_sigmas = 1.5;
  /// In s. The stamps of a host wander by less.
  double least_delay = 0.015;
  /// A step undoes an earlier one if it leaves less than this share of it.
  double undone_share = 0.25;
  /// Each step takes another pass over the graph, so this bounds the time.
  std::size_t most_steps = 8;
};
constexpr ScanThresholds kScan;

struct Candidate {
  Suspicion suspicion;
  SourceFault fault;
  std::size_t row;  ///< The first that has it, among those that are counted.
};

/// The score of a fault's coordinates, from that of all entries.
BlockScore score_of(const SourceFault& fault, const BlockScore& entries) {
  const auto directions = fault.directions();
  const Eigen::MatrixXd product = entries.information.lazyProduct(directions);
  return {directions.transpose().lazyProduct(entries.gradient), directions.transpose().lazyProduct(product)};
}

/// A fault's size in the sigmas of its prior.
Eigen::VectorXd coordinates_of(const SourceFault& fault) {
  const auto sigmas = fault.sigmas();
  return sigmas.transpose().lazyProduct(fault.size).cwiseQuotient(sigmas.colwise().squaredNorm().transpose());
}

class Scanner {
 public:
  Scanner(const JointModel& model, Shapes shapes)
      : model_(model), shapes_(shapes), graph_(model.graph()), values_(model.values()) {
    for (std::size_t k = 0; k < model.sources(); ++k) {
      if (shapes_of(k).empty()) continue;
      const FactorSet* const own = &model.poses(k).factors();
      const FactorSet* const counted = &rows_.emplace(k, counted_rows(model, k)).first->second;
      std::replace(graph_.factor_sets.begin(), graph_.factor_sets.end(), own, counted);
    }
  }

  Scan run() && {
    Scan scan;
    while (!rows_.empty() && solve()) {
      if (!scan.suspicions.empty() && close_stretch(scan.suspicions.back().source) && !solve()) break;
      std::optional<Candidate> best =
          scan.suspicions.size() < kScan.most_steps ? best_candidate() : std::nullopt;
      // The first may be improbable, and the covariances still have to cover it.
      const double least_log_odds = scan.suspicions.empty() ? -kDecisiveLogOdds : 0;
      if (!best || best->suspicion.decision.log_odds < least_log_odds) {
        if (!scan.suspicions.empty() && trust_longer_sides() && !solve()) break;
        scan.values = stepped_;
        for (std::size_t k = 0; k < model_.sources(); ++k)
          scan.faults.push_back(rows_.contains(k) ? rows_.at(k).faults.at(stepped_) : SourceFaults());
        return scan;
      }
      if (best->row > 0) best->suspicion.stamp = best->fault.rows.begin = first_changed_row(*best);
      best->fault.size.setZero();
      scan.suspicions.push_back(best->suspicion);
      SourceFaults faults = rows_.at(best->suspicion.source).faults.faults();
      faults.push_back(best->fault);
      set_faults(best->suspicion.source, std::move(faults));
    }
    return {};
  }

 private:
  [[nodiscard]] std::vector<FaultShape> shapes_of(std::size_t source) const {
    const auto& [name, track, options] = model_.source(source);
    if (options.kind == SourceKind::odometry || options.conventions.planar == true) return {};
    std::vector<FaultShape> shapes;
    const bool is_audit = shapes_ == Shapes::all;
    if (is_audit || (options.find_frame_breaks && options.loss != LossKind::none)) {
      shapes.push_back(FaultShape::shift);
      if (track.has_attitude) shapes.insert(shapes.end(), {FaultShape::frame, FaultShape::mounting});
    }
    if (is_audit || options.find_clock_steps) shapes.push_back(FaultShape::clock);
    if (is_audit) shapes.insert(shapes.end(), {FaultShape::scale, FaultShape::smoothing});
    return shapes;
  }

  /// The graph stays linearised at the model's values, where the new faults are zero.
  void set_faults(std::size_t source, SourceFaults faults) {
    FaultVariable& variable = rows_.at(source).faults;
    variable.set(std::move(faults), graph_.registry, values_);
    const Eigen::VectorXd& own = model_.values()[variable.id()];
    values_[variable.id()].head(own.size()) = own;
  }

  /// False if the graph is not determined.
  bool solve() {
    factorization_.reset();
    factorization_ = factorize(graph_, values_, model_.pool(), Elimination::toward_the_last);
    if (factorization_) take_step(graph_, values_, factorization_->step(), stepped_);
    return factorization_.has_value();
  }

  /// If the newest step undoes another one of the same shape, the two become one stretch.
  bool close_stretch(std::size_t source) {
    const FaultVariable& variable = rows_.at(source).faults;
    const SourceFaults found = variable.at(stepped_);
    const SourceFault& newest = found.back();
    if (newest.shape != FaultShape::shift && newest.shape != FaultShape::mounting) return false;
    const int first = graph_.registry.segment(variable.id()).first;
    const Eigen::MatrixXd& covariance = factorization_.value().global_covariance();
    std::optional<std::pair<double, std::size_t>> best;
    for (std::size_t k = 0; k + 1 < found.size(); ++k) {
      if (found[k].shape != newest.shape || found[k].rows.end != kMaxStamp) continue;
      SourceFault left = newest;
      left.size += found[k].size;
      Eigen::MatrixXd sum = Eigen::MatrixXd::Zero(3, covariance.cols());
      sum.middleCols<3>(first + variable.segment(found.size() - 1).first).setIdentity();
      sum.middleCols<3>(first + variable.segment(k).first)
          .diagonal()
          .setConstant(found[k].sigmas().maxCoeff() / newest.sigmas().maxCoeff());
      const Eigen::MatrixXd spread = sum * covariance * sum.transpose();
      const Eigen::VectorXd size = coordinates_of(left);
      const double chi_square = size.dot(spread.llt().solve(size));
      const double share = left.size.norm() / newest.size.norm();
      const bool is_undone = share < kScan.undone_share || (share < 1 && chi_square < kChiSquare999[3]);
      if (is_undone && (!best || share < best->first)) best = {share, k};
    }
    if (!best) return false;
    SourceFaults faults = variable.faults();
    const auto [begin, end] = std::minmax(found[best->second].rows.begin, newest.rows.begin);
    faults[best->second].rows = {begin, end - 1};
    faults.pop_back();
    set_faults(source, std::move(faults));
    return true;
  }

  /// A source's first frame is the world, unless the world is the Earth. Then most of the fixes are likely
  /// right.
  bool trust_longer_sides() {
    bool has_changed = false;
    for (const auto& [source, rows] : rows_) {
      if (!model_.source(source).track.origin) continue;
      const Span span = span_of(rows.priors);
      SourceFaults faults = rows.faults.faults();
      for (SourceFault& fault : std::span(faults).subspan(model_.faults(source).size())) {
        if (fault.shape != FaultShape::shift || fault.rows.end != kMaxStamp ||
            fault.rows.begin > span.begin + span.length() / 2)
          continue;
        fault.rows = {-kMaxStamp, fault.rows.begin - 1};
        has_changed = true;
      }
      set_faults(source, std::move(faults));
    }
    return has_changed;
  }

  /// The step lies between two of the rows that are counted. Of the rows between those, this is the one that
  /// differs most from the one before it in the way that the step would make it.
  [[nodiscard]] Stamp first_changed_row(const Candidate& step) const {
    const PoseFactors& counted = rows_.at(step.suspicion.source);
    const std::vector<Prior>& rows = model_.source(step.suspicion.source).track.rows;
    const PriorTerm& term = counted.priors[step.row];
    const RowMotion& motion = counted.motions[step.row];
    const Vector6 change = whiten(
        term,
        Vector6(fault_columns(motion) * step.fault.directions().lazyProduct(coordinates_of(step.fault))));
    std::pair best(-std::numeric_limits<double>::infinity(), term.stamp);
    for (std::size_t k = index_before(rows, counted.priors[step.row - 1].stamp) + 1;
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

  [[nodiscard]] std::optional<Candidate> best_candidate() const {
    std::optional<Candidate> best;
    for (const auto& [source, rows] : rows_) {
      const std::vector<FaultShape> shapes = shapes_of(source);
      const auto columns_of = [&rows = rows](const JacobianFactor& factor) -> Eigen::MatrixXd {
        return whiten(rows.priors[factor.index], fault_columns(rows.motions[factor.index]));
      };
      score_steps(graph_, values_, factorization_.value(), rows, kFaultEntries, columns_of,
                  [&, source = source](std::size_t row, const BlockScore& score) {
                    for (const FaultShape shape : shapes) consider(source, row, shape, score, best);
                  });
    }
    return best;
  }

  [[nodiscard]] static bool may_begin(const PoseFactors& rows, std::size_t row, FaultShape shape) {
    const std::vector<PriorTerm>& terms = rows.priors;
    if (shape == FaultShape::smoothing) return row == 0;
    return std::min(row, terms.size() - row) >= kScan.fewest_rows &&
           std::min(terms[row].stamp - terms.front().stamp, terms.back().stamp - terms[row].stamp) >=
               kScan.shortest_side;
  }

  /// Replaces `best` by a fault of this shape from this row on, if that is more probable.
  void consider(std::size_t source, std::size_t row, FaultShape shape, const BlockScore& entries,
                std::optional<Candidate>& best) const {
    const PoseFactors& rows = rows_.at(source);
    if (!may_begin(rows, row, shape)) return;
    const Stamp stamp = rows.priors[row].stamp;
    const double log_places = row == 0 ? 0 : std::log(static_cast<double>(rows.priors.size()));
    for (const double length_sigma : kScan.length_sigmas) {
      const SourceFault fault{shape,
                              {row == 0 ? -kMaxStamp : stamp, kMaxStamp},
                              rows.motions[row].pose.position,
                              length_sigma / scales_.at(source)};
      const BlockScore score = score_of(fault, entries);
      const double evidence = log_evidence(score, 1) - log_places;
      // No prior odds are above even, so most places end here.
      if (!(evidence > -kDecisiveLogOdds)) return;
      const Eigen::Index size = score.gradient.size();
      const Eigen::VectorXd coordinates =
          -(score.information + Eigen::MatrixXd::Identity(size, size)).llt().solve(score.gradient);
      const Decision decision = weigh(alternative_of(shape), model_.name(source), evidence);
      if (!best || decision.log_odds > best->suspicion.decision.log_odds) {
        SourceFault sized = fault;
        sized.size = fault.sigmas().lazyProduct(coordinates);
        if (is_notable(sized, model_, source))
          best = {{source, shape, stamp, decision, log_places}, sized, row};
      }
      if (coordinates.cwiseAbs().maxCoeff() < 1) return;
    }
  }

  [[nodiscard]] std::vector<double> all_scales() const {
    std::vector<double> scales;
    for (std::size_t k = 0; k < model_.sources(); ++k) scales.push_back(model_.calibration(k).scale);
    return scales;
  }

  const JointModel& model_;
  Shapes shapes_;
  std::vector<double> scales_ = all_scales();
  std::map<std::size_t, PoseFactors> rows_;  ///< Of the sources that are scanned.
  FactorGraph graph_;
  Variables values_;
  std::optional<Factorization> factorization_;
  Variables stepped_;
};

}  // namespace

Alternative alternative_of(FaultShape shape) {
  constexpr std::array kByShape{Alternative::position_step, Alternative::frame_step,
                                Alternative::mounting_step, Alternative::clock_step,
                                Alternative::scale_step,    Alternative::smoothed_positions};
  return kByShape.at(static_cast<std::size_t>(shape));
}

Scan scan_for_faults(const JointModel& model, Shapes shapes) { return Scanner(model, shapes).run(); }

bool is_notable(const SourceFault& fault, const JointModel& model, std::size_t source) {
  if (fault.shape == FaultShape::scale || fault.shape == FaultShape::smoothing) return true;
  if (fault.shape == FaultShape::clock) return std::abs(fault.size(kFaultDelay)) > kScan.least_delay;
  const PoseNoiseModel noise = model.poses(source).noise(model.registry());
  const auto exceeds = [&noise](int half, int entry, const FaultVector& size) {
    const Vector3 least = (kScan.given_sigmas * noise.at(half).given_sigma)
                              .cwiseMax(kScan.correlated_sigmas * noise.at(half).correlated_sigma());
    return part3(size, entry).cwiseQuotient(least).norm() > 1;
  };
  return exceeds(kPositionHalf, kFaultShift, fault.size) || exceeds(kRotationHalf, kFaultTurn, fault.size) ||
         exceeds(kRotationHalf, kFaultMounting, fault.size);
}

double log_evidence_of(const SourceFault& fault, const Eigen::MatrixXd& covariance) {
  return log_evidence(BlockScore::from_posterior(coordinates_of(fault), covariance), 1);
}

}  // namespace imu_batch
