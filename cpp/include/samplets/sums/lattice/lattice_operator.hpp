#pragma once

#include <optional>

#include "samplets/core/lazy.hpp"
#include "samplets/sums/lattice/mirrored_sums.hpp"
#include "samplets/sums/lattice/tile_sums.hpp"

namespace samplets::detail::tuning {

/// A plan is made anew if translations are this much dearer or cheaper than it expected. [fits;
/// speed]
inline constexpr double replanning = 2;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// Targets and sources in a frame, with a plan for the usual accuracy.
struct Layout {
  Layout(const RadialFunction& radial, const Frame& frame, std::shared_ptr<const Divisible> to,
         std::shared_ptr<const Sites> from, Index columns)
      : function(radial),
        targets(std::move(to)),
        sources(std::move(from)),
        plan(std::make_shared<const Plan>(
            frame, *targets, *sources,
            Plan::Costs{columns,
                        tuning::usual_translation[frame.dimension() - 1] / radial.cost()})) {}

  const RadialFunction& function;
  std::shared_ptr<const Divisible> targets;
  std::shared_ptr<const Sites> sources;
  std::shared_ptr<const Plan> plan;
};

/// The sums of one radial function to a goal, by a fast multipole method on regular cells. Weights
/// and sums have a column per site.
///
/// 1. Divide space into cells, more finely where both sources and targets are dense (`Plan`).
/// 2. Share the allowed error out among the levels (`LevelBudget`).
/// 3. Expand each translation between two cells once, to the rank that its level's share needs.
/// 4. In each product, pass moments up, translate them, pass polynomials down, and add the
///    entries between neighbouring cells directly.
class LatticeOperator {
 public:
  /// The goal holds for such `typical` weights.
  LatticeOperator(const Layout& layout, const Matrix& typical, const LatticeGoal& goal)
      : sources_(layout.sources), plan_(layout.plan) {
    LevelBudget budget(*plan_, layout.function, typical, goal);
    // The more digits, the dearer are translations, and the larger the best cells.
    const Plan::Costs expected = plan_->costs();
    const double cost =
        translation_cost(layout.function, budget) / (goal.has_slopes() ? tuning::slope_cost : 1);
    if (cost > 0 &&
        std::max(cost / expected.translation, expected.translation / cost) > tuning::replanning) {
      plan_ = std::make_shared<const Plan>(plan_->frame(), *layout.targets, *sources_,
                                           Plan::Costs{expected.columns, cost});
      budget = LevelBudget(*plan_, layout.function, typical, goal);
    }
    operators_.emplace(*plan_, layout.function, budget, goal.has_slopes());
    if (plan_->mirrored()) mirrored_.emplace(*plan_);
  }

  /// For a plan that is not mirrored. The weights must outlive the result.
  TileSums tiles(const Matrix& weights, bool gradient) const {
    return {*plan_, *operators_, *sources_, weights, gradient};
  }

  /// `targets` are those of the layout. With `gradient`, rows for them follow.
  Matrix apply(const Sites& targets, const Matrix& weights, bool gradient) const {
    return mirrored_ ? (*mirrored_)(*operators_, targets, weights)
                     : tiles(weights, gradient).at(targets);
  }

  /// It has the same pairs and translations, and so is the exact transpose.
  Matrix apply_transpose(const Sites& targets, const Matrix& weights) const {
    const Plan& plan =
        transpose_.get([&] { return Plan(plan_->frame(), *sources_, targets, plan_->costs()); });
    return TileSums(plan, *operators_, targets, weights, false).at(*sources_);
  }

 private:
  /// Of a middling one on the busiest level, in direct entries; 0 if there are none.
  double translation_cost(const RadialFunction& function, const LevelBudget& budget) const {
    const auto pairs = [&](int l) {
      return std::accumulate(budget[l].pairs.begin(), budget[l].pairs.end(), 0.0);
    };
    int busiest = 0;
    for (int l = 1; l <= plan_->depth(); ++l) busiest = pairs(l) > pairs(busiest) ? l : busiest;
    if (pairs(busiest) == 0) return 0;
    const Index d = plan_->frame().dimension();
    const Translation made =
        TranslationBuilder(function, CellSpace::of(d), plan_->frame().radius(busiest), {3, 1, 1})
            .build(budget[busiest].tolerance);
    const double flops = real(made.left.rows() * (made.left.cols() + padded(made.left.cols())));
    return (tuning::usual_translation[0] + tuning::translation_flop[d - 1] * flops) /
           function.cost();
  }

  std::shared_ptr<const Sites> sources_;
  std::shared_ptr<const Plan> plan_;
  std::optional<LevelOperators> operators_;
  std::optional<MirroredSums> mirrored_;
  Lazy<Plan> transpose_;
};

}  // namespace samplets::detail
