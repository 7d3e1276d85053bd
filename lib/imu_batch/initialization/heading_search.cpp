#include "imu_batch/initialization/heading_search.hpp"

#include "imu_batch/api/world.hpp"
#include "imu_batch/initialization/attitude_filter.hpp"
#include "imu_batch/initialization/liveliness.hpp"
#include "imu_batch/initialization/plausibility.hpp"
#include "imu_batch/sensors/spikes.hpp"
#include "imu_batch/support/parallel.hpp"

namespace imu_batch {
namespace {

/// All are dimensionless. A cost is a negative log-likelihood.
struct HeadingSearchThresholds {
  /// The filter recovers from far more than half the angle between so many headings.
  int headings = 6;
  /// The stretch has at most so many fixes, and about so many steps of the filter. They bound the time.
  std::size_t most_fixes = 200;
  Stamp most_steps = 800;
  /// The fixes' spacing is doubled, at most so often, until their jerk is this many times their noise, or
  /// only so many would be left.
  int doublings = 4;
  double clear_jerk = 6;
  std::size_t ample_fixes = 25;
  /// With fewer fixes, every heading fits.
  std::size_t fewest_fixes = 6;
  /// The IMU's noise starts at this many times the given one, for all that the filter leaves out.
  double first_level = 8;
  /// That level and the positions' sigma then move by this factor, at most this often.
  double noise_factor = 3;
  int noise_moves = 6;
  /// So many time offsets are tried to either side of the given one.
  int offsets = 8;
  /// Another offset or gravity than the given one must lower the cost by this much, plus this for each fix.
  double clear_gain = 8;
  double clear_gain_per_fix = 0.2;
  /// Two directions of gravity are alike above this cosine.
  double alike_cosine = 0.95;
};
constexpr HeadingSearchThresholds kHeadingSearch;

/// By how much a parabola through three priors misses the fourth, as a sigma per axis, where that is large.
double extrapolation_error(const std::vector<const Prior*>& priors, double share) {
  std::vector<double> errors;
  for (std::size_t k = 3; k < priors.size(); ++k) {
    const auto [a, b, c, d] = std::tie(*priors[k - 3], *priors[k - 2], *priors[k - 1], *priors[k]);
    errors.push_back((acceleration_of(b, c, d) - acceleration_of(a, b, c)).norm() *
                     to_seconds(d.stamp - c.stamp) * to_seconds(d.stamp - b.stamp) / 2 /
                     std::sqrt(kChiSquareMedian[3]));
  }
  return quantile(std::move(errors), share);
}

/// The usual error of the best of a parabola, a line and a constant. Noise and waves spoil the higher orders.
double best_extrapolation(const std::vector<const Prior*>& priors) {
  std::vector<double> of_constant;
  std::vector<double> of_line;
  for (std::size_t k = 2; k < priors.size(); ++k) {
    const auto [a, b, c] = std::tie(*priors[k - 2], *priors[k - 1], *priors[k]);
    of_constant.push_back((c.pose.position - b.pose.position).norm());
    of_line.push_back(acceleration_of(a, b, c).norm() * to_seconds(c.stamp - b.stamp) *
                      to_seconds(c.stamp - a.stamp) / 2);
  }
  return std::min(extrapolation_error(priors, 0.5),
                  std::min(median(of_constant), median(of_line)) / std::sqrt(kChiSquareMedian[3]));
}

/// The priors at the shortest spacing at which their motion stands out. It does not depend on how the IMU's
/// log is read, so the likelihoods of all readings are those of the same fixes.
std::vector<const Prior*> telling_fixes(const std::vector<const Prior*>& priors) {
  const double noise = extrapolation_error(priors, 0.5);
  std::vector<const Prior*> fixes = spaced(priors, kShortestSpacing);
  for (int k = 1; k <= kHeadingSearch.doublings; ++k) {
    // So many of them are in the liveliest stretch.
    const double lively =
        1 - std::min(0.5, kHeadingSearch.ample_fixes / static_cast<double>(fixes.size() + 1));
    std::vector<const Prior*> fewer = spaced(priors, kShortestSpacing << k);
    const bool is_clear = extrapolation_error(fixes, lively) > kHeadingSearch.clear_jerk * noise;
    if (is_clear || fewer.size() < kHeadingSearch.ample_fixes) break;
    fixes = std::move(fewer);
  }
  return fixes;
}

class HeadingSearch {
 public:
  HeadingSearch(const HeadingSearchInput& search, const Alignment& alignment)
      : search_(search),
        options_(search.input.options),
        fixes_(telling_fixes(search.priors)),
        start_(search.metres_per_unit * search.priors.front()->pose.position),
        earth_(earth_of(search.input.priors, options_, start_)),
        best_{&search.biases.front(), alignment.calibration.gravity, alignment.calibration.time_offset,
              kHeadingSearch.first_level,
              std::max(search.metres_per_unit * alignment.position_scatter, kLeastPriorSigma)} {
    choose_stretch();
  }

