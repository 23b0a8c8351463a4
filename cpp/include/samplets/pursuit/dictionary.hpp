#pragma once

#include "samplets/api/pursuit.hpp"
#include "samplets/basis/transform.hpp"
#include "samplets/core/checked.hpp"
#include "samplets/core/lazy.hpp"
#include "samplets/linalg/conjugate_gradients.hpp"
#include "samplets/matrix/assembly.hpp"
#include "samplets/sums/direct.hpp"
#include "samplets/sums/fast_sums.hpp"

namespace samplets::detail::tuning {

/// The sums of a certificate aim no lower per entry, beside the kernel's peak: in three dimensions
/// their cost then rises steeply. [pursuit; speed]
inline constexpr double finest_entry = 1e-10;

}  // namespace samplets::detail::tuning

namespace samplets {

namespace detail {

/// Coefficients, with what is known of how good they are.
struct LassoPoint {
  Matrix beta;
  Matrix residual;
  Matrix gradient;  ///< Aᵀ residual
};

/// By how much those two differ, in norm, from what the true kernels give.
struct PointErrors {
  double residual = 0;
  double gradient = 0;
};

/// A = [T K₁ Tᵀ, ..., T K_L Tᵀ]. Coefficients have a row per kernel, and residuals are one row.
class Dictionary {
 public:
  Dictionary(std::shared_ptr<const Basis> basis, const std::vector<KernelPointer>& kernels,
             PursuitMatrix kind)
      : basis_(std::move(basis)),
        kernels_(kernels),
        kind_(kind),
        products_(kernels.size()),
        sums_(kernels.size()) {}

  const Basis& basis() const { return *basis_; }
  const std::shared_ptr<const Basis>& shared_basis() const { return basis_; }
  const KernelPointer& kernel(Index l) const { return kernels_[l]; }
  Index n_kernels() const { return length(kernels_); }
  Index size() const { return basis_->size(); }
  PursuitMatrix kind() const { return kind_; }

  /// The root mean square error per entry of the products.
  double tolerance() const { return kind_ == PursuitMatrix::dense ? 0 : tolerance_; }

  /// Makes it at most three times this.
  void require(double tolerance) {
    if (products_[0] && this->tolerance() <= 3 * tolerance) return;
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
    for (Index l = 0; l < n_kernels(); ++l) {
      if (!beta.row(l).isZero(0)) sum += products_[l](beta.row(l));
    }
    return sum;
  }

  Matrix adjoint(const Matrix& residual) const {
    Matrix gradient(n_kernels(), size());
    for (Index l = 0; l < n_kernels(); ++l) gradient.row(l) = products_[l](residual);
    require_finite_kernel(gradient);
    return gradient;
  }

  /// T K_l Tᵀ x, checked against the true kernel. It aims at an error in norm, as far as fast sums
  /// stay fast, and passes with this share of its own norm.
  Matrix checked(Index l, const Matrix& x, double aim, double relative,
                 std::string& warning) const {
    if (x.isZero(0)) return x;
    if (kind_ == PursuitMatrix::dense) return products_[l](x);
    const Sums& prepared = sums(l);
    const double floor = tuning::finest_entry * prepared.peak * std::sqrt(real(size())) * x.norm();
    return in_order_of(prepared.tree, [&](const Matrix& weights) {
      CheckedSum sum = prepared.fast.checked(
          weights, {Vector::Constant(1, std::max(aim, floor) + 1e-300), relative});
      return pass_on<Matrix>({std::move(sum.values), sum.warning}, warning);
    })(x);
  }

  /// A β in the same way.
  Matrix checked(const Matrix& beta, double aim, double relative, std::string& warning) const {
    Matrix sum = Matrix::Zero(1, size());
    for (Index l = 0; l < n_kernels(); ++l) sum += checked(l, beta.row(l), aim, relative, warning);
    return sum;
  }

  /// From exact sums at a sample of the points.
  PointErrors measure(const LassoPoint& point, const Matrix& data) const {
    if (kind_ == PursuitMatrix::dense) return {};
    const Matrix& x = basis_->tree().points();
    const Matrix alpha = inverse_transform_columns(*basis_, point.beta);
    const Matrix residual = inverse_transform_columns(*basis_, point.residual);
    const Matrix gradient = inverse_transform_columns(*basis_, point.gradient);
    const RowSample sample(*kernels_[0], x, x, alpha, tuning::checked_rows, 11);
    Matrix missed =
        select_columns(inverse_transform_columns(*basis_, data - point.residual), sample.rows());
    PointErrors errors;
    for (Index l = 0; l < n_kernels(); ++l) {
      missed -= direct_product(*kernels_[l], select_rows(x, sample.rows()), x, alpha.row(l));
      errors.gradient = std::max(
          errors.gradient, sampled_error(*kernels_[l], x, x, residual, gradient.row(l), 12)[0]);
    }
    errors.residual = sample.norms(std::move(missed))[0];
    return errors;
  }

 private:
  struct Sums {
    std::shared_ptr<const Tree> tree;
    FastSums fast;
    double peak;
  };

  const Sums& sums(Index l) const {
    return sums_[l].get([&] {
      const Matrix& points = basis_->tree().points();
      const auto tree = multipole_tree(points, *kernels_[l]);
      const Matrix sample = select_rows(points, Random().stratified(size(), 16));
      return Sums{tree, FastSums(kernels_[l], tree, tree, 1),
                  kernel_block(*kernels_[l], sample, sample).cwiseAbs().maxCoeff()};
    });
  }

  LinearMap in_order_of(std::shared_ptr<const Tree> tree, LinearMap map) const {
    return [this, tree = std::move(tree), map = std::move(map)](const Matrix& c) {
      const Matrix x = to_columns(inverse_transform_columns(*basis_, c).transpose(), tree->order());
      return transform_columns(*basis_, from_columns(map(x), tree->order()).transpose());
    };
  }

  LinearMap multipole(Index l) const {
    return in_order_of(sums(l).tree, [fast = sums(l).fast.product(tolerance_, simd::Digits::eight)](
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
  std::vector<Lazy<Sums>> sums_;
};

}  // namespace detail

}  // namespace samplets
