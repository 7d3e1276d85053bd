#include "imu_batch/measurements/smooth_error.hpp"

#include "imu_batch/support/statistics.hpp"

namespace imu_batch {
namespace {

using Matrix2 = Matrix<2, 2>;

/// The rows of one axis: its slope and its value.
auto rows_of_axis(int axis) { return Eigen::seqN(axis, Eigen::fix<2>, Eigen::fix<3>); }

/// The whitened residual is  by_earlier (slope, value) before + by_later (slope, value).
struct SmoothStep {
  Matrix2 by_earlier;
  Matrix2 by_later;

  /// The step that leads to state i. For the first state it is the stationary distribution.
  static SmoothStep to_state(const std::vector<Stamp>& stamps, std::size_t i, double sigma, double time) {
    if (i == 0) return {Matrix2::Zero(), Matrix2::Identity() / sigma};
    // Far above the rounding of the covariance, which for close states is a difference of nearly equal
    // numbers.
    constexpr double kLeastVariance = 1e-10;
    const double lag = to_seconds(stamps[i] - stamps[i - 1]) / time;
    const Matrix2 kept = std::exp(-lag) * (Matrix2() << 1 - lag, -lag, lag, 1 + lag).finished();
    const Matrix2 added = (1 + kLeastVariance) * Matrix2::Identity() - kept * kept.transpose();
    const double regression = added(1, 0) / added(0, 0);
    Matrix2 whitening = (Matrix2() << 1, 0, -regression, 1).finished();
    whitening.row(0) /= sigma * std::sqrt(added(0, 0));
    whitening.row(1) /= sigma * std::sqrt(added(1, 1) - regression * added(1, 0));
    return {-whitening * kept, whitening};
  }

  [[nodiscard]] double log_whitening() const { return std::log(by_later.diagonal().prod()); }
};

class SmoothErrorDerivatives final : public NoiseDerivatives {
 public:
  SmoothErrorDerivatives(const SmoothErrorFactors& factors, const FactorGraph& graph, const Variables& values)
      : factors_(factors),
        stamps_(graph.stamps),
        entries_(graph.registry.segment(factors.variable)),
        values_(values[factors.variable]),
        by_time_(Eigen::MatrixXd::Zero(values_.rows(), values_.cols())) {
    if (factors.processes.empty()) return;
    const Eigen::MatrixXd pull = pull_on(factors.variable, factors, graph, values);
    for (int axis = 0; axis < 3; ++axis) apply_covariance_by_time(axis, pull);
  }

  /// Equation (17).
  void directions(const JacobianFactor& factor, const Block& y) const override {
    for (int axis = 0; axis < 3; ++axis) {
      const auto& process = factors_.processes[axis];
      const SmoothStep step = SmoothStep::to_state(stamps_, factor.index, process.sigma, process.time);
      const Vector<2> moved = step.by_earlier * pair_at(by_time_, axis, factor.state) +
                              step.by_later * pair_at(by_time_, axis, factor.index);
      for (int k = 0; k < 2; ++k) {
        y(axis + 3 * k, process.sigma_noise.index) = 2 * factor.residual(axis + 3 * k);
        y(axis + 3 * k, process.time_noise.index) = -moved(k);
      }
    }
  }

  /// The derivative of the factor's mean log-density under the posterior; for the time, by a difference.
  void add_gradient(const JacobianFactor& factor, const Covariance& covariance,
                    Eigen::VectorXd& gradient) const override {
    constexpr double kDifference = 1e-4;
    for (int axis = 0; axis < 3; ++axis) {
      const auto& process = factors_.processes[axis];
      const auto rows = rows_of_axis(entries_.first + axis);
      const Matrix2 across = as_matrix(covariance.next_with_state(factor.state))(rows, rows);
      Vector<4> mean;
      mean << pair_at(values_, axis, factor.state), pair_at(values_, axis, factor.index);
      Matrix<4, 4> moments;
      moments << as_matrix(covariance.of_state(factor.state))(rows, rows), across.transpose(), across,
          as_matrix(covariance.of_state(factor.index))(rows, rows);
      moments += mean * mean.transpose();
      const auto terms = [&](double log_time) {
        const SmoothStep step =
            SmoothStep::to_state(stamps_, factor.index, process.sigma, process.time * std::exp(log_time));
        Matrix<2, 4> both;
        both << step.by_earlier, step.by_later;
        return Vector<2>(step.log_whitening(), (both * moments).cwiseProduct(both).sum());
      };
      const Vector<2> change = (terms(kDifference) - terms(-kDifference)) / (2 * kDifference);
      gradient(process.sigma_noise.index) += terms(0)(1) - 2;
      gradient(process.time_noise.index) += change(0) - change(1) / 2;
    }
  }

