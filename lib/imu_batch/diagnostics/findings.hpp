#pragma once

#include "imu_batch/api/result.hpp"
#include "imu_batch/support/error.hpp"

namespace imu_batch {

/// What a check has found amiss. The Auditor adds the source's name to its message.
struct Finding {
  Outcome outcome = Outcome::doubtful;
  std::string message;
  std::optional<Span> span{};  ///< On the IMU's clock. Empty if it concerns the whole recording.
};
/// Empty if the check is passed.
using Findings = std::vector<Finding>;

/// With a noise value that the user has fixed, as in a sweep, a poor fit may be that user's own choice.
inline bool fixes_noise(const EstimatorOptions& options) {
  return !options.estimate_noise || options.pinned != decltype(options.pinned){};
}
/// The outcome for a result that the data do not support.
inline Outcome unsupported(const EstimatorOptions& options) {
  return fixes_noise(options) ? Outcome::untrusted : Outcome::refused;
}

/// The questions that the audit asks. findings.cpp has the name of each, and what it means to pass it.
enum class Question {
  convergence,
  noise,
  bias,
  scale,
  lever_arm,
  support,
  distance,
  motion,
  prediction,
  rivals,
  fixed_noise,
};

/// Collects the answers in an Audit, and passes each doubt on as a warning.
class Auditor {
 public:
  /// `whole` is the span of the estimate. The audit and the warnings must outlive it.
  Auditor(Audit& audit, Warnings& warnings, const Span& whole)
      : audit_(audit), warnings_(warnings), whole_(whole) {}

  /// `source` is a source's name, kImuSource or kAllSources. An earlier pass of the same question gives way.
  void note(Question question, const std::string& source, const Findings& findings);

  /// For a finding that the user cannot act on. It fails no check and gives no warning.
  void remark(const std::string& text);
  [[nodiscard]] const std::vector<std::string>& remarks() const { return remarks_; }

 private:
  Audit& audit_;
  Warnings& warnings_;
  Span whole_;
  std::vector<std::string> remarks_;
};

inline const std::string kImuSource = "imu";
inline const std::string kAllSources = "all";

/// The words by which a refusal of the audit can be told from other errors.
constexpr std::string_view kAuditsCheck = "the audit's check";

/// Throws the first refusal, with its check, its source and its time. Times count from `origin`.
void enforce(const Audit& audit, Stamp origin);
/// For the released functions, which have no audit: throws a refusal, and warns of anything else.
void enforce(const Findings& findings, Warnings& warnings);

}  // namespace imu_batch
