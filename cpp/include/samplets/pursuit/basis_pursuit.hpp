#pragma once

#include "samplets/interpolation/embedded_samplets.hpp"
#include "samplets/pursuit/pursuit_path.hpp"

namespace samplets {
namespace detail {

struct PursuitState {
  SampletBasis basis;
  std::vector<Kernel> kernels;
  std::vector<PathPoint> path;
};

}  // namespace detail

/// A sparse fit with a dictionary of kernels: it minimises ½ ‖h - Σ K_l Tᵀ β_l‖² + Σ w |β|.
///
///     samplets::BasisPursuit s(basis, values, {smooth_kernel, rough_kernel}, 1e-3);
///     samplets::Vector predictions = s(targets);
///     samplets::BasisPursuit sparser = s.path().front();
class BasisPursuit {
 public:
  /// `weights` has a row per kernel and a column per basis element.
  BasisPursuit(const SampletBasis& basis, const Vector& values, const std::vector<Kernel>& kernels,
               const Matrix& weights, const PursuitOptions& options = {}) {
    detail::require(!kernels.empty(), "kernels must not be empty");
    detail::require(weights.rows() == detail::length(kernels) && weights.cols() == basis.size(),
                    "weights must have shape (", kernels.size(), ", ", basis.size(), "), got (",
                    weights.rows(), ", ", weights.cols(), ")");
    for (const double weight : weights.reshaped()) detail::require_non_negative(weight, "weights");
    detail::require_tolerance(options.rtol);
    detail::require(options.max_steps.value_or(1) >= 1, "max_steps must be at least 1, got ",
                    options.max_steps.value_or(1));
    const double error = options.relative_error.value_or(0.5);
    detail::require(error > 0 && error < 1,
                    "relative_error must lie strictly between 0 and 1, got ", error);
    detail::require(options.nnz.value_or(1) >= 1, "nnz must be at least 1, got ",
                    options.nnz.value_or(1));
    detail::require(
        options.solver == PursuitSolver::newton || !(options.nnz || options.relative_error),
        "relative_error and nnz need the solver \"newton\", which follows a path");
    const auto elements = detail::Access::shared(basis);
    std::vector<detail::KernelPointer> functions;
    for (const Kernel& kernel : kernels) {
      functions.push_back(detail::Access::shared(kernel));
      functions.back()->require_fits(elements->tree().dimension());
      detail::require_symmetric(*functions.back(), elements->tree().points());
    }
    auto path = detail::PursuitPath(elements, functions, basis.transform(values).transpose(),
                                    weights, options)
                    .run();
    index_ = detail::length(path) - 1;
    state_ = std::make_shared<const detail::PursuitState>(
        detail::PursuitState{basis, kernels, std::move(path)});
  }

  BasisPursuit(const SampletBasis& basis, const Vector& values, const std::vector<Kernel>& kernels,
               double weight, const PursuitOptions& options = {})
      : BasisPursuit(basis, values, kernels,
                     Matrix(Matrix::Constant(detail::length(kernels), basis.size(), weight)),
                     options) {}

  const SampletBasis& basis() const { return state_->basis; }
  const PursuitInfo& info() const { return state_->path[index_].info; }
  Index nnz() const { return state_->path[index_].beta.nonZeros(); }

  /// β, with a row per kernel.
  Matrix coefficients() const { return Matrix(state_->path[index_].beta).transpose(); }

  /// The solutions for falling weights, from the sparsest up to this one.
  std::vector<BasisPursuit> path() const {
    std::vector<BasisPursuit> solutions;
    for (Index i = 0; i <= index_; ++i) solutions.push_back(BasisPursuit(state_, i));
    return solutions;
  }

  /// Each kernel's share at the rows of x, a column for each.
  Checked<Matrix> checked_components(const MatrixRef& x) const {
    const std::vector<Interpolator>& parts = functions();
    Checked<Matrix> shares{Matrix(x.rows(), detail::length(parts)), {}};
    for (Index l = 0; l < shares.values.cols(); ++l)
      shares.values.col(l) = detail::pass_on(parts[l].checked_values(x), shares.warning);
    return shares;
  }

  /// The same without its warning, and the sum of the shares.
  Matrix components(const MatrixRef& x) const { return checked_components(x).values; }
  Vector operator()(const MatrixRef& x) const { return components(x).rowwise().sum(); }

 private:
  friend detail::Access;
  explicit BasisPursuit(const std::shared_ptr<const detail::PursuitState>& state)
      : BasisPursuit(state, detail::length(state->path) - 1) {}
  BasisPursuit(std::shared_ptr<const detail::PursuitState> state, Index index)
      : state_(std::move(state)), index_(index) {}

  const std::vector<Interpolator>& functions() const {
    return functions_->get([&] {
      const Matrix points = basis().tree().points();
      const Matrix alpha = basis().inverse_transform(Matrix(state_->path[index_].beta));
      std::vector<Interpolator> made;
      made.reserve(alpha.cols());
      for (Index l = 0; l < alpha.cols(); ++l)
        made.push_back(detail::from_coefficients(points, alpha.col(l), state_->kernels[l], 1e-6));
      return made;
    });
  }

  std::shared_ptr<const detail::PursuitState> state_;
  Index index_ = 0;
  std::shared_ptr<detail::Lazy<std::vector<Interpolator>>> functions_ =
      std::make_shared<detail::Lazy<std::vector<Interpolator>>>();
};

}  // namespace samplets
