#include "imu_batch/run/run.hpp"

#include "commands.hpp"
#include "imu_batch/diagnostics/findings.hpp"
#include "terminal.hpp"

namespace imu_batch::app {

namespace {

/// It comes before the error, which scripts expect in the last line.
void point_to_help(const Error& refusal) {
  const bool was_solved = std::string_view(refusal.what()).find(kAuditsCheck) != std::string_view::npos;
  write_text(stderr,
             fmt::format("note: nothing was written. {}docs/refusals.md says what to try\n",
                         was_solved ? "--keep-untrusted writes the result and its report all the same, and "
                                    : "The manual's "));
}

}  // namespace

void run(const RunOptions& options) {
  Run run(options.request, version());
  try {
    ProgressBar bar(options.quiet);
    const Progress progress = [&bar](std::string_view stage, double share) { bar.show(stage, share); };
    OutputFolder folder = run.open_folder(options.output);
    run.solve(progress);
    run.write(folder, progress);
  } catch (const Error& error) {
    print_warnings(run.record().warnings);
    if (error.kind() == Error::Kind::estimate && !options.quiet) point_to_help(error);
    throw;
  }
  print_warnings(run.record().warnings);
  if (!options.quiet) print_summary(run.record(), options.output);
  std::fflush(stdout);  // So that the error comes last where both streams go to one file.
  enforce(run.record().estimate.audit, run.record().imu.span.begin);
}

}  // namespace imu_batch::app
