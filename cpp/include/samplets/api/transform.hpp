#pragma once

#include "samplets/core/types.hpp"

namespace samplets {

enum class TransformKind : std::uint8_t {
  none,
  log,           ///< for positive values
  box_cox,       ///< (valueᵖ - 1) / p, for values that are not negative
  normal_score,  ///< the normal quantile of each value's rank
  automatic,     ///< only as an option of `Kriging::fit`, which then chooses
};

namespace detail {
struct TransformState {
  TransformKind kind = TransformKind::none;
  double power = 1;
  double unit = 1;   ///< that values are divided by before a power, if they are tiny
  double floor = 0;  ///< below which a power's inverse approaches zero without reaching it
  double reach = 0;  ///< the normal score of the largest value
  Vector knots{};    ///< the values at evenly spaced normal scores within that
};

}  // namespace detail

/// A rising map from values to the scale on which they are kriged.
class Transform {
 public:
  Transform() = default;

  TransformKind kind() const { return state_.kind; }
  double power() const { return state_.power; }  ///< of Box and Cox

  /// NaN outside its domain. Tied values, such as the zeros of rain, stand for a range of results;
  /// this is its upper end.
  double operator()(double value) const;

  /// It is defined everywhere, and stays above zero if all values did.
  double inverse(double transformed) const;

 private:
  friend detail::Access;

  explicit Transform(detail::TransformState state) : state_(std::move(state)) {}

  double knot_spacing() const { return 2 * state_.reach / detail::real(state_.knots.size() - 1); }

  /// Of the normal scores' inverse beyond the knots.
  double tail_slope(bool upper) const;

  detail::TransformState state_;
};

}  // namespace samplets
