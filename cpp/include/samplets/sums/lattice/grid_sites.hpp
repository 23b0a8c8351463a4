#pragma once

#include "samplets/core/parallel_sort.hpp"
#include "samplets/sums/lattice/frame.hpp"

namespace samplets::detail {

/// A tensor grid, whose points are never listed. A cell holds a range of each sorted axis.
class GridSites final : public Divisible {
 public:
  struct Range {
    Index begin, size;
  };
  using Ranges = std::array<Range, 3>;

  GridSites(const Frame& frame, const std::vector<Vector>& axes)
      : frame_(frame), axes_(axes.size()) {
    for (Index a = length(axes) - 1; a >= 0; --a) {
      Axis& axis = axes_[a];
      const Vector& given = axes[a];
      const auto sorted = parallel_sorted<std::pair<double, Index>>(
          given.size(), [&](Index i) { return std::pair{given[i], i}; });
      axis.coordinates.resize(given.size());
      axis.columns.resize(given.size());
      for (Index i = 0; i < given.size(); ++i) {
        axis.coordinates[i] = sorted[i].first;
        axis.columns[i] = size_ * sorted[i].second;
      }
      size_ *= given.size();
    }
  }

  Index size() const override { return size_; }
  Index dimension() const { return length(axes_); }
  const double* coordinates(Index a) const { return axes_[a].coordinates.data(); }

  Range between(Index a, double lower, double upper) const {
    const Vector& x = axes_[a].coordinates;
    const Index begin = std::lower_bound(x.begin(), x.end(), lower) - x.begin();
    return {begin, (std::upper_bound(x.begin(), x.end(), upper) - x.begin()) - begin};
  }

  Ranges ranges(int level, const Cell& cell) const {
    Ranges all{{{0, 1}, {0, 1}, {0, 1}}};
    for (Index a = 0; a < dimension(); ++a) all[a].size = axes_[a].coordinates.size();
    for (Index a = 0; a < frame_.dimension(); ++a) {
      const Index begin = first_in(level, a, cell.at[a]);
      all[frame_.column(a)] = {begin, first_in(level, a, std::uint64_t{cell.at[a]} + 1) - begin};
    }
    return all;
  }

  /// Calls `visit(place on each axis, column in the result)` for each point, the last axis running
  /// fastest.
  template <class Visit>
  void for_each(const Ranges& ranges, const Visit& visit) const {
    const auto column = [&](Index a, Index i) { return a < dimension() ? axes_[a].columns[i] : 0; };
    for (Index i = ranges[0].begin; i < ranges[0].begin + ranges[0].size; ++i) {
      for (Index j = ranges[1].begin; j < ranges[1].begin + ranges[1].size; ++j) {
        for (Index l = ranges[2].begin; l < ranges[2].begin + ranges[2].size; ++l)
          visit(std::array<Index, 3>{i, j, l}, column(0, i) + column(1, j) + column(2, l));
      }
    }
  }

  void split(int level, const Cell& cell, std::vector<Cell>& children) const override {
    for (unsigned corner = 0; corner < 1U << static_cast<unsigned>(frame_.dimension()); ++corner) {
      const Ranges child = ranges(level + 1, cell.child(corner, 0, 0));
      const Index count = child[0].size * child[1].size * child[2].size;
      if (count > 0) children.push_back(cell.child(corner, 0, count));
    }
  }

 private:
  struct Axis {
    Vector coordinates;   ///< ascending
    IndexVector columns;  ///< what each adds to a point's column in the result
  };

  /// The first coordinate along the frame's axis a that is not below a place on a level.
  Index first_in(int level, Index a, std::uint64_t place) const {
    const Vector& x = axes_[frame_.column(a)].coordinates;
    const auto shift = static_cast<unsigned>(frame_.depth() - level);
    return std::partition_point(
               x.data(), x.data() + x.size(),
               [&](double value) { return frame_.place(a, value) >> shift < place; }) -
           x.data();
  }

  Frame frame_;
  std::vector<Axis> axes_;
  Index size_ = 1;
};

}  // namespace samplets::detail
