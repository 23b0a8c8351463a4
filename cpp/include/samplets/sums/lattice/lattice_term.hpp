#pragma once

#include <optional>

#include "samplets/sums/lattice/lattice_operator.hpp"
#include "samplets/sums/lattice/low_rank_parts.hpp"
#include "samplets/sums/summed_term.hpp"

namespace samplets::detail {

/// One term of a kernel between given points, whatever the accuracy.
///
/// One of its parts goes on a lattice. The others must have a low rank: then they only turn each
/// weight into several, and mix the sums of those.
class LatticeTerm final : public SummedTerm {
 public:
  /// Null if the term or the points do not suit. Without `targets`, they are the sources.
  static std::unique_ptr<const SummedTerm> make(const KernelTerm& term, const Points& sources,
                                                const Points* targets, Index columns,
                                                bool gradient) {
    std::vector<FactorPointer> parts = term.factors;
    std::stable_sort(parts.begin(), parts.end(), [](const auto& a, const auto& b) {
      return a->map().size() > b->map().size();
    });
    for (Index i = 0; i <= length(parts); ++i) {
      auto made = std::make_unique<LatticeTerm>();
      made->factor_ = term.weight();
      std::vector<FactorPointer> others = parts;
      if (i < length(parts)) {
        if (!made->place(parts[i], sources, targets)) continue;
        others.erase(others.begin() + i);
      }
      if (!others.empty() && !made->expand(others, sources, targets, gradient)) continue;
      if (made->plan(columns)) return made;
    }
    return nullptr;
  }

  SumMethod method() const override { return SumMethod::lattice; }

  std::vector<Index> target_order() const override {
    return {sites_[0]->order().begin(), sites_[0]->order().end()};
  }

  double work(Index columns) const override {
    return layout_ ? layout_->function.cost() * layout_->plan->work(columns * rank()) : 0;
  }

  Add to_goal(const Matrix& weights, double value, const Vector& slopes,
              simd::Digits digits) const override {
    return [this, made = operator_for(weights, value, slopes, digits)](
               const Matrix& given, bool transposed, Matrix& sums) {
      add(made.get(), given, transposed, sums);
    };
  }

 private:
  /// Null if no part is on a lattice.
  std::shared_ptr<const LatticeOperator> operator_for(const Matrix& weights, double value,
                                                      const Vector& slopes,
                                                      simd::Digits digits) const {
    if (!layout_) return nullptr;
    LatticeGoal goal{value / factor_};
    goal.digits = digits;
    for (Index a = 0; a < part_->map().size() && slopes.size() > 0; ++a)
      goal.slope[a] = part_->map().argument_goal(slopes, a) / factor_;
    for (Index i = 0; low_rank_ && i < length(low_rank_->slope_axes()); ++i) {
      const double steepness = factor_ * low_rank_->steepness(i + 1) + 1e-300;
      goal.value = std::min(goal.value, slopes[low_rank_->slope_axes()[i]] / steepness);
    }
    // The first features are the largest.
    const Batch batch{0, low_rank_ ? 1 : weights.rows(), 0, std::min<Index>(rank(), 4)};
    return std::make_shared<const LatticeOperator>(*layout_, at_sites(weights, batch, 1), goal);
  }

  void add(const LatticeOperator* made, const Matrix& weights, bool transposed,
           Matrix& sums) const {
    constexpr Index most = Plan::batch_columns;
    const int from = transposed && sites_[0] != sites_[1] ? 0 : 1;
    const Index k = weights.rows();
    const Index step = std::max<Index>(most / rank(), 1);
    for (Index row = 0; row < k; row += step) {
      for (Index feature = 0; feature < rank(); feature += most) {
        const Batch batch{row, std::min(step, k - row), feature, std::min(most, rank() - feature)};
        Matrix expanded = at_sites(weights, batch, from);
        if (made != nullptr)
          expanded = from == 1 ? made->apply(*sites_[0], expanded, sums.rows() > k)
                               : made->apply_transpose(*sites_[0], expanded);
        spread(expanded, batch, 1 - from, k, sums);
      }
    }
  }

  /// Some rows of weights, each times some features.
  struct Batch {
    Index row, rows, feature, features;
  };

  Index rank() const { return low_rank_ ? low_rank_->rank() : 1; }

  bool place(const FactorPointer& part, const Points& sources, const Points* targets) {
    const AxisMap& axes = part->map();
    if (!part->radial()->has_smooth_far_field() || axes.size() > 3) return false;
    part_ = part;
    if (!axes.is_rotated()) return place(axes.columns(), sources, targets);
    const Vector origin = axes.origin(sources);
    const Matrix rotated_targets = targets != nullptr ? axes(*targets, origin) : Matrix();
    const Points x = rotated_targets;
    return place(all_axes(axes.size()), axes(sources, origin), targets != nullptr ? &x : nullptr);
  }

