#pragma once

// Kernel sums in single precision, for the loose steps of an iteration. They take under half the
// time of those in double precision. AVX-512 has no such path: its doubles are as wide as these.

#include <immintrin.h>

#include "samplets/core/simd/routines.hpp"

namespace samplets::detail::simd::avx2 {

/// The points of a sum relative to its first target, and its weights relative to their largest.
struct SingleSums {
  static constexpr Index batch = 4;

  /// A column per axis, padded to three, and one of weights; rows padded with zeros.
  struct Side {
    Eigen::ArrayXXf data;
    double unit = 0;
    double reach = 0;  ///< of the coordinates

    Side(const Sums& s, Operand points, Index count, const double* weights, const double* scale)
        : data(Eigen::ArrayXXf::Zero(8 * ceil_div(count, 8), 4)) {
      for (Index a = 0; a < s.dimension; ++a) {
        const auto offsets =
            (Eigen::ArrayXd::Map(points.at(0, a), count) - *s.targets.at(0, a)) * scale[a];
        reach = std::max(reach, offsets.abs().maxCoeff());
        if (reach < 1e9) data.col(a).head(count) = offsets.cast<float>();
      }
      if (weights == nullptr) return;
      unit = Eigen::ArrayXd::Map(weights, count).abs().maxCoeff() + 1e-300;
      data.col(3).head(count) = (Eigen::ArrayXd::Map(weights, count) * (1 / unit)).cast<float>();
    }
  };

  /// p(r) exp(-r), which stops falling at about 1e-17 so that no product is subnormal.
  __attribute__((target("avx2,fma"))) SAMPLETS_ALWAYS_INLINE static __m256 decay(const Profile& p,
                                                                                 __m256 r) {
    constexpr auto terms = decay_series(6, 0.35);
    const __m256 shift = _mm256_set1_ps(0x1.8p23F);
    r = _mm256_min_ps(r, _mm256_set1_ps(40));
    const __m256 shifted = _mm256_fmadd_ps(r, _mm256_set1_ps(-1.44269504F), shift);
    const __m256 rest = _mm256_fmadd_ps(shifted - shift, _mm256_set1_ps(0.693147181F), r);
    __m256 series = _mm256_set1_ps(static_cast<float>(terms[6]));
    SAMPLETS_UNROLL
    for (int k = 5; k >= 0; --k)
      series = _mm256_fmadd_ps(series, rest, _mm256_set1_ps(static_cast<float>(terms[k])));
    const __m256i exponent = _mm256_slli_epi32(_mm256_castps_si256(shifted), 23);
    const __m256 power =
        _mm256_castsi256_ps(_mm256_add_epi32(_mm256_castps_si256(series), exponent));
    return p.order == 0 ? power : _mm256_fmadd_ps(power, r, power);
  }

  template <bool Decay>
  __attribute__((target("avx2,fma"))) static void add(const Profile p, const Sums s, const Side& x,
                                                      const Side& y) {
    const Index n = y.data.rows();
    const float* sources = y.data.data();
    Eigen::ArrayXf reverse = Eigen::ArrayXf::Zero(n);
    float* at_sources = reverse.data();
    for (Index i = 0; i < s.m; i += batch) {
      const Eigen::Array<float, batch, 4> targets = x.data.middleRows<batch>(i);
      __m256 total[batch] = {};
      for (Index j = 0; j < n; j += 8) {
        __m256 back = _mm256_loadu_ps(at_sources + j);
        SAMPLETS_UNROLL
        for (Index v = 0; v < batch; ++v) {
          const __m256 dx = _mm256_loadu_ps(sources + j) - _mm256_set1_ps(targets(v, 0));
          const __m256 dy = _mm256_loadu_ps(sources + n + j) - _mm256_set1_ps(targets(v, 1));
          const __m256 dz = _mm256_loadu_ps(sources + 2 * n + j) - _mm256_set1_ps(targets(v, 2));
          __m256 value = _mm256_sqrt_ps(_mm256_fmadd_ps(dz, dz, _mm256_fmadd_ps(dy, dy, dx * dx)));
          if (Decay) value = decay(p, value);
          total[v] = _mm256_fmadd_ps(value, _mm256_loadu_ps(sources + 3 * n + j), total[v]);
          back = _mm256_fmadd_ps(value, _mm256_set1_ps(targets(v, 3)), back);
        }
        _mm256_storeu_ps(at_sources + j, back);
      }
      for (Index v = 0; v < std::min(batch, s.m - i); ++v) {
        const __m128 four = _mm256_castps256_ps128(total[v]) + _mm256_extractf128_ps(total[v], 1);
        s.at_targets[i + v] += p.factor * y.unit * ((four[0] + four[2]) + (four[1] + four[3]));
      }
    }
    if (s.at_sources == nullptr) return;
    Eigen::ArrayXd::Map(s.at_sources, s.n) += p.factor * x.unit * reverse.head(s.n).cast<double>();
  }
};

/// Serves the linear kernel and Matérn 1/2 and 3/2; smoother ones never get by with so few digits.
inline bool single_sums(const Profile& p, const Sums& s, const double* scale) {
  const bool decays = p.kind == Profile::polynomial_decay && p.order <= 1;
  const bool linear = p.kind == Profile::half_power && p.order == 1 && p.parameter == 0;
  if (!(decays || linear) || s.dimension > 3 || s.m == 0 || s.n == 0) return false;
  const SingleSums::Side x(s, s.targets, s.m, s.target_weights, scale);
  // Rounded coordinates move an entry by the targets' reach times the kernel's slope.
  if (!(x.reach < (decays ? 8 : 1e9))) return false;
  const SingleSums::Side y(s, s.sources, s.n, s.source_weights, scale);
  if (!(y.reach > 1e-9 && y.reach < 1e9)) return false;
  (decays ? SingleSums::add<true> : SingleSums::add<false>)(p, s, x, y);
  return true;
}

}  // namespace samplets::detail::simd::avx2
