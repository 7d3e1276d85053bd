#include "imu_batch/estimation/loop_admission.hpp"

#include "imu_batch/estimation/solve_model.hpp"
#include "imu_batch/solver/marginals.hpp"

namespace imu_batch {
namespace {

struct AdmissionThresholds {
  /// A loop is tight if the model predicts it with at most this many times its own variance. Closing it then
  /// moves the path too little to decide anything about the others.
  double tight_variance = 10;
  /// Real odometry drifts by more than a random walk does, because its errors are partly systematic. So the
  /// variances are taken as too small by the factor that the median loop shows. It is at most the first
  /// number, and at most the second for each loop that it is taken from.
  double most_excess = 36;
  double excess_per_loop = 4;
  /// Two loops are neighbours if their times differ by less than this share of the time that they span.
  double neighbourhood = 0.5;
  /// A loop joins the group of one of its so many nearest neighbours, among so many loops before it, if their
  /// chi-square is below this multiple of the median. A true group that is cut in two loses little.
  std::size_t nearest = 2;
  std::size_t searched = 16;
  double agreeing_medians = 2;
  /// A group is judged by the median of so many of its loops: those that the model predicts best.
  std::size_t judged = 3;
  /// The share of the distance between two neighbours by which the odometry may drift.
  double drift_share = 0.01;
  /// The number of groups that are closed at once doubles in each round, so this many suffice for kMostLoops.
  int rounds = 16;
};
constexpr AdmissionThresholds kAdmission;

using Standing = LoopMeasurement::Standing;

/// A loop against the present estimate.
struct Innovation {
  double chi_square;  ///< Under the sum of its own covariance and the predicted one.
  double variance;    ///< The predicted one, as a multiple of its own.
  Span times;
  Vector3 place;  ///< Of its later end.
  /// What it asks of the later end, in the world: a turn and a shift, and the sigmas of its own error in
  /// them.
  Vector3 turn;
  Vector3 shift;
  double turn_sigma;
  double shift_sigma;
};

std::vector<Innovation> innovations_of(const LoopMeasurement& loops, const JointModel& model,
                                       const Covariance& covariance) {
  const std::vector<LoopMeasurement::Miss> misses =
      loops.misses(model.graph(), model.values(), 0, loops.terms().size());
  const std::pair<double, double> sigmas = loops.sigmas(model.registry());
  std::vector<Innovation> all;
  Workspace memory;
  loops.linearize_in_full(model.graph(), model.values(), 0, misses.size(), [&](const JacobianFactor& factor) {
    const Block spread = memory.as(6, 6);
    project_covariance(factor, covariance, spread);
    const Matrix<6, 6> predicted = as_matrix<6, 6>(spread);
    const Vector6 residual = as_matrix(factor.border).col(0);
    const auto& [ends, error] = misses[factor.index];
    const Loop& loop = loops.closures().rows[loops.terms()[factor.index].row];
    const double sign = loop.to > loop.from ? -1 : 1;
    all.push_back({residual.dot((predicted + Matrix<6, 6>::Identity()).llt().solve(residual)),
                   predicted.trace() / loops.size(),
                   {loop.earlier(), loop.later()},
                   ends.at(loop.to > loop.from ? 1 : 0).position,
                   sign * (ends[1].rotation * part3(error, kRotation)),
                   sign * (ends[0].rotation * part3(error, kPosition)),
                   sigmas.first,
                   sigmas.second});
  });
  return all;
}

double seconds_apart(const Innovation& a, const Innovation& b) {
  return to_seconds(std::abs(a.times.begin - b.times.begin) + std::abs(a.times.end - b.times.end));
}

/// `share` is of the time that the shorter one spans.
bool are_neighbours(const Innovation& a, const Innovation& b, double share) {
  return seconds_apart(a, b) < share * to_seconds(std::min(a.times.length(), b.times.length()));
}

/// Whether closing the one would close the other too.
bool agree(const Innovation& a, const Innovation& b) {
  const Vector3 lever = b.place - a.place;
  const Vector3 expected = a.shift + so3::exp(a.turn) * lever - lever;
  const double variance = 2 * square(a.shift_sigma) +
                          (square(a.turn_sigma) + square(kAdmission.drift_share)) * lever.squaredNorm();
  return (a.turn - b.turn).squaredNorm() / (2 * square(a.turn_sigma)) +
             (b.shift - expected).squaredNorm() / variance <
         kAdmission.agreeing_medians * kChiSquareMedian[6];
}

/// Neighbouring loops that agree with each other. A place that is mistaken for another gives such a group
/// too, so a group is true or false as a whole, and its size is only a vote.
struct Group {
  std::vector<std::size_t> terms;
  double chi_square = 0;  ///< These two are of the loop by which it is judged.
  double variance = 0;
  bool is_tight = false;  ///< Whether all of its loops are.
};

std::vector<Group> groups_of(const std::vector<std::size_t>& terms, const std::vector<Innovation>& all) {
  std::vector<Group> groups;
  std::vector<std::size_t> group_of(all.size());
  for (auto term = terms.begin(); term != terms.end(); ++term) {
    const Innovation& own = all[*term];
    std::vector<std::size_t> near(term - std::min<std::ptrdiff_t>(term - terms.begin(), kAdmission.searched),
                                  term);
    std::erase_if(near,
                  [&](std::size_t k) { return !are_neighbours(own, all[k], kAdmission.neighbourhood); });
    std::stable_sort(near.begin(), near.end(), [&](std::size_t a, std::size_t b) {
      return seconds_apart(own, all[a]) < seconds_apart(own, all[b]);
    });
    near.resize(std::min(near.size(), kAdmission.nearest));
    const auto partner =
        std::find_if(near.begin(), near.end(), [&](std::size_t k) { return agree(all[k], own); });
    group_of[*term] = partner != near.end() ? group_of[*partner] : groups.size();
    if (partner == near.end()) groups.emplace_back();
    groups[group_of[*term]].terms.push_back(*term);
  }
  for (Group& group : groups) {
    std::vector<std::pair<double, double>> judged;
    for (const std::size_t k : group.terms) judged.emplace_back(all[k].variance, all[k].chi_square);
    std::sort(judged.begin(), judged.end());
    group.is_tight = judged.back().first <= kAdmission.tight_variance;
    judged.resize(std::min(judged.size(), kAdmission.judged));
    for (auto& [first, second] : judged) std::swap(first, second);
    std::tie(group.chi_square, group.variance) = median(std::move(judged));
  }
  return groups;
}

/// The rounds for one source of loops.
class Admission {
 public:
  explicit Admission(LoopMeasurement& loops) : loops_(&loops) {}

