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

inline void require_non_negative(double value, const char* name) {
  require(std::isfinite(value) && value >= 0, name, " must be non-negative and finite, got ",
          value);
}

inline void require_tolerance(double rtol) {
  require(rtol > 0 && rtol < 1, "rtol must lie strictly between 0 and 1, got ", rtol,
          rtol >= 1 ? ", which allows an error as large as the result; 1 % is 0.01" : "");
}

/// Zero times anything else is NaN; unlike a test of each entry, the sum vectorises.
template <class Dense>
bool all_finite(const Dense& x) {
  return (x.array() * 0.0).sum() == 0;
}

inline void require_finite(const MatrixRef& x, const char* name) {
  Index count = 0;
  Index first = x.rows();
  for (Index j = 0; j < x.cols(); ++j) {
    for (Index i = 0; i < x.rows(); ++i) {
      if (std::isfinite(x(i, j))) continue;
      ++count;
      first = std::min(first, i);
    }
  }
  require(count == 0, name, " must be finite, but has ", count,
          " NaN or infinite entries, the first in row ", first);
}

/// Checks points that may be an empty set.
inline void require_coordinates(const MatrixRef& points, const char* name) {
  require(points.cols() > 0, name, " must have at least one coordinate, got shape (", points.rows(),
          ", 0)");
  require_finite(points, name);
  require(points.rows() == 0 || points.cwiseAbs().maxCoeff() < 1e150, name,
          " has coordinates beyond 1e150, whose squared distances overflow; rescale them");
}

inline void require_points(const MatrixRef& points, const char* name) {
  require(points.rows() > 0, name, " must not be empty");
  require_coordinates(points, name);
}

inline void require_dimension(const MatrixRef& points, Index dimension, const char* name) {
  require(points.cols() == dimension, name, " must have ", dimension,
          " coordinates per point, got shape (", points.rows(), ", ", points.cols(), ")");
}

inline void require_shape(const MatrixRef& values, Index rows, const char* name) {
  require(values.rows() == rows, name, " must have ", rows, " rows, got ", values.rows());
  require(values.cols() > 0, name, " must have at least one column");
}

inline void require_values(const MatrixRef& values, Index rows, const char* name) {
  require_shape(values, rows, name);
  require_finite(values, name);
}

/// Passes on the result of a linear map. NaN in its input shows there too, so one look serves both.
inline Matrix checked_result(Matrix result, const MatrixRef& input, const char* name) {
  if (all_finite(result)) return result;
  require_finite(input, name);
  throw std::invalid_argument(message(name, " is too large: the result overflows; rescale it"));
}

}  // namespace detail
}  // namespace samplets
