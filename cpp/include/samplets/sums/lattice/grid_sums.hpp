#pragma once

#include "samplets/core/progress.hpp"
#include "samplets/sums/lattice/lattice_sums.hpp"
#include "samplets/sums/lattice/rotated_grid_sites.hpp"

namespace samplets::detail {

/// The sums of one radial function on a tensor grid. Within a tile, the far field is a product of
/// small matrices, one for each axis, which costs a few operations a point. Under a rotation, tiles
/// cut across the grid's lines, and their polynomials are evaluated at each point.
class GridSums {
 public:
  GridSums(const KernelTerm& term, const Points& sources, const std::vector<Vector>& axes,
           Index columns)
      : factor_(term.weight()), part_(term.factors[0]), origin_(part_->map().origin(sources)) {
    const RadialFunction& function = *part_->radial();
    const AxisMap& map = part_->map();
    if (!map.takes_all(sources.cols()) || !function.has_smooth_far_field()) return;
    Matrix storage;
    const Points arguments = map.view(sources, origin_, storage);
    Bounds bounds(sources.cols());
    bounds.include(arguments, map.columns());
    bounds.include(map(corners_of(axes), origin_), map.columns());
    const Frame frame(function, bounds);
    if (!frame.usable() || (map.is_rotated() && frame.dimension() < map.size())) return;
    grid_ = std::make_shared<const GridSites>(frame, axes);
    if (map.is_rotated())
      rotated_ = std::make_shared<const RotatedGridSites>(frame, grid_, map, origin_);
    layout_.emplace(function, frame, rotated_ ? std::shared_ptr<const Divisible>(rotated_) : grid_,
                    std::make_shared<const Sites>(frame, arguments, map.columns()), columns);
  }

  bool usable() const { return layout_ && layout_->plan->resolved(); }

  /// Adds to `sums`, which has a column per grid point and rows as in `direct_sums`.
  void add(const Matrix& weights, const SumAim& aim, Matrix& sums, Stage& stage) const {
    LatticeGoal goal{aim.value / factor_};
    goal.digits = simd::Digits::eight;
    for (Index a = 0; a < aim.slopes.size(); ++a)
      goal.slope[a] = part_->map().argument_goal(aim.slopes, a) / factor_;
    const Matrix typical = largest_rows(aim.weights);
    const LatticeOperator made(*layout_, layout_->sources->merged(typical, 0, typical.rows()),
                               goal);
    const Index k = weights.rows();
    for (Index row = 0; row < k; row += batch) {
      const Matrix merged = layout_->sources->merged(weights, row, std::min(batch, k - row));
      const TileSums tiles = made.tiles(merged, sums.rows() > k);
      tiles.for_each([&](const TileSums::Tile& tile) {
        if (rotated_) return stage.advance(add_rotated(tiles, tile, row, k, sums) * merged.rows());
        const GridSites::Ranges ranges = grid_->ranges(tile.level, tile.cell);
        const MatrixMap values = tile_sums(tiles, tile, ranges);
        for (Index c = 0; c < values.cols(); ++c) {
          const double* from = &values(0, c);
          double* to = &sums(c / merged.rows() * k + row + c % merged.rows(), 0);
          grid_->for_each(ranges, [&, stride = sums.rows()](const auto&, Index column) {
            to[column * stride] += factor_ * *from++;
          });
        }
        stage.advance(tile.cell.size * merged.rows());
      });
    }
  }

 private:
  static constexpr Index batch = 16;

  static Matrix corners_of(const std::vector<Vector>& axes) {
    Matrix corners(Index{1} << length(axes), length(axes));
    for (Index a = 0; a < corners.cols(); ++a) {
      for (Index i = 0; i < corners.rows(); ++i)
        corners(i, a) = (i >> a) % 2 == 0 ? axes[a].minCoeff() : axes[a].maxCoeff();
    }
    return corners;
  }

  /// For the batch of weights from this `row` on, of k. Returns the number of points.
  Index add_rotated(const TileSums& tiles, const TileSums::Tile& tile, Index row, Index k,
                    Matrix& sums) const {
    std::vector<Index> columns;
    const Matrix points = rotated_->points(tile.level, tile.cell, columns);
    if (columns.empty()) return 0;
    const MatrixMap values = tiles.values(tile, part_->map()(points, origin_), tiles.n_columns());
    const Index rows = std::min(batch, k - row);
    const auto add = [&](Index to, Index from, double factor) {
      for (Index j = 0; j < rows; ++j) {
        for (Index i = 0; i < values.rows(); ++i)
          sums(to * k + row + j, columns[i]) += factor * values(i, from * rows + j);
      }
    };
    add(0, 0, factor_);
    for (const auto& [a, column, value] : part_->map().jacobian()) {
      if (sums.rows() > k) add(1 + column, 1 + a, value * factor_);
    }
    return values.rows();
  }

