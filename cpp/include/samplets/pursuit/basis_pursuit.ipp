#pragma once

#include "samplets/api/pursuit.hpp"
#include "samplets/interpolation/embedded_samplets.hpp"
#include "samplets/kernels/lowering.hpp"
#include "samplets/pursuit/pursuit_path.hpp"

namespace samplets {

SAMPLETS_API BasisPursuit::BasisPursuit(const SampletBasis& basis, const Vector& values,
                                        const std::vector<Kernel>& kernels, const Matrix& weights,
                                        const PursuitOptions& options) {
  detail::require(!kernels.empty(), "kernels must not be empty");
  detail::require(weights.rows() == detail::length(kernels) && weights.cols() == basis.size(),
                  "weights must have shape (", kernels.size(), ", ", basis.size(), "), got (",
                  weights.rows(), ", ", weights.cols(), ")");
  for (const double weight : weights.reshaped()) detail::require_non_negative(weight, "weights");
  detail::require_tolerance(options.rtol);
  detail::require(options.max_steps.value_or(1) >= 1, "max_steps must be at least 1, got ",
                  options.max_steps.value_or(1));
  const double error = options.relative_error.value_or(0.5);
  detail::require(error > 0 && error < 1, "relative_error must lie strictly between 0 and 1, got ",
                  error);
  detail::require(options.nnz.value_or(1) >= 1, "nnz must be at least 1, got ",
                  options.nnz.value_or(1));
  detail::require(
      options.solver == PursuitSolver::newton || !(options.nnz || options.relative_error),
      "relative_error and nnz need the solver \"newton\", which follows a path");
  const auto elements = detail::Access::shared(basis);
  std::vector<detail::KernelPointer> functions;
  for (const Kernel& kernel : kernels) {
    functions.push_back(detail::lower_on_points(kernel, elements->tree().points()));
    detail::require_symmetric(*functions.back(), elements->tree().points());
  }
  auto path = detail::PursuitPath(elements, functions, basis.transform(values).transpose(), weights,
                                  options)
                  .run();
  index_ = detail::length(path) - 1;
  state_ = std::make_shared<const detail::PursuitState>(
      detail::PursuitState{basis, kernels, std::move(path)});
}

SAMPLETS_API BasisPursuit::BasisPursuit(const SampletBasis& basis, const Vector& values,
                                        const std::vector<Kernel>& kernels, double weight,
                                        const PursuitOptions& options)
    : BasisPursuit(basis, values, kernels,
                   Matrix(Matrix::Constant(detail::length(kernels), basis.size(), weight)),
                   options) {}

SAMPLETS_API const SampletBasis& BasisPursuit::basis() const { return state_->basis; }

SAMPLETS_API const PursuitInfo& BasisPursuit::info() const { return state_->path[index_].info; }

SAMPLETS_API Index BasisPursuit::nnz() const { return state_->path[index_].beta.nonZeros(); }

SAMPLETS_API Matrix BasisPursuit::coefficients() const {
  return Matrix(state_->path[index_].beta).transpose();
}

SAMPLETS_API std::vector<BasisPursuit> BasisPursuit::path() const {
  std::vector<BasisPursuit> solutions;
  for (Index i = 0; i <= index_; ++i) solutions.push_back(BasisPursuit(state_, i));
  return solutions;
}

SAMPLETS_API Checked<Matrix> BasisPursuit::checked_components(const MatrixRef& x) const {
  const std::vector<Interpolator>& parts = functions();
  Checked<Matrix> shares{Matrix(x.rows(), detail::length(parts)), {}};
  for (Index l = 0; l < shares.values.cols(); ++l)
    shares.values.col(l) = detail::pass_on(parts[l].checked_values(x), shares.warning);
  return shares;
}

SAMPLETS_API BasisPursuit::BasisPursuit(const std::shared_ptr<const detail::PursuitState>& state)
    : BasisPursuit(state, detail::length(state->path) - 1) {}

SAMPLETS_API const std::vector<Interpolator>& BasisPursuit::functions() const {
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

}  // namespace samplets
