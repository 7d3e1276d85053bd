#include "imu_batch/measurements/placement.hpp"

#include <cmath>

namespace imu_batch {

Vector<2> Placement::leads(Stamp offset, const PriorClock& clock, const Span& rows) const {
  const auto lead = [&](Stamp stamp) {
    return to_seconds(stamp + offset + clock.correction(stamp) - of(stamp));
  };
  return {lead(rows.begin), lead(rows.end)};
}

double Placement::share_toward(Stamp offset, const PriorClock& clock, const Span& rows) const {
  return leads(offset, clock, rows).dot(last_leads_) < 0 ? share_ / 2 : share_;
}

void Placement::follow(Stamp offset, const PriorClock& clock, const Span& rows) {
  // There is no way between two clocks with different steps.
  if (clock.steps.size() != clock_.steps.size()) forget_moves();
  share_ = share_toward(offset, clock, rows);
  if (is_placed_) last_leads_ = leads(offset, clock, rows);
  is_placed_ = true;
  const double rest = 1 - share_;
  const auto between = [rest](Stamp from, Stamp to) {
    return to + std::llround(rest * static_cast<double>(from - to));
  };
  PriorClock moved = clock;
  moved.rate += rest * (clock_.rate - clock.rate);
  for (std::size_t k = 0; rest > 0 && k < clock.steps.size(); ++k)
    moved.steps[k].size = between(clock_.steps.at(k).size, clock.steps[k].size);
  offset_ = between(offset_, offset);
  clock_ = std::move(moved);
}

void Placement::forget_moves() {
  last_leads_.setZero();
  share_ = 1;
  is_placed_ = false;
}

}  // namespace imu_batch