  /// A row per point. Valid until the next call.
  MatrixMap tile_sums(const TileSums& tiles, const TileSums::Tile& tile,
                      const GridSites::Ranges& ranges) const {
    SAMPLETS_PER_THREAD(scratch, std::array<Buffer, 2>);
    auto values = scratch[0].matrix(tile.cell.size, tiles.n_columns());
    if (tile.coefficients.size() > 0) {
      polynomial_values(tile, ranges, tiles.operators().space(),
                        tiles.operators()[tile.level].degree, values);
    } else {
      values.setZero();
    }
    if (tile.sources.size() == 0) return values;
    auto points = scratch[1].matrix(values.rows(), grid_->dimension());
    for (Index a = 0; a < points.cols(); ++a) {
      double* to = &points(0, a);
      const double* x = grid_->coordinates(a);
      grid_->for_each(ranges, [&](const auto& place, Index) { *to++ = x[place[a]]; });
    }
    tiles.add_direct(tile, points, values);
    return values;
  }

  /// T_0 to T_degree along each axis of a tile, a row per coordinate.
  std::array<Matrix, 3> axis_tables(const TileSums::Tile& tile, const GridSites::Ranges& ranges,
                                    int degree) const {
    std::array<Matrix, 3> tables;
    for (Index a = 0; a < 3; ++a) tables[a] = Matrix::Ones(ranges[a].size, 1);
    simd::CellBasis all{};
    layout_->plan->frame().locate(tile.level, tile.cell, all);
    for (Index a = 0; a < all.dimension; ++a) {
      const Index axis = layout_->plan->frame().column(a);
      simd::CellBasis line = CellSpace::of(1).basis(degree);
      line.count = ranges[axis].size;
      line.coordinates[0] = grid_->coordinates(axis) + ranges[axis].begin;
      std::tie(line.centre[0], line.rest[0], line.inverse[0]) =
          std::tuple{all.centre[a], all.rest[a], all.inverse[a]};
      tables[axis].resize(line.count, line.size);
      simd::active().cell_polynomials(line, nullptr, tables[axis].data());
    }
    return tables;
  }

  void polynomial_values(const TileSums::Tile& tile, const GridSites::Ranges& ranges,
                         const CellSpace& space, int degree, MatrixMap values) const {
    SAMPLETS_PER_THREAD(scratch, std::array<Buffer, 2>);
    const std::array<Matrix, 3> tables = axis_tables(tile, ranges, degree);
    const std::array<Index, 3> strides{tables[1].cols() * tables[2].cols(), tables[2].cols(), 1};
    auto cubes = scratch[grid_->dimension() % 2]
                     .matrix(tables[0].cols() * strides[0], values.cols())
                     .setZero();
    for (Index i = 0; i < tile.coefficients.rows(); ++i) {
      Index at = 0;
      for (Index a = 0; a < space.dimension(); ++a)
        at += space[i][a] * strides[layout_->plan->frame().column(a)];
      cubes.row(at) = tile.coefficients.row(i);
    }
    // Degrees give way to points, from the last axis to the first.
    const double* from = cubes.data();
    Index outer = cubes.size();
    for (Index a = grid_->dimension() - 1, inner = 1; a >= 0; inner *= tables[a--].rows()) {
      const Matrix& table = tables[a];
      outer /= table.cols();
      double* to = a == 0 ? values.data() : scratch[a % 2].reserve(inner * table.rows() * outer);
      if (inner == 1)
        multiply(MatrixMap(to, table.rows(), outer), table,
                 ConstMatrixMap(from, table.cols(), outer));
      for (Index o = 0; o < outer && inner > 1; ++o) {
        multiply(MatrixMap(to + o * inner * table.rows(), inner, table.rows()),
                 ConstMatrixMap(from + o * inner * table.cols(), inner, table.cols()),
                 table.transpose());
      }
      from = to;
    }
  }

  double factor_;
  FactorPointer part_;
  Vector origin_;
  std::shared_ptr<const GridSites> grid_;
  std::shared_ptr<const RotatedGridSites> rotated_;
  std::optional<Layout> layout_;
};

}  // namespace samplets::detail
