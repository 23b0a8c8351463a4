#pragma once

#include "samplets/interpolation/expansion.hpp"

namespace samplets::detail {

/// Evaluates on a tensor grid a compact brick at a time, so that the list of all its points never
/// exists. The result has a column per grid point, the last axis running fastest.
class GridEvaluation {
 public:
  GridEvaluation(const KernelExpansion& expansion, const std::vector<Vector>& axes)
      : expansion_(expansion),
        axes_(axes),
        metric_(expansion.kernel->metric(expansion.dimension())) {
    require(length(axes) == expansion.dimension(), "axes must be ", expansion.dimension(),
            " arrays, one per coordinate, got ", axes.size());
    double bytes = 8 * real(expansion.weights.rows());
    for (const Vector& axis : axes) {
      require_coordinates(axis, "axes");
      bytes *= real(axis.size());
    }
    require_memory(bytes, "the grid of results", "evaluate it a slab at a time");
  }

  Checked<Matrix> run() const {
    Brick whole;
    for (const Vector& axis : axes_) whole.push_back({0, axis.size()});
    Checked<Matrix> grid{Matrix(expansion_.weights.rows(), count(whole)), {}};
    Stage stage("evaluate", grid.values.cols());
    stage.advance(0);
    if (grid.values.size() > 0) fill(whole, grid, stage);
    return grid;
  }

 private:
  struct Range {
    Index begin, size;
  };
  using Brick = std::vector<Range>;

  static Index count(const Brick& brick) {
    Index total = 1;
    for (const Range& range : brick) total *= range.size;
    return total;
  }

  void fill(Brick brick, Checked<Matrix>& grid, Stage& stage) const {
    const Index total = count(brick);
    if (total > KernelExpansion::chunk) {
      Range& longest = brick[longest_axis(brick)];
      const Range both = longest;
      longest.size /= 2;
      fill(brick, grid, stage);
      longest = {both.begin + longest.size, both.size - longest.size};
      fill(brick, grid, stage);
      return;
    }
    Matrix points(total, length(brick));
    std::vector<Index> column(total, 0);
    Index run = total;
    for (Index a = 0; a < length(brick); ++a) {
      run /= brick[a].size;
      for (Index first = 0, i = 0; first < total; first += run, i = (i + 1) % brick[a].size) {
        const Index at = brick[a].begin + i;
        points.col(a).segment(first, run).setConstant(axes_[a][at]);
        for (Index p = first; p < first + run; ++p) column[p] = column[p] * axes_[a].size() + at;
      }
    }
    const Matrix own = pass_on(expansion_.evaluate(points), grid.warning);
    for (Index p = 0; p < total; ++p) grid.values.col(column[p]) = own.row(p).transpose();
    stage.advance(total);
  }

  Index longest_axis(const Brick& brick) const {
    Vector extent(length(brick));
    for (Index a = 0; a < extent.size(); ++a) {
      const auto own = axes_[a].segment(brick[a].begin, brick[a].size);
      extent[a] = own.size() < 2 ? -1 : (own.maxCoeff() - own.minCoeff()) * metric_[a];
    }
    Index axis = 0;
    extent.maxCoeff(&axis);
    return axis;
  }

  const KernelExpansion& expansion_;
  const std::vector<Vector>& axes_;
  Vector metric_;
};

}  // namespace samplets::detail
