#pragma once

#include <optional>
#include <span>

#include "imu_batch/estimation/estimator.hpp"
#include "imu_batch/io/results/output_folder.hpp"
#include "imu_batch/io/results/run_record.hpp"
#include "imu_batch/io/tables/output_times.hpp"
#include "imu_batch/support/stopwatch.hpp"

namespace imu_batch {

/// Takes some states, and the number of the first among all that were asked for.
using StateSink = std::function<void(std::size_t, const std::vector<StateEstimate>&)>;

/// Asks for a batch at a time, so that the full covariances never all lie in memory.
void query_in_batches(const Smoother& smoother, std::span<const Stamp> times, const StateSink& sink);

/// From what a user asked for to the files of a result. The command and the Python package are both this.
///
/// `solve` comes first. `query` and `write` may follow in any order, and again.
class Run {
 public:
  /// Resolves the settings and finds the files.
  Run(const Request& request, std::string version);

  /// It refuses to overwrite an input. Opened before `solve`, a bad folder costs no time.
  [[nodiscard]] OutputFolder open_folder(const Path& folder) const;

  /// Reads the inputs, estimates, and settles the output times.
  void solve(const Progress& progress);
  /// Passes on the states at the output times. The first call also scores them against any ground truth.
  void query(const StateSink& sink, const Progress& progress);
  /// Queries, writes all files, and commits them.
  void write(OutputFolder& folder, const Progress& progress);

  /// The text of summary.json, after a query. It stays as the first call has found it.
  const std::string& summary();

  /// Its warnings outlast an error, which they often explain.
  [[nodiscard]] const RunRecord& record() const { return record_; }
  [[nodiscard]] std::span<const Stamp> output_times() const { return times_; }
  [[nodiscard]] const Smoother& smoother() const { return smoother_.value(); }
  /// Answers in another frame or on another clock. An empty name leaves that setting as it is.
  [[nodiscard]] Smoother smoother_for(const std::string& frame, const std::string& clock) const;

 private:
  struct Inputs;
  void estimate(const Progress& progress);
  Inputs read_inputs();
  void record_estimate();
  void choose_times(OutputTimes requested);
  void record_output();
  void score();

  double unused_ = 0;
  Stopwatch whole_{unused_};
  RunRecord record_;
  /// These two have absolute paths, so that they hold after a change of the working folder.
  std::vector<Path> input_files_;
  std::string config_;

  std::optional<Parsed<PriorTrack>> truth_;
  Warnings truth_warnings_;  ///< They come last, when the result is scored.
  std::optional<Estimator> estimator_;
  std::optional<Smoother> smoother_;
  std::vector<Stamp> times_;
  std::string summary_;
};

}  // namespace imu_batch