  /// Admits the loops that were pulling, and lets others pull: all tight groups that the model can explain,
  /// and at most `batch` of the rest. False if there are none.
  bool round(const JointModel& model, const Covariance& covariance, std::size_t batch) {
    innovations_ = innovations_of(*loops_, model, covariance);
    std::vector<std::size_t> waiting;
    std::vector<double> tight_squares;  // One for each admitted loop, and for each waiting group.
    for (std::size_t k = 0; k < innovations_.size(); ++k) {
      if (loops_->standing(k) == Standing::waiting) {
        waiting.push_back(k);
      } else {
        loops_->set_standing(k, Standing::admitted);
        tight_squares.push_back(innovations_[k].chi_square);
      }
    }
    if (waiting.size() == innovations_.size()) measure_first_excess();
    std::vector<Group> groups = groups_of(waiting, innovations_);
    for (const Group& group : groups) {
      if (group.variance <= kAdmission.tight_variance) tight_squares.push_back(group.chi_square);
    }
    const double tight_excess = excess_of(std::move(tight_squares));
    std::erase_if(groups, [&](const Group& group) { return !is_plausible(group, tight_excess); });
    close_best(std::move(groups), batch);
    return std::any_of(waiting.begin(), waiting.end(),
                       [this](std::size_t k) { return loops_->standing(k) == Standing::pulling; });
  }

 private:
  [[nodiscard]] double excess_of(std::vector<double> squares) const {
    const double most =
        std::min(kAdmission.most_excess, kAdmission.excess_per_loop * static_cast<double>(squares.size()));
    return std::max(std::min(median(std::move(squares)) / kChiSquareMedian.at(loops_->size()), most), 1.0);
  }

  void measure_first_excess() {
    std::vector<double> variances;
    std::vector<double> squares;
    for (const Innovation& one : innovations_) {
      variances.push_back(one.variance);
      squares.push_back(one.chi_square);
    }
    first_variance_ = median(std::move(variances));
    first_excess_ = excess_of(std::move(squares));
  }

  /// Without an excess, the gate is where the default loss would reject a row. A systematic error grows with
  /// the length of the path that is still open, so the first excess fades as the predicted variance does.
  [[nodiscard]] bool is_plausible(const Group& group, double tight_excess) const {
    const double open_share = group.variance / std::max(first_variance_, group.variance);
    const double excess = std::max(tight_excess, std::lerp(1.0, first_excess_, open_share));
    return group.chi_square < (1 + 2 * excess) * kChiSquare999.at(loops_->size());
  }

  /// The largest groups go first. Close neighbours are not taken together, because the first of them decides
  /// about the others.
  void close_best(std::vector<Group> groups, std::size_t batch) {
    const auto rank = [](const Group& group) {
      return std::pair(-std::ssize(group.terms), group.chi_square);
    };
    std::stable_sort(groups.begin(), groups.end(),
                     [&](const Group& a, const Group& b) { return rank(a) < rank(b); });
    std::vector<std::size_t>
        ends;  // The first and the last loop of each group that is closed and was not tight.
    for (const Group& group : groups) {
      const auto is_close = [&](std::size_t k) {
        const double share = kAdmission.neighbourhood / static_cast<double>(batch);
        return are_neighbours(innovations_[k], innovations_[group.terms.front()], share) ||
               are_neighbours(innovations_[k], innovations_[group.terms.back()], share);
      };
      if (!group.is_tight) {
        if (ends.size() == 2 * batch || std::any_of(ends.begin(), ends.end(), is_close)) continue;
        ends.insert(ends.end(), {group.terms.front(), group.terms.back()});
      }
      for (const std::size_t k : group.terms) loops_->set_standing(k, Standing::pulling);
    }
  }

  LoopMeasurement* loops_;
  std::vector<Innovation> innovations_;  ///< By term.
  /// From when no loop had a weight: the excess, and the median of the predicted variances.
  double first_excess_ = 1;
  double first_variance_ = 1;
};

}  // namespace

bool admit_loops(JointModel& model, Warnings& warnings) {
  std::vector<Admission> admissions;
  for (LoopMeasurement* loops : model.loops()) {
    if (loops->has_waiting()) admissions.emplace_back(*loops);
  }
  bool has_admitted = false;
  for (int round = 0; !admissions.empty() && round <= kAdmission.rounds; ++round) {
    const Covariance covariance =
        fit(model, fit_options(model, Precision::decisions, warnings)).factorization.invert();
    bool has_more = false;
    for (Admission& admission : admissions)
      has_more = admission.round(model, covariance, std::size_t{1} << round) || has_more;
    if (!has_more) break;
    has_admitted = true;
  }
  return has_admitted;
}

}  // namespace imu_batch
