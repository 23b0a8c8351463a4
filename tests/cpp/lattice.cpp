// The lattice itself, so that no other kind of sum can stand in for it.

#include "samplets/sums/lattice/grid_sums.hpp"
#include "testing.hpp"

namespace testing {
namespace {

using detail::LatticeSums;

/// Half of them on a thin band, so that the lattice has cells of many sizes.
Matrix banded(Index n, Index d, unsigned seed) {
  Matrix x = uniform(n, d, seed);
  x.col(d - 1).head(n / 2) *= 0.01;
  return x;
}

/// Rows as in `detail::direct_sums`.
Matrix exact_sums(const Matrix& x, const Matrix& y, const Matrix& weights) {
  const Matrix k = exponential(x, y);
  const Index rows = weights.rows();
  Matrix sums(rows * (1 + x.cols()), x.rows());
  sums.topRows(rows) = weights.lazyProduct(k.transpose());
  Matrix slope(k.rows(), k.cols());
  for (Index a = 0; a < x.cols(); ++a) {
    for (Index j = 0; j < y.rows(); ++j) {
      for (Index i = 0; i < x.rows(); ++i) {
        const double r = -length_scale * std::log(k(i, j));
        slope(i, j) = r > 0 ? k(i, j) * (y(j, a) - x(i, a)) / (r * length_scale) : 0;
      }
    }
    sums.middleRows((1 + a) * rows, rows) = weights.lazyProduct(slope.transpose());
  }
  return sums;
}

void check_rows(const Matrix& sums, const Matrix& exact, double allowed, const std::string& what) {
  const double error =
      (sums - exact).rowwise().norm().maxCoeff() / std::sqrt(static_cast<double>(sums.cols()));
  check(error <= allowed, detail::message(what, " errs by ", error, ", above ", allowed));
  check(error > 1e-4 * allowed, what + " translates, and so has an error");
}

void sums_meet_their_goal(Index d, Index k) {
  constexpr Index sample = 40;
  constexpr double allowed = 1e-2;
  const Index n = d < 3 ? 1500 : 4600;
  const auto kernel = detail::lower(kernels::Exponential(length_scale), d);
  const Matrix y = banded(n, d, 0);
  const Matrix x = banded(n + 1, d, 1).colwise().reverse();
  const Matrix weights = uniform(k, n, 2).array() - 0.5;

  const auto square = LatticeSums::make(kernel, y, nullptr, k);
  const Matrix at_sources =
      square->product(weights, allowed / 100, detail::simd::Digits::seven)(weights, false);
  check_rows(at_sources.leftCols(sample), exact_sums(y.topRows(sample), y, weights).topRows(k),
             allowed / 100, "a mirrored sum");

  const detail::Points targets = x;
  const auto oblong = LatticeSums::make(kernel, y, &targets, k);
  const Matrix with_slopes = oblong->product(weights, allowed, detail::simd::Digits::eight,
                                             Vector::Constant(d, allowed))(weights, false);
  check_rows(with_slopes.leftCols(sample), exact_sums(x.topRows(sample), y, weights), allowed,
             "a sum with slopes");
}

void tiles_meet_their_goal(Index d) {
  constexpr double allowed = 1e-2;
  const Kernel kernel = kernels::Exponential(length_scale);
  const Matrix y = banded(2000, d, 0);
  const Matrix weights = uniform(1, y.rows(), 2).array() - 0.5;
  const Vector axis = uniform(std::array<Index, 3>{3001, 61, 23}[d - 1], 1, 3);
  const detail::GridSums grid(detail::lower(kernel, d)->terms()[0], y, std::vector<Vector>(d, axis),
                              1);
  check(grid.usable(), "tiles are taken");
  const auto m = static_cast<Index>(std::pow(axis.size(), d));
  Matrix sums = Matrix::Zero(1 + d, m);
  detail::Stage stage("evaluate", m);
  grid.add(weights, {weights, Vector::Constant(1 + d, allowed * std::sqrt(m)), m, d}, sums, stage);
  // On the diagonal of the grid.
  Matrix found(1 + d, 23);
  for (Index i = 0; i < found.cols(); ++i) found.col(i) = sums.col(i * (m - 1) / (axis.size() - 1));
  check_rows(found, exact_sums(axis.head(found.cols()).replicate(1, d), y, weights), 2 * allowed,
             "a grid");
}

void only_what_suits_is_taken() {
  const auto taken = [](const Kernel& kernel, const Matrix& x) {
    return LatticeSums::make(detail::lower(kernel, 3), x, nullptr, 1) != nullptr;
  };
  const Kernel space = kernels::Matern(0.8, 0.1).on({0, 1});
  Matrix x = uniform(5000, 3);
  check(taken(space * kernels::Periodic().on({2}) + kernels::Exponential(), x),
        "seasons are taken");
  check(!taken(space * kernels::Exponential().on({2}), x), "a product of full rank is not");
  x(0, 0) = 1e20;
  check(!taken(space, x), "nor are points with one far astray");
}

}  // namespace

void test_lattice() {
  for (Index d = 1; d <= 3; ++d) {
    sums_meet_their_goal(d, 1);
    if (d < 3) sums_meet_their_goal(d, 3);
    tiles_meet_their_goal(d);
  }
  only_what_suits_is_taken();
}

}  // namespace testing
