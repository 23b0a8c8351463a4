// Basis pursuit, and those of its parts whose faults would only slow it down.

#include "samplets/pursuit/pursuit_path.hpp"
#include "testing.hpp"

namespace testing {
namespace {

void pursuit_is_optimal() {
  const Matrix x = uniform(500, 2);
  const SampletBasis basis(x);
  PursuitOptions options;
  options.matrix = PursuitMatrix::multipole;
  options.nnz = 100;
  const BasisPursuit s(basis, field(x), {kernels::Exponential(length_scale)}, 1.0, options);
  const Matrix k = exponential(x, x);
  const Matrix residual =
      field(x) - k * basis.inverse_transform(Matrix(s.coefficients().transpose()));
  const double gradient = basis.transform(Matrix(k * residual)).cwiseAbs().maxCoeff();
  check(std::abs(gradient / s.info().weight_factor - 1) < 0.01,
        "the largest gradient is the weight");
  check(s.nnz() >= 98 && s.nnz() <= 100, "the solution is as sparse as was asked");
}

void non_negative_minimum_is_optimal() {
  const Matrix root = uniform(60, 70).array() - 0.45;
  const Matrix n = root * root.transpose();
  const Vector q = uniform(60, 1, 1).array() - 0.7;
  detail::NonNegativeMinimum found;
  for (const Index size : {20, 40, 60}) {
    found.grow(n.block(size - 20, 0, 20, size), q.segment(size - 20, 20));
    const Vector slope = q.head(size) + n.topLeftCorner(size, size) * found.x();
    check(found.x().minCoeff() == 0 && slope.minCoeff() > -1e-10, "the signs of the minimum");
    check(std::abs(slope.dot(found.x())) < 1e-10, "no slope where it is free");
  }
}

void bordered_factor_follows_its_set() {
  constexpr Index n = 400;
  const detail::Tree tree(Vector::LinSpaced(n, 0, 1), 4, Vector::Ones(1));
  detail::SparseGram gram(tree);
  Matrix dense = Matrix::Identity(n, n);
  for (Index j = 0; j < n; ++j) {
    detail::SparseGram::Column column{tree.first_leaf() + j / 4, 0, {}, {}};
    for (Index i = std::max<Index>(j - 9, 0); i < j; ++i) {
      column.rows.push_back(static_cast<int>(i));
      column.values.push_back(dense(i, j) = dense(j, i) = 1 - detail::real(j - i) / 10);
    }
    gram.append(std::move(column));
  }
  detail::UpdatedCholesky factor;
  std::vector<bool> active(n);
  for (Index j = 0; j < n; ++j) active[j] = j % 4 != 0;
  const Matrix b = uniform(3, n);
  for (Index round = 0; round < 8; ++round) {
    for (Index i = 0; i < 13; ++i) active[(37 * (7 * round + i)) % n].flip();
    factor.update(gram, active);
    std::vector<Index> set;
    for (Index j = 0; j < n; ++j) {
      if (active[j]) set.push_back(j);
    }
    const Matrix x = factor.solve(b);
    check((x.row(0).array() != 0).count() == detail::length(set), "the others are zero");
    check_close(detail::select_columns(Matrix(x * dense), set), detail::select_columns(b, set),
                1e-8, "the bordered solve");
  }
}

void a_doubtful_gram_matrix_is_not_lifted() {
  const detail::Tree tree(Vector::LinSpaced(8, 0, 1), 4, Vector::Ones(1));
  detail::SparseGram gram(tree);
  gram.append({1, 0, {}, {}});
  gram.append({1, 0, {0}, {1.001}});
  gram.is_certain = false;
  check_throws<detail::IndefiniteGram>(
      [&] { detail::UpdatedCholesky().update(gram, {true, true}); }, "");
}

void both_gram_matrices_are_definite() {
  const auto basis = detail::Access::shared(SampletBasis(uniform(1500, 2)));
  const std::vector<detail::KernelPointer> functions{detail::lower(kernels::Exponential(0.02), 2)};
  const detail::Dictionary dictionary(basis, functions, PursuitMatrix::multipole);
  detail::WorkingSet set(dictionary);
  set.rebuild(0.01);
  std::vector<Index> variables(400);
  std::iota(variables.begin(), variables.end(), Index{0});
  set.add(variables);
  const auto entries_if_definite = [&] {
    Matrix dense(set.size(), set.size());
    for (Index j = 0; j < set.size(); ++j) dense.col(j) = set.gram() * Vector::Unit(set.size(), j);
    check(set.size() == 400 && dense.llt().info() == Eigen::Success, "the Gram matrix is definite");
    return set.gram().n_entries();
  };
  const Index likely = entries_if_definite();
  set.make_certain();
  check(likely < entries_if_definite(), "certainty takes more entries");
}

/// A short kernel is cut off, and a smooth one goes on skeletons.
void panels_keep_their_accuracy(const Kernel& kernel, double accuracy, bool shortened) {
  const Matrix x = uniform(2600, 2);
  const SampletBasis basis(x);
  const auto elements = detail::Access::shared(basis);
  const detail::KernelPointer function = detail::lower(kernel, elements->tree().dimension());
  check((detail::shortest_basis(*function, elements, accuracy) != elements) == shortened,
        "skeletons");
  detail::KernelPanels panels(function, elements, accuracy);
  const std::vector<Index> clusters{0, 5, 20, 100};
  panels.prepare(clusters);
  const Matrix k = kernel(x, x);
  for (const Index c : clusters) {
    Matrix units = Matrix::Zero(x.rows(), elements->count(c));
    units.middleRows(elements->first(c), units.cols()).setIdentity();
    Matrix missed = basis.transform(Matrix(k * basis.inverse_transform(units)));
    for (Index i = 0; i < detail::length(panels[c].rows); ++i)
      missed.row(panels[c].rows[i]) -= panels[c].values.col(i).transpose();
    check(missed.norm() < 3 * accuracy * std::sqrt(detail::real(units.cols())),
          detail::message("the panel of cluster ", c, " errs by ", missed.norm()));
    check(detail::length(panels[c].rows) < x.rows(), "rows are dropped");
  }
}

}  // namespace

void test_pursuit() {
  pursuit_is_optimal();
  non_negative_minimum_is_optimal();
  bordered_factor_follows_its_set();
  a_doubtful_gram_matrix_is_not_lifted();
  both_gram_matrices_are_definite();
  panels_keep_their_accuracy(kernels::Exponential(0.02), 0.01, false);
  panels_keep_their_accuracy(kernels::Matern(1.5, 0.5), 0.05, true);
}

}  // namespace testing
