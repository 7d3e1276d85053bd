#include "imu_batch/initialization/liveliness.hpp"

#include <numeric>

namespace imu_batch {
namespace {

/// One outlier spoils three second differences, so a median of so many is safe from two.
constexpr std::size_t kNeighbourhood = 13;

std::vector<double> running_median(const std::vector<double>& sizes) {
  std::vector<double> medians(sizes.size());
  std::array<double, kNeighbourhood> near{};
  const std::size_t count = std::min(kNeighbourhood, sizes.size());
  for (std::size_t k = 0; k < sizes.size(); ++k) {
    std::copy_n(&sizes[std::min(k - std::min(k, count / 2), sizes.size() - count)], count, near.begin());
    std::nth_element(near.data(), near.data() + count / 2, near.data() + count);
    medians[k] = near.at(count / 2);
  }
  return medians;
}

}  // namespace

std::vector<double> accelerations_of(const std::vector<const Prior*>& priors) {
  std::vector<double> sizes(priors.size(), 0);
  for (std::size_t k = 1; k + 1 < priors.size(); ++k)
    sizes[k] = acceleration_of(*priors[k - 1], *priors[k], *priors[k + 1]).norm();
  return running_median(sizes);
}

std::vector<double> rates_of(const std::vector<const Prior*>& priors) {
  std::vector<double> sizes(priors.size(), 0);
  for (std::size_t k = 0; k + 1 < priors.size(); ++k) {
    sizes[k] = priors[k]->pose.rotation.angularDistance(priors[k + 1]->pose.rotation) /
               to_seconds(priors[k + 1]->stamp - priors[k]->stamp);
  }
  return running_median(sizes);
}

std::pair<std::size_t, std::size_t> covered_range(const std::vector<const Prior*>& priors, const Span& span) {
  const auto first_from = [&priors](Stamp stamp) {
    const auto is_before = [stamp](const Prior* prior) { return prior->stamp < stamp; };
    return static_cast<std::size_t>(std::partition_point(priors.begin(), priors.end(), is_before) -
                                    priors.begin());
  };
  return {first_from(span.begin), first_from(span.end + 1)};
}

LivelySample::LivelySample(const std::vector<double>& liveliness) : order_(liveliness.size()) {
  std::iota(order_.begin(), order_.end(), 0);
  std::stable_sort(order_.begin(), order_.end(),
                   [&](std::size_t a, std::size_t b) { return liveliness[a] > liveliness[b]; });
}

std::vector<std::size_t> LivelySample::within(std::size_t begin, std::size_t end, std::size_t most,
                                              std::size_t stride) const {
  std::vector<std::size_t> chosen;
  if (end <= begin) return chosen;
  const std::size_t places = (end - begin + stride - 1) / stride;
  const std::size_t step = places <= most ? stride : stride * (2 * places / most);
  for (std::size_t k = (begin + stride - 1) / stride * stride; k < end; k += step) chosen.push_back(k);
  for (auto k = order_.begin(); places > most && k != order_.end() && chosen.size() < most; ++k) {
    if (*k >= begin && *k < end && *k % stride == 0) chosen.push_back(*k);
  }
  std::sort(chosen.begin(), chosen.end());
  chosen.erase(std::unique(chosen.begin(), chosen.end()), chosen.end());
  return chosen;
}

}  // namespace imu_batch
