#pragma once

#include "samplets/api/checked.hpp"
#include "samplets/core/lazy.hpp"
#include "samplets/geometry/tree.hpp"
#include "samplets/kernels/kernel_function.hpp"

namespace samplets::detail {

class Treecode;
struct CheckedSum;
struct SumGoal;

/// The sums Σ w_j k(·, y_j) for fixed sources and weights, at points, on grids and in regions.
///
/// 1. Split the kernel by its amplitudes, which only scale the weights and the sums.
/// 2. For each part, choose the method that is predicted to be fastest: direct sums, the treecode
///    for few targets, tiles on a grid, a lattice, or else irregular clusters.
/// 3. Compare a sample of the result with exact sums, and tighten the method until it passes.
/// 4. If it never does, fall back: from tiles to lists of points, and from those to direct sums.
///
/// The weights belong to data of the size 1, so an `accuracy` is relative to that, or to the sums
/// where they are smaller. Results have a column per target and a row per row of weights. With
/// `gradient`, as many rows follow for each coordinate.
class SumPlan {
 public:
  /// Targets are taken this many at a time, which bounds the work space.
  static constexpr Index chunk = Index{1} << 21;

  /// The sums at points of a region. They are not checked.
  using Field = std::function<Matrix(const Points& x, bool gradient)>;

  SumPlan(KernelPointer kernel, std::shared_ptr<const Tree> sources, const Matrix& weights);

  /// The targets that one call of `at_points` should have at most.
  Index batch() const { return chunk / std::min<Index>(n_functions(), 64); }

  Matrix exact(const MatrixRef& x, bool gradient) const;

  /// If `absolute`, small sums need not be more accurate than others.
  Checked<Matrix> at_points(const MatrixRef& x, double accuracy, bool gradient,
                            bool absolute = false) const;

  /// The last axis runs fastest. The list of all points is never made.
  Checked<Matrix> on_grid(const std::vector<Vector>& axes, double accuracy, bool gradient) const;

  /// For many small calls within a box in three dimensions, with targets on a surface that are
  /// about `step` apart. It aims at these errors of values and of slopes. The plan must outlive it.
  Field in_region(const Matrix& corners, const Vector& step, double value_error,
                  double slope_error) const;

 private:
  struct Part {
    Summand summand;
    Matrix weights;  ///< times the amplitude at the sources
    Lazy<std::shared_ptr<const Treecode>> treecode{};
  };

  using PreparedSum = std::function<CheckedSum(const SumGoal&)>;

  Index n_functions() const { return parts_[0].weights.rows(); }
  Index n_rows(bool gradient) const {
    return n_functions() * (gradient ? 1 + sources_->dimension() : 1);
  }

  Matrix exact_at_sites(const Matrix& sites, bool gradient) const;
  void add_part(const Part& part, const Matrix& sites, Matrix sums, Matrix& total) const;
  PreparedSum prepare(const Part& part, const Matrix& sites, bool gradient) const;
  bool on_tiles(const std::vector<Vector>& axes, double accuracy, bool gradient,
                Matrix& sums) const;

  KernelPointer kernel_;
  std::shared_ptr<const Tree> sources_;
  std::vector<Part> parts_;
};

}  // namespace samplets::detail
