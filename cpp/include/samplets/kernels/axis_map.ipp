#pragma once

#include "samplets/kernels/axis_map.hpp"

namespace samplets::detail {

SAMPLETS_API AxisMap::AxisMap(std::vector<Index> columns, Matrix rotation)
    : columns_(std::move(columns)), rotation_(std::move(rotation)), is_range_(!is_rotated()) {
  for (Index a = 0; a < size(); ++a) {
    is_range_ = is_range_ && columns_[a] == columns_[0] + a;
    if (!is_rotated()) jacobian_.push_back({a, columns_[a], 1});
    for (Index b = 0; b < rotation_.rows(); ++b)
      jacobian_.push_back({a, columns_[b], rotation_(b, a)});
  }
}

SAMPLETS_API double AxisMap::argument_goal(const Vector& goals, Index argument) const {
  double goal = infinity;
  for (const auto& [a, column, value] : jacobian_) {
    if (a == argument) goal = std::min(goal, goals[column] / std::max(std::abs(value), 1e-100));
  }
  return is_rotated() ? goal / std::sqrt(real(size())) : goal;
}

SAMPLETS_API Vector AxisMap::origin(const Points& sites) const {
  Vector centre(is_rotated() ? size() : 0);
  for (Index a = 0; a < centre.size(); ++a) {
    const auto column = sites.col(columns_[a]);
    centre[a] = std::clamp(0.0, column.minCoeff(), column.maxCoeff());
  }
  return centre;
}

SAMPLETS_API Matrix AxisMap::operator()(const Points& sites, const Vector& origin) const {
  Matrix chosen = select_columns(sites, columns_);
  if (!is_rotated()) return chosen;
  for (Index a = 0; a < size(); ++a) chosen.col(a).array() -= origin[a];
  // Equal points must stay equal, and the product of a lone row rounds in another way.
  if (sites.rows() == 1)
    return product(select_rows(chosen, std::vector<Index>(2, 0)), rotation_).topRows(1);
  return product(chosen, rotation_);
}

SAMPLETS_API Points AxisMap::view(const Points& sites, const Vector& origin,
                                  Matrix& storage) const {
  if (is_range_) return sites.middleCols(columns_[0], size());
  storage = (*this)(sites, origin);
  return storage;
}

SAMPLETS_API bool AxisMap::is_constant_on(const Points& sites) const {
  for (const Index a : columns_) {
    for (Index i = 1; i < sites.rows(); ++i) {
      if (sites(i, a) != sites(0, a)) return false;
    }
  }
  return sites.rows() > 0;
}

SAMPLETS_API Matrix AxisMap::hulls(const Box& x, const Box& y) const {
  Matrix corners = Matrix::Zero(size(), 4);
  for (const auto& [a, b, value] : jacobian_) {
    const double apart = value * (y.centre(b) - x.centre(b));
    const double first = std::abs(value) * x.radius(b);
    const double second = std::abs(value) * y.radius(b);
    const std::array<double, 4> ends =
        is_rotated() ? std::array{-first, first, apart - second, apart + second}
                     : std::array{x.lower[b], x.upper[b], y.lower[b], y.upper[b]};
    for (Index i = 0; i < 4; ++i) corners(a, i) += ends[i];
  }
  return corners;
}

}  // namespace samplets::detail
