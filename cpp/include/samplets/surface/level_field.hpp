#pragma once

#include "samplets/interpolation/expansion.hpp"
#include "samplets/lattice/region_sums.hpp"
#include "samplets/surface/node_grid.hpp"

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

  const Matrix& sites() const { return parts[0].expansion->sources->points(); }
};

/// That function within a grid, in many small calls. Results have a column per point: the value
/// and, with `slopes`, the gradient. No call is checked; the caller compares with `exact`.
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
      has_gradient_ = has_gradient_ && has_gradient(*whole);
      if (error > 0) prepare(parts_.back(), grid);
    }
  }

  Matrix at(const Points& x, bool slopes) const {
    return total(x, slopes, [](const Part& part, const Points& at, bool all) -> Matrix {
      if (part.terms.empty()) return part.expansion.evaluate(at, all, true).values.transpose();
      Matrix sums = parallel_zeros(all ? 4 : 1, at.rows());
      for (const auto& term : part.terms) term->add(at, sums);
      return finished(part.expansion, at, std::move(sums));
    });
  }

  Matrix exact(const Points& x) const {
    return total(x, true, [](const Part& part, const Points& at, bool all) {
      const KernelExpansion& f = part.expansion;
      return finished(f, at,
                      direct_sums(*f.kernel, at, f.sources->points(), f.unit_weights(), all));
    });
  }

 private:
  struct Part {
    KernelExpansion expansion;
    std::vector<std::unique_ptr<RegionSums>> terms;  ///< none unless all suit
  };

  static bool has_gradient(const KernelExpansion& f) try {
    const Matrix site = f.sources->points().topRows(1);
    direct_sums(*f.kernel, site, site, Matrix::Ones(1, 1), true);
    return true;
  } catch (const NoGradient&) {
    return false;
  }

  static void prepare(Part& part, const NodeGrid& grid) {
    const KernelExpansion& f = part.expansion;
    const std::vector<RadialTerm> terms = f.kernel->terms(3);
    if (!are_plain(terms)) return;
    for (const RadialTerm& term : terms) {
      part.terms.push_back(
          std::make_unique<RegionSums>(term, f.sources->points(), grid.corners(), grid.step()));
      if (!part.terms.back()->usable()) return part.terms.clear();
    }
    Vector allowed = Vector::Constant(4, f.accuracy / std::sqrt(real(length(terms))));
    allowed.tail(3) *= tuning::normal_error / tuning::field_error / grid.step().maxCoeff();
    const Matrix weights = f.unit_weights();
    for (const auto& term : part.terms) term->prepare(weights, SumAim(weights, allowed, 1, 3));
  }

  static Matrix finished(const KernelExpansion& f, const Points& x, Matrix sums) {
    const Matrix trend = f.trend_with(sums.rows() > 1);
    parallel_ranges(x.rows(), 4096, [&](Index first, Index count) {
      f.finish(sums.middleCols(first, count), trend, x.middleRows(first, count));
    });
    return sums;
  }

  using Sum = Matrix (*)(const Part& part, const Points& x, bool slopes);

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

  Matrix total(const Points& x, bool slopes, Sum of) const {
    if (x.rows() == 0) return Matrix(slopes ? 4 : 1, 0);
    if (slopes && !has_gradient_) return by_differences(x, of);
    Matrix sums = of(parts_[0], x, slopes);
    for (Index i = 1; i < length(parts_); ++i) sums += of(parts_[i], x, slopes);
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
