#include "imu_batch/faults/scan.hpp"

#include <Eigen/Cholesky>
#include <map>

#include "imu_batch/faults/counted_rows.hpp"
#include "imu_batch/solver/normal_equations.hpp"

namespace imu_batch {
namespace {

struct ScanThresholds {
  /// Tuning makes the sigma of the correlated error up to half of a step that it has taken in. So a step of
  /// this many sigmas is worth a trial, which tunes that error anew.
  double absorbed_sigmas = 1.5;
  /// The covariances already cover a fault of fewer sigmas than this.
  double beyond_sigmas = 5;
  /// A step undoes an earlier one if it leaves less than this share of it.
  double undone_share = 0.25;
  /// Steps that are this near to the first may be parts of one stretch that says nothing. That stretch begins
  /// this much earlier than its first step, which is found late if it is gentle.
  Stamp longest_blank = 15 * kSecond;
  Stamp blank_margin = 300 * kMillisecond;
  /// It has at most this share of the source's span.
  double largest_blank_share = 0.35;
  /// Each step takes another pass over the graph, so this bounds the time.
  std::size_t most_steps = 8;
};
constexpr ScanThresholds kScan;

double log_odds_of(const Scan& scan) {
  double sum = 0;
  for (const Step& step : scan.steps) sum += step.decision.log_odds;
  return sum;
}

/// The shape of a stretch that begins and ends with steps of these shapes, if there is one.
std::optional<FaultShape> common_shape(FaultShape a, FaultShape b) {
  if (std::max(a, b) <= FaultShape::frame || (a == FaultShape::mounting && b == a)) return std::max(a, b);
  return std::nullopt;
}

class Scanner {
 public:
  /// With `only_mendable`, the other shapes do not compete.
  Scanner(const JointModel& model, ScanPurpose purpose, bool only_mendable)
      : model_(model),
        purpose_(purpose),
        only_mendable_(only_mendable),
        graph_(model.graph().without_loops()),
        values_(model.values()) {
    for (std::size_t k = 0; k < model.sources(); ++k) {
      if (query_for(k).shapes.empty()) continue;
      const FactorSet* const own = &model.poses(k).factors();
      const FactorSet* const counted = &rows_.emplace(k, counted_rows(model, k)).first->second;
      std::replace(graph_.factor_sets.begin(), graph_.factor_sets.end(), own, counted);
    }
  }

  /// The best steps of the graph as the model has it.
  BestSteps first_steps() { return rows_.empty() || !solve() ? BestSteps{} : next_steps(); }

  /// Takes this step, and then the best further ones. False if there is none, or the graph is not determined
  /// with them.
  bool find_steps(const std::optional<Step>& first) {
    while (steps_.size() < kScan.most_steps) {
      const std::optional<Step> step = steps_.empty() ? first : next_steps().of_all;
      // The first may be improbable, and the covariances still have to cover it.
      if (!step || (!steps_.empty() && step->decision.log_odds < 0)) break;
      steps_.push_back(*step);
      SourceFaults faults = rows_.at(step->source).faults.faults();
      faults.emplace_back(step->fault).size.setZero();
      set_faults(step->source, std::move(faults));
      if (!solve() || (close_stretch(step->source) && !solve())) return false;
      if (holds_throughout(steps_[0].fault.shape)) break;
    }
    return !steps_.empty();
  }

  /// Takes out the rows among the steps that were found, in place of those steps. False unless the rest then
  /// agrees with the IMU: one fault of the source is likelier than several of both.
  bool explain_by_blank() {
    const std::size_t source = steps_[0].source;
    std::optional<Span> span = cluster_of_steps();
    for (int round = 0; span && round < 2; ++round) {
      PoseFactors& rows = rows_.at(source);
      const Span all = model_.source(source).track.span();
      if (to_seconds(span->length()) > kScan.largest_blank_share * to_seconds(all.length())) return false;
      const auto [first, last] =
          std::pair(index_before(rows.priors, span->begin) + 1, index_before(rows.priors, span->end) + 1);
      rows.priors.erase(rows.priors.begin() + std::ptrdiff_t(first),
                        rows.priors.begin() + std::ptrdiff_t(last));
      rows.motions.erase(rows.motions.begin() + std::ptrdiff_t(first),
                         rows.motions.begin() + std::ptrdiff_t(last));
      for (const auto& [k, unused] : rows_) {
        SourceFaults faults = model_.poses(k).factors().faults.faults();
        if (k == source) faults.push_back({FaultShape::blank, *span});
        set_faults(k, std::move(faults));
      }
      if (!solve()) return false;
      const std::optional<Step> left = next_steps().of_all;
      if (!left || left->decision.log_odds < 0 || left->source != source ||
          !is_near_first(left->fault.rows.begin))
        return true;
      const Stamp stamp = left->fault.rows.begin;
      span = {std::min(span->begin, stamp - kScan.blank_margin),
              std::max(span->end, stamp + kScan.blank_margin)};
    }
    return false;
  }

