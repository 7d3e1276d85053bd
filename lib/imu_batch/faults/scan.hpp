#pragma once

#include "imu_batch/faults/step_search.hpp"

namespace imu_batch {

/// The best explanation of a solved model's residuals by faults of its sources.
struct Scan {
  /// In the order in which they were found, each with those before it taken as true. Often there is none.
  std::vector<Step> steps{};
  std::vector<SourceFaults>
      faults{};  ///< By source: the model's own and then the new ones, with their sizes.
  /// The model's values under that explanation, one linear step from its own. The faults' variables in them
  /// do not fit the model.
  Variables values{};
  bool is_blank = false;  ///< The steps lie in one stretch that says nothing, which has taken their place.
  bool is_unmendable = false;  ///< There is no step, because a shape that cannot be mended explains more.
};

enum class ScanPurpose {
  mend,   ///< For faults that a model can take, as far as each source's options allow.
  audit,  ///< For faults of any shape that are beyond the errors that the model has.
};

/// Finds the step, of any shape in any source, that explains most of the residuals. It adds that step and
/// looks again, while the next one is more likely than not. Two steps that undo each other are one displaced
/// stretch, and several that end within seconds may be a stretch that says nothing. Rejected rows that agree
/// with each other count in full. An odometry is left out, because its drift already explains its steps.
Scan scan_for_faults(const JointModel& model, ScanPurpose purpose);

}  // namespace imu_batch
