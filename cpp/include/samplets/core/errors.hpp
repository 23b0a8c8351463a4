#pragma once

#include <cmath>
#include <sstream>
#include <stdexcept>
#include <string>

#include "samplets/core/types.hpp"

namespace samplets {

/// A matrix that had to be positive definite was not. The message says what to change.
class NotPositiveDefinite : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// A job was refused because it would not fit into the machine's memory.
class OutOfMemory : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

namespace detail {

template <class... Parts>
std::string message(const Parts&... parts) {
  std::ostringstream text;
  text.precision(3);
  (text << ... << parts);
  return text.str();
}

template <class... Parts>
void require(bool condition, const Parts&... parts) {
  if (!condition) throw std::invalid_argument(message(parts...));
}

inline void require_positive(double value, const char* name) {
  require(std::isfinite(value) && value > 0, name, " must be positive and finite, got ", value);
}

void require_non_negative(double value, const char* name);

void require_tolerance(double rtol);

/// Zero times anything else is NaN; unlike a test of each entry, the sum vectorises.
template <class Dense>
bool all_finite(const Dense& x) {
  return (x.array() * 0.0).sum() == 0;
}

void require_finite(const MatrixRef& x, const char* name);

/// Checks points that may be an empty set.
void require_coordinates(const MatrixRef& points, const char* name);

void require_points(const MatrixRef& points, const char* name);

void require_dimension(const MatrixRef& points, Index dimension, const char* name);

void require_shape(const MatrixRef& values, Index rows, const char* name);

void require_values(const MatrixRef& values, Index rows, const char* name);

/// Passes on the result of a linear map. NaN in its input shows there too, so one look serves both.
Matrix checked_result(Matrix result, const MatrixRef& input, const char* name);

}  // namespace detail
}  // namespace samplets
