#pragma once

#include "samplets/sums/direct_gradients.hpp"
#include "samplets/sums/lattice/far_field.hpp"
#include "samplets/sums/lattice/gathered.hpp"

namespace samplets::detail {

/// Sums at other points than the sources. Each leaf among the target cells is a tile, which one
/// thread finishes in one go: its polynomials, and the direct sources of all cells above it.
class TileSums {
 public:
  struct Tile {
    int level;
    const Cell& cell;
    /// A row per polynomial. The columns are as in `add_radial_sums`.
    const ConstBlock& coefficients;
    const Gathered& sources;
    simd::Digits digits;  ///< of their entries
  };

  TileSums(const Plan& plan, const LevelOperators& operators, const Sites& sources,
           const Matrix& weights, bool gradient)
      : plan_(plan),
        operators_(operators),
        sources_(sources),
        weights_(weights),
        n_columns_(weights.rows() * (gradient ? 1 + sources.points().cols() : 1)),
        field_(plan, operators, sources, weights) {}

  const LevelOperators& operators() const { return operators_; }
  Index n_columns() const { return n_columns_; }

  /// Calls `visit(tile)` on all threads.
  template <class Visit>
  void for_each(const Visit& visit) const {
    for (int l = 0; l <= plan_.depth(); ++l) {
      const auto place = [&](Index t) { return Place{l, t, plan_.targets(l)[t]}; };
      for_places(length(plan_.targets(l)), place, n_columns_ > weights_.rows(), visit);
    }
  }

  void add_direct(const Tile& tile, const Points& targets, MatrixMap out) const {
    if (tile.sources.size() == 0) return;
    add_radial_sums(operators_.function(), targets, tile.sources.points(), tile.sources.weights(),
                    tile.digits, out);
  }

  /// At any points in the tile, with a row each. Valid until the next call.
  MatrixMap values(const Tile& tile, const Points& points, Index n_columns) const {
    SAMPLETS_PER_THREAD(scratch, Buffer);
    auto sums = scratch.matrix(points.rows(), n_columns).setZero();
    if (tile.coefficients.size() > 0 && n_columns == 1) {
      simd::active().cell_values(field_.basis(tile.level, tile.cell, points),
                                 tile.coefficients.data(), sums.data());
    } else if (tile.coefficients.size() > 0) {
      field_.for_polynomials(tile.level, tile.cell, points, [&](Index i, const MatrixMap& basis) {
        multiply(sums.middleRows(i, basis.rows()), basis, tile.coefficients);
      });
    }
    add_direct(tile, points, sums);
    return sums;
  }

  /// All sums, with a column per target site.
  Matrix at(const Sites& targets) const {
    Matrix sums(n_columns_, targets.size());
    for_each([&](const Tile& tile) { fill(tile, targets, sums); });
    return sums;
  }

  /// The same at other sites than those of the plan, but within its target cells. `slopes` may be
  /// left out.
  Matrix anywhere(const Sites& targets, bool gradient) const {
    std::vector<Place> places;
    locate({0, 0, {{}, 0, 0, 0, 0, targets.size()}}, targets, places);
    Matrix sums(gradient ? n_columns_ : weights_.rows(), targets.size());
    for_places(
        length(places), [&](Index i) { return places[i]; }, gradient,
        [&](const Tile& tile) { fill(tile, targets, sums); });
    return sums;
  }

 private:
  /// A target cell of the plan, and its sites.
  struct Place {
    int level;
    Index target;
    Cell cell;
  };

  template <class PlaceOf, class Visit>
  void for_places(Index total, const PlaceOf& place, bool gradient, const Visit& visit) const {
    parallel_ranges(total, 16, [&](Index first, Index count) {
      Gathered sources(sources_, weights_);
      Matrix all;
      for (Index i = first; i < first + count; ++i) {
        const auto [l, t, cell] = place(i);
        if (cell.n_children > 0) continue;
        poll_interrupt();
        const simd::Digits digits = gather(l, t, sources);
        if (gradient) differentiate(l, t, all);
        visit(Tile{l, cell, gradient ? ConstBlock(all) : ConstBlock(field_.coefficients(l, t)),
                   sources, digits});
      }
    });
  }

  void locate(Place place, const Sites& targets, std::vector<Place>& places) const {
    const Cell& planned = plan_.targets(place.level)[place.target];
    for (Index left = place.cell.size; planned.n_children == 0 && left > 0;) {
      place.cell.size = std::min<Index>(left, 512);
      places.push_back(place);
      place.cell.begin += place.cell.size;
      left -= place.cell.size;
    }
    if (planned.n_children == 0) return;
    std::vector<Cell> children;
    targets.split(place.level, place.cell, children);
    const std::vector<Cell>& below = plan_.targets(place.level + 1);
    for (const Cell& child : children) {
      const auto first = below.begin() + planned.first_child;
      const auto match = std::find_if(first, first + planned.n_children,
                                      [&](const Cell& cell) { return cell.at == child.at; });
      if (match == first + planned.n_children)
        throw std::logic_error("a target is off its lattice");
      locate({place.level + 1, match - below.begin(), child}, targets, places);
    }
  }

  void fill(const Tile& tile, const Sites& targets, Matrix& sums) const {
    sums.middleCols(tile.cell.begin, tile.cell.size) =
        values(tile, targets.points(tile.cell), sums.rows()).transpose();
  }

  simd::Digits gather(int level, Index t, Gathered& sources) const {
    simd::Digits digits = simd::Digits::seven;
    sources.clear();
    for (int l = level; l >= 0; t = plan_.targets(l--)[t].parent) {
      plan_.direct(l, t).for_each(t, [&](int s) {
        sources.add(plan_.sources(l)[s]);
        digits = std::max(digits, operators_[l].digits);
      });
    }
    sources.finish();
    return digits;
  }

  void differentiate(int level, Index t, Matrix& all) const {
    const auto values = field_.coefficients(level, t);
    const Frame& frame = plan_.frame();
    all.setZero(values.rows(), n_columns_);
    all.leftCols(values.cols()) = values;
    for (Index a = 0; a < frame.dimension() && values.size() > 0; ++a) {
      for (Index j = 0; j < values.cols(); ++j) {
        operators_.space().differentiate(&all(0, j), operators_[level].degree, a,
                                         1 / frame.radius(level, a),
                                         &all(0, (1 + frame.column(a)) * values.cols() + j));
      }
    }
  }

  const Plan& plan_;
  const LevelOperators& operators_;
  const Sites& sources_;
  const Matrix& weights_;
  Index n_columns_;
  LatticeField field_;
};

}  // namespace samplets::detail
