#pragma once

#include "samplets/core/types.hpp"

namespace samplets::detail {

/// The points of a grid with the numbers `number(0)` to `number(count - 1)`. In those, the last
/// axis runs fastest.
template <class Numbers>
Matrix grid_points(const std::vector<Vector>& axes, const Numbers& number, Index count) {
  Matrix points(count, length(axes));
  std::vector<Index> place(axes.size());
  for (Index i = 0, before = -2; i < count; before = number(i++)) {
    // The next number needs no division, but at the end of a line.
    if (number(i) != before + 1 || ++place.back() == axes.back().size()) {
      for (Index a = length(axes) - 1, rest = number(i); a >= 0; rest /= axes[a--].size())
        place[a] = rest % axes[a].size();
    }
    for (Index a = 0; a < points.cols(); ++a) points(i, a) = axes[a][place[a]];
  }
  return points;
}

}  // namespace samplets::detail
