#pragma once

#include "samplets/basis/compressed_data.hpp"
#include "samplets/basis/transform.hpp"

namespace samplets::detail {

SAMPLETS_API UnitCoefficients::UnitCoefficients(const SampletBasis& basis, const MatrixRef& data)
    : values(basis.transform(data)), scale(values.cols()) {
  for (Index j = 0; j < values.cols(); ++j) {
    // A power of two, so that the coefficients come back exactly.
    scale[j] = std::ldexp(1.0, std::ilogb(std::max(values.col(j).cwiseAbs().maxCoeff(), 1e-300)));
    values.col(j) /= scale[j];
  }
}

SAMPLETS_API double allowed_share(double rtol) {
  require_non_negative(rtol, "rtol");
  return square(std::max(rtol - 32 * epsilon, 0.0));
}

SAMPLETS_API Cut find_cut(Vector sizes, const ThresholdOptions& options) {
  const Index n = sizes.size();
  if (options.threshold) return {*options.threshold * sizes.norm(), n};
  Index dropped = n - std::min(options.keep.value_or(n), n);
  if (!options.keep) {  // bisection by partial sorts, in linear time
    double budget = allowed_share(options.rtol.value_or(1e-3)) * sizes.squaredNorm();
    for (Index end = n; dropped < end;) {
      const Index middle = (dropped + end) / 2;
      std::nth_element(sizes.data() + dropped, sizes.data() + middle, sizes.data() + end);
      const double cost = sizes.segment(dropped, middle + 1 - dropped).squaredNorm();
      if (cost > budget) {
        end = middle;
      } else {
        budget -= cost;
        dropped = middle + 1;
      }
      poll_interrupt();
    }
  } else if (dropped < n) {
    std::nth_element(sizes.data(), sizes.data() + dropped, sizes.data() + n);
  }
  if (dropped == n) return {infinity, 0};
  return {sizes[dropped], (sizes.tail(n - dropped).array() == sizes[dropped]).count()};
}

}  // namespace samplets::detail

namespace samplets {

SAMPLETS_API CompressedData::CompressedData(const SampletBasis& basis, const MatrixRef& values,
                                            const ThresholdOptions& options) {
  detail::require(int{options.rtol.has_value()} + int{options.threshold.has_value()} +
                          int{options.keep.has_value()} <=
                      1,
                  "give only one of rtol, threshold and keep");
  if (options.threshold) detail::require_non_negative(*options.threshold, "threshold");
  detail::require(options.keep.value_or(0) >= 0, "keep must not be negative, got ",
                  options.keep.value_or(0));
  const detail::UnitCoefficients unit(basis, values);
  std::vector<detail::Cut> cuts(values.cols());
  detail::parallel_for(values.cols(), [&](Index j) {
    cuts[j] = detail::find_cut(unit.values.col(j).cwiseAbs(), options);
  });
  state_ = detail::sparsify(basis, unit, [&](Index i, Index j) {
    const double size = std::abs(unit.values(i, j));
    return size > cuts[j].least || (size == cuts[j].least && cuts[j].ties-- > 0);
  });
}

SAMPLETS_API const SparseMatrix& CompressedData::coefficients() const {
  return state_->coefficients;
}

SAMPLETS_API double CompressedData::space_saving() const {
  return 1 - detail::real(nnz()) / detail::real(coefficients().size());
}

SAMPLETS_API double CompressedData::relative_error() const { return state_->error; }

SAMPLETS_API const Vector& CompressedData::column_errors() const { return state_->errors; }

SAMPLETS_API Matrix CompressedData::reconstruct() const {
  const Matrix dense = coefficients();
  return detail::inverse_transform(*state_->basis, dense);
}

}  // namespace samplets