  [[nodiscard]] Scan result() const {
    Scan scan{steps_, std::vector<SourceFaults>(model_.sources()), stepped_};
    for (const auto& [source, rows] : rows_) scan.faults[source] = rows.faults.at(stepped_);
    return scan;
  }

 private:
  [[nodiscard]] StepQuery query_for(std::size_t source) const {
    const auto& [name, track, options] = model_.source(source);
    const bool is_audit = purpose_ == ScanPurpose::audit;
    StepQuery query{{}, is_audit ? kScan.beyond_sigmas : kScan.absorbed_sigmas};
    if (options.kind == SourceKind::odometry || options.conventions.planar == true || track.is_guide)
      return query;
    std::vector<FaultShape>& shapes = query.shapes;
    const auto add_unmendable = [&, has_attitude = track.has_attitude] {
      shapes.push_back(FaultShape::scale);
      if (!steps_.empty()) return;
      shapes.insert(shapes.end(), {FaultShape::smoothing, FaultShape::distortion});
      if (has_attitude) shapes.push_back(FaultShape::heading);
    };
    // Steps were tried when the faults were mended. Those of a source without faults have been refuted.
    if (is_audit && model_.faults(source).empty() && steps_.empty()) {
      add_unmendable();
      return query;
    }
    if (!is_audit && options.find_clock_steps) shapes.push_back(FaultShape::clock);
    if (!is_audit && (!options.find_frame_breaks || options.loss == LossKind::none)) return query;
    shapes.push_back(FaultShape::shift);
    if (track.has_attitude) shapes.insert(shapes.end(), {FaultShape::frame, FaultShape::mounting});
    if (only_mendable_) return query;
    add_unmendable();
    if (is_audit) return query;
    shapes.push_back(FaultShape::drift);
    const Span near{-kScan.longest_blank, kScan.longest_blank};
    for (const Stamp stamp : track.breaks) query.drift_spans.push_back(near.shifted(stamp));
    if (!steps_.empty() && steps_[0].source == source)
      query.drift_spans.push_back(near.shifted(steps_[0].fault.rows.begin));
    return query;
  }

