#include <future>

#include "samplets/linalg/lanczos.hpp"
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

void repeats_and_cycles_match_dense() {
  Matrix x = uniform(400, 2);
  for (Index i = 250; i < 400; ++i) x.row(i) = x.row(i % 20) + Eigen::RowVector2d(0, 3);
  const Kernel kernel = kernels::Exponential(length_scale).on({0}) * kernels::Periodic().on({1});
  const Matrix identity = Matrix::Identity(400, 400);
  const Eigen::LLT<Matrix> dense(kernel(x, x) + 0.1 * identity);
  GaussianProcessOptions options;
  options.noise = 0.1;
  options.solver = Solver::cg;
  const GaussianProcess gp(x, field(x), kernel, options);
  const auto [left_out, warning] = gp.checked_leave_one_out();
  check(warning.empty(), "leave-one-out is confirmed");
  check_close(left_out.variance.cwiseInverse(), dense.solve(identity).diagonal(), 0.01,
              "precisions");
  const double exact = -0.5 * field(x).dot(dense.solve(field(x))) -
                       dense.matrixLLT().diagonal().array().log().sum() -
                       200 * std::log(2 * detail::pi);
  const auto [value, error, solver] = gp.log_likelihood();
  check(std::abs(value - exact) < 0.1 && error < 0.1 && solver == Solver::cg, "the likelihood");
}

void inverse_root_spans_its_spectrum() {
  const Vector spectrum = Eigen::ArrayXd::LinSpaced(12, -3, 8).exp();
  const auto root =
      detail::inverse_root([&](const Matrix& z) { return Matrix(z * spectrum.asDiagonal()); },
                           Matrix::Ones(2, 12), 1e-6);
  check(root && (root->row(1).transpose().array() * spectrum.array().sqrt() - 1).abs().maxCoeff() <
                    0.04,
        "each root");
}

}  // namespace

void test_models() {
  every_solver_matches_dense();
  splines_reproduce_their_trend();
  threads_share_a_gaussian_process();
  repeats_and_cycles_match_dense();
  inverse_root_spans_its_spectrum();
}

}  // namespace testing
