#pragma once

#include "samplets/api/runtime.hpp"
#include "samplets/core/progress.hpp"
#include "samplets/core/random.hpp"
#include "samplets/variogram/lags.hpp"

namespace samplets::detail::tuning {

/// A variogram counts all pairs up to a few seconds' worth, and beyond that a sample, whose error
/// is far below the scatter between realisations of a field. [variograms; speed]
inline constexpr double exact_pairs = 2e9;
inline constexpr double sampled_pairs = 3e8;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// Sums over the pairs of points in each bin: of 1, of their distance, and of the square or the
/// root of their values' difference.
///
/// Where pairs are too many, the points are dealt into g groups at random, and only pairs within a
/// group count. So each pair has the chance 1 / g, and every point takes part. Bins that get few
/// pairs that way are counted again, with fewer groups, since short distances are cheap.
template <class Bins>
class PairSums {
 public:
  PairSums(const MatrixRef& points, const Vector& values, const Bins& bins, bool roots)
      : points_(points), values_(values), bins_(bins), roots_(roots) {}

  /// The three sums and the share of the pairs that they cover, with a column for each bin.
  Matrix run(std::optional<double> max_pairs, std::uint64_t seed) const {
    require(max_pairs.value_or(1) >= 1, "max_pairs must be at least 1");
    Matrix all = Matrix::Zero(4, bins_.size());
    Index groups = std::numeric_limits<Index>::max();
    Random random(seed);
    Stage stage("variogram", 1);
    for (Index end = bins_.size(); end > 0;) {
      const double pairs = pairs_within(bins_.reach(end));
      const double exact = max_pairs.value_or(end == bins_.size() ? tuning::exact_pairs : 0);
      const double sample = max_pairs.value_or(tuning::sampled_pairs);
      const auto fewer = static_cast<Index>(pairs <= exact ? 1 : std::ceil(pairs / sample));
      if (fewer > groups / 4 && fewer > 1) break;
      groups = std::clamp<Index>(fewer, 1, std::max<Index>(points_.rows() / 2, 1));
      all.topLeftCorner(3, end) = in_groups(groups, bins_.reach(end), random, stage).leftCols(end);
      all.row(3).head(end).setConstant(chance(groups));
      if (groups == 1) break;
      const Index before = end;
      for (end = 0; end < before && all(0, end) < 1e-3 * sample;) ++end;
      if (end == before) break;
    }
    return all;
  }

 private:
  static constexpr Index leaf_size = 96;

  /// An estimate that no seed changes.
  double pairs_within(double reach) const {
    const Index n = points_.rows();
    const Index trials = std::min<Index>(n * n, 200'000);
    Random random;
    Index found = 0;
    for (Index t = 0; t < trials; ++t)
      found +=
          (points_.row(random.below(n)) - points_.row(random.below(n))).norm() <= reach ? 1 : 0;
    return real(found) / real(trials) * real(n) * real(n - 1) / 2;
  }

  double chance(Index groups) const {
    const double n = real(points_.rows());
    return (n / real(groups) - 1) / (n - 1);
  }

  Matrix in_groups(Index groups, double reach, Random& random, Stage& stage) const {
    const Index n = points_.rows();
    std::vector<Index> order = all_axes(n);
    for (Index i = 1; i < n && groups > 1; ++i) std::swap(order[i], order[random.below(i + 1)]);
    const auto group = [&](Index g, Stage* progress) {
      const std::vector<Index> rows(order.begin() + g * n / groups,
                                    order.begin() + (g + 1) * n / groups);
      const Tree tree(select_rows(points_, rows), leaf_size, Vector::Ones(points_.cols()));
      const Vector values = select_rows(select_rows(values_, rows), tree.order());
      return added(tree.n_clusters() - tree.first_leaf(), progress, [&](Index leaf, Matrix& sums) {
        add_leaf(tree, values, tree.first_leaf() + leaf, reach, sums);
      });
    };
    if (groups >= 4 * Index{get_num_threads()})
      return added(groups, &stage, [&](Index g, Matrix& sums) { sums += group(g, nullptr); });
    Matrix sums = group(0, &stage);
    for (Index g = 1; g < groups; ++g) sums += group(g, &stage);
    return sums;
  }

  /// `add(i, sums)` for each i, in an order that the threads do not change.
  template <class Add>
  Matrix added(Index count, Stage* stage, const Add& add) const {
    std::vector<Matrix> parts(std::min<Index>(count, stage != nullptr ? 256 : 1));
    std::atomic<Index> done = 0;
    parallel_for(length(parts), [&](Index p) {
      parts[p] = Matrix::Zero(3, bins_.size() + 1);
      for (Index i = p; i < count; i += length(parts)) add(i, parts[p]);
      if (stage != nullptr) stage->report(real(++done) / real(length(parts)));
    });
    for (Index p = 1; p < length(parts); ++p) parts[0] += parts[p];
    return parts[0];
  }

  /// The pairs of a leaf's points with later ones.
  void add_leaf(const Tree& tree, const Vector& values, Index leaf, double reach,
                Matrix& sums) const {
    const Vector metric = Vector::Ones(tree.dimension());
    Matrix steps(leaf_size, tree.dimension());
    Eigen::Array<double, leaf_size, 1> lengths;
    Eigen::Array<double, leaf_size, 1> terms;
    std::array<Index, leaf_size> bins{};
    poll_interrupt();
    for (std::vector<Index> stack{0}; !stack.empty();) {
      const Index c = stack.back();
      stack.pop_back();
      const Index end = tree.begin(c) + tree.size(c);
      if (end <= tree.begin(leaf) ||
          distance(tree.box(leaf), tree.box(c), metric) > 1.000001 * reach)
        continue;
      if (!tree.is_leaf(c)) {
        stack.insert(stack.end(), {Tree::left(c), Tree::right(c)});
        continue;
      }
      for (Index i = tree.begin(leaf); i < tree.begin(leaf) + tree.size(leaf); ++i) {
        const Index first = std::max(tree.begin(c), i + 1);
        const Index m = end - first;
        if (m == 0) continue;
        lengths.head(m).setZero();
        for (Index a = 0; a < steps.cols(); ++a) {
          steps.col(a).head(m) =
              tree.points().col(a).segment(first, m).array() - tree.points()(i, a);
          lengths.head(m) += steps.col(a).head(m).array().square();
        }
        lengths.head(m) = lengths.head(m).sqrt();
        bins_.sort(steps.topRows(m), lengths.data(), bins.data());
        terms.head(m) = (values.segment(first, m).array() - values[i]).square();
        if (roots_) terms.head(m) = terms.head(m).sqrt().sqrt();
        for (Index j = 0; j < m; ++j) {
          double* bin_sums = sums.data() + 3 * bins[j];
          bin_sums[0] += 1;
          bin_sums[1] += lengths[j];
          bin_sums[2] += terms[j];
        }
      }
    }
  }

  const MatrixRef& points_;
  const Vector& values_;
  const Bins& bins_;
  bool roots_;
};

}  // namespace samplets::detail