  [[nodiscard]] bool has_enough() const { return stretch_.size() >= kHeadingSearch.fewest_fixes; }

  void run() {
    std::vector<Guess> starts;
    for (const BiasGuess& bias : search_.biases) {
      starts.push_back(best_);
      starts.back().bias = &bias;
    }
    best_ = likeliest(with_headings(starts));
    fit_noise();
    if (!search_.is_matched) {
      try_others(other_gravities());
      try_others(other_offsets());
    } else if (best_.offset != options_.calibration.time_offset) {
      // Each window's own rotation can make up for much of a wrong offset.
      Guess unshifted = best_;
      unshifted.offset = options_.calibration.time_offset;
      best_ = likeliest({best_, unshifted});
    }
    // The noise that fits tells the headings apart better.
    best_ = likeliest(with_headings({best_}));
  }

  void write(Alignment& alignment) const {
    AttitudeFilter filter = settled(best_).first;
    const Vector3 further = filter.gyro_bias();
    alignment.gyro_bias = best_.bias->bias + further;
    alignment.reckoning = search_.input.reckon(alignment.gyro_bias);
    alignment.calibration.gravity = best_.gravity;
    alignment.calibration.time_offset = best_.offset;
    alignment.position_scatter = best_.position_sigma / search_.metres_per_unit;
    // A fix's mean cost is 3/2 times the logarithm of its variance, plus 3/2.
    const double variance = std::exp(best_.cost / static_cast<double>(stretch_.size() - 1) / 1.5 - 1);
    alignment.accelerating_misfit =
        std::min(variance / (square(search_.metres_per_unit * best_extrapolation(stretch_)) + 1e-30), 1.0);
    FilterModel model = model_of(best_);
    model.reckoning = &alignment.reckoning;
    filter.change_model(model, further);

    const std::vector<Fix> fixes = fixes_of(covered({best_.offset, best_.offset}), best_.offset);
    const std::size_t first = index_before(fixes, stretch_.front()->stamp + best_.offset);
    std::vector<FrameTrack::Node> nodes(fixes.size(), {fixes[first].stamp, filter.world_R_gyro()});
    const auto follow = [&](AttitudeFilter& one, std::size_t k) {
      one.follow(fixes[k]);
      nodes[k] = {fixes[k].stamp, one.world_R_gyro()};
    };
    for_each_chunk(2, 1, [&](Chunk direction) {
      AttitudeFilter own = filter;
      if (direction.index == 0) {
        for (std::size_t k = first; k-- > 0;) follow(own, k);
      } else {
        for (std::size_t k = first + 1; k < fixes.size(); ++k) follow(own, k);
      }
    });
    alignment.world_R_gyro = FrameTrack(std::move(nodes));
  }

 private:
  struct Guess {
    const BiasGuess* bias;
    Vector3 gravity;
    Stamp offset;
    double level;
    double position_sigma;
    Vector3 up = Vector3::UnitZ();
    double heading = 0;
    double cost = std::numeric_limits<double>::infinity();
  };

