#pragma once

#include <algorithm>
#include <cmath>

#include "samplets/api/transform.hpp"

namespace samplets {
namespace detail {

/// A curve that leaves `start` > 0 with this slope, and falls towards zero as `step` does.
inline double positive_tail(double start, double slope, double step) {
  return start / (1 - slope * step / start);
}

inline double positive_tail_step(double start, double slope, double value) {
  return value > 0 ? (1 - start / value) * start / slope : -infinity;
}

}  // namespace detail

SAMPLETS_API double Transform::tail_slope(bool upper) const {
  constexpr double width = 0.75;  // in normal scores, so that no single value decides
  const Vector& knots = state_.knots;
  const Index last = knots.size() - 1;
  if (upper ? knots[last] == knots[last - 1] : knots[0] == knots[1]) return 0;  // a tie is a bound
  const Index count = std::clamp<Index>(std::lround(width / knot_spacing()), 1, last);
  const double rise = upper ? knots[last] - knots[last - count] : knots[count] - knots[0];
  return rise / (knot_spacing() * detail::real(count));
}

SAMPLETS_API double Transform::operator()(double value) const {
  constexpr double nothing = std::numeric_limits<double>::quiet_NaN();
  const auto& [kind, power, unit, floor, reach, knots] = state_;
  if (kind == TransformKind::none || std::isnan(value)) return value;
  if (kind == TransformKind::log) return value > 0 ? std::log(value) : nothing;
  if (kind == TransformKind::box_cox) {
    if (value < 0) return nothing;
    if (value >= floor) return std::expm1(power * std::log(value / unit)) / power;
    const double base = std::pow(floor / unit, power);
    return (base - 1) / power + detail::positive_tail_step(floor, floor / base, value);
  }
  const Index last = knots.size() - 1;
  if (value >= knots[last])
    return reach + (value > knots[last] ? (value - knots[last]) / tail_slope(true) : 0);
  if (value < knots[0]) {
    const double slope = tail_slope(false);
    if (slope == 0 || (knots[0] >= 0 && value <= 0)) return -detail::infinity;
    return -reach + (knots[0] > 0 ? detail::positive_tail_step(knots[0], slope, value)
                                  : (value - knots[0]) / slope);
  }
  const Index k = std::upper_bound(knots.begin(), knots.end(), value) - knots.begin() - 1;
  return knot_spacing() * (detail::real(k) + (value - knots[k]) / (knots[k + 1] - knots[k])) -
         reach;
}

SAMPLETS_API double Transform::inverse(double transformed) const {
  constexpr double most_exponent = 340;  // so that squares stay finite and positive
  const auto& [kind, power, unit, floor, reach, knots] = state_;
  if (kind == TransformKind::none || std::isnan(transformed)) return transformed;
  if (kind == TransformKind::log)
    return std::exp(std::clamp(transformed, -most_exponent, most_exponent));
  if (kind == TransformKind::box_cox) {
    const double base = std::max(1 + power * transformed, 0.0);
    const double whole = power == 1      ? base
                         : power == 0.5  ? base * base
                         : power == 0.25 ? detail::square(base * base)
                                         : std::pow(base, 1 / power);
    if (unit * whole >= floor) return unit * whole;
    const double least = std::pow(floor / unit, power);
    return detail::positive_tail(floor, floor / least, transformed - (least - 1) / power);
  }
  const Index last = knots.size() - 1;
  const double place = (transformed + reach) / knot_spacing();
  if (place >= detail::real(last))
    return knots[last] + tail_slope(true) * std::min(transformed - reach, 1e100);
  if (place < 0) {
    const double step = std::max(transformed + reach, -1e100);
    if (knots[0] == 0) return 0;
    return knots[0] > 0 ? detail::positive_tail(knots[0], tail_slope(false), step)
                        : knots[0] + tail_slope(false) * step;
  }
  const auto k = static_cast<Index>(place);
  return knots[k] + (place - detail::real(k)) * (knots[k + 1] - knots[k]);
}

}  // namespace samplets
