#pragma once

#include "samplets/core/errors.hpp"

namespace samplets::detail {

SAMPLETS_API void require_non_negative(double value, const char* name) {
  require(std::isfinite(value) && value >= 0, name, " must be non-negative and finite, got ",
          value);
}

SAMPLETS_API void require_tolerance(double rtol) {
  require(rtol > 0 && rtol < 1, "rtol must lie strictly between 0 and 1, got ", rtol,
          rtol >= 1 ? ", which allows an error as large as the result; 1 % is 0.01" : "");
}

SAMPLETS_API void require_finite(const MatrixRef& x, const char* name) {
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

SAMPLETS_API void require_coordinates(const MatrixRef& points, const char* name) {
  require(points.cols() > 0, name, " must have at least one coordinate, got shape (", points.rows(),
          ", 0)");
  require_finite(points, name);
  require(points.rows() == 0 || points.cwiseAbs().maxCoeff() < 1e150, name,
          " has coordinates beyond 1e150, whose squared distances overflow; rescale them");
}

SAMPLETS_API void require_points(const MatrixRef& points, const char* name) {
  require(points.rows() > 0, name, " must not be empty");
  require_coordinates(points, name);
}

SAMPLETS_API void require_dimension(const MatrixRef& points, Index dimension, const char* name) {
  require(points.cols() == dimension, name, " must have ", dimension,
          " coordinates per point, got shape (", points.rows(), ", ", points.cols(), ")");
}

SAMPLETS_API void require_shape(const MatrixRef& values, Index rows, const char* name) {
  require(values.rows() == rows, name, " must have ", rows, " rows, got ", values.rows());
  require(values.cols() > 0, name, " must have at least one column");
}

SAMPLETS_API void require_values(const MatrixRef& values, Index rows, const char* name) {
  require_shape(values, rows, name);
  require_finite(values, name);
}

SAMPLETS_API Matrix checked_result(Matrix result, const MatrixRef& input, const char* name) {
  if (all_finite(result)) return result;
  require_finite(input, name);
  throw std::invalid_argument(message(name, " is too large: the result overflows; rescale it"));
}

}  // namespace samplets::detail
