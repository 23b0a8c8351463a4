#pragma once

#include "samplets/geometry/polynomial_space.hpp"

namespace samplets::detail {

SAMPLETS_API PolynomialSpace::PolynomialSpace(std::vector<MultiIndex> indices, Index dimension)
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

SAMPLETS_API std::vector<MultiIndex> PolynomialSpace::graded(const Vector& weights,
                                                             double max_degree, Index max_size) {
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

SAMPLETS_API void PolynomialSpace::multiply_out(Block values) const {
  simd::active().multiply_columns(values.data(), values.rows(), values.outerStride(), values.cols(),
                                  rules_.data());
}

SAMPLETS_API Index PolynomialSpace::find(const MultiIndex& index) const {
  const auto found = position_.find(index);
  return found == position_.end() ? -1 : found->second;
}

SAMPLETS_API simd::Sweep PolynomialSpace::sweep(Block& x, Index axis, const Triangle& factor,
                                                const Eigen::MatrixXi& next, Index first) const {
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

}  // namespace samplets::detail
