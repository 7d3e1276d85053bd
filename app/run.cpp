#include "imu_batch/run/run.hpp"

#include "commands.hpp"
#include "imu_batch/diagnostics/findings.hpp"
#include "terminal.hpp"

namespace imu_batch::app {

void run(const RunOptions& options) {
  Run run(options.request, version());
  try {
    ProgressBar bar(options.quiet);
    const Progress progress = [&bar](std::string_view stage, double share) { bar.show(stage, share); };
    OutputFolder folder = run.open_folder(options.output);
    run.solve(progress);
    run.write(folder, progress);
  } catch (const Error&) {
    print_warnings(run.record().warnings);
    throw;
  }
  print_warnings(run.record().warnings);
  if (!options.quiet) print_summary(run.record(), options.output);
  enforce(run.record().estimate.audit, run.record().imu.span.begin);
}

}  // namespace imu_batch::app
