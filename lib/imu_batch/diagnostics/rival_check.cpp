#include "imu_batch/diagnostics/rival_check.hpp"

namespace imu_batch {
namespace {

struct RivalCheckThresholds {
  /// A rival is told where it widens the sigma of the position or of the attitude by this factor.
  double notable_widening = 3;
  /// In m and rad: and where it is this far away. No reference is good enough to tell nearer ones apart.
  double least_distance = 0.02;
  double least_turn = 0.02;
};
constexpr RivalCheckThresholds kRivalCheck;

}  // namespace

Findings check_rivals(const JointModel& model, const Covariance& covariance, std::size_t source) {
  Findings findings;
  const std::vector<Stamp>& stamps = model.graph().stamps;
  for (const Rival& rival : model.rivals) {
    if (rival.source != source) continue;
    std::optional<Span> span;
    Eigen::Array2d most = Eigen::Array2d::Zero();  // The added variances of the (attitude, position).
    for (std::size_t i = 0; i < stamps.size(); ++i) {
      const auto traces = [](const auto& matrix) {
        return Eigen::Array2d(matrix.diagonal().template segment<3>(kRotation).sum(),
                              matrix.diagonal().template segment<3>(kPosition).sum());
      };
      const Eigen::Array2d added = traces(rival.spread_at(stamps[i], std::nullopt));
      const Eigen::Array2d least =
          Eigen::Array2d(kRivalCheck.least_turn, kRivalCheck.least_distance)
              .square()
              .max((square(kRivalCheck.notable_widening) - 1) * traces(as_matrix(covariance.of_state(i))));
      if ((added <= least).all()) continue;
      span = {span ? span->begin : stamps[i], stamps[i]};
      most = most.max(added);
    }
    if (!span) continue;
    const Stamp origin = model.imu_log().span().begin;
    findings.push_back(
        {Outcome::doubtful,
         fmt::format("the data are explained {} if {}. The trajectory may then be off by {:.2g} m and {:.2g} "
                     "degrees, so the covariances are widened from {:.1f} s to {:.1f} s. Check whether this "
                     "source can have that fault; if so, mend it or cut that part out",
                     rival.log_odds >= kDecisiveLogOdds ? "better" : "about as well", rival.fault,
                     std::sqrt(most(1) / rival.probability()),
                     std::sqrt(most(0) / rival.probability()) / kDegree, to_seconds(span->begin - origin),
                     to_seconds(span->end - origin)),
         span});
  }
  return findings;
}

}  // namespace imu_batch