  bool place(const std::vector<Index>& axes, const Points& sources, const Points* targets) {
    Bounds bounds(length(axes));
    bounds.include(sources, axes);
    if (targets != nullptr) bounds.include(*targets, axes);
    frame_.emplace(*part_->radial(), bounds);
    if (!frame_->usable()) return false;
    sites_[1] = std::make_shared<const Sites>(*frame_, sources, axes);
    sites_[0] =
        targets != nullptr ? std::make_shared<const Sites>(*frame_, *targets, axes) : sites_[1];
    return true;
  }

  bool expand(const std::vector<FactorPointer>& parts, const Points& sources, const Points* targets,
              bool gradient) {
    const Index n = sources.rows();
    const Index m = targets != nullptr ? targets->rows() : n;
    const Index sites = frame_ ? sites_[0]->size() + sites_[1]->size() : 1;
    low_rank_.emplace(parts, sources, targets, tuning::expanded_weights * (m + n) / sites,
                      gradient);
    first_point_[0] = targets != nullptr ? n : 0;
    factor_ *= low_rank_->peak();
    if (!frame_) {  // all points are one site
      const Frame anywhere(*parts[0]->radial(), Bounds::of_origin());
      sites_[1] =
          std::make_shared<const Sites>(anywhere, Matrix::Zero(n, 1), std::vector<Index>{0});
      sites_[0] = targets != nullptr ? std::make_shared<const Sites>(anywhere, Matrix::Zero(m, 1),
                                                                     std::vector<Index>{0})
                                     : sites_[1];
    }
    return low_rank_->found();
  }

  bool plan(Index columns) {
    if (!frame_) return true;
    layout_.emplace(*part_->radial(), *frame_, sites_[0], sites_[1], columns * rank());
    return layout_->plan->resolved();
  }

  const double* features(int side, Index point, const Batch& batch) const {
    static constexpr double one = 1;
    return low_rank_ ? low_rank_->features(first_point_[side] + point) + batch.feature : &one;
  }

  Matrix at_sites(const Matrix& weights, const Batch& batch, int side) const {
    if (!low_rank_) return sites_[side]->merged(weights, batch.row, batch.rows);
    Matrix expanded = parallel_zeros(batch.rows * batch.features, sites_[side]->size());
    sites_[side]->for_each([&](Index site, Index point) {
      const double* f = features(side, point, batch);
      double* to = &expanded(0, site);
      for (Index j = 0; j < batch.rows; ++j) {
        for (Index i = 0; i < batch.features; ++i) *to++ += f[i] * weights(batch.row + j, point);
      }
    });
    return expanded;
  }

  void spread(const Matrix& expanded, const Batch& batch, int side, Index k, Matrix& sums) const {
    if (!low_rank_ && sums.rows() == 1) {
      sites_[side]->for_each(
          [&](Index site, Index point) { sums(point) += factor_ * expanded(site); });
      return;
    }
    const Index width = batch.rows * batch.features;
    const auto add = [&](const double* f, const double* from, double* to, double share = 1) {
      for (Index j = 0; j < batch.rows; ++j, from += batch.features)
        to[batch.row + j] += share * factor_ * std::inner_product(f, f + batch.features, from, 0.0);
    };
    sites_[side]->for_each([&](Index site, Index point) {
      const auto slopes = [&](Index axis) { return &sums((1 + axis) * k, point); };
      const double* f = features(side, point, batch);
      add(f, &expanded(0, site), &sums(0, point));
      if (expanded.rows() > width) {
        for (const auto& [a, column, value] : part_->map().jacobian())
          add(f, &expanded((1 + a) * width, site), slopes(column), value);
      }
      for (Index i = 0; low_rank_ && i < length(low_rank_->slope_axes()); ++i)
        add(low_rank_->features(first_point_[side] + point, i + 1) + batch.feature,
            &expanded(0, site), slopes(low_rank_->slope_axes()[i]));
    });
  }

  double factor_ = 1;
  FactorPointer part_;
  std::optional<Frame> frame_;
  std::array<std::shared_ptr<const Sites>, 2> sites_;  ///< targets and sources
  std::optional<LowRankParts> low_rank_;
  std::array<Index, 2> first_point_{};  ///< of each side among its points
  std::optional<Layout> layout_;
};

}  // namespace samplets::detail