  /// The priors that the IMU covers at all these offsets.
  [[nodiscard]] std::vector<const Prior*> covered(const Span& offsets) const {
    const Span imu = search_.biases.front().reckoning.span();
    std::vector<const Prior*> priors = fixes_;
    std::erase_if(priors, [&](const Prior* prior) {
      return prior->stamp + offsets.begin < imu.begin || prior->stamp + offsets.end > imu.end;
    });
    return priors;
  }

  void choose_stretch() {
    const auto [least, most_offset] = std::minmax(best_.offset, options_.calibration.time_offset);
    const std::vector<const Prior*> priors =
        covered(search_.is_matched ? Span{least, most_offset} : search_.input.offsets);
    if (priors.size() < kHeadingSearch.fewest_fixes) return;
    const Stamp step = (priors.back()->stamp - priors.front()->stamp) / std::ssize(priors);
    const auto affordable =
        static_cast<std::size_t>(kHeadingSearch.most_steps * kMaxStateSpacing / (step + 1));
    const std::size_t count = std::min(
        priors.size(), std::clamp(affordable, 2 * kHeadingSearch.fewest_fixes, kHeadingSearch.most_fixes));
    const std::vector<double> liveliness = accelerations_of(priors);
    std::size_t first = 0;
    double gain = 0;
    double most = 0;
    for (std::size_t k = count; k < priors.size(); ++k) {
      gain += liveliness[k] - liveliness[k - count];
      if (gain > most) std::tie(first, most) = std::pair(k + 1 - count, gain);
    }
    const auto chosen = std::span(priors).subspan(first, count);
    stretch_.assign(chosen.begin(), chosen.end());
  }

  [[nodiscard]] std::vector<Fix> fixes_of(const std::vector<const Prior*>& priors, Stamp offset) const {
    std::vector<Fix> fixes;
    fixes.reserve(priors.size());
    for (const Prior* prior : priors)
      fixes.push_back({prior->stamp + offset, search_.metres_per_unit * prior->pose.position - start_});
    return fixes;
  }

  [[nodiscard]] FilterModel model_of(const Guess& guess) const {
    const NoiseDensities& given = options_.noise.imu;
    return {&guess.bias->reckoning,
            &search_.input.imu.gaps,
            {guess.gravity, earth_},
            guess.level * given.gyroscope_noise_density.mean(),
            guess.level * given.accelerometer_noise_density.mean(),
            guess.position_sigma};
  }

  /// The filter after the stretch and back, and the cost of the way back, on which it has settled.
  [[nodiscard]] std::pair<AttitudeFilter, double> settled(const Guess& guess) const {
    const std::vector<Fix> fixes = fixes_of(stretch_, guess.offset);
    AttitudeFilter filter(model_of(guess), fixes,
                          {guess.up, guess.heading, std::numbers::pi / kHeadingSearch.headings,
                           options_.calibration.imu_T_sensor.position});
    for (const Fix& fix : fixes) filter.follow(fix);
    double cost = 0;
    for (std::size_t k = fixes.size() - 1; k-- > 0;) cost += filter.follow(fixes[k]);
    return {filter, std::isfinite(cost) ? cost : std::numeric_limits<double>::infinity()};
  }

  [[nodiscard]] Guess likeliest(std::vector<Guess> guesses) const {
    for_each_chunk(guesses.size(), 1,
                   [&](Chunk one) { guesses[one.index].cost = settled(guesses[one.index]).second; });
    return *std::min_element(guesses.begin(), guesses.end(),
                             [](const Guess& a, const Guess& b) { return a.cost < b.cost; });
  }

