#pragma once

#include <optional>

#include "samplets/accuracy/tuning.hpp"
#include "samplets/core/lazy.hpp"
#include "samplets/core/progress.hpp"
#include "samplets/geometry/trend.hpp"
#include "samplets/kernels/combinations.hpp"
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
  Lazy<Treecode> treecode{};

  Index dimension() const { return sources->dimension(); }

  void require_targets(const MatrixRef& x) const {
    require_dimension(x, dimension(), "x");
    require_coordinates(x, "x");
  }

  /// The values, or the derivatives along an axis: a row per point and a column per function.
  Checked<Matrix> evaluate(const MatrixRef& points, std::optional<Index> axis = {}) const {
    require_memory(8 * real(points.rows()) * real(weights.rows()), "the result",
                   "evaluate fewer points at a time");
    const KernelPointer function =
        axis ? std::make_shared<DerivativeKernel>(kernel, *axis) : kernel;
    const Matrix coefficients = axis ? polynomials.differentiate(trend, *axis) : trend;
    const Index parts = ceil_div(points.rows(), chunk / std::min<Index>(weights.rows(), 64));
    Matrix values(points.rows(), weights.rows());
    std::string warning;
    Stage stage("evaluate", parts);
    for (Index part = 0; part < parts; ++part) {
      stage.advance(0);
      const Index first = part * points.rows() / parts;
      const Matrix targets =
          parallel_copy(points.middleRows(first, (part + 1) * points.rows() / parts - first));
      auto out = values.middleRows(first, targets.rows());
      out = pass_on(kernel_part(function, targets, axis), warning);
      if (polynomials.size() > 0)
        multiply_add(out, polynomials.at(targets), coefficients.transpose());
      stage.advance();
    }
    require(all_finite(values), "x lies too far away, or the kernel gives NaN or infinity there");
    return {std::move(values), std::move(warning)};
  }

 private:
  Checked<Matrix> kernel_part(const KernelPointer& function, const Matrix& targets,
                              std::optional<Index> axis) const {
    const Index m = targets.rows();
    const Index n = sources->n_points();
    const bool low = dimension() <= 3;
    const bool few =
        m <= std::max<Index>(1000, low ? n / tuning::sources_per_target(dimension()) : 0);
    // A stricter walk of the treecode would be as blind as the first to what a custom kernel hides.
    const bool unknown =
        m <= tuning::least_checked_rows && dimension() > 1 && kernel->calls_are_dear();
    // Checking a fast sum takes several hundred exact ones anyway.
    if (n <= 1000 || unknown || (few && (!low || n < tuning::treecode_sources(dimension())))) {
      return {direct_product(*function, targets, sources->points(), weights).transpose(), {}};
    }
    const Vector metric = kernel->metric(dimension());
    const Vector unit = scale.cwiseMax(1e-300);
    const auto scaled = [&] { return Matrix(unit.cwiseInverse().asDiagonal() * weights); };
    // A derivative is measured against the slope of a function that varies once across the data.
    const double reference = axis ? 1 / std::max(2 * sources->box(0).radius(*axis), 1e-150) : 1;
    const auto size_of = [&](const Matrix& sample) {
      const Vector size = row_norms(sample) / std::sqrt(real(sample.cols()));
      return Vector(size.cwiseMax(1e-6 * std::min(reference, axis ? size.maxCoeff() + 1e-150 : 1))
                        .cwiseMin(axis ? infinity : 1.0));
    };
    const Matrix own = few ? Matrix() : scaled();
    const auto tree = few ? nullptr : multipole_tree(targets, metric, m > 2 * n ? 2 : 1);
    Vector size =
        few ? Vector::Constant(weights.rows(), std::min(reference, 1e100)).eval()
            : size_of(direct_product(*function, select_rows(targets, Random(3).stratified(m, 48)),
                                     sources->points(), own));
    for (;;) {  // far from the data the values are small, and so must their errors be
      const SumGoal goal{accuracy / tuning::sum_leeway * std::sqrt(real(m)) * size, accuracy};
      CheckedSum sum = few ? treecode.get([&] { return Treecode(sources, metric, scaled()); })
                                 .checked_sum(*function, targets, goal)
                           : checked_sum(function, tree, sources, own, goal);
      const Vector found = size_of(sum.values);
      if ((found.array() < 0.3 * size.array()).any()) {
        size = size.cwiseMin(found);
        continue;
      }
      sum.values.array().colwise() *= unit.array();
      return {few ? Matrix(sum.values.transpose()) : from_columns(sum.values, tree->order()),
              std::move(sum.warning)};
    }
  }
};

}  // namespace samplets::detail
