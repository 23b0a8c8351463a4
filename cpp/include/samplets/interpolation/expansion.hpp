#pragma once

#include "samplets/accuracy/tuning.hpp"
#include "samplets/core/lazy.hpp"
#include "samplets/core/progress.hpp"
#include "samplets/geometry/trend.hpp"
#include "samplets/interpolation/prediction_goal.hpp"
#include "samplets/multipole/kernel_sum.hpp"
#include "samplets/multipole/treecode.hpp"

namespace samplets::detail {

/// The functions Σ weights_j k(·, x_j) + trend, one per row, ready to be evaluated anywhere.
struct KernelExpansion {
  /// Targets are taken this many at a time, which bounds the work space.
  static constexpr Index chunk = Index{1} << 21;

  KernelPointer kernel;
  std::shared_ptr<const Tree> sources;
  Matrix weights;  ///< in the tree's order
  BoxPolynomials polynomials;
  Matrix trend;     ///< coefficients of those
  Vector scale;     ///< the root mean square of each function's data, without their trend
  double accuracy;  ///< relative to that, or to the predictions where they are smaller
  Drift drift{};    ///< which `evaluate` leaves out
  Lazy<Treecode> treecode{};

  Index dimension() const { return sources->dimension(); }

  void require_targets(const MatrixRef& x) const {
    require_dimension(x, dimension(), "x");
    require_coordinates(x, "x");
  }

  /// A row per point and a column per function. With `slopes`, as many follow for each axis. If
  /// `absolute`, small results need not be more accurate than others.
  Checked<Matrix> evaluate(const MatrixRef& points, bool slopes = false,
                           bool absolute = false) const {
    const Index columns = n_results(slopes);
    require_memory(8 * real(points.rows()) * real(columns), "the result",
                   "evaluate fewer points at a time");
    const Matrix coefficients = trend_with(slopes);
    const Index parts = ceil_div(points.rows(), chunk / std::min<Index>(weights.rows(), 64));
    Matrix values(points.rows(), columns);
    std::string warning;
    Stage stage("evaluate", parts);
    for (Index part = 0; part < parts; ++part) {
      stage.advance(0);
      const Index first = part * points.rows() / parts;
      const Matrix targets =
          parallel_copy(points.middleRows(first, (part + 1) * points.rows() / parts - first));
      Matrix sums = pass_on(kernel_part(targets, slopes, absolute), warning);
      parallel_ranges(targets.rows(), 4096, [&](Index at, Index count) {
        finish(sums.middleCols(at, count), coefficients, targets.middleRows(at, count));
        values.middleRows(first + at, count) = sums.middleCols(at, count).transpose();
      });
      stage.advance();
    }
    return {std::move(values), std::move(warning)};
  }

  /// With the drift.
  Checked<Matrix> evaluate(const MatrixRef& points, const MatrixRef& covariates,
                           bool slopes = false) const {
    drift.require_covariates(covariates, points.rows());
    Checked<Matrix> result = evaluate(points, slopes);
    if (drift.size() > 0) result.values.leftCols(weights.rows()) += drift.at(covariates);
    return result;
  }

  Index n_results(bool slopes) const { return weights.rows() * (slopes ? 1 + dimension() : 1); }

  /// The coefficients of the trend, a row per result.
  Matrix trend_with(bool slopes) const {
    const Index k = weights.rows();
    Matrix all(n_results(slopes), trend.cols());
    all.topRows(k) = trend;
    for (Index a = 0; a < dimension() && slopes; ++a)
      all.middleRows((1 + a) * k, k) = polynomials.differentiate(trend, a);
    return all;
  }

  /// The weights for data of the size 1, with which sums are made.
  Matrix unit_weights() const { return scaled_rows(unit().cwiseInverse(), weights); }

  /// Turns such sums into results. They have a column per target.
  void finish(Block sums, const Matrix& coefficients, const Points& targets) const {
    const Vector factors = unit().replicate(sums.rows() / weights.rows(), 1);
    for (Index i = 0; i < sums.rows(); ++i) sums.row(i) *= factors[i];
    if (polynomials.size() > 0)
      multiply_add(sums, coefficients, polynomials.at(targets).transpose());
    require(all_finite(sums), "x lies too far away, or the kernel gives NaN or infinity there");
  }

