#pragma once

#include "samplets/gp/determinant.hpp"
#include "samplets/gp/posterior.hpp"

namespace samplets::detail {

/// For each site, the reciprocal variance of its observation given all the others.
inline Vector leave_one_out_precision(const Posterior& posterior) {
  const Vector plain =
      AccurateFactor(posterior.system(), posterior.options().solver).inverse_diagonal();
  Vector diagonal = plain;
  if (posterior.has_trend()) {
    Matrix images = posterior.trend_solves().expansion.weights.transpose();
    divide_by_transpose(images, posterior.trend_solves().gram);
    diagonal -= row_dots(images, images);
  }
  require((diagonal.array() > 1e-9 * plain.array()).all(),
          "without one of the points the trend is undetermined; lower degree");
  return diagonal;
}

}  // namespace samplets::detail
