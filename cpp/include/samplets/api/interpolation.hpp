#pragma once

#include "samplets/api/basis.hpp"
#include "samplets/api/checked.hpp"
#include "samplets/api/kernels.hpp"

namespace samplets {
namespace detail {
struct Fit;
}  // namespace detail

enum class Solver : std::uint8_t {
  automatic,  ///< whichever is predicted to be fastest
  cholesky,   ///< the sparse factor of the samplet-compressed matrix
  cg,         ///< conjugate gradients with a sparse inverse factor, in linear memory
  dense,      ///< the dense factor
};

/// What conjugate gradients multiply by. The residual is always that of the true kernel.
enum class CgMatrix : std::uint8_t {
  multipole,  ///< the fast multipole operator
  samplet,    ///< the samplet-compressed matrix: dearer to build and to store
};

/// What becomes of NaN and infinite entries in the points, values and covariates.
enum class NanPolicy : std::uint8_t {
  raise,       ///< an error
  omit,        ///< their rows are left out
  omit_cells,  ///< each column is fitted on all the values that it has
};

struct InterpolatorOptions {
  /// The μ in (K + μ I) α = values: one number, or one per point.
  OneOrEach smoothing = 0.0;

  /// The degree of a polynomial trend, or -1 for none. By default the least that the kernel needs.
  std::optional<Index> degree;

  /// Bounds the relative residual.
  double rtol = 1e-6;

  Solver solver = Solver::automatic;
  CgMatrix cg_matrix = CgMatrix::multipole;
  NanPolicy nan_policy = NanPolicy::raise;
};

/// What a fit did.
struct FitInfo {
  Solver solver = Solver::automatic;
  Index steps = 0;       ///< of conjugate gradients
  double residual = 0;   ///< relative; the largest over the columns, with the operator's own error
  Index attempts = 0;    ///< preconditioners built
  Index factor_nnz = 0;  ///< entries in the last of them
  std::string warning;   ///< not empty if `rtol` was missed
  std::string data_warning;  ///< not empty if repeated sites disagree, or one is far astray
};

/// The kernel interpolant f = Σ α_j k(·, x_j) + trend, with (K + μ I) α + trend = values.
///
/// Whichever solver runs, the residual is checked against the true kernel. `info().warning` is not
/// empty if `rtol` was missed.
///
///     samplets::InterpolatorOptions options;
///     options.smoothing = 1e-6;
///     samplets::Interpolator f(points, values, samplets::kernels::Matern(1.5, 0.1), options);
///     samplets::Vector predictions = f(targets);
///
/// `covariates` are further terms of the trend, with a row per point. If the fit has them, all
/// values need them too.
class Interpolator {
 public:
  Interpolator(const MatrixRef& points, const MatrixRef& values, const Kernel& kernel,
               const InterpolatorOptions& options = {}, const MatrixRef& covariates = Matrix());

  Index dimension() const;
  Index n_covariates() const;

  /// The values at the rows of x, with a column per column of the data.
  Checked<Matrix> checked_values(const MatrixRef& x, const MatrixRef& covariates = Matrix()) const;

  /// The derivatives at the rows of x, with any covariates held fixed. Column j d + a has that of
  /// column j along axis a.
  Checked<Matrix> checked_gradient(const MatrixRef& x) const;

  /// Both in one pass: the columns of the values, and then those of the gradient.
  Checked<Matrix> checked_values_and_gradient(const MatrixRef& x,
                                              const MatrixRef& covariates = Matrix()) const;

  /// The values on the tensor grid with these coordinates along each axis. The result has a row per
  /// column of the data and a column per grid point, the last axis running fastest. The rows of the
  /// covariates are in that order too.
  Checked<Matrix> checked_grid(const std::vector<Vector>& axes,
                               const MatrixRef& covariates = Matrix()) const;

  /// The same with more rows, for the gradient, in the order of `checked_values_and_gradient`.
  Checked<Matrix> checked_grid_and_gradient(const std::vector<Vector>& axes,
                                            const MatrixRef& covariates = Matrix()) const;

  /// The same without the warnings, which tell of a sum that missed its accuracy.
  Matrix operator()(const MatrixRef& x, const MatrixRef& covariates = Matrix()) const {
    return checked_values(x, covariates).values;
  }
  Matrix gradient(const MatrixRef& x) const { return checked_gradient(x).values; }
  Matrix on_grid(const std::vector<Vector>& axes, const MatrixRef& covariates = Matrix()) const {
    return checked_grid(axes, covariates).values;
  }

  /// Those of 1, x, y, x², x y, y² and so on, then of the covariates, a row each. A term that the
  /// points cannot tell from the others has 0.
  Matrix trend_coefficients() const;

  /// α, a row per point; 0 where values were omitted.
  Matrix coefficients() const;

  const FitInfo& info() const;

 private:
  friend detail::Access;
  explicit Interpolator(std::shared_ptr<const detail::Fit> state) : state_(std::move(state)) {}

  Eigen::PermutationMatrix<Eigen::Dynamic> by_function() const;

  std::shared_ptr<const detail::Fit> state_;
};

/// ψ_i = Σ_j T(i, j) k(·, x_j), with a column for each of the indices.
Interpolator embedded_samplets(const Kernel& kernel, const SampletBasis& basis,
                               const std::vector<Index>& indices, double rtol = 1e-6);

/// Their duals, which interpolate the rows of T.
Interpolator dual_samplets(const Kernel& kernel, const SampletBasis& basis,
                           const std::vector<Index>& indices,
                           const InterpolatorOptions& options = {});

}  // namespace samplets
