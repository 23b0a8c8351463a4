#include <future>

#include "testing.hpp"

namespace testing {
namespace {

void every_solver_matches_dense() {
  const Matrix x = uniform(1200, 2);
  const Matrix targets = uniform(1100, 2, 1);
  const Matrix exact = exponential(targets, x) * dense_factor(x, 1e-6).solve(field(x));
  for (const Solver solver : {Solver::cg, Solver::cholesky, Solver::dense}) {
    InterpolatorOptions options;
    options.smoothing = 1e-6;
    options.solver = solver;
    const Interpolator f(x, field(x), kernels::Exponential(length_scale), options);
    check(f.info().solver == solver && f.info().warning.empty(), "the solver converges");
    check_close(f(targets), exact, 1e-5, "predictions");
  }
}

void splines_reproduce_their_trend() {
  const Matrix x = uniform(600, 2);
  InterpolatorOptions options;
  options.solver = Solver::cg;
  const Interpolator f(x, Vector(2 * x.col(0) - x.col(1)), kernels::ThinPlate(), options);
  check_close(f.gradient(uniform(1, 2, 1)), Eigen::RowVector2d(2, -1), 1e-8, "the gradient");
  const Matrix grid = f.on_grid({Eigen::Vector2d(0, 1), Eigen::Vector2d(0, 3)});
  check_close(grid, Eigen::RowVector4d(0, -3, 2, -1), 1e-8, "the grid");
}

void threads_share_a_gaussian_process() {
  const Matrix x = uniform(700, 2);
  const Matrix targets = uniform(40, 2, 1);
  const Matrix cross = exponential(x, targets);
  const Vector exact =
      1 -
      cross.cwiseProduct(dense_factor(x, 0.01).solve(cross)).colwise().sum().transpose().array();
  GaussianProcessOptions options;
  options.noise = 0.01;
  options.solver = Solver::cg;
  const GaussianProcess gp(x, field(x), kernels::Exponential(length_scale), options);
  const auto variance = [&] { return gp.variance(targets).values; };
  auto other = std::async(std::launch::async, variance);
  check_close(variance(), exact, 0.02, "the variance");
  check_close(other.get(), exact, 0.02, "the variance on another thread");
  check_close(gp.covariance(targets).diagonal(), exact, 1e-5, "the covariance");
}

void pursuit_is_optimal() {
  const Matrix x = uniform(500, 2);
  const SampletBasis basis(x);
  constexpr double weight = 0.1;
  PursuitOptions options;
  options.matrix = PursuitMatrix::multipole;
  const BasisPursuit s(basis, field(x), {kernels::Exponential(length_scale)}, weight, options);
  const Matrix k = exponential(x, x);
  const Matrix residual =
      field(x) - k * basis.inverse_transform(Matrix(s.coefficients().transpose()));
  const double gradient = basis.transform(Matrix(k * residual)).cwiseAbs().maxCoeff();
  check(std::abs(gradient / weight - 1) < 0.01, "the largest gradient is the weight");
  check(s.nnz() > 0 && s.nnz() < 250, "the solution is sparse");
}

}  // namespace

void test_models() {
  every_solver_matches_dense();
  splines_reproduce_their_trend();
  threads_share_a_gaussian_process();
  pursuit_is_optimal();
}

}  // namespace testing
