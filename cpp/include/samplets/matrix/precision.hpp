#pragma once

#include "samplets/basis/basis.hpp"

#if defined(__SSE2__)
#include <xmmintrin.h>
#endif

// What lets an assembly run on floats or on doubles.
namespace samplets::detail {

template <class Real>
using MatrixOf = Eigen::Matrix<Real, Eigen::Dynamic, Eigen::Dynamic>;
template <class Real>
using MapOf = Eigen::Map<MatrixOf<Real>>;

/// A column-major part of a matrix, lighter than Eigen's for blocks of a few hundred entries.
template <class Real>
struct Part {
  Real* data;
  Index rows, cols, stride;

  Part block(Index i, Index j, Index m, Index n) const {
    return {data + i + j * stride, m, n, stride};
  }
  Part columns(Index j, Index n) const { return block(0, j, rows, n); }
  Real* column(Index j) const { return data + j * stride; }
  Index size() const { return rows * cols; }
  auto matrix() const {
    return Eigen::Map<MatrixOf<Real>, 0, Eigen::OuterStride<>>(data, rows, cols,
                                                               Eigen::OuterStride<>(stride));
  }
};

/// With room for a vector beyond it.
template <class Real>
Part<Real> part_in(Buffer& buffer, Index rows, Index cols) {
  const Index doubles = ceil_div(rows * cols, std::is_same_v<Real, float> ? 2 : 1);
  return {reinterpret_cast<Real*>(buffer.reserve(doubles + 8)), rows, cols, rows};
}

/// c = a b
template <class Real>
void multiply_parts(const Part<Real>& c, const Part<Real>& a, const Part<Real>& b) {
  const simd::ProductOf<Real> p{
      c.rows, c.cols, a.cols,  1, {a.data, 1, a.stride}, {b.data, 1, b.stride},
      false,  c.data, c.stride};
  if constexpr (std::is_same_v<Real, float>) {
    simd::active().single.product(p);
  } else {
    simd::active().product(p);
  }
}

template <class Real>
void squared_column_norms(const Part<Real>& x, Real* out, Real* copy = nullptr) {
  if constexpr (std::is_same_v<Real, float>) {
    simd::active().single.squared_column_norms(x.data, x.rows, x.cols, x.stride, out, copy);
  } else {
    simd::active().squared_column_norms(x.data, x.rows, x.cols, x.stride, out, copy);
  }
}

/// The two-scale matrices of a basis, to be read only.
template <class Real>
class TwoScale {
 public:
  explicit TwoScale(const Basis& basis) : basis_(basis) {
    const ConstMatrixMap all = basis.all_q();
    if constexpr (std::is_same_v<Real, double>) {
      data_ = const_cast<double*>(all.data());  // NOLINT(cppcoreguidelines-pro-type-const-cast)
    } else {
      data_ = part_in<Real>(rounded_, all.size(), 1).data;
      parallel_ranges(all.size(), 1 << 18, [&](Index first, Index count) {
        MapOf<Real>(data_ + first, count, 1) = all.middleRows(first, count).template cast<Real>();
      });
    }
  }

  Part<Real> operator[](Index c) const {
    const ConstMatrixMap q = basis_.q(c);
    return {data_ + (q.data() - basis_.all_q().data()), q.rows(), q.cols(), q.rows()};
  }

 private:
  const Basis& basis_;
  Buffer rounded_;
  Real* data_ = nullptr;
};

/// While it lives, this thread takes subnormal numbers as zero. The squares of negligible floats
/// are such numbers, and each takes Intel's processors a hundred times as long.
class NoSubnormals {
 public:
#if defined(__SSE2__)
  explicit NoSubnormals(bool wanted) : before_(_mm_getcsr()) {
    if (wanted) _mm_setcsr(before_ | 0x8040U);
  }
  NoSubnormals(const NoSubnormals&) = delete;
  NoSubnormals& operator=(const NoSubnormals&) = delete;
  NoSubnormals(NoSubnormals&&) = delete;
  NoSubnormals& operator=(NoSubnormals&&) = delete;
  ~NoSubnormals() { _mm_setcsr(before_); }

 private:
  unsigned before_;
#else
  explicit NoSubnormals(bool /*wanted*/) {}
#endif
};

}  // namespace samplets::detail
