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

bool is_mendable(const Step& step) { return step.fault.shape <= FaultShape::clock; }

class Scanner {
 public:
  /// With `only_mendable`, the other shapes do not compete.
  Scanner(const JointModel& model, ScanPurpose purpose, bool only_mendable)
      : model_(model),
        purpose_(purpose),
        only_mendable_(only_mendable),
        graph_(model.graph()),
        values_(model.values()) {
    for (std::size_t k = 0; k < model.sources(); ++k) {
      if (query_for(k).shapes.empty()) continue;
      const FactorSet* const own = &model.poses(k).factors();
      const FactorSet* const counted = &rows_.emplace(k, counted_rows(model, k)).first->second;
      std::replace(graph_.factor_sets.begin(), graph_.factor_sets.end(), own, counted);
    }
  }

  /// False if it finds none, or the graph is not determined with them.
  bool find_steps() {
    if (rows_.empty() || !solve()) return false;
    while (steps_.size() < kScan.most_steps) {
      const std::optional<Step> step = next_step();
      // The first may be improbable, and the covariances still have to cover it.
      if (!step || (!steps_.empty() && step->decision.log_odds < 0)) break;
      steps_.push_back(*step);
      SourceFaults faults = rows_.at(step->source).faults.faults();
      faults.emplace_back(step->fault).size.setZero();
      set_faults(step->source, std::move(faults));
      if (!solve() || (close_stretch(step->source) && !solve())) return false;
      if (steps_[0].fault.shape == FaultShape::smoothing) break;
    }
    return !steps_.empty() && (!trust_longer_sides() || solve());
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
      const std::optional<Step> left = next_step();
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
    if (options.kind == SourceKind::odometry || options.conventions.planar == true) return query;
    std::vector<FaultShape>& shapes = query.shapes;
    // Steps were tried when the faults were mended. Those of a source without faults have been refuted.
    if (is_audit && model_.faults(source).empty() && steps_.empty())
      return {{FaultShape::scale, FaultShape::smoothing}, query.correlated_sigmas};
    if (!is_audit && options.find_clock_steps) shapes.push_back(FaultShape::clock);
    if (!is_audit && (!options.find_frame_breaks || options.loss == LossKind::none)) return query;
    shapes.push_back(FaultShape::shift);
    if (track.has_attitude) shapes.insert(shapes.end(), {FaultShape::frame, FaultShape::mounting});
    if (only_mendable_) return query;
    shapes.push_back(FaultShape::scale);
    if (steps_.empty()) shapes.push_back(FaultShape::smoothing);
    if (is_audit) return query;
    shapes.push_back(FaultShape::drift);
    const Span near{-kScan.longest_blank, kScan.longest_blank};
    for (const Stamp stamp : track.breaks) query.drift_spans.push_back(near.shifted(stamp));
    if (!steps_.empty() && steps_[0].source == source)
      query.drift_spans.push_back(near.shifted(steps_[0].fault.rows.begin));
    return query;
  }

  [[nodiscard]] std::optional<Step> next_step() const {
    std::optional<Step> best;
    for (const auto& [source, rows] : rows_) {
      const std::optional<Step> own =
          best_step({model_, source, rows, graph_, values_, factorization_.value()}, query_for(source));
      if (own && (!best || own->decision.log_odds > best->decision.log_odds)) best = own;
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
      const Eigen::MatrixXd spread = sum.lazyProduct(covariance).eval().lazyProduct(sum.transpose());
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
      const Span span = model_.source(source).track.span();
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
  {
    Scanner scanner(model, purpose, /*only_mendable=*/false);
    if (!scanner.find_steps()) return {};
    scan = scanner.result();
    if (purpose == ScanPurpose::audit) return scan;
    if (scanner.explain_by_blank()) {
      scan = scanner.result();
      scan.is_blank = true;
      return scan;
    }
  }
  if (std::all_of(scan.steps.begin(), scan.steps.end(), is_mendable)) return scan;
  // A step that only stands in for another shape must not be taken out.
  if (!is_mendable(scan.steps[0])) return {.is_unmendable = true};
  Scanner scanner(model, purpose, /*only_mendable=*/true);
  return scanner.find_steps() ? scanner.result() : Scan{};
}

}  // namespace imu_batch
