#pragma once

#include "samplets/draws/locations.hpp"

namespace samplets::detail {

/// An evenly spaced axis of a grid, continued beyond its ends.
struct RegularAxis {
  Vector given;
  double step = 0;  ///< 0 for a single cell
  Index before = 0;
  Index size = 0;

  /// None if the steps differ by more than rounding.
  static std::optional<RegularAxis> of(const Vector& given) {
    const Index n = given.size();
    const double step = n > 1 ? (given[n - 1] - given[0]) / real(n - 1) : 0;
    const double tolerance = 1e-7 * std::abs(step) + 4 * epsilon * given.cwiseAbs().maxCoeff();
    for (Index i = 1; i < n; ++i) {
      if (std::abs(given[i] - given[0] - real(i) * step) > tolerance) return {};
    }
    if (n > 1 && std::abs(step) < 1e3 * tolerance) return {};
    return RegularAxis{given, step, 0, n};
  }

  /// In cells from the first.
  double position(double x) const { return step == 0 ? 0 : (x - given[0]) / step + real(before); }

  /// The given ones stay to the last digit, so that a site on one of them is that cell.
  double coordinate(Index cell) const {
    const Index i = cell - before;
    return i >= 0 && i < given.size() ? given[i] : given[0] + real(i) * step;
  }

  /// Continues it to a margin of cells around an interval. False if it would have over `most`.
  bool cover(double lower, double upper, Index margin, double most) {
    if (step == 0) return lower == given[0] && upper == given[0];
    const double first = std::floor(std::min(position(lower), position(upper))) - real(margin);
    const double last = std::floor(std::max(position(lower), position(upper))) + real(margin);
    if (!(std::max(last + 1, real(size)) - std::min(first, 0.0) <= most)) return false;
    before = std::max<Index>(-static_cast<Index>(first), 0);
    size = before + std::max(static_cast<Index>(last) + 1, size);
    return true;
  }
};

/// The cells of such axes, with the last axis running fastest.
struct RegularGrid {
  std::vector<RegularAxis> axes;

  Index dimension() const { return length(axes); }

  std::vector<Index> sizes() const {
    std::vector<Index> all;
    all.reserve(axes.size());
    for (const RegularAxis& axis : axes) all.push_back(axis.size);
    return all;
  }

  double n_cells() const {
    double count = 1;
    for (const RegularAxis& axis : axes) count *= real(axis.size);
    return count;
  }

  Vector steps() const {
    Vector all(dimension());
    for (Index a = 0; a < dimension(); ++a) all[a] = axes[a].step;
    return all;
  }

  void get_point(Index cell, Matrix& points, Index row) const {
    for (Index a = dimension() - 1; a >= 0; cell /= axes[a--].size)
      points(row, a) = axes[a].coordinate(cell % axes[a].size);
  }

  /// The number of a cell of the given axes.
  Index cell_of(Index given) const {
    Index cell = 0;
    for (Index a = dimension() - 1, stride = 1; a >= 0; stride *= axes[a--].size) {
      cell += stride * (given % axes[a].given.size() + axes[a].before);
      given /= axes[a].given.size();
    }
    return cell;
  }

  Locations locations() const {
    Locations all{{}, Matrix(0, dimension()), {}};
    for (const RegularAxis& axis : axes)
      all.axes.emplace_back(
          Vector::NullaryExpr(axis.size, [&](Index i) { return axis.coordinate(i); }));
    return all;
  }
};

}  // namespace samplets::detail