  [[nodiscard]] BestSteps next_steps() const {
    const auto keep_better = [](const std::optional<Step>& own, std::optional<Step>& best) {
      if (own && (!best || own->decision.log_odds > best->decision.log_odds)) best = own;
    };
    BestSteps best;
    for (const auto& [source, rows] : rows_) {
      const BestSteps own =
          best_steps({model_, source, rows, graph_, values_, factorization_.value()}, query_for(source));
      keep_better(own.of_all, best.of_all);
      keep_better(own.mendable, best.mendable);
    }
    return best;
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

  /// If the newest step undoes another one, the two become one stretch.
  bool close_stretch(std::size_t source) {
    const FaultVariable& variable = rows_.at(source).faults;
    const SourceFaults found = variable.at(stepped_);
    const std::size_t own = model_.faults(source).size();
    std::optional<std::pair<double, std::size_t>> best;
    for (std::size_t k = 0; k + 1 < found.size(); ++k) {
      const std::optional<FaultShape> shape = common_shape(found[k].shape, found.back().shape);
      // The model's own faults keep their variables.
      if (!shape || found[k].rows.end != kMaxStamp || (k < own && shape != found[k].shape)) continue;
      const std::optional<double> share = share_left(source, k, *shape);
      if (share && (!best || *share < best->first)) best = {*share, k};
    }
    if (!best) return false;
    SourceFaults faults = variable.faults();
    SourceFault& earlier = faults[best->second];
    const auto [begin, end] = std::minmax({earlier.rows.begin, faults.back().rows.begin});
    if (begin != earlier.rows.begin && best->second >= own) earlier.pivot = faults.back().pivot;
    earlier.shape = common_shape(earlier.shape, faults.back().shape).value_or(earlier.shape);
    earlier.rows = {begin, end - 1};
    faults.pop_back();
    set_faults(source, std::move(faults));
    return true;
  }

  /// What the newest step and the fault `k` leave together, as a share of that step. Empty if it is too much
  /// for the one to undo the other.
  [[nodiscard]] std::optional<double> share_left(std::size_t source, std::size_t k, FaultShape shape) const {
    const FaultVariable& variable = rows_.at(source).faults;
    const SourceFaults found = variable.at(stepped_);
    SourceFault both = found.back();
    both.shape = shape;
    const Eigen::MatrixXd basis = both.directions();
    const Eigen::LLT<Eigen::MatrixXd> normal(basis.transpose().lazyProduct(basis).eval());
    const Eigen::MatrixXd& covariance = factorization_.value().global_covariance();
    // From the globals, and from the two sizes, to the coordinates of `both`.
    Eigen::MatrixXd by_globals = Eigen::MatrixXd::Zero(basis.cols(), covariance.cols());
    std::vector<Eigen::VectorXd> sizes;
    for (const std::size_t n : {k, found.size() - 1}) {
      const Eigen::MatrixXd to_both =
          normal.solve(basis.transpose().lazyProduct(found[n].directions()).eval());
      by_globals.middleCols(graph_.registry.segment(variable.id()).first + variable.segment(n).first,
                            to_both.cols()) = to_both;
      sizes.emplace_back(to_both.lazyProduct(coordinates_of(found[n])));
    }
    const Eigen::VectorXd left = sizes[0] + sizes[1];
    const Eigen::MatrixXd spread =
        by_globals.lazyProduct(covariance).eval().lazyProduct(by_globals.transpose());
    const bool is_chance = left.dot(spread.llt().solve(left)) < kChiSquare999.at(left.size());
    const double share = left.norm() / sizes[1].norm();
    return share < (is_chance ? 1 : kScan.undone_share) ? std::optional(share) : std::nullopt;
  }

  [[nodiscard]] bool is_near_first(Stamp stamp) const {
    return std::abs(stamp - steps_[0].fault.rows.begin) < kScan.longest_blank;
  }

  /// The span of the steps near the first, if they are more than one displacement or restart would leave.
  [[nodiscard]] std::optional<Span> cluster_of_steps() const {
    std::vector<Stamp> stamps;
    bool has_drift = false;
    bool has_jump = steps_[0].fault.shape <= FaultShape::mounting;
    for (const Step& step : steps_) {
      if (step.source != steps_[0].source || !step.decision.taken || !is_near_first(step.fault.rows.begin))
        continue;
      stamps.push_back(step.fault.rows.begin);
      has_drift = has_drift || !is_mendable(step);
    }
    const std::vector<Stamp>& breaks = model_.source(steps_[0].source).track.breaks;
    has_jump = has_jump || std::any_of(breaks.begin(), breaks.end(),
                                       [this](Stamp stamp) { return is_near_first(stamp); });
    if (has_drift)
      std::copy_if(breaks.begin(), breaks.end(), std::back_inserter(stamps),
                   [this](Stamp stamp) { return is_near_first(stamp); });
    if (!has_jump || stamps.size() < (has_drift ? 2 : 3)) return std::nullopt;
    const auto [first, last] = std::minmax_element(stamps.begin(), stamps.end());
    return Span{*first - kScan.blank_margin, *last};
  }

  const JointModel& model_;
  ScanPurpose purpose_;
  bool only_mendable_;
  std::vector<Step> steps_;
  std::map<std::size_t, PoseFactors> rows_;  ///< Of the sources that are scanned.
  FactorGraph graph_;
  Variables values_;
  std::optional<Factorization> factorization_;
  Variables stepped_;
};

}  // namespace

Scan scan_for_faults(const JointModel& model, ScanPurpose purpose) {
  Scan scan;
  BestSteps first;
  {
    Scanner scanner(model, purpose, /*only_mendable=*/false);
    first = scanner.first_steps();
    if (!scanner.find_steps(first.of_all)) return {};
    scan = scanner.result();
    if (purpose == ScanPurpose::audit) return scan;
    if (scanner.explain_by_blank()) {
      scan = scanner.result();
      scan.is_blank = true;
      return scan;
    }
  }
  if (std::all_of(scan.steps.begin(), scan.steps.end(), is_mendable)) return scan;
  Scanner scanner(model, purpose, /*only_mendable=*/true);
  Scan mendable = scanner.find_steps(first.mendable) ? scanner.result() : Scan{};
  // Steps that only stand in for another shape must not be taken out. But the search is greedy, and the two
  // ends of a stretch may together beat a shape that was better than either one.
  if (is_mendable(scan.steps[0]) || (!mendable.steps.empty() && log_odds_of(mendable) > log_odds_of(scan)))
    return mendable;
  return {.is_unmendable = true};
}

}  // namespace imu_batch
