#pragma once

#include "samplets/basis/samplet_basis.hpp"
#include "samplets/matrix/matrix_state.hpp"

namespace samplets {

/// A sparse matrix in the coordinates of a samplet basis. See `compress_kernel`.
///
/// Sums and scalings are exact. Products are exact on the admissibility pattern, widened by the
/// entries of both factors, and zero elsewhere.
class SampletMatrix {
 public:
  Index rows() const { return state_->entries.size(); }
  Index cols() const { return rows(); }
  SampletBasis basis() const { return detail::Access::wrap<SampletBasis>(state_->entries.basis); }

  /// The non-zero entries of both triangles.
  Index nnz() const { return state_->entries.nnz(); }

  /// The relative Frobenius error: measured by compression, and carried along by arithmetic.
  double error_estimate() const { return state_->error; }

  /// Not empty if the requested `rtol` could not be met.
  const std::string& warning() const { return state_->warning; }

  /// False for a product of different matrices.
  bool symmetric() const { return state_->entries.symmetric; }

  /// The admissibility parameter of the pattern on which products and functions live.
  double eta() const { return state_->eta; }

  /// The same matrix, whose products and functions live on the pattern for this eta.
  SampletMatrix with_eta(double eta) const {
    detail::require_positive(eta, "eta");
    auto copy = std::make_shared<detail::MatrixState>(*state_);
    copy->eta = eta;
    return SampletMatrix(std::move(copy));
  }

  /// The product with samplet coefficients, for one column or many.
  Matrix apply(const MatrixRef& coefficients) const { return product(coefficients, false); }
  Matrix apply_transpose(const MatrixRef& coefficients) const {
    return product(coefficients, true);
  }
  Matrix operator*(const MatrixRef& coefficients) const { return apply(coefficients); }

  SampletMatrix operator+(const SampletMatrix& other) const {
    return SampletMatrix(detail::combine(*state_, 1, *other.state_));
  }
  SampletMatrix operator-(const SampletMatrix& other) const {
    return SampletMatrix(detail::combine(*state_, -1, *other.state_));
  }
  SampletMatrix operator*(const SampletMatrix& other) const {
    return SampletMatrix(
        detail::times(*state_, *other.state_, state_ == other.state_ && symmetric()));
  }
  SampletMatrix operator*(double factor) const {
    detail::require(std::isfinite(factor), "factor must be finite, got ", factor);
    return SampletMatrix(detail::affine(factor, *state_, 0));
  }
  friend SampletMatrix operator*(double factor, const SampletMatrix& a) { return a * factor; }

  SampletMatrix transpose() const {
    if (symmetric()) return *this;
    auto copy = std::make_shared<detail::MatrixState>(*state_);
    for (detail::Panel& panel : copy->entries.panels) panel.values.swap(panel.mirrored);
    return SampletMatrix(std::move(copy));
  }

  /// The diagonal of Tᵀ A T, in the order of the caller's points.
  Vector point_diagonal() const {
    return detail::from_columns(detail::point_diagonal(state_->entries).transpose(),
                                state_->entries.basis->tree().order());
  }

  /// Both triangles.
  SparseMatrix to_sparse() const { return state_->entries.to_sparse(); }
  Matrix to_dense() const { return state_->entries.to_dense(); }

 private:
  friend detail::Access;
  explicit SampletMatrix(std::shared_ptr<const detail::MatrixState> state)
      : state_(std::move(state)) {}

  Matrix product(const MatrixRef& coefficients, bool transposed) const {
    detail::require_values(coefficients, rows(), "coefficients");
    constexpr Index batch = 24;
    Matrix result(rows(), coefficients.cols());
    for (Index first = 0; first < result.cols(); first += batch) {
      const Index k = std::min(batch, result.cols() - first);
      result.middleCols(first, k) =
          state_->entries.apply(coefficients.middleCols(first, k).transpose(), transposed)
              .transpose();
    }
    return detail::checked_result(std::move(result), coefficients, "coefficients");
  }

  std::shared_ptr<const detail::MatrixState> state_;
};

}  // namespace samplets
