// Every instruction set that this processor runs, at sizes that leave partial vectors.

#include "samplets/kernels/formulas.hpp"
#include "samplets/matrix/precision.hpp"
#include "testing.hpp"

namespace testing {
namespace {

namespace simd = detail::simd;

void packed_products_match_eigen(const simd::Routines& set) {
  for (const auto [m, n] : {std::array<Index, 2>{5, 11}, {49, 23}, {203, 17}}) {
    const Matrix a = uniform(300, 270);  // tall enough that its rows are packed
    const Matrix b = uniform(n, 270, 1);
    Matrix c(m, n);
    set.product(
        {m, n, 270, 1.0, detail::operand(a), detail::operand(b.transpose()), false, c.data(), m});
    check_close(c, a.topRows(m).lazyProduct(b.transpose()), 1e-14, set.name);
  }
}

/// Each count of rows takes its own tiles, whose last packs overlap.
template <class Real>
void small_products_match_eigen(void (*product)(const simd::ProductOf<Real>&), double rtol) {
  if (product == nullptr) return;
  using Reals = detail::MatrixOf<Real>;
  const Reals a = uniform(70, 9).cast<Real>();
  const Reals b = uniform(9, 11, 1).cast<Real>();
  const Reals before = uniform(70, 11, 2).cast<Real>();
  const Matrix exact = a.template cast<double>().lazyProduct(b.template cast<double>());
  for (Index m = 2; m < 70; ++m) {
    Reals c = before;
    product({m, 11, 9, 2, {a.data(), 1, 70}, {b.data(), 1, 9}, true, c.data(), 70});
    Matrix expected = before.template cast<double>();
    expected.topRows(m) += 2 * exact.topRows(m);
    check_close(c.template cast<double>(), expected, rtol, "a small product");
  }
}

void single_values_keep_six_digits(const simd::Routines& set, Index d, Index m, Index n) {
  if (set.single.decay_values == nullptr) return;
  const Matrix x = uniform(m, d).array() + 1e4;
  const Matrix y = uniform(n, d, 1).array() + 1e4;
  const Vector scale = Vector::Constant(d, 1 / length_scale);
  Eigen::MatrixXf out(64, detail::padded(n));
  check(set.single.decay_values(
            {3}, {m, n, d, detail::operand(x), detail::operand(y), out.data(), 64}, scale.data()),
        "single precision is taken");
  check_close(out.topLeftCorner(m, n).cast<double>(), 3 * exponential(x, y), 1e-6, set.name);
}

void downdate_reaches_scattered_places(const simd::Routines& set, Index m, Index n, Index k) {
  const Matrix a = uniform(m + n, k);
  std::vector<int> rows(m);
  std::vector<int> columns(n);
  for (int i = 0; i < m; ++i) rows[i] = i + 2 * (i / 11) + (i > 30 ? i - 30 : 0);
  for (int j = 0; j < n; ++j) columns[j] = j + j / 3;
  Matrix c = uniform(rows.back() + 1, columns.back() + 1, 1);
  Matrix expected = c;
  for (Index j = 0; j < n; ++j) {
    for (Index i = 0; i < m; ++i) expected(rows[i], columns[j]) -= a.row(n + i).dot(a.row(j));
  }
  set.downdate(
      {m, n, k, n, a.data() + n, a.data(), m + n, rows.data(), columns.data(), c.data(), c.rows()});
  check_close(c, expected, 1e-14, set.name);
}

void two_scale_splits_the_product(const simd::Routines& set, Index size) {
  const Matrix q = uniform(size, size);
  const Vector x = uniform(size, 1, 1);
  const Vector expected = q.transpose().lazyProduct(x);
  Vector scaling(size / 2);
  Vector samplets(size - size / 2);
  set.two_scale(q.data(), size, x.data(), scaling.size(), scaling.data(), samplets.data());
  check_close(scaling, expected.head(scaling.size()), 1e-14, set.name);
  check_close(samplets, expected.tail(samplets.size()), 1e-14, set.name);
}

void float_rows_keep_every_bit(const simd::Routines& set, Index size) {
  const Eigen::MatrixXf rows = uniform(size, size + 16).cast<float>();
  Vector sums(size + 16);
  set.weigh_rows(rows.data(), size, &rows(0, size), size, sums.data());
  Vector expected = Vector::Zero(size);
  for (Index i = 0; i < size; ++i) expected += rows.col(i).cast<double>() * rows(i, size);
  check(sums.head(size) == expected, set.name);
}

void sums_keep_their_digits(const simd::Routines& set, simd::Digits digits, Index d, Index m,
                            Index n) {
  if (digits == simd::Digits::seven && set.single.decay_sums == nullptr) return;
  const Matrix x = uniform(m, d).array() + 1e4;
  Matrix y = uniform(n, d, 1).array() + 1e4;
  y.row(n - 1) = x.row(0);
  const Vector u = 1e-60 * uniform(m, 1, 2);  // beyond the range of floats
  const Vector w = 1e60 * uniform(n, 1, 3);
  const Vector scale = Vector::Constant(d, 1 / length_scale);
  const std::array<double, 2> ones{1, 1};
  const Matrix decay = exponential(x, y);
  const Matrix distance = -decay.array().log();
  const std::array<std::pair<simd::Profile, Matrix>, 3> cases{{
      {{2}, 2 * decay},
      {{1, 0, 0, 1, ones.data()}, decay + decay.cwiseProduct(distance)},
      {{-1}, -distance},
  }};
  for (const auto& [profile, k] : cases) {
    const bool linear = profile.factor < 0;
    Vector forward = Vector::Zero(m);
    Vector reverse = Vector::Zero(detail::padded(n));
    const simd::Sums sums{m,
                          n,
                          d,
                          detail::operand(x),
                          detail::operand(y),
                          w.data(),
                          forward.data(),
                          u.data(),
                          reverse.data(),
                          digits};
    if (digits == simd::Digits::seven) {
      const auto add = linear ? set.single.distance_sums : set.single.decay_sums;
      check(add(profile, sums, scale.data()), "single precision is taken");
    } else {
      (linear ? detail::plain_distance(set) : detail::polynomial_decay(set))
          .add_sums(profile, sums, scale.data());
    }
    // The offset of the points costs the oracle five digits.
    const double tolerance = std::array{1e-6, 1e-7, 1e-10}[static_cast<int>(digits)];
    check_close(forward, k * w, tolerance, set.name);
    check_close(reverse.head(n), k.transpose() * u, tolerance, set.name);
  }
}

/// With one source at the origin, each sum of the linear kernel is a single root.
void roots_hold_at_every_magnitude(const simd::Routines& set, simd::Digits digits, double bound) {
  constexpr Index m = 20000;
  Matrix x = uniform(m, 2).array() + 0.01;
  for (Index i = 0; i < m; ++i) x.row(i) *= std::pow(10.0, i % 261 - 130);
  const Matrix origin = Matrix::Zero(1, 2);
  const std::array<double, 2> ones{1, 1};
  Vector roots = Vector::Zero(m);
  detail::plain_distance(set).add_sums({},
                                       {m, 1, 2, detail::operand(x), detail::operand(origin),
                                        ones.data(), roots.data(), nullptr, nullptr, digits},
                                       ones.data());
  check(((roots.cwiseQuotient(x.rowwise().norm()).array() - 1).abs() < bound).all(), set.name);
}

}  // namespace

void test_inner_loops() {
  for (const simd::Routines* set : simd::supported()) {
    packed_products_match_eigen(*set);
    small_products_match_eigen(set->product, 1e-15);
    small_products_match_eigen(set->single.product, 2e-7);
    roots_hold_at_every_magnitude(*set, simd::Digits::all, 7e-16);
    roots_hold_at_every_magnitude(*set, simd::Digits::eight, 1e-8);
    for (const Index n : {3, 16, 41}) {
      two_scale_splits_the_product(*set, n);
      float_rows_keep_every_bit(*set, n);
      for (Index d = 1; d <= 3; ++d) single_values_keep_six_digits(*set, d, 50 - n, n);
      for (const Index k : {1, 7, 300}) downdate_reaches_scattered_places(*set, 66 - n, n, k);
      for (const auto digits : {simd::Digits::seven, simd::Digits::eight, simd::Digits::all}) {
        for (Index d = 1; d <= 3; ++d) sums_keep_their_digits(*set, digits, d, 50 - n, n);
      }
    }
  }
}

}  // namespace testing
