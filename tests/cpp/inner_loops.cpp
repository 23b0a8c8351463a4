// Every instruction set that this processor runs, at sizes that leave partial vectors.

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

void single_sums_keep_six_digits(const simd::Routines& set, Index d, Index m, Index n) {
  const Matrix x = uniform(m, d).array() + 1e4;
  Matrix y = uniform(n, d, 1).array() + 1e4;
  y.row(n - 1) = x.row(0);
  const Vector u = 1e-60 * uniform(m, 1, 2);  // beyond the range of floats
  const Vector w = 1e60 * uniform(n, 1, 3);
  const Vector scale = Vector::Constant(d, 1 / length_scale);
  const Matrix decay = exponential(x, y);
  const Matrix distance = -decay.array().log();
  const std::array<std::pair<simd::Profile, Matrix>, 3> cases{{
      {{simd::Profile::polynomial_decay, 2, 0, 0, nullptr}, 2 * decay},
      {{simd::Profile::polynomial_decay, 1, 0, 1, nullptr}, decay + decay.cwiseProduct(distance)},
      {{simd::Profile::half_power, -1, 0, 1, nullptr}, -distance},
  }};
  for (const auto& [profile, k] : cases) {
    Vector forward = Vector::Zero(m);
    Vector reverse = Vector::Zero(detail::padded(n));
    check(set.single_sums(profile,
                          {m, n, d, detail::operand(x), detail::operand(y), w.data(),
                           forward.data(), u.data(), reverse.data(), simd::Digits::seven},
                          scale.data()),
          "single precision is taken");
    check_close(forward, k * w, 1e-6, set.name);
    check_close(reverse.head(n), k.transpose() * u, 1e-6, set.name);
  }
}

}  // namespace

void test_inner_loops() {
  for (const simd::Routines* set : simd::supported()) {
    packed_products_match_eigen(*set);
    for (Index d = 1; d <= 3 && set->single_sums != nullptr; ++d) {
      for (const Index n : {3, 16, 41}) single_sums_keep_six_digits(*set, d, 50 - n, n);
    }
  }
}

}  // namespace testing
