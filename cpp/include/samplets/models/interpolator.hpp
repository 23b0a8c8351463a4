#pragma once

#include "samplets/kernels/kernel.hpp"
#include "samplets/models/expansion.hpp"
#include "samplets/models/system_solver.hpp"

namespace samplets {
namespace detail {

/// One non-negative number per point, in the tree's order.
inline Vector per_point(const OneOrEach& given, const Tree& tree, const char* name) {
  const Vector& values = given.values();
  require(values.size() == 1 || values.size() == tree.n_points(), name,
          " must be one number or one per point (", tree.n_points(), "), got ", values.size());
  for (const double value : values) require_non_negative(value, name);
  if (values.size() == 1) return Vector::Constant(tree.n_points(), values[0]);
  return select_rows(values, tree.order());
}

/// Two unsmoothed observations at one site make the system singular.
inline void require_distinct_sites(const KernelSystem& system) {
  const Matrix& points = system.points();
  std::vector<Index> exact;
  for (Index i = 0; i < system.size(); ++i) {
    if (system.smoothing[i] == 0) exact.push_back(i);
  }
  const auto before = [&](Index i, Index j) {
    return std::lexicographical_compare(points.row(i).begin(), points.row(i).end(),
                                        points.row(j).begin(), points.row(j).end());
  };
  std::sort(exact.begin(), exact.end(), before);
  for (Index i = 1; i < length(exact); ++i) {
    const auto [a, b] = std::minmax(system.tree->order()[exact[i - 1]], system.tree->order()[exact[i]]);
    require(before(exact[i - 1], exact[i]), "points has the same site in rows ", a, " and ", b,
            "; merge repeated sites or set smoothing > 0");
  }
}

/// The dense factor costs n³ / 3, and the sparse one fills in more with every dimension.
inline Solver choose_solver(Index n, Index dimension) {
  const Index dense_limit = dimension == 1 ? 1500 : (dimension == 2 ? 4000 : 20000);
  return n <= dense_limit ? Solver::dense : Solver::cholesky;
}

}  // namespace detail

/// The kernel interpolant f = Σ α_j k(·, x_j) + trend, with (K + μ I) α + trend = values.
///
/// Whichever solver runs, the residual is checked against the true kernel. `info().warning` is not
/// empty if `rtol` was missed.
///
///     samplets::InterpolatorOptions options;
///     options.smoothing = 1e-6;
///     samplets::Interpolator f(points, values, samplets::kernels::Matern(1.5, 0.1), options);
///     samplets::Vector predictions = f(targets);
class Interpolator {
 public:
  Interpolator(const MatrixRef& points, const MatrixRef& values, const Kernel& kernel,
               const InterpolatorOptions& options = {}) {
    detail::require_points(points, "points");
    detail::require_values(values, points.rows(), "values");
    detail::require_tolerance(options.rtol);
    const auto function = detail::Access::shared(kernel);
    const auto tree = detail::multipole_tree(points, function->metric(points.cols()));
    const detail::KernelSystem system{function, tree, detail::per_point(options.smoothing, *tree, "smoothing")};
    const auto trend = std::make_shared<const detail::Trend>(tree, options.degree);
    detail::require_symmetric(*function, tree->points());
    detail::require_distinct_sites(system);

    detail::SystemSolver solver(system, *trend,
                                options.solver == Solver::automatic
                                    ? detail::choose_solver(points.rows(), points.cols())
                                    : options.solver,
                                options.rtol);
    const Matrix sorted = detail::to_columns(values, tree->order());
    auto solution = solver.solve(sorted);
    const Vector scale = trend->remove(sorted).rowwise().stableNorm() / std::sqrt(detail::real(points.rows()));
    state_ = std::make_shared<const State>(
        State{{function, tree, trend, std::move(solution.weights), std::move(solution.trend), scale,
               std::max(options.rtol, solver.info().residual)},
              solver.info()});
  }

  Index dimension() const { return state_->expansion.sources->dimension(); }

  /// The values at the rows of x, with a column per column of the data.
  Matrix operator()(const MatrixRef& x) const {
    detail::require_dimension(x, dimension(), "x");
    detail::require_coordinates(x, "x");
    return state_->expansion.evaluate(x);
  }

  /// α, a row per point.
  Matrix coefficients() const {
    return detail::from_columns(state_->expansion.weights, state_->expansion.sources->order());
  }

  const FitInfo& info() const { return state_->info; }

 private:
  friend detail::Access;

  struct State {
    detail::KernelExpansion expansion;
    FitInfo info;
  };

  std::shared_ptr<const State> state_;
};

}  // namespace samplets
