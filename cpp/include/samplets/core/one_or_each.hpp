#pragma once

#include <initializer_list>

#include "samplets/core/types.hpp"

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

 private:
  Vector values_;
};

}  // namespace samplets
