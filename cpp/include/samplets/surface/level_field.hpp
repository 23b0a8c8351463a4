#pragma once

#include "samplets/interpolation/expansion.hpp"
#include "samplets/surface/node_grid.hpp"

namespace samplets::detail::tuning {

/// In cells: vertices are promised to lie within the first of the level set. Their search stops at
/// the second, on a field that aims at the third. Its gradient aims at the relative error of the
/// last. [tests/surface; accuracy]
inline constexpr double promised_vertex = 1e-2;
inline constexpr double vertex_error = 1e-3;
inline constexpr double field_error = 5e-4;
inline constexpr double normal_error = 5e-3;

}  // namespace samplets::detail::tuning

namespace samplets::detail::surface {

/// A function that is negative inside a body: `sign` times (a sum of expansions − `level`).
struct LevelFunction {
  struct Part {
    const KernelExpansion* expansion;
    Index row;
  };

  std::vector<Part> parts;  ///< all on the same sites
  double level = 0;
  double sign = 1;

  Points sites() const { return parts[0].expansion->points(); }
};

/// That function within a grid, in many small calls. Results have a column per point: the value
/// and, with `gradient`, the gradient. No call is checked; the caller compares with `exact`.
class LevelField {
 public:
  /// Values aim at this `error`.
  LevelField(const LevelFunction& function, const NodeGrid& grid, double error)
      : level_(function.level), sign_(function.sign), step_(grid.step()) {
    const double each = error / std::sqrt(real(length(function.parts)));
    parts_.reserve(function.parts.size());
    for (const auto& [whole, row] : function.parts) {
      const double scale = std::max(whole->scale[row], each);
      parts_.push_back({{whole->kernel, whole->sources, whole->weights.row(row), whole->polynomials,
                         whole->trend.row(row), Vector::Constant(1, scale), each / scale},
                        {}});
      const KernelExpansion& f = parts_.back().expansion;
      has_gradient_ = has_gradient_ && has_gradient(f);
      const double steepness = tuning::normal_error / tuning::field_error / step_.maxCoeff();
      if (error > 0)
        parts_.back().field =
            f.sums().in_region(grid.corners(), step_, f.accuracy, steepness * f.accuracy);
    }
  }

  Matrix at(const Points& x, bool gradient) const {
    return total(x, gradient, [](const Part& part, const Points& at, bool all) -> Matrix {
      return part.expansion.finished(part.field(at, all), at);
    });
  }

  Matrix exact(const Points& x) const {
    return total(x, true, [](const Part& part, const Points& at, bool all) {
      return part.expansion.finished(part.expansion.sums().exact(at, all), at);
    });
  }

 private:
  struct Part {
    KernelExpansion expansion;
    SumPlan::Field field;
  };

  static bool has_gradient(const KernelExpansion& f) try {
    f.sums().exact(f.points().topRows(1), true);
    return true;
  } catch (const NoGradient&) {
    return false;
  }

  using Sum = Matrix (*)(const Part& part, const Points& x, bool gradient);

  /// Central differences, wide enough that the field's error stays small beside them.
  Matrix by_differences(const Points& x, Sum of) const {
    const Index m = x.rows();
    Matrix around = x.replicate(7, 1);
    for (Index a = 0; a < 3; ++a) {
      around.col(a).segment((1 + a) * m, m).array() += 0.05 * step_[a];
      around.col(a).segment((4 + a) * m, m).array() -= 0.05 * step_[a];
    }
    Matrix all = total(around, false, of).reshaped(m, 7).transpose();
    all.middleRows(1, 3) = (10 * step_.cwiseInverse()).asDiagonal() *
                           (all.middleRows(1, 3) - all.bottomRows(3)).eval();
    return all.topRows(4);
  }

  Matrix total(const Points& x, bool gradient, Sum of) const {
    if (x.rows() == 0) return Matrix(gradient ? 4 : 1, 0);
    if (gradient && !has_gradient_) return by_differences(x, of);
    Matrix sums = of(parts_[0], x, gradient);
    for (Index i = 1; i < length(parts_); ++i) sums += of(parts_[i], x, gradient);
    sums.row(0).array() -= level_;
    sums *= sign_;
    return sums;
  }

  double level_;
  double sign_;
  Point step_;
  bool has_gradient_ = true;
  std::vector<Part> parts_;
};

}  // namespace samplets::detail::surface
