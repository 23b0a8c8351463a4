#pragma once

#include "samplets/basis/samplet_basis.hpp"
#include "samplets/matrix/panel_matrix.hpp"

namespace samplets {
namespace detail {

struct MatrixState {
  PanelMatrix entries;
  double error = 0;
  std::string warning;
};

}  // namespace detail

/// A sparse symmetric matrix in the coordinates of a samplet basis. See `compress_kernel`.
class SampletMatrix {
 public:
  Index rows() const { return state_->entries.size(); }
  Index cols() const { return rows(); }
  SampletBasis basis() const { return detail::Access::wrap<SampletBasis>(state_->entries.basis); }

  /// The non-zero entries of both triangles.
  Index nnz() const { return state_->entries.nnz(); }

  /// The measured relative Frobenius error.
  double error_estimate() const { return state_->error; }

  /// Not empty if the requested `rtol` could not be met.
  const std::string& warning() const { return state_->warning; }

  /// The product with samplet coefficients, for one column or many.
  Matrix apply(const MatrixRef& coefficients) const {
    detail::require_values(coefficients, rows(), "coefficients");
    constexpr Index batch = 24;
    Matrix result(rows(), coefficients.cols());
    for (Index first = 0; first < result.cols(); first += batch) {
      const Index k = std::min(batch, result.cols() - first);
      result.middleCols(first, k) =
          state_->entries.apply(coefficients.middleCols(first, k).transpose()).transpose();
    }
    return detail::checked_result(std::move(result), coefficients, "coefficients");
  }
  Matrix operator*(const MatrixRef& coefficients) const { return apply(coefficients); }

  /// Both triangles.
  SparseMatrix to_sparse() const { return state_->entries.to_sparse(); }

 private:
  friend detail::Access;
  explicit SampletMatrix(std::shared_ptr<const detail::MatrixState> state)
      : state_(std::move(state)) {}

  std::shared_ptr<const detail::MatrixState> state_;
};

}  // namespace samplets
