#pragma once

#include "samplets/geometry/tensor_grid.hpp"
#include "samplets/interpolation/expansion.hpp"
#include "samplets/lattice/grid_sums.hpp"

namespace samplets::detail {

/// Evaluates on a tensor grid, whose list of points never exists: by tiles where the kernel suits
/// them, and else a compact brick of points at a time. The result has a column per grid point, the
/// last axis running fastest, and rows as in `direct_sums`.
class GridEvaluation {
 public:
  GridEvaluation(const KernelExpansion& expansion, const std::vector<Vector>& axes,
                 bool slopes = false)
      : expansion_(expansion),
        axes_(axes),
        slopes_(slopes),
        metric_(expansion.kernel->metric(expansion.dimension())) {
    require(length(axes) == expansion.dimension(), "axes must be ", expansion.dimension(),
            " arrays, one per coordinate, got ", axes.size());
    double bytes = 8 * real(expansion.n_results(slopes));
    for (const Vector& axis : axes) {
      require_coordinates(axis, "axes");
      bytes *= real(axis.size());
    }
    require_memory(bytes, "the grid of results", "evaluate it a slab at a time");
  }

  Index size() const { return count(whole()); }

  Checked<Matrix> run(const MatrixRef& covariates) const {
    const Drift& drift = expansion_.drift;
    drift.require_covariates(covariates, size());
    Checked<Matrix> grid{large_matrix(expansion_.n_results(slopes_), size()), {}};
    if (size() == 0) return grid;
    if (!by_tiles(grid.values)) {
      Stage stage("evaluate", size());
      stage.advance(0);
      fill(whole(), grid, stage);
    }
    if (drift.size() == 0) return grid;
    parallel_pass(size(), [&](Index first, Index count) {
      grid.values.block(0, first, drift.slopes.rows(), count) +=
          drift.at(covariates.middleRows(first, count)).transpose();
    });
    return grid;
  }

 private:
  struct Range {
    Index begin, size;
  };
  using Brick = std::vector<Range>;

  Brick whole() const {
    Brick brick;
    brick.reserve(axes_.size());
    for (const Vector& axis : axes_) brick.push_back({0, axis.size()});
    return brick;
  }

  static Index count(const Brick& brick) {
    Index total = 1;
    for (const Range& range : brick) total *= range.size;
    return total;
  }

  /// None unless all terms suit.
  std::vector<GridSums> tiled_terms() const {
    const Matrix& sources = expansion_.sources->points();
    const std::vector<RadialTerm> terms = expansion_.kernel->terms(sources.cols());
    std::vector<GridSums> all;
    if (!are_plain(terms)) return all;
    all.reserve(terms.size());
    for (const RadialTerm& term : terms) {
      const std::vector<Index>& axes = term.parts[0].axes;
      if (term.parts[0].rotation != nullptr || length(axes) < sources.cols() ||
          !std::is_sorted(axes.begin(), axes.end()))
        return {};
      if (!all.emplace_back(term, sources, axes_, expansion_.weights.rows()).usable()) return {};
    }
    return all;
  }

  /// Errors may gather where an even sample misses them: in the corners, and beside large weights.
  std::vector<Index> risky_columns(const Matrix& weights) const {
    std::vector<Index> columns;
    const auto add = [&](const auto& distances) {
      Index column = 0;
      for (Index a = 0, place = 0; a < length(axes_); ++a) {
        distances(a).minCoeff(&place);
        column = column * axes_[a].size() + place;
      }
      if (std::count(columns.begin(), columns.end(), column) == 0) columns.push_back(column);
    };
    for (Index corner = 0; corner < Index{1} << length(axes_); ++corner)
      add([&](Index a) { return Vector(((corner >> a) % 2 == 0 ? 1.0 : -1.0) * axes_[a]); });
    Vector sizes = weights.colwise().squaredNorm().transpose();
    for (Index i = 0, site = 0; i < tuning::riskiest_rows; ++i) {
      sizes.maxCoeff(&site);
      sizes[site] = 0;
      add([&](Index a) {
        return Vector((axes_[a].array() - expansion_.sources->points()(site, a)).abs());
      });
    }
    return columns;
  }

  /// Returns false if tiles do not suit, or miss the accuracy.
  bool by_tiles(Matrix& sums) const {
    const Index m = sums.cols();
    if (expansion_.are_few(m, slopes_)) return false;
    const std::vector<GridSums> terms = tiled_terms();
    if (terms.empty()) return false;
    const KernelFunction& kernel = *expansion_.kernel;
    const Matrix& sources = expansion_.sources->points();
    const Matrix weights = expansion_.unit_weights();
    const auto some = [&](const std::vector<Index>& columns) {
      return grid_points(axes_, [&](Index i) { return columns[i]; }, length(columns));
    };
    PredictionGoal wanted(expansion_.accuracy, expansion_.sources->box(0), weights.rows(), slopes_,
                          m);
    wanted.expect(
        direct_sums(kernel, some(Random(3).stratified(m, 48)), sources, weights, slopes_));

    Stage stage("evaluate", m * weights.rows() * length(terms));
    stage.advance(0);
    const std::vector<Index> risky = risky_columns(weights);
    const Matrix exact = direct_sums(kernel, some(risky), sources, weights, slopes_);
    Matrix sample;
    const auto measure = [&](const Attempt& attempt) {
      const SumGoal goal = wanted.goal();
      const SumAim aim(weights, attempt.factor / std::sqrt(real(length(terms))) * goal.allowed, m,
                       sources.cols());
      for_entries(sums, [&](Index, Index, Index at) { sums(at) = 0; });
      for (const GridSums& term : terms) term.add(weights, aim, sums, stage);
      // The rows that are checked are drawn from these, which stand for all.
      const std::vector<Index> columns = Random(attempt.number).stratified(m, tuning::grid_sample);
      sample = select_columns(sums, columns);
      const double each = std::sqrt(real(m) / real(sample.cols()));
      const Vector spread =
          sampled_error(kernel, some(columns), sources, weights, sample, attempt.number);
      const Vector local = row_norms(exact - select_columns(sums, risky));
      return goal.excess(((each * spread).cwiseAbs2() + local.cwiseAbs2()).cwiseSqrt(),
                         each * row_norms(sample));
    };
    do {
      if (!(tighten(measure, 1) <= 1)) return false;
    } while (!wanted.accepts(sample));

    const Matrix trend = expansion_.trend_with(slopes_);
    parallel_ranges(m, 4096, [&](Index first, Index count) {
      const Index needed = trend.cols() > 0 ? count : 0;
      expansion_.finish(sums.middleCols(first, count), trend,
                        grid_points(axes_, [&](Index i) { return first + i; }, needed));
    });
    return true;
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
    const Matrix own = pass_on(expansion_.evaluate(points, slopes_), grid.warning);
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
  bool slopes_;
  Vector metric_;
};

}  // namespace samplets::detail
