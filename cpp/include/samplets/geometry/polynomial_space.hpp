#pragma once

#include <map>
#include <set>
#include <utility>

#include "samplets/linalg/dense.hpp"

namespace samplets::detail {

using MultiIndex = std::vector<int>;

/// Lower triangular, with entry (0, 0) equal to 1.
using Triangle = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

/// Products of univariate polynomials, listed by their exponents α so that every prefix of the
/// list is downward closed. A matrix with one column per α may cover any prefix.
///
/// On such sets a tensor product of triangular matrices splits into one sparse sweep per axis.
/// That makes changes of basis, of box and from values to coefficients cheap, with nothing stored.
class PolynomialSpace {
 public:
  /// Allows for rounding in weighted degrees.
  static constexpr double slack = 1e-9;

  PolynomialSpace(std::vector<MultiIndex> indices, Index dimension);

  /// The α with Σ weights[a] α[a] <= max_degree in the order of that sum, but at most `max_size`.
  /// An infinite weight leaves an axis out.
  static std::vector<MultiIndex> graded(const Vector& weights, double max_degree, Index max_size);

  Index size() const { return length(indices_); }
  Index dimension() const { return exponents_.cols(); }
  const MultiIndex& operator[](Index i) const { return indices_[i]; }
  int exponent(Index i, Index axis) const { return exponents_(i, axis); }
  int total_degree(Index i) const { return degrees_[i]; }
  int axis_degree(Index axis) const { return axis_degrees_[axis]; }

  /// The position of α with its exponent along the axis lowered by one.
  Index below(Index i, Index axis) const { return below_(i, axis); }

  /// Given the values of the constant and the linear ones, fills in the other products of Chebyshev
  /// polynomials.
  void multiply_out(Block values) const;

  /// The position of the linear polynomial along an axis, or `size()`.
  Index linear(Index axis) const { return linear_[axis]; }

  /// The position of α, or -1.
  Index find(const MultiIndex& index) const;

  /// Along one axis, column k of x becomes the sum over j <= k of factor(k, j) times column j.
  void pull(Block x, Index axis, const Triangle& factor) const {
    if (axis_degree(axis) > 0) simd::active().pull(sweep(x, axis, factor, below_, 0));
  }

  /// The transpose of `pull`: column j becomes the sum over k >= j of factor(k, j) times column k.
  /// Those before `first` are neither read nor written.
  void push(Block x, Index axis, const Triangle& factor, Index first = 0) const {
    if (axis_degree(axis) > 0) simd::active().push(sweep(x, axis, factor, above_, first));
  }

 private:
  simd::Sweep sweep(Block& x, Index axis, const Triangle& factor, const Eigen::MatrixXi& next,
                    Index first) const;

  std::vector<MultiIndex> indices_;
  std::map<MultiIndex, int> position_;
  Eigen::MatrixXi exponents_;
  Eigen::MatrixXi below_;
  Eigen::MatrixXi above_;
  std::vector<int> degrees_;
  std::vector<simd::ColumnRule> rules_;
  std::vector<Index> linear_;
  Eigen::VectorXi axis_degrees_;
};

}  // namespace samplets::detail
