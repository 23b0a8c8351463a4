#pragma once

#include "samplets/core/checked.hpp"
#include "samplets/geometry/tensor_grid.hpp"
#include "samplets/sums/choice.hpp"
#include "samplets/sums/lattice/grid_sums.hpp"
#include "samplets/sums/method.hpp"
#include "samplets/sums/plan.hpp"
#include "samplets/sums/prediction_goal.hpp"

namespace samplets::detail::tuning {

/// The points of a grid from which its checked rows are drawn. [tests/sums; accuracy]
inline constexpr Index grid_sample = 1 << 15;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// A range of each axis of a grid.
class Brick {
 public:
  explicit Brick(const std::vector<Vector>& axes) : axes_(axes), begin_(axes.size(), 0) {
    for (const Vector& axis : axes) size_.push_back(axis.size());
  }

  Index size() const {
    return std::accumulate(size_.begin(), size_.end(), Index{1}, std::multiplies<>());
  }

  /// Across its longest edge in the metric, so that the halves stay compact.
  std::array<Brick, 2> halves(const Vector& metric) const {
    Vector extent(length(axes_));
    for (Index a = 0; a < extent.size(); ++a) {
      const auto range = axes_[a].segment(begin_[a], size_[a]);
      extent[a] = size_[a] < 2 ? -1 : (range.maxCoeff() - range.minCoeff()) * metric[a];
    }
    Index longest = 0;
    extent.maxCoeff(&longest);
    std::array<Brick, 2> both{*this, *this};
    both[0].size_[longest] /= 2;
    both[1].begin_[longest] += both[0].size_[longest];
    both[1].size_[longest] -= both[0].size_[longest];
    return both;
  }

  /// Its points, and the number of each in the whole grid.
  std::pair<Matrix, std::vector<Index>> points() const {
    const Index total = size();
    Matrix x(total, length(axes_));
    std::vector<Index> numbers(total, 0);
    for (Index a = 0, run = total; a < x.cols(); ++a) {
      run /= size_[a];
      for (Index first = 0, i = 0; first < total; first += run, i = (i + 1) % size_[a]) {
        const Index at = begin_[a] + i;
        x.col(a).segment(first, run).setConstant(axes_[a][at]);
        for (Index p = first; p < first + run; ++p) numbers[p] = numbers[p] * axes_[a].size() + at;
      }
    }
    return {std::move(x), std::move(numbers)};
  }

 private:
  const std::vector<Vector>& axes_;
  std::vector<Index> begin_;
  std::vector<Index> size_;
};

/// Errors may gather where an even sample misses them: in the corners, and beside large weights.
inline std::vector<Index> risky_grid_points(const std::vector<Vector>& axes, const Matrix& sources,
                                            const Matrix& weights) {
  std::vector<Index> numbers;
  const auto add = [&](const std::function<Vector(Index)>& distances) {
    Index number = 0;
    for (Index a = 0, place = 0; a < length(axes); ++a) {
      distances(a).minCoeff(&place);
      number = number * axes[a].size() + place;
    }
    if (std::count(numbers.begin(), numbers.end(), number) == 0) numbers.push_back(number);
  };
  for (Index corner = 0; corner < Index{1} << length(axes); ++corner)
    add([&](Index a) { return Vector(((corner >> a) % 2 == 0 ? 1.0 : -1.0) * axes[a]); });
  Vector sizes = weights.colwise().squaredNorm().transpose();
  for (Index i = 0, site = 0; i < tuning::riskiest_rows; ++i) {
    sizes.maxCoeff(&site);
    sizes[site] = 0;
    add([&](Index a) { return Vector((axes[a].array() - sources(site, a)).abs()); });
  }
  return numbers;
}

SAMPLETS_API Checked<Matrix> SumPlan::on_grid(const std::vector<Vector>& axes, double accuracy,
                                              bool gradient) const {
  std::vector<Brick> open{Brick(axes)};
  Checked<Matrix> grid{
      large_matrix(n_functions() * (gradient ? 1 + length(axes) : 1), open[0].size()), {}};
  if (grid.values.size() == 0 || on_tiles(axes, accuracy, gradient, grid.values)) return grid;
  Stage stage("evaluate", grid.values.cols());
  stage.advance(0);
  while (!open.empty()) {
    const Brick brick = open.back();
    open.pop_back();
    if (brick.size() > batch()) {
      for (const Brick& half : brick.halves(kernel_->metric())) open.push_back(half);
      continue;
    }
    const auto [points, numbers] = brick.points();
    const Matrix sums = pass_on(at_points(points, accuracy, gradient), grid.warning);
    for (Index p = 0; p < sums.cols(); ++p) grid.values.col(numbers[p]) = sums.col(p);
    stage.advance(sums.cols());
  }
  return grid;
}

/// False if tiles do not suit, or miss the accuracy.
SAMPLETS_API bool SumPlan::on_tiles(const std::vector<Vector>& axes, double accuracy, bool gradient,
                                    Matrix& sums) const {
  const Index m = sums.cols();
  const Matrix& sources = sources_->points();
  const Matrix& weights = parts_[0].weights;
  const std::vector<KernelTerm> terms = kernel_->radial_terms();
  if (!are_plain(terms) || !kernel_->embedding().is_identity() ||
      are_few_targets(*kernel_, m, sources.rows(), gradient))
    return false;
  std::vector<GridSums> tiled;
  tiled.reserve(terms.size());
  for (const KernelTerm& term : terms) {
    if (!tiled.emplace_back(term, sources, axes, weights.rows()).usable()) return false;
  }

  const auto some = [&](const std::vector<Index>& numbers) {
    return grid_points(axes, [&](Index i) { return numbers[i]; }, length(numbers));
  };
  PredictionGoal wanted(accuracy, sources_->box(0), weights.rows(), gradient, m);
  wanted.expect(exact_at_sites(some(PredictionGoal::sample(m)), gradient));
  Stage stage("evaluate", m * weights.rows() * length(terms));
  stage.advance(0);
  const std::vector<Index> risky = risky_grid_points(axes, sources, weights);
  const Matrix at_risky = exact_at_sites(some(risky), gradient);
  Matrix sample;
  const auto measure = [&](const Attempt& attempt) {
    const SumGoal goal = wanted.goal();
    const SumAim aim(weights, attempt.factor / std::sqrt(real(length(terms))) * goal.allowed, m,
                     sources.cols());
    for_entries(sums, [&](Index, Index, Index at) { sums(at) = 0; });
    for (const GridSums& term : tiled) term.add(weights, aim, sums, stage);

    // The rows that are checked are drawn from these, which stand for all.
    const std::vector<Index> numbers = Random(attempt.number).stratified(m, tuning::grid_sample);
    sample = select_columns(sums, numbers);
    const double each = std::sqrt(real(m) / real(sample.cols()));
    const Vector spread =
        sampled_error(*kernel_, some(numbers), sources, weights, sample, attempt.number);
    const Vector local = row_norms(at_risky - select_columns(sums, risky));
    return goal.excess(((each * spread).cwiseAbs2() + local.cwiseAbs2()).cwiseSqrt(),
                       each * row_norms(sample));
  };
  bool passed = true;
  do {
    passed = tighten(measure, 1) <= 1;
  } while (passed && !wanted.accepts(sample));
  log_method("sum", passed ? "tiles" : "points", m, passed ? "" : "tiles");
  return passed;
}

}  // namespace samplets::detail
