#pragma once

#include "samplets/basis/transform.hpp"
#include "samplets/linalg/conjugate_gradients.hpp"
#include "samplets/matrix/assembly.hpp"
#include "samplets/multipole/kernel_sum.hpp"

namespace samplets {

/// How basis pursuit multiplies by its kernel matrices.
enum class PursuitMatrix : std::uint8_t {
  automatic,
  samplet,    ///< compressed matrices: dear to build, and quick to apply
  multipole,  ///< the multipole operator between transforms, in linear memory
  dense,      ///< exact matrices
};

namespace detail {

/// A = [T K₁ Tᵀ, ..., T K_L Tᵀ]. Coefficients have a row per kernel, and residuals are one row.
class Dictionary {
 public:
  Dictionary(std::shared_ptr<const Basis> basis, const std::vector<KernelPointer>& kernels,
             PursuitMatrix kind)
      : basis_(std::move(basis)), kernels_(kernels), kind_(kind), products_(kernels.size()) {}

  const Basis& basis() const { return *basis_; }
  const KernelPointer& kernel(Index l) const { return kernels_[l]; }
  Index n_kernels() const { return length(kernels_); }
  Index size() const { return basis_->size(); }
  PursuitMatrix kind() const { return kind_; }

  /// Makes the products accurate to this root mean square per entry.
  void require(double tolerance) {
    if (products_[0] && (kind_ == PursuitMatrix::dense || tolerance_ <= 3 * tolerance)) return;
    tolerance_ = tolerance;
    for (Index l = 0; l < n_kernels(); ++l) {
      products_[l] = nullptr;
      products_[l] = kind_ == PursuitMatrix::samplet
                         ? compressed_product(*kernels_[l], basis_, tolerance)
                         : (kind_ == PursuitMatrix::dense ? dense(l) : multipole(l));
    }
  }

  Matrix apply(const Matrix& beta) const {
    Matrix sum = Matrix::Zero(1, size());
    for (Index l = 0; l < n_kernels(); ++l) sum += products_[l](beta.row(l));
    return sum;
  }

  Matrix adjoint(const Matrix& residual) const {
    Matrix gradient(n_kernels(), size());
    for (Index l = 0; l < n_kernels(); ++l) gradient.row(l) = products_[l](residual);
    require_finite_kernel(gradient);
    return gradient;
  }

  /// A β to an error `allowed` in norm, checked against the true kernels.
  Checked<Matrix> checked(const Matrix& beta, double allowed) const {
    if (kind_ == PursuitMatrix::dense) return {apply(beta), {}};
    std::string warning;
    Matrix sum = Matrix::Zero(1, size());
    for (Index l = 0; l < n_kernels(); ++l) {
      if (beta.row(l).isZero(0)) continue;
      const auto tree = own_tree(l);
      sum += in_order_of(tree, [&](const Matrix& x) {
        CheckedSum own = checked_sum(kernels_[l], tree, tree, x, {Vector::Constant(1, allowed)});
        return pass_on<Matrix>({std::move(own.values), own.warning}, warning);
      })(beta.row(l));
    }
    return {std::move(sum), std::move(warning)};
  }

 private:
  std::shared_ptr<const Tree> own_tree(Index l) const {
    return multipole_tree(basis_->tree().points(), kernels_[l]->metric(basis_->tree().dimension()));
  }

  LinearMap in_order_of(std::shared_ptr<const Tree> tree, LinearMap map) const {
    return [this, tree = std::move(tree), map = std::move(map)](const Matrix& c) {
      const Matrix x = to_columns(inverse_transform_columns(*basis_, c).transpose(), tree->order());
      return transform_columns(*basis_, from_columns(map(x), tree->order()).transpose());
    };
  }

  LinearMap multipole(Index l) const {
    const auto tree = own_tree(l);
    return in_order_of(
        tree,
        [fast = FastSums(kernels_[l], tree, tree, 1).product(tolerance_, simd::Digits::eight)](
            const Matrix& x) { return fast(x, false); });
  }

  LinearMap dense(Index l) const {
    require_memory(8 * square(real(size())) * real(n_kernels() + 2), "the dense dictionary",
                   "take another matrix");
    const Matrix& points = basis_->tree().points();
    const Matrix half =
        transform_columns(*basis_, kernel_block(*kernels_[l], points, points)).transpose();
    const auto matrix = std::make_shared<const Matrix>(transform_columns(*basis_, half));
    return [matrix](const Matrix& c) { return product(c, *matrix); };
  }

  std::shared_ptr<const Basis> basis_;
  const std::vector<KernelPointer>& kernels_;
  PursuitMatrix kind_;
  double tolerance_ = infinity;
  std::vector<LinearMap> products_;
};

}  // namespace detail
}  // namespace samplets
