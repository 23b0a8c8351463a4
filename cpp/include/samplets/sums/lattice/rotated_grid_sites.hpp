#pragma once

#include "samplets/sums/lattice/grid_sites.hpp"

namespace samplets::detail {

/// A tensor grid in a frame that is rotated against it. A cell then holds a run of each line along
/// the last axis, and its points are listed only when its turn comes.
class RotatedGridSites final : public Divisible {
 public:
  /// The frame is that of `map` about `origin`, and `grid` has the sorted axes.
  RotatedGridSites(const Frame& frame, std::shared_ptr<const GridSites> grid, const AxisMap& map,
                   Vector origin)
      : frame_(frame),
        grid_(std::move(grid)),
        rotation_(map.rotation()),
        origin_(std::move(origin)) {}

  Index size() const override { return grid_->size(); }

  /// The sizes of the children are estimates, from the grid points in the box around each.
  void split(int level, const Cell& cell, std::vector<Cell>& children) const override {
    for (unsigned corner = 0; corner < 1U << static_cast<unsigned>(frame_.dimension()); ++corner) {
      const auto [ranges, filled] = hull(level + 1, cell.child(corner, 0, 0));
      const double count = real(ranges[0].size * ranges[1].size * ranges[2].size);
      if (count > 0)
        children.push_back(cell.child(corner, 0, static_cast<Index>(std::ceil(filled * count))));
    }
  }

  /// The points of a cell, and their columns in the result. Each is in exactly one cell of a level.
  Matrix points(int level, const Cell& cell, std::vector<Index>& columns) const {
    GridSites::Ranges lines = hull(level, cell).first;
    const Index last = grid_->dimension() - 1;
    const GridSites::Range along = std::exchange(lines[last], {0, 1});
    std::vector<GridSites::Ranges> runs;
    Index count = 0;
    grid_->for_each(lines, [&](const std::array<Index, 3>& place, Index) {
      GridSites::Ranges run{{{place[0], 1}, {place[1], 1}, {place[2], 1}}};
      run[last] = run_in(level, cell, place, along);
      count += run[last].size;
      if (run[last].size > 0) runs.push_back(run);
    });
    Matrix x(count, grid_->dimension());
    columns.clear();
    for (const GridSites::Ranges& run : runs) {
      grid_->for_each(run, [&](const std::array<Index, 3>& place, Index column) {
        for (Index a = 0; a <= last; ++a) x(length(columns), a) = grid_->coordinates(a)[place[a]];
        columns.push_back(column);
      });
    }
    return x;
  }

 private:
  /// Of the whole frame: far beyond the rounding of a rotation, and too little to cost anything.
  static constexpr double margin = 1e-12;

  /// The ranges of the box around a cell, and the share of that box which the cell fills.
  std::pair<GridSites::Ranges, double> hull(int level, const Cell& cell) const {
    simd::CellBasis basis{};
    frame_.locate(level, cell, basis);
    GridSites::Ranges ranges{{{0, 1}, {0, 1}, {0, 1}}};
    double filled = 1;
    for (Index b = 0; b < grid_->dimension(); ++b) {
      double centre = origin_[b];
      double radius = margin * std::abs(centre);
      for (Index a = 0; a < grid_->dimension(); ++a) {
        centre += inverse_(b, a) * basis.centre[a];
        radius +=
            std::abs(inverse_(b, a)) * (frame_.radius(level, a) + margin * frame_.radius(0, a));
      }
      ranges[b] = grid_->between(b, centre - radius, centre + radius);
      filled *= frame_.radius(level, b) / radius;
    }
    return {ranges, std::min(filled, 1.0)};
  }

  /// Along a line, each rotated coordinate is monotone, also in floating point.
  GridSites::Range run_in(int level, const Cell& cell, const std::array<Index, 3>& place,
                          GridSites::Range along) const {
    const Index last = grid_->dimension() - 1;
    const auto shift = static_cast<unsigned>(frame_.depth() - level);
    const double* line = grid_->coordinates(last);
    const double* begin = line + along.begin;
    const double* end = begin + along.size;
    for (Index a = 0; a <= last; ++a) {
      double base = 0;
      for (Index b = 0; b < last; ++b)
        base += (grid_->coordinates(b)[place[b]] - origin_[b]) * rotation_(b, a);
      const double slope = rotation_(last, a);
      const auto ahead = [&](double x) {  // in cells, in the direction of the line
        const Index at = frame_.place(a, base + (x - origin_[last]) * slope) >> shift;
        return slope < 0 ? cell.at[a] - at : at - cell.at[a];
      };
      begin = std::partition_point(begin, end, [&](double x) { return ahead(x) < 0; });
      end = std::partition_point(begin, end, [&](double x) { return ahead(x) <= 0; });
    }
    return {begin - line, end - begin};
  }

  /// A rotation may be orthogonal to five digits only. Each of Newton's steps doubles them.
  static Matrix inverse_transposed(const Matrix& rotation) {
    Matrix inverse = rotation;
    for (int step = 0; step < 3; ++step)
      inverse = 2 * inverse - product(inverse, product(rotation.transpose(), inverse));
    return inverse;
  }

  Frame frame_;
  std::shared_ptr<const GridSites> grid_;
  Matrix rotation_;
  Matrix inverse_ = inverse_transposed(rotation_);
  Vector origin_;
};

}  // namespace samplets::detail