  /// Whether so many targets are too few to repay a pass over the sources.
  bool are_few(Index m, bool slopes) const {
    if (dimension() > 3) return m <= 1000;
    const bool built_in = !kernel->terms(dimension()).empty();
    const Index each =
        (built_in ? tuning::lattice_sources_per_target : tuning::sources_per_target)(dimension());
    return m * (built_in && slopes ? 1 + dimension() : 1) <=
           std::max<Index>(1000, sources->n_points() / each);
  }

 private:
  Vector unit() const { return scale.cwiseMax(1e-300); }

  Checked<Matrix> kernel_part(const Matrix& targets, bool slopes, bool absolute) const {
    const Index m = targets.rows();
    const Index n = sources->n_points();
    const bool few = are_few(m, slopes);
    // A stricter walk of the treecode would be as blind as the first to what a custom kernel hides.
    const bool unknown =
        m <= tuning::least_checked_rows && dimension() > 1 && kernel->calls_are_dear();
    // Checking a fast sum takes several hundred exact ones anyway.
    if (n <= 1000 || unknown ||
        (few && (dimension() > 3 || n < tuning::treecode_sources(dimension()))))
      return {direct_sums(*kernel, targets, sources->points(), unit_weights(), slopes), {}};

    PredictionGoal goal(accuracy, sources->box(0), weights.rows(), slopes, m);
    const auto until_accepted = [&](const auto& make) -> Checked<Matrix> {
      for (;;) {
        CheckedSum sum = make(goal.goal());
        if (absolute || goal.accepts(sum.values))
          return {std::move(sum.values), std::move(sum.warning)};
      }
    };
    const Vector metric = kernel->metric(dimension());
    if (few) {
      const Treecode& code =
          treecode.get([&] { return Treecode(sources, metric, unit_weights()); });
      return until_accepted([&](const SumGoal& all) {
        return by_parts(all, [&](const KernelPointer& function, const SumGoal& own) {
          return code.checked_sum(*function, targets, own);
        });
      });
    }
    const Matrix scaled = unit_weights();
    if (!absolute) {
      goal.expect(direct_sums(*kernel, select_rows(targets, Random(3).stratified(m, 48)),
                              sources->points(), scaled, slopes));
    }
    const Points x = targets;
    if (const auto lattice =
            LatticeSums::make(kernel, sources->points(), &x, weights.rows(), slopes))
      return until_accepted(
          [&](const SumGoal& all) { return on_lattice(*lattice, targets, scaled, all); });

    const auto tree = multipole_tree(targets, metric, m > 2 * n ? 2 : 1);
    Checked<Matrix> sorted = until_accepted([&](const SumGoal& all) {
      return by_parts(all, [&](const KernelPointer& function, const SumGoal& own) {
        return checked_sum(function, tree, sources, scaled, own);
      });
    });
    return {from_columns(sorted.values, tree->order()).transpose(), std::move(sorted.warning)};
  }

  CheckedSum on_lattice(const LatticeSums& lattice, const Matrix& targets, const Matrix& scaled,
                        const SumGoal& goal) const {
    const Matrix& y = sources->points();
    const std::vector<Index> order = lattice.target_order();
    const Matrix sorted = to_columns(targets, order).transpose();
    return sum_to_goal(*kernel, targets, y, scaled, goal, [&](double factor, std::uint64_t seed) {
      CheckedSum own{lattice.sum(scaled, factor * goal.allowed), {}, {}};
      own.error = sampled_error(*kernel, sorted, y, scaled,
                                to_columns(own.values.transpose(), order), seed);
      return own;
    });
  }

  /// The values and each slope as the sum of a kernel of its own.
  template <class Sum>
  CheckedSum by_parts(const SumGoal& goal, const Sum& sum) const {
    const Index k = weights.rows();
    CheckedSum all = sum(kernel, {goal.allowed.head(k), goal.relative});
    if (goal.allowed.size() > k) resize_keeping(all.values, goal.allowed.size(), all.values.cols());
    for (Index a = 0; (1 + a) * k < goal.allowed.size(); ++a) {
      CheckedSum own = sum(std::make_shared<DerivativeKernel>(*kernel, a),
                           {goal.allowed.segment((1 + a) * k, k), goal.relative});
      all.values.middleRows((1 + a) * k, k) =
          pass_on<Matrix>({std::move(own.values), own.warning}, all.warning);
    }
    return all;
  }
};

}  // namespace samplets::detail
