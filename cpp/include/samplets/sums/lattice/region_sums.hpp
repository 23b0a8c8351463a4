#pragma once

#include "samplets/sums/lattice/lattice_sums.hpp"

namespace samplets::detail::tuning {

/// The targets in a cell of a lattice, per square of the spacing on one face. A surface brings
/// about ten, but misses most cells. [surface, drill-holes; speed]
inline constexpr double surface_targets = 4;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// A box in which targets will lie on a surface that is not known yet. Each cell is counted as
/// holding its likely share of them, so the plan is fine only near the sources.
class Region final : public Divisible {
 public:
  /// Neighbouring targets are about `spacing` apart.
  Region(const Frame& frame, const Bounds& bounds, double spacing)
      : frame_(frame), spacing_(spacing) {
    for (Index a = 0; a < frame.dimension(); ++a) {
      places_[a] = {frame.place(a, bounds.lower[frame.column(a)]),
                    frame.place(a, bounds.upper[frame.column(a)])};
    }
  }

  Index size() const override { return static_cast<Index>(std::min(count(0), 1e7)); }

  void split(int level, const Cell& cell, std::vector<Cell>& children) const override {
    const auto shift = static_cast<unsigned>(frame_.depth() - level - 1);
    const auto expected = static_cast<Index>(std::min(count(level + 1), real(Plan::largest_tile)));
    for (unsigned corner = 0; corner < 1U << static_cast<unsigned>(frame_.dimension()); ++corner) {
      const Cell child = cell.child(corner, 0, expected);
      bool meets = true;
      for (Index a = 0; a < frame_.dimension(); ++a)
        meets &= child.at[a] >= places_[a][0] >> shift && child.at[a] <= places_[a][1] >> shift;
      if (meets) children.push_back(child);
    }
  }

 private:
  double count(int level) const {
    double side = 1;
    for (Index a = 0; a < frame_.dimension(); ++a)
      side *= std::pow(2 * frame_.radius(level, a) / spacing_, 1 / real(frame_.dimension()));
    return std::max(tuning::surface_targets * square(side), 1.0);
  }

  Frame frame_;
  double spacing_;
  std::array<std::array<std::uint32_t, 2>, 3> places_{};  ///< the first and the last
};

/// The sums of one radial function anywhere in a box. The far field is made once, so a later call
/// costs only what its targets do.
class RegionSums {
 public:
  /// The term has one part, on up to three axes. Targets have a `spacing` along each axis of the
  /// points.
  RegionSums(const KernelTerm& term, const Points& sources, const Points& corners,
             const Vector& spacing)
      : factor_(term.weight()),
        part_(term.factors[0]),
        axes_(all_axes(part_->map().size())),
        origin_(part_->map().origin(sources)) {
    const Matrix arguments = part_->map()(sources, origin_);
    Bounds box(arguments.cols());
    box.include(part_->map()(corners, origin_), axes_);
    // Room for differences, and for the rounding of turned coordinates.
    const Vector slack = Vector::Constant(arguments.cols(), 0.1 * spacing.maxCoeff());
    box.lower -= slack;
    box.upper += slack;
    Bounds all = box;
    all.include(arguments, axes_);
    const Frame frame(*part_->radial(), all);
    if (!frame.usable() || !part_->radial()->has_smooth_far_field()) return;
    layout_.emplace(
        *part_->radial(), frame,
        std::make_shared<const Region>(frame, box, std::exp(spacing.array().log().mean())),
        std::make_shared<const Sites>(frame, arguments, axes_), 1);
  }

  bool usable() const { return layout_ && layout_->plan->resolved(); }

  /// For one row of weights. The aim has the same slope along all axes.
  void prepare(const Matrix& weights, const SumAim& aim) {
    LatticeGoal goal{aim.value / factor_};
    goal.digits = simd::Digits::eight;
    goal.slope.fill(aim.slopes.minCoeff() / factor_);
    operator_.emplace(*layout_, layout_->sources->merged(aim.weights, 0, 1), goal);
    weights_ = factor_ * layout_->sources->merged(weights, 0, 1);
    tiles_.emplace(operator_->tiles(weights_, true));
  }

  /// Adds to `sums`, which has a column per target, and a row or one more for each axis.
  void add(const Points& targets, Matrix& sums) const {
    const Sites sites(layout_->plan->frame(), part_->map()(targets, origin_), axes_);
    const Matrix at_sites = tiles_->anywhere(sites, sums.rows() > 1);
    sites.for_each([&](Index site, Index point) {
      sums(0, point) += at_sites(0, site);
      if (at_sites.rows() == 1) return;
      for (const auto& [a, column, value] : part_->map().jacobian())
        sums(1 + column, point) += value * at_sites(1 + a, site);
    });
  }

 private:
  double factor_;
  FactorPointer part_;
  std::vector<Index> axes_;
  Vector origin_;
  std::optional<Layout> layout_;
  std::optional<LatticeOperator> operator_;
  Matrix weights_;
  std::optional<TileSums> tiles_;
};

}  // namespace samplets::detail