 private:
  static Vector<2> pair_at(const Eigen::MatrixXd& columns, int axis, std::size_t i) {
    return columns(rows_of_axis(axis), static_cast<Eigen::Index>(i));
  }

  /// The values' covariance is sigma^2 (1 + lag) exp(-lag), and its derivative sigma^2 lag^2 exp(-lag). One
  /// recursion in each direction, over the sums with each power of the lag, applies that and its slope.
  void apply_covariance_by_time(int axis, const Eigen::MatrixXd& pull) {
    const auto& process = factors_.processes[axis];
    const Eigen::Index count = pull.cols();
    for (const bool forward : {true, false}) {
      Vector3 sums = Vector3::Zero();
      for (Eigen::Index n = 1; n < count; ++n) {
        const Eigen::Index from = forward ? n - 1 : count - n;
        const Eigen::Index to = forward ? n : count - n - 1;
        const double lag = to_seconds(std::abs(stamps_[to] - stamps_[from])) / process.time;
        const double plain = sums(0) + pull(3 + axis, from);
        sums = std::exp(-lag) *
               Vector3(plain, sums(1) + lag * plain, sums(2) + lag * (2 * sums(1) + lag * plain));
        by_time_(axis, to) += (forward ? 1 : -1) * square(process.sigma) * (2 * sums(1) - sums(2));
        by_time_(3 + axis, to) += square(process.sigma) * sums(2);
      }
    }
  }

  const SmoothErrorFactors& factors_;
  const std::vector<Stamp>& stamps_;
  Segment entries_;
  const Eigen::MatrixXd& values_;
  Eigen::MatrixXd by_time_;  ///< The covariance's derivative by the logarithm of the time, times the pull.
};

}  // namespace

void SmoothErrorFactors::linearize(const FactorGraph& graph, const Variables& values, const Chunk& states,
                                   const FactorSink& use) const {
  if (processes.empty()) return;
  const Segment entries = graph.registry.segment(variable);
  const Eigen::MatrixXd& errors = values[variable];
  const auto write = [&](FactorBuilder& builder, std::size_t earlier, std::size_t i) {
    for (int axis = 0; axis < 3; ++axis) {
      const auto step = SmoothStep::to_state(graph.stamps, i, processes[axis].sigma, processes[axis].time);
      const auto rows = rows_of_axis(axis);
      const Vector<2> residual =
          step.by_earlier * Vector<2>(errors(rows, static_cast<Eigen::Index>(earlier))) +
          step.by_later * Vector<2>(errors(rows, static_cast<Eigen::Index>(i)));
      builder.residual(axis) = residual(0);
      builder.residual(3 + axis) = residual(1);
      as_matrix(builder.by_state(entries))(rows, rows) = i > 0 ? step.by_earlier : step.by_later;
      if (i > 0) as_matrix(builder.by_next(entries))(rows, rows) = step.by_later;
    }
    use(builder.finish(i, earlier));
  };
  if (states.begin == 0) {
    FactorBuilder first(graph.registry, {entries.size, entries});
    write(first, 0, 0);
  }
  FactorBuilder between(graph.registry, {entries.size, entries, true});
  for (std::size_t i = states.begin; i < std::min(states.end, graph.stamps.size() - 1); ++i)
    write(between, i, i + 1);
}

std::unique_ptr<NoiseDerivatives> SmoothErrorFactors::noise_derivatives(const FactorGraph& graph,
                                                                        const Variables& values) const {
  return std::make_unique<SmoothErrorDerivatives>(*this, graph, values);
}

double SmoothErrorFactors::log_whitening(const FactorGraph& graph) const {
  double sum = 0;
  for (const auto& process : processes) {
    for (std::size_t i = 0; i < graph.stamps.size(); ++i)
      sum += SmoothStep::to_state(graph.stamps, i, process.sigma, process.time).log_whitening();
  }
  return sum;
}

}  // namespace imu_batch
