#pragma once

#include <initializer_list>

#include "samplets/core/errors.hpp"

namespace samplets {

/// One number for all points or axes, or one for each: `0.1`, `{0.1, 0.5}` or an Eigen vector.
class OneOrEach {
 public:
  OneOrEach(double value) : values_(Vector::Constant(1, value)) {}
  OneOrEach(std::initializer_list<double> values)
      : values_(Vector::Map(values.begin(), detail::length(values))) {}
  template <class Derived>
  OneOrEach(const Eigen::MatrixBase<Derived>& values) : values_(values) {}

  const Vector& values() const { return values_; }

  /// One non-negative number for each of `count` items.
  Vector expand(Index count, const char* name, const char* item) const {
    detail::require(values_.size() == 1 || values_.size() == count, name,
                    " must be one number or one per ", item, " (", count, "), got ",
                    values_.size());
    for (const double value : values_) detail::require_non_negative(value, name);
    return values_.size() == 1 ? Vector::Constant(count, values_[0]) : values_;
  }

 private:
  Vector values_;
};

}  // namespace samplets
