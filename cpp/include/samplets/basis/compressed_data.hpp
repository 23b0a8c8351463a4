#pragma once

#include "samplets/api/analysis.hpp"
#include "samplets/basis/basis.hpp"

namespace samplets {

namespace detail {

/// Samplet coefficients in units of each column's largest, so that no square overflows.
struct UnitCoefficients {
  Matrix values;
  Vector scale;

  UnitCoefficients(const SampletBasis& basis, const MatrixRef& data);
};

struct CompressedState {
  std::shared_ptr<const Basis> basis;
  SparseMatrix coefficients;
  Vector errors;  ///< relative, per column
  double error = 0;
};

/// Keeps the non-zero coefficients (i, j) for which `keeps(i, j)`; it is asked in order.
template <class Keeps>
std::shared_ptr<const CompressedState> sparsify(const SampletBasis& basis,
                                                const UnitCoefficients& unit, Keeps keeps) {
  const Matrix& c = unit.values;
  auto state = std::make_shared<CompressedState>();
  state->basis = Access::shared(basis);
  state->coefficients.resize(c.rows(), c.cols());
  Vector lost = Vector::Zero(c.cols());
  Vector total = lost;
  for (Index j = 0; j < c.cols(); ++j) {
    state->coefficients.startVec(j);
    for (Index i = 0; i < c.rows(); ++i) {
      total[j] += square(c(i, j));
      if (c(i, j) != 0 && keeps(i, j)) {
        state->coefficients.insertBack(i, j) = c(i, j) * unit.scale[j];
      } else {
        lost[j] += square(c(i, j));
      }
    }
  }
  state->coefficients.finalize();
  const Vector weights = (unit.scale / unit.scale.maxCoeff()).cwiseAbs2();
  state->errors = lost.cwiseQuotient(total.cwiseMax(1e-300)).cwiseSqrt();
  state->error = std::sqrt(lost.dot(weights) / std::max(total.dot(weights), 1e-300));
  return state;
}

/// The squared error that `rtol` allows, less a margin for the rounding of the transforms.
double allowed_share(double rtol);

/// The least magnitude to keep, and how many entries of exactly that magnitude.
struct Cut {
  double least;
  Index ties;
};

Cut find_cut(Vector sizes, const ThresholdOptions& options);

}  // namespace detail

}  // namespace samplets
