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

  PolynomialSpace(std::vector<MultiIndex> indices, Index dimension)
      : indices_(std::move(indices)),
        exponents_(size(), dimension),
        below_(size(), dimension),
        above_(Eigen::MatrixXi::Constant(size(), dimension, static_cast<int>(size()))),
        degrees_(size()),
        rules_(size()),
        linear_(dimension, size()) {
    for (Index i = 0; i < size(); ++i) position_[indices_[i]] = static_cast<int>(i);
    for (Index i = 0; i < size(); ++i) {
      MultiIndex index = indices_[i];
      for (Index a = 0; a < dimension; ++a) {
        exponents_(i, a) = index[a];
        degrees_[i] += index[a];
        --index[a];
        below_(i, a) = index[a] < 0 ? 0 : position_.at(index);
        if (index[a] >= 0) above_(below_(i, a), a) = static_cast<int>(i);
        ++index[a];
      }
    }
    for (Index i = 0; i < size(); ++i) {
      Index axis = 0;
      while (axis + 1 < dimension && exponents_(i, axis) == 0) ++axis;
      MultiIndex rest = indices_[i];
      MultiIndex power(dimension);
      std::swap(rest[axis], power[axis]);
      rules_[i] = {position_.at(rest), position_.at(power), -1};
      if (degrees_[i] == 1) linear_[axis] = i;
      if (rules_[i].left != 0 || power[axis] < 2) continue;
      rest[axis] = 1;  // the three-term recurrence
      rules_[i] = {position_.at(rest), below_(i, axis), below_(below_(i, axis), axis)};
    }
    axis_degrees_ = exponents_.colwise().maxCoeff().transpose();
  }

  /// The α with Σ weights[a] α[a] <= max_degree in the order of that sum, but at most `max_size`.
  /// An infinite weight leaves an axis out.
  static std::vector<MultiIndex> graded(const Vector& weights, double max_degree, Index max_size) {
    std::vector<MultiIndex> indices;
    std::set<std::pair<double, MultiIndex>> queue{{0.0, MultiIndex(weights.size())}};
    while (!queue.empty() && length(indices) < max_size) {
      auto [degree, index] = *queue.begin();
      queue.erase(queue.begin());
      indices.push_back(index);
      // Raising only the axes up to the first one in use reaches each α exactly once.
      for (Index a = 0; a < weights.size(); ++a) {
        ++index[a];
        const double raised = degree + weights[a];
        if (std::isfinite(raised) && raised <= max_degree + slack) queue.emplace(raised, index);
        if (length(queue) > max_size) queue.erase(std::prev(queue.end()));
        if (--index[a] > 0) break;
      }
    }
    return indices;
  }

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
  void multiply_out(Block values) const {
    simd::active().multiply_columns(values.data(), values.rows(), values.outerStride(),
                                    values.cols(), rules_.data());
  }

  /// The position of the linear polynomial along an axis, or `size()`.
  Index linear(Index axis) const { return linear_[axis]; }

  /// The position of α, or -1.
  Index find(const MultiIndex& index) const {
    const auto found = position_.find(index);
    return found == position_.end() ? -1 : found->second;
  }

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
                    Index first) const {
    return {&exponents_(0, axis),
            &next(0, axis),
            factor.data(),
            factor.cols(),
            x.data(),
            x.rows(),
            x.cols(),
            x.outerStride(),
            first};
  }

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
