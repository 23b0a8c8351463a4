#include "samplets/matrix/assembly.hpp"
#include "samplets/matrix/matrix_state.hpp"
#include "samplets/matrix/precision.hpp"
#include "samplets/sparse/samplet_graph.hpp"
#include "samplets/sparse/supernodal_factor.hpp"
#include "samplets/sparse/vertex_cut.hpp"
#include "samplets/sums/row_sample.hpp"
#include "testing.hpp"

namespace testing {
namespace {

Matrix conjugated(const SampletBasis& basis, const Matrix& k) {
  return basis.transform(Matrix(basis.transform(k).transpose()));
}

void compression_meets_rtol() {
  const Matrix x = uniform(1300, 2);
  const SampletBasis basis(x, 3);
  const SampletMatrix a = compress_kernel(kernels::Exponential(length_scale), basis, 1e-4);
  check_close(Matrix(a.to_sparse()), conjugated(basis, exponential(x, x)), 1e-4, "the matrix");
  check(a.nnz() < 1300 * 1300 / 4, "the matrix is sparse");
}

/// On tracks with copied rows, far from the origin. With nothing dropped, only rounding is left.
void floats_round_within_their_share() {
  if (detail::simd::active().single.product == nullptr) return;
  Matrix x = uniform(500, 2);
  x.col(1) = (5 * x.col(1)).array().floor() / 5;
  x.bottomRows(50) = x.topRows(50);
  x.array() += 1e5;
  const SampletBasis basis(x, 3);
  detail::ErrorBudget budget;
  budget.approximation = 0;
  budget.single = true;
  for (const Kernel& kernel : std::vector<Kernel>{kernels::Exponential(0.2),
                                                  kernels::Matern(1.5, 0.01), kernels::Cubic()}) {
    const Matrix a =
        detail::assemble(*detail::lower(kernel, x.cols()), detail::Access::shared(basis), budget)
            .matrix.to_dense();
    check_close(a, conjugated(basis, kernel(x, x)), detail::tuning::single_dropping / 10,
                "a matrix of floats");
  }
}

/// Whether a path leads from the low side to the high one past the vertices in `cut`.
bool connects(const std::vector<detail::CutSide>& sides,
              const std::vector<detail::VertexCut::Edge>& edges, unsigned cut) {
  unsigned reached = 0;
  unsigned high = 0;
  for (unsigned v = 0; v < sides.size(); ++v) {
    reached |= sides[v] == detail::low_side ? (1U << v) & ~cut : 0;
    high |= sides[v] == detail::high_side ? 1U << v : 0;
  }
  for (std::size_t round = 0; round < sides.size(); ++round) {
    for (const auto& [u, v] : edges) {
      const unsigned ends = (1U << u) | (1U << v);
      if ((reached & ends) != 0) reached |= ends & ~cut;
    }
  }
  return (reached & high) != 0;
}

void vertex_cuts_are_the_lightest() {
  constexpr int n = 9;
  std::mt19937 engine(1);  // NOLINT(bugprone-random-generator-seed)
  for (int trial = 0; trial < 300; ++trial) {
    std::vector<detail::CutSide> sides(n);
    std::vector<int> weights(n);
    std::vector<detail::VertexCut::Edge> edges;
    for (int v = 0; v < n; ++v) {
      sides[v] = static_cast<detail::CutSide>(engine() % 3);
      weights[v] = 1 + static_cast<int>(engine() % 4);
      for (int u = 0; u < v; ++u) {
        if (engine() % 3 == 0) edges.emplace_back(u, v);
      }
    }
    const auto weight = [&](unsigned cut) {
      int sum = 0;
      for (int v = 0; v < n; ++v) sum += (cut >> v) % 2 == 1 ? weights[v] : 0;
      return sum;
    };
    const detail::VertexCut found(sides, weights, edges);
    unsigned cut = 0;
    for (int v = 0; v < n; ++v) cut |= found.side(v) == detail::no_side ? 1U << v : 0;
    check(!connects(sides, edges, cut), "the cut separates");
    for (unsigned other = 0; other < 1U << n; ++other)
      check(weight(other) >= weight(cut) || connects(sides, edges, other), "no cut is lighter");
  }
}

void a_sparse_factor_solves() {
  constexpr Index n = 5000;
  const SampletBasis basis(uniform(n, 2), 2);
  const SampletMatrix a = compress_kernel(kernels::Exponential(0.02), basis, 1e-2);
  check(detail::SampletGraph(detail::Access::state(a).entries, nullptr).size() == n,
        "single samplets are ordered");
  const CholeskyFactor factor(a, 1);
  const Matrix b = uniform(n, 1, 1);
  const Matrix x = factor.solve(b);
  check_close(a * x + x, b, 1e-13, "a sparse solve");
  check(factor.nnz() < n * n / 16, "the factor is sparse");
}

void operator_takes_a_functor() {
  const kernels::Custom own(
      [](const auto& p, const auto& q) { return std::exp(-(p - q).norm() / length_scale); });
  const Matrix x = uniform(2500, 2);
  const Matrix y = uniform(900, 2, 1);
  const Matrix weights = uniform(2500, 2, 2);
  const Matrix exact = exponential(y, x) * weights;
  check_close(KernelOperator(own, x, y, 1e-6) * weights, exact, 1e-6, "a custom operator");
  const KernelOperator op(kernels::Exponential(length_scale), x, y, 1e-6);
  check_close(op * weights.col(0), exact.col(0), 1e-6, "the operator");
}

/// An even sample of 256 would find each of these errors once in two hundred checks.
void samples_find_the_rows_at_risk() {
  constexpr Index n = 50000;
  Matrix x = uniform(n, 2);
  x.row(777) = Eigen::RowVector2d(0.5, 1.5);
  x.col(1).tail(n / 2).array() += 2;  // so that it is isolated, but not extreme
  const detail::Tree tree(x, 64, Vector::Ones(2));
  const auto isolated =
      std::find(tree.order().begin(), tree.order().end(), 777) - tree.order().begin();
  Matrix weights = Matrix::Ones(1, n);
  weights(4321) = 1e3;
  const kernels::Exponential kernel;
  double total = 0;
  for (std::uint64_t seed = 0; seed < 4; ++seed) {
    const detail::RowSample sample(*detail::lower(kernel, tree.dimension()), tree.points(),
                                   tree.points(), weights, 256, seed);
    const auto& rows = sample.rows();
    check(std::count(rows.begin(), rows.end(), 4321) == 1, "the largest weight is drawn");
    check(std::count(rows.begin(), rows.end(), isolated) == 1, "the isolated row is drawn");
    check(rows.size() <= 256 + 2 * 4 + 4 + 1, "the sample stays small");
    total += sample.norms(Matrix::Ones(1, detail::length(rows))).squaredNorm();
  }
  check(std::abs(total / (4 * n) - 1) < 0.02, "even errors add up without bias");
}

void factor_and_functions_match_dense() {
  const Matrix x = uniform(400, 2);
  const SampletBasis basis(x, 3);
  const SampletMatrix a = compress_kernel(kernels::Exponential(length_scale), basis, 1e-6);
  const auto dense = dense_factor(x, 0.1);
  const Matrix identity = Matrix::Identity(400, 400);
  const Matrix exact = conjugated(basis, dense.solve(identity));
  const CholeskyFactor factor(a, 0.1);
  check_close(factor.solve(identity), exact, 1e-3, "solves");
  check(std::abs(factor.logdet() - 2 * dense.matrixLLT().diagonal().array().log().sum()) < 1e-2,
        "logdet");
  check_close(Matrix(inverse(a, 0.1).to_sparse()), exact, 1e-3, "the inverse");
  const SampletMatrix root = sqrt(a, 0.1);
  check_close(Matrix((root * root).to_sparse()), Matrix(a.to_sparse()) + 0.1 * identity, 1e-3,
              "the root");
  check_throws<NotPositiveDefinite>([&] { CholeskyFactor(-1.0 * a, 0.1).logdet(); }, "shift");
}

}  // namespace

void test_matrices() {
  compression_meets_rtol();
  floats_round_within_their_share();
  vertex_cuts_are_the_lightest();
  a_sparse_factor_solves();
  operator_takes_a_functor();
  samples_find_the_rows_at_risk();
  factor_and_functions_match_dense();
}

}  // namespace testing
