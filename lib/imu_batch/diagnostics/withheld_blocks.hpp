#pragma once

#include <functional>
#include <optional>
#include "imu_batch/model/joint_model.hpp"

namespace imu_batch {

/// One block in five of any source's rows, taken out of a solved model: equation (22) of
/// docs/internals/method.md.
class WithheldBlocks {
 public:
  /// There is a stamp for each factor of the source, and whether the whole solution has kept it. The blocks
  /// are laid out from `origin`, the first stamp that was read, so they do not move if the time offset puts
  /// more rows outside the IMU's span. `asked` is the length of a block in s, or zero.
  WithheldBlocks(std::vector<Stamp> stamps, std::vector<bool> is_sound, Stamp origin, Stamp usual_step,
                 double asked);

  /// Rows that share a factor are withheld together, as the one in their `middle` is.
  void join(std::size_t first, std::size_t size, std::size_t middle);

  /// The model without the withheld rows, one linear step from its optimum.
  struct Prediction {
    Variables values;
    Covariance covariance;
  };
  /// The sound rows to either side of a block.
  struct Bracket {
    std::size_t before;
    std::size_t after;
  };
  /// Over the rows that are scored.
  struct Sums {
    double count = 0;
    double nees = 0;  ///< Per axis.
    double squares = 0;
    double vertical_squares = 0;
    double rotation_squares = 0;
    double interpolation_squares = 0;
  };
  [[nodiscard]] bool is_scored(const Bracket& block, std::size_t row) const {
    return row > block.before && row < block.after && is_sound_[row];
  }
  [[nodiscard]] bool is_sound(std::size_t row) const { return is_sound_[row]; }

  /// How far a row is from the start of its bracket to the end, from 0 to 1.
  [[nodiscard]] double share_of(const Bracket& block, std::size_t row) const {
    return to_seconds(stamps_[row] - stamps_[block.before]) /
           to_seconds(stamps_[block.after] - stamps_[block.before]);
  }

  /// Gives the size of each of these rows' errors.
  using RowErrors =
      std::function<std::vector<double>(const Prediction&, const std::vector<std::size_t>& rows)>;

  /// Calls `score` on each block, in parallel, and `errors_of` once on all rows of all blocks. Empty if
  /// the rows are too few for a block, or the rest does not determine the model. Its `worst` is on the
  /// source's clock.
  [[nodiscard]] std::optional<Validation> validate(
      const JointModel& model, const FactorSet& factors,
      const std::function<Sums(const Prediction&, const Bracket&)>& score, const RowErrors& errors_of) const;

 private:
  [[nodiscard]] std::vector<Bracket> brackets() const;
  [[nodiscard]] std::optional<Prediction> predict(const JointModel& model, const FactorSet& factors) const;

  std::vector<Stamp> stamps_;
  std::vector<bool> is_sound_;
  std::vector<int> block_of_;           ///< Negative for a row that is kept.
  std::vector<std::size_t> in_blocks_;  ///< The rows whose own stamps lie in a block, whatever was joined.
  Validation layout_;                   ///< Only when the blocks are.
};

/// The NEES per axis of the last `rows` of a factor that was withheld.
double withheld_nees(const JacobianFactor& factor, const Covariance& covariance, int rows);

}  // namespace imu_batch
