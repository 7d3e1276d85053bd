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
  /// The share of the distance between two neighbours by which the odometry may drift.
  double drift_share = 0.01;
  /// The number of loops that are closed at once doubles in each round, so this many suffice for kMostLoops.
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

/// `share` is of the time that the shorter one spans.
bool are_neighbours(const Innovation& a, const Innovation& b, double share) {
  const Stamp apart = std::abs(a.times.begin - b.times.begin) + std::abs(a.times.end - b.times.end);
  return to_seconds(apart) < share * to_seconds(std::min(a.times.length(), b.times.length()));
}

/// From 0 to 1: how well two neighbours agree on the correction that the path needs.
double agreement(const Innovation& a, const Innovation& b) {
  const double lever = (a.turn.norm() + kAdmission.drift_share) * (a.place - b.place).norm();
  const double squares = (a.turn - b.turn).squaredNorm() / (2 * square(a.turn_sigma)) +
                         (a.shift - b.shift).squaredNorm() / (2 * square(a.shift_sigma) + square(lever));
  return std::exp(-squares / kChiSquare999[6]);
}

/// The rounds for one source of loops.
class Admission {
 public:
  explicit Admission(LoopMeasurement& loops) : loops_(&loops) {}

  /// Admits the loops that were pulling, and lets others pull: all tight ones that the model can explain, and
  /// at most `batch` of the rest. False if there are none.
  bool round(const JointModel& model, const Covariance& covariance, std::size_t batch) {
    innovations_ = innovations_of(*loops_, model, covariance);
    std::vector<std::size_t> waiting;
    for (std::size_t k = 0; k < innovations_.size(); ++k) {
      if (loops_->standing(k) == Standing::waiting) {
        waiting.push_back(k);
      } else {
        loops_->set_standing(k, Standing::admitted);
      }
    }
    if (waiting.size() == innovations_.size()) measure_first_excess();
    const double tight_excess = excess_of(kAdmission.tight_variance);
    std::erase_if(waiting, [&](std::size_t k) { return !is_plausible(innovations_[k], tight_excess); });

    const auto loose = std::stable_partition(waiting.begin(), waiting.end(), [this](std::size_t k) {
      return innovations_[k].variance <= kAdmission.tight_variance;
    });
    std::vector<std::size_t> chosen = best_supported({loose, waiting.end()}, batch);
    chosen.insert(chosen.end(), waiting.begin(), loose);
    for (const std::size_t k : chosen) loops_->set_standing(k, Standing::pulling);
    return !chosen.empty();
  }

 private:
  /// Of the loops that are predicted with at most this variance.
  [[nodiscard]] double excess_of(double most_variance) const {
    std::vector<double> squares;
    for (const Innovation& one : innovations_) {
      if (one.variance <= most_variance) squares.push_back(one.chi_square);
    }
    const double most =
        std::min(kAdmission.most_excess, kAdmission.excess_per_loop * static_cast<double>(squares.size()));
    return std::max(std::min(median(std::move(squares)) / kChiSquareMedian.at(loops_->size()), most), 1.0);
  }

  void measure_first_excess() {
    std::vector<double> variances;
    variances.reserve(innovations_.size());
    for (const Innovation& one : innovations_) variances.push_back(one.variance);
    first_variance_ = median(std::move(variances));
    first_excess_ = excess_of(std::numeric_limits<double>::infinity());
  }

  /// Without an excess, the gate is where the default loss would reject a row. A systematic error grows with
  /// the length of the path that is still open, so the first excess fades as the predicted variance does.
  [[nodiscard]] bool is_plausible(const Innovation& one, double tight_excess) const {
    const double excess = std::max(
        tight_excess, std::lerp(1.0, first_excess_, one.variance / std::max(first_variance_, one.variance)));
    return one.chi_square < (1 + 2 * excess) * kChiSquare999.at(loops_->size());
  }

  /// Close neighbours are not taken together, because the first of them decides about the others.
  [[nodiscard]] std::vector<std::size_t> best_supported(std::vector<std::size_t> candidates,
                                                        std::size_t batch) const {
    std::vector<double> support(innovations_.size());
    for (const std::size_t k : candidates) {
      for (const std::size_t other : candidates) {
        if (other != k && are_neighbours(innovations_[k], innovations_[other], kAdmission.neighbourhood))
          support[k] += agreement(innovations_[k], innovations_[other]);
      }
    }
    // Less than a whole vote counts for nothing.
    const auto rank = [&](std::size_t k) {
      return std::pair(-std::floor(support[k]), innovations_[k].chi_square);
    };
    std::stable_sort(candidates.begin(), candidates.end(),
                     [&](std::size_t a, std::size_t b) { return rank(a) < rank(b); });
    std::vector<std::size_t> chosen;
    for (const std::size_t k : candidates) {
      const auto is_close = [&](std::size_t other) {
        return are_neighbours(innovations_[k], innovations_[other],
                              kAdmission.neighbourhood / static_cast<double>(batch));
      };
      if (chosen.size() < batch && std::none_of(chosen.begin(), chosen.end(), is_close)) chosen.push_back(k);
    }
    return chosen;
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
