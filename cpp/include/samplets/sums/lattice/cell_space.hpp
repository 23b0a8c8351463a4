#pragma once

#include "samplets/geometry/chebyshev.hpp"

namespace samplets::detail {

/// The products of Chebyshev polynomials on a cell, by total degree. Every cell of every level has
/// the same, so moving between them takes one matrix and a few signs.
class CellSpace {
 public:
  using Exponents = std::array<std::uint8_t, 3>;

  static const CellSpace& of(Index dimension) {
    static const std::array<CellSpace, 3> spaces{CellSpace(1), CellSpace(2), CellSpace(3)};
    return spaces[dimension - 1];
  }

  Index dimension() const { return dimension_; }
  int max_degree() const { return static_cast<int>(sizes_.size()) - 2; }

  /// Of the polynomials up to a degree, which may be -1.
  Index size(int degree) const { return sizes_[degree + 1]; }
  const Exponents& operator[](Index i) const { return exponents_[i]; }
  Index find(const Exponents& e) const { return positions_[slot(e)]; }

  /// What reflecting the axes whose bits are set does to each polynomial.
  const double* signs(unsigned axes) const { return &signs_(0, axes & 7U); }

  /// Lacks only the cell and the points.
  simd::CellBasis basis(int degree) const {
    return {0, dimension_, {}, {}, {}, {}, degree, size(degree), exponents_.data()};
  }

  /// Row α expands a cell's polynomial α in those of its upper child.
  Matrix to_child(int parent_degree, int child_degree) const {
    const std::array<double, 3> ends{-1, 0, 1};
    const Triangle& line =
        box_transfer({&ends[0], &ends[2], 1}, {&ends[1], &ends[2], 1}, 0, max_degree());
    Matrix all(size(parent_degree), size(child_degree));
    for (Index j = 0; j < all.cols(); ++j) {
      for (Index i = 0; i < all.rows(); ++i) {
        double entry = 1;
        for (Index a = 0; a < dimension_; ++a)
          entry *=
              exponents_[j][a] > exponents_[i][a] ? 0 : line(exponents_[i][a], exponents_[j][a]);
        all(i, j) = entry;
      }
    }
    return all;
  }

  /// The coefficients of `factor` times the derivative along an axis.
  void differentiate(const double* coefficients, int degree, Index axis, double factor,
                     double* out) const {
    std::fill_n(out, size(degree), 0.0);
    for (Index i = size(degree) - 1; i > 0; --i) {
      Exponents e = exponents_[i];
      const int k = e[axis];
      if (k == 0) continue;
      ++e[axis];
      const double later = i < size(degree - 1) ? out[find(e)] : 0;
      e[axis] = static_cast<std::uint8_t>(k - 1);
      out[find(e)] = (k == 1 ? 0.5 : 1) * (later + 2 * k * factor * coefficients[i]);
    }
  }

 private:
  static constexpr Index line_size = simd::CellBasis::max_degree + 1;

  explicit CellSpace(Index dimension)
      : dimension_(dimension), positions_(line_size * line_size * line_size) {
    for (int degree = 0; degree <= (dimension < 3 ? simd::CellBasis::max_degree : 20); ++degree) {
      for (int z = 0; z <= (dimension > 2 ? degree : 0); ++z) {
        for (int y = 0; y <= (dimension > 1 ? degree - z : 0); ++y) {
          const Exponents e{static_cast<std::uint8_t>(degree - y - z), static_cast<std::uint8_t>(y),
                            static_cast<std::uint8_t>(z)};
          positions_[slot(e)] = static_cast<std::int16_t>(exponents_.size());
          exponents_.push_back(e);
        }
      }
      sizes_.push_back(length(exponents_));
    }
    signs_.setOnes(padded(length(exponents_)), 8);
    for (unsigned axes = 0; axes < 8; ++axes) {
      for (Index i = 0; i < length(exponents_); ++i) {
        for (unsigned a = 0; a < 3; ++a)
          signs_(i, axes) *= (axes >> a & exponents_[i][a] & 1U) == 0 ? 1 : -1;
      }
    }
  }

  static Index slot(const Exponents& e) { return e[0] + line_size * (e[1] + line_size * e[2]); }

  Index dimension_;
  std::vector<Exponents> exponents_;
  std::vector<Index> sizes_{0};
  std::vector<std::int16_t> positions_;
  Matrix signs_;
};

}  // namespace samplets::detail