  /// Without gravity, the specific force may point anywhere.
  [[nodiscard]] static std::vector<Guess> with_headings(const std::vector<Guess>& guesses) {
    std::vector<Guess> all;
    for (Guess guess : guesses) {
      const bool has_gravity = !guess.gravity.isZero(0);
      for (int k = 0; k < (has_gravity ? 1 : 6) * kHeadingSearch.headings; ++k) {
        const int side = k / kHeadingSearch.headings;
        guess.up = has_gravity ? Vector3(-guess.gravity.normalized())
                               : Vector3((side < 3 ? 1 : -1) * Vector3::Unit(side % 3));
        guess.heading = 2 * std::numbers::pi * k / kHeadingSearch.headings;
        all.push_back(guess);
      }
    }
    return all;
  }

  void fit_noise() {
    for (int move = 0; move < kHeadingSearch.noise_moves; ++move) {
      std::vector<Guess> near;
      for (const double factor : {kHeadingSearch.noise_factor, 1 / kHeadingSearch.noise_factor}) {
        near.insert(near.end(), 2, best_);
        near.back().level *= factor;
        near.end()[-2].position_sigma = std::max(factor * best_.position_sigma, kLeastPriorSigma);
      }
      const Guess next = likeliest(std::move(near));
      if (!(next.cost < best_.cost - 1)) return;
      best_ = next;
    }
  }

  /// A vehicle accelerates least along the vertical, which leaves its sign open.
  [[nodiscard]] std::vector<Guess> other_gravities() const {
    if (options_.estimate_gravity == Estimate::no) return {};
    Matrix3 moments = Matrix3::Zero();
    for (std::size_t k = 2; k < stretch_.size(); ++k) {
      const Vector3 acceleration = acceleration_of(*stretch_[k - 2], *stretch_[k - 1], *stretch_[k]);
      moments += acceleration * acceleration.transpose();
    }
    // The dominant direction of the inverse.
    const Matrix3 inverse = (moments + 1e-9 * moments.trace() * Matrix3::Identity()).inverse();
    Eigen::Index axis = 0;
    inverse.diagonal().maxCoeff(&axis);
    const Vector3 vertical = (inverse * inverse.col(axis).normalized()).normalized();
    std::vector<Vector3> gravities{-best_.gravity};
    if (std::abs(vertical.dot(best_.gravity.normalized())) < kHeadingSearch.alike_cosine)
      gravities.insert(gravities.end(), {best_.gravity.norm() * vertical, -best_.gravity.norm() * vertical});
    std::vector<Guess> guesses(gravities.size(), best_);
    for (std::size_t k = 0; k < guesses.size(); ++k) guesses[k].gravity = gravities[k];
    return with_headings(guesses);
  }

  [[nodiscard]] std::vector<Guess> other_offsets() const {
    const Span offsets = search_.input.offsets;
    std::vector<Guess> guesses;
    for (int k = 0; offsets.length() > 0 && k <= 2 * kHeadingSearch.offsets; ++k) {
      guesses.push_back(best_);
      guesses.back().offset = offsets.begin + offsets.length() / kHeadingSearch.offsets / 2 * k;
    }
    return guesses;
  }

  void try_others(std::vector<Guess> guesses) {
    if (guesses.empty()) return;
    const Guess other = likeliest(std::move(guesses));
    const double needed =
        kHeadingSearch.clear_gain + kHeadingSearch.clear_gain_per_fix * static_cast<double>(stretch_.size());
    if (!(other.cost < best_.cost - needed)) return;
    best_ = other;
    fit_noise();
  }

  const HeadingSearchInput& search_;
  const EstimatorOptions& options_;
  std::vector<const Prior*> fixes_;
  Vector3 start_;  ///< The filter's positions count from here.
  std::optional<Earth> earth_;
  Guess best_;
  std::vector<const Prior*> stretch_;
};

}  // namespace

bool search_heading(const HeadingSearchInput& search, Alignment& alignment) {
  HeadingSearch searcher(search, alignment);
  if (!searcher.has_enough()) return false;
  searcher.run();
  searcher.write(alignment);
  return true;
}

}  // namespace imu_batch
