#include "imu_batch/diagnostics/findings.hpp"

#include "imu_batch/api/source_messages.hpp"

namespace imu_batch {
namespace {

struct QuestionWords {
  std::string_view name;  ///< In the summary.
  std::string_view passed;
};

/// By Question.
constexpr std::array<QuestionWords, 11> kQuestionWords{{
    {"convergence", "the fit has converged"},
    {"noise", "the noise that was found is one that the readings allow"},
    {"bias", "the biases are plausible"},
    {"scale", "the positions move as far as the IMU says"},
    {"lever_arm", "the lever arm is plausible"},
    {"support", "accepted rows support every stretch of time"},
    {"distance", "the trajectory stays near the rows"},
    {"motion", "it follows the motion that the IMU and the other sources agree on"},
    {"prediction", "withheld rows are predicted within their sigmas"},
    {"rivals", "past and future agree at every time, and no other trajectory explains the rows as well"},
    {"fixed_noise", "the residuals match the noise values that are fixed"},
}};

}  // namespace

void Auditor::note(Question question, const std::string& source, const Findings& findings) {
  const auto& [name, passed] = kQuestionWords.at(static_cast<std::size_t>(question));
  const std::string shown = source.empty() ? std::string(kMainSource) : source;
  const auto is_same = [&, name = name](const Check& check) {
    return check.name == name && check.source == shown;
  };
  std::erase_if(audit_,
                [&](const Check& check) { return is_same(check) && check.outcome == Outcome::passed; });
  if (findings.empty() && std::none_of(audit_.begin(), audit_.end(), is_same))
    audit_.push_back({std::string(name), shown, Outcome::passed, whole_, std::string(passed)});
  const bool is_source = source != kImuSource && source != kAllSources;
  for (const Finding& finding : findings) {
    const std::string message = is_source ? of_source(source, finding.message) : finding.message;
    audit_.push_back({std::string(name), shown, finding.outcome, finding.span.value_or(whole_), message});
    if (finding.outcome != Outcome::refused) warnings_.push_back(message);
  }
}

void Auditor::remark(const std::string& text) {
  if (std::find(remarks_.begin(), remarks_.end(), text) == remarks_.end()) remarks_.push_back(text);
}

void enforce(const Audit& audit, Stamp origin) {
  for (const Check& check : audit) {
    if (check.outcome != Outcome::refused) continue;
    throw estimate_error("{} ({} \"{}\" of {}, from {:.1f} s to {:.1f} s)", check.message, kAuditsCheck,
                         check.name, check.source, to_seconds(check.span.begin - origin),
                         to_seconds(check.span.end - origin));
  }
}

void enforce(const Findings& findings, Warnings& warnings) {
  for (const Finding& finding : findings) {
    if (finding.outcome == Outcome::refused) throw estimate_error("{}", finding.message);
    warnings.push_back(finding.message);
  }
}

}  // namespace imu_batch
