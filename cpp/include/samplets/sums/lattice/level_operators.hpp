#pragma once

#include "samplets/sums/lattice/level_budget.hpp"
#include "samplets/sums/lattice/list_matrix.hpp"
#include "samplets/sums/lattice/translation.hpp"

namespace samplets::detail {

/// All that one radial function needs to be summed on a plan, or on its transpose, to a goal.
class LevelOperators {
 public:
  /// Moments times `in`, and then `out`, are coefficients.
  struct Factors {
    ListMatrix in, out;
  };

  struct Level {
    int degree = -1;      ///< of moments and coefficients; -1 above the first translation
    ListMatrix up, down;  ///< moments to the level above, and coefficients from there
    std::array<Factors, Plan::Offset::n_shapes> translations;
    simd::Digits digits = simd::Digits::all;  ///< of direct entries
  };

  LevelOperators(const Plan& plan, const RadialFunction& function, const LevelBudget& budget,
                 bool gradient)
      : function_(function),
        space_(CellSpace::of(plan.frame().dimension())),
        levels_(plan.depth() + 1) {
    std::vector<Job> jobs;
    for (int l = 0; l <= plan.depth(); ++l) {
      levels_[l].digits = budget[l].digits;
      std::map<Shape, std::vector<unsigned>> alike;
      for (unsigned code = 0; code < Plan::Offset::n_shapes; ++code) {
        if (budget[l].pairs[code] > 0) alike[sorted(shape(code))].push_back(code);
      }
      for (auto& [offset, codes] : alike) jobs.push_back({l, offset, std::move(codes), {}});
    }
    parallel_for(length(jobs), [&](Index i) {
      Job& job = jobs[i];
      job.made = TranslationBuilder(function, space_, plan.frame().radius(job.level), job.offset)
                     .build(budget[job.level].tolerance);
      for (const unsigned code : job.codes)
        levels_[job.level].translations[code] = permuted(job.made, shape(code));
    });
    for (const Job& job : jobs) raise_degrees(job, budget[job.level].tolerance, gradient);
    parallel_for(plan.depth(), [&](Index l) {
      const Matrix shift = space_.to_child(levels_[l].degree, levels_[l + 1].degree);
      levels_[l + 1].up = ListMatrix(shift);
      levels_[l + 1].down = ListMatrix(shift.transpose());
    });
  }

  const RadialFunction& function() const { return function_; }
  const CellSpace& space() const { return space_; }
  const Level& operator[](int level) const { return levels_[level]; }

 private:
  using Shape = std::array<int, 3>;

  /// The offsets of a level that differ only by the order of their axes.
  struct Job {
    int level;
    Shape offset;
    std::vector<unsigned> codes;
    Translation made;
  };

  static Shape shape(unsigned code) {
    return {static_cast<int>(code & 3U), static_cast<int>(code >> 2U & 3U),
            static_cast<int>(code >> 4U)};
  }

  /// The entries of `values` in the order in which those of the offset descend.
  template <class Values>
  static Values in_order_of(Shape offset, Values values) {
    for (const int i : {0, 1, 0}) {
      if (offset[i] >= offset[i + 1]) continue;
      std::swap(offset[i], offset[i + 1]);
      std::swap(values[i], values[i + 1]);
    }
    return values;
  }
  static Shape sorted(const Shape& offset) { return in_order_of(offset, offset); }

  Factors permuted(const Translation& made, const Shape& offset) const {
    std::vector<Index> rows(made.left.rows());
    for (Index i = 0; i < length(rows); ++i) rows[i] = space_.find(in_order_of(offset, space_[i]));
    return {ListMatrix(select_rows(made.right, rows).transpose()),
            ListMatrix(select_rows(made.left, rows))};
  }

  /// A translation's polynomials pass through all finer levels. Each halves the cell, and so their
  /// terms of degree n shrink by 2ⁿ, and the slopes of those by half as much.
  void raise_degrees(const Job& job, double tolerance, bool gradient) {
    int degree = job.made.degree;
    for (int l = job.level; l < length(levels_) && degree >= 0; ++l) {
      const auto lost = [&] {
        return std::ldexp(job.made.shells[degree],
                          -(l - job.level) * (gradient ? degree - 1 : degree));
      };
      while (l > job.level && degree > 0 && tuning::passing_gain * lost() <= tolerance) --degree;
      levels_[l].degree = std::max(levels_[l].degree, degree);
    }
  }

  const RadialFunction& function_;
  const CellSpace& space_;
  std::vector<Level> levels_;
};

}  // namespace samplets::detail
