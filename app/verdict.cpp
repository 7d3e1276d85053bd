#include "verdict.hpp"

#include <fmt/ranges.h>

#include "imu_batch/io/datasets/source_files.hpp"
#include "terminal.hpp"

namespace imu_batch::app {
namespace {

void add_once(std::vector<std::string>& list, const std::string& text) {
  if (std::find(list.begin(), list.end(), text) == list.end()) list.push_back(text);
}

std::string verdict_text(const RunRecord& record) {
  const Audit& audit = record.estimate.audit;
  std::vector<std::string> failed;
  for (const Check& check : audit) {
    if (check.outcome == Outcome::passed) continue;
    const std::string source = check.source == kMainSource ? main_source_name(record.run) : check.source;
    add_once(failed, fmt::format("{} ({})", check.name, source));
  }
  if (failed.empty()) return fmt::format("ok: the result passed all {} checks", audit.size());
  const std::string_view status = worst_outcome(audit) >= Outcome::untrusted ? "do not trust this result"
                                  : record.estimate.solver.converged         ? "ok, with doubts"
                                                                             : "not converged";
  return fmt::format("{}: it did not pass the check{} {}", status, failed.size() == 1 ? "" : "s",
                     fmt::join(failed, ", "));
}

std::string prediction_text(const RunRecord& record) {
  const auto against_sigmas = [](const Validation& found) {
    return fmt::format("which is {:.1f} times what the covariances expect", std::sqrt(found.position_nees));
  };
  const std::string name = main_source_name(record.run);
  if (const auto& found = record.estimate.validation) {
    return fmt::format("withheld rows of {} are missed by {} horizontally and {} vertically, {}", name,
                       length_text(found->horizontal_rms), length_text(found->vertical_rms),
                       against_sigmas(*found));
  }
  for (const SourceSummary& source : record.estimate.sources) {
    if (source.name == name && source.validation)
      return fmt::format("withheld rows of {} are missed by {}, {}", name,
                         length_text(source.validation->position_rms), against_sigmas(*source.validation));
  }
  return "no rows were withheld, so these sigmas are not checked by prediction";
}

/// The median says nothing about an outage, so a far larger sigma gets a line of its own.
void print_largest_sigma(const RunRecord& record, double usual) {
  constexpr double kFarLarger = 3;
  const auto size = [](const TrackPoint& point) { return point.sigma.segment<3>(kPosition).norm(); };
  const TrackPoint& worst =
      *std::max_element(record.track.begin(), record.track.end(),
                        [&size](const TrackPoint& a, const TrackPoint& b) { return size(a) < size(b); });
  if (size(worst) < kFarLarger * usual) return;
  say("         it grows to {} horizontally and {} vertically at {:.1f} s\n",
      length_text(worst.horizontal_sigma()), length_text(worst.height_sigma),
      to_seconds(worst.stamp + record.clock_shift - record.imu.span.begin));
}

void print_accuracy(const RunRecord& record) {
  const auto [horizontal, vertical] = record.usual_position_sigmas();
  const bool has_slow_error = record.estimate.receiver && !record.estimate.receiver->slow_sigma.isZero(0);
  say("Accuracy the positions' median sigma is {} horizontally and {} vertically{}\n",
      length_text(horizontal), length_text(vertical),
      has_slow_error ? ", with the receiver's slow error, which withheld rows cannot show" : "");
  print_largest_sigma(record, std::hypot(horizontal, vertical));
  say("         {}\n", prediction_text(record));
  if (record.evaluation)
    say("         the RMS error against the ground truth is {} after alignment\n",
        length_text(record.evaluation->aligned.translation_m));
}

/// The failed checks come first, the worst of them at the top, and then the other warnings.
void print_attention(const RunRecord& record) {
  // With more, the verdict would scroll out of a terminal's window.
  constexpr std::size_t kMostShown = 5;
  Audit audit = record.estimate.audit;
  std::stable_sort(audit.begin(), audit.end(),
                   [](const Check& a, const Check& b) { return a.outcome > b.outcome; });
  std::vector<std::string> items;
  for (const Check& check : audit) {
    if (check.outcome != Outcome::passed) add_once(items, check.message);
  }
  for (const std::string& warning : record.warnings) add_once(items, warning);
  say("Attention{}\n", items.empty() ? ": nothing" : "");
  for (std::size_t k = 0; k < std::min(items.size(), kMostShown); ++k) say("  - {}\n", items[k]);
  if (items.size() > kMostShown)
    say("  - and {} more; all are at the top of this output, and in summary.json\n",
        items.size() - kMostShown);
}

}  // namespace

void print_verdict(const RunRecord& record) {
  say("\nVerdict  {}\n", verdict_text(record));
  print_accuracy(record);
  print_attention(record);
}

}  // namespace imu_batch::app
