// A whole new kind of measurement, as docs/architecture.md describes it. The library knows nothing of it.

#include <nlohmann/json.hpp>

#include "imu_batch/estimation/pipeline.hpp"
#include "imu_batch/io/report/report.hpp"
#include "support/scenes.hpp"

namespace imu_batch {
namespace {

struct Height {
  Stamp stamp;
  double metres;
};

/// height = z + offset + noise, in a world whose z is up and whose scale is held.
class Barometer final : public Measurement, public FactorSet {
 public:
  explicit Barometer(std::vector<Height> heights) : heights_(std::move(heights)) {}

  void declare(FactorGraph& graph, const CalibrationVariable& calibration) override {
    offset_ = graph.registry.add(GlobalVariable::scalar("barometer.offset", "m", 0, 1e4));
    sigma_ = graph.registry.add(NoiseParameter{.key = "barometer.sigma", .unit = "m", .given = 1});
    graph.factor_sets.push_back(this);
    origin_ = calibration.origin().z();
  }

  std::vector<Stamp> keyframes(const FactorGraph& /*graph*/, const Variables& /*values*/) override {
    std::vector<Stamp> stamps;
    for (const Height& height : heights_) stamps.push_back(height.stamp);
    return stamps;
  }

  void place(const FactorGraph& graph) override {
    heights_at_.assign(graph.stamps.size(), {});
    for (std::size_t k = 0; k < heights_.size(); ++k) {
      if (Span{graph.stamps.front(), graph.stamps.back()}.contains(heights_[k].stamp))
        heights_at_[graph.nearest_state(heights_[k].stamp)].push_back(k);
    }
  }

  void linearize(const FactorGraph& graph, const Variables& values, const Chunk& states,
                 const FactorSink& use) const override {
    const double weight = 1 / graph.registry[sigma_].value();
    const double offset = values.value(graph.registry, offset_)(0);
    const Segment z{kPosition + 2, 1};
    FactorBuilder builder(graph.registry,
                          {.rows = 1, .entries = z, .globals = {offset_}, .row_noise = {&sigma_, 1}});
    for (std::size_t i = states.begin; i < states.end; ++i) {
      for (const std::size_t k : heights_at_[i]) {
        builder.residual(0) =
            weight * (origin_ + values.states[i].nav.position.z() + offset - heights_[k].metres);
        builder.by_state(z)(0, 0) = weight;
        builder.set_by_global(offset_, Vector<1>(weight));
        use(builder.finish(k, i));
      }
    }
  }

  [[nodiscard]] std::string name() const override { return "barometer"; }

 private:
  std::vector<Height> heights_;
  std::vector<std::vector<std::size_t>> heights_at_;  ///< By state.
  GlobalId offset_;
  NoiseId sigma_;
  double origin_ = 0;
};

constexpr double kOffset = 412.5;
constexpr double kSigma = 0.04;

/// A run with poor priors twice a second, and a good barometer at 7 Hz that starts before them.
class WithBarometer : public testing::Test {
 protected:
  WithBarometer() {
    scene_.position_noise.sigma.setConstant(0.1);
    scene_.world_T_level.position = {5, -3, 70};
    simulation_ = simulate(scene_);
  }

  SolvedModel run(const EstimatorOptions& options, bool barometer = true) {
    Random random(4);
    std::vector<Height> heights;
    for (Stamp stamp = scene_.start - kSecond; stamp < scene_.start + 90 * kSecond; stamp += kSecond / 7)
      heights.push_back({stamp, true_state(scene_, stamp).position.z() + kOffset + kSigma * random.normal()});
    Measurements further;
    if (barometer) further.push_back(std::make_unique<Barometer>(std::move(heights)));
    SolvedModel solved =
        estimate(as_sensor_logs(simulation_.recording, {}, options), std::move(further), {warnings_});
    set_sources(solved.summary, solved.sources);
    return solved;
  }

  static RunRecord record_of(const SolvedModel& solved) {
    RunRecord record;
    record.estimate = solved.summary;
    record.track.push_back({.sigma = Eigen::Matrix<float, kStateSize, 1>::Ones()});
    return record;
  }

  /// About its mean, which only the priors know.
  [[nodiscard]] double height_error(const SolvedModel& solved) const {
    const Smoother smoother(solved.model, solved.covariance, {});
    std::vector<double> errors;
    for (const StateEstimate& state : smoother.at(smoother.keyframe_times()))
      errors.push_back(state.nav.position.z() - true_state(scene_, state.stamp).position.z());
    const auto all = Eigen::ArrayXd::Map(errors.data(), std::ssize(errors));
    return std::sqrt((all - all.mean()).square().mean());
  }

  SimulationOptions scene_{.duration = 90, .prior_rate = 2};
  Simulation simulation_;
  Warnings warnings_;
};

TEST_F(WithBarometer, ItsOffsetAndSigmaAreEstimatedAndAppearInTheSummary) {
  const SolvedModel solved = run({.estimate_extrinsic = Estimate::no});
  const auto summary = nlohmann::json::parse(to_summary_json(record_of(solved)));
  const auto& offset = summary.at("variables").at("barometer.offset");
  // The priors' mean height is what it is known against.
  const double expected_sigma = 0.1 / std::sqrt(static_cast<double>(solved.summary.priors.size()));
  EXPECT_NEAR(offset.at("sigma").get<double>() / expected_sigma, 1, 0.2);
  EXPECT_NEAR(offset.at("value").get<double>(), kOffset, 3 * expected_sigma);
  EXPECT_NEAR(summary.at("noise").at("barometer.sigma").get<double>() / kSigma, 1, 0.1);
  EXPECT_NEAR(summary.at("noise_ratio").at("barometer.sigma").get<double>() / kSigma, 1, 0.1);
  EXPECT_NEAR(summary.at("fit").at("barometer.sigma").at("normalised_rms").get<double>(), 1, 0.05);
  EXPECT_THAT(to_report_html(record_of(solved)),
              AllOf(HasSubstr(R"("furtherResiduals":[["barometer",[[)"),
                    HasSubstr(R"(["barometer.sigma","barometer.sigma [m]",)")));
  EXPECT_THAT(warnings_, IsEmpty());
}

TEST_F(WithBarometer, ItGetsStatesAndImprovesTheHeight) {
  const SolvedModel with = run({});
  const SolvedModel without = run({}, false);
  EXPECT_GT(with.summary.states, 4 * without.summary.states);
  EXPECT_LT(height_error(with), height_error(without) / 2);
}

TEST_F(WithBarometer, AWrongFixedSigmaIsAWarningThatSuggestsABetterOne) {
  run(told_everything(scene_));
  EXPECT_THAT(warnings_, Contains(HasSubstr("barometer.sigma=0.04")));
}

}  // namespace
}  // namespace imu_batch
