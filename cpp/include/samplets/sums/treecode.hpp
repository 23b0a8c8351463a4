#pragma once

#include "samplets/geometry/chebyshev.hpp"
#include "samplets/kernels/kernel_function.hpp"
#include "samplets/sums/clusters/cluster_bases.hpp"
#include "samplets/sums/clusters/far_field_rule.hpp"
#include "samplets/sums/fast_sums.hpp"
#include "samplets/sums/sum_goal.hpp"

namespace samplets::detail::tuning {

/// The share of a target's error that one cluster may take. Dozens add up, but their estimates
/// overstate. [fits; speed]
inline constexpr double treecode_share = 1.0 / 6;

/// The degree before the last counts too, since symmetry may empty the last.
inline constexpr double previous_degree_weight = 0.3;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// Sums with fixed sources and weights, for a few targets at a time, each at a cost of O(log n).
///
/// 1. Once, replace the points of each large cluster by weights at interpolation nodes, for a few
///    ranks. Keep the weights of each rank's last two degrees too; their sums estimate its error.
/// 2. For each target, walk down from the root. Take a cluster at its lowest rank that is accurate
///    enough, and else go on to its children.
/// 3. Sum the small clusters that remain directly.
class Treecode {
 public:
  /// The weights must outlive it.
  Treecode(std::shared_ptr<const Tree> sources, const Vector& metric, const Matrix& weights)
      : sources_(std::move(sources)), metric_(metric), weights_(weights) {
    const Tree& tree = *sources_;
    const Index most = most_nodes[std::min<Index>((metric.array() > 0).count(), 3) - 1];
    while (levels_ < tree.depth() && tree.size(Tree::first_on_level(levels_)) > 2 * most) ++levels_;
    clusters_.resize(Tree::first_on_level(levels_));
    ClusterBases bases(tree, metric);
    parallel_for(length(clusters_), [&](Index c) { expand(c, bases.prepare(c), most); });
  }

  /// K(targets, sources) times the weights, checked against exact sums at a sample of the targets.
  /// For fewer targets than such a sample, that would forfeit the treecode; they are all checked
  /// against a stricter walk, which opens the near and the doubtful clusters.
  CheckedSum checked_sum(const KernelFunction& kernel, const Matrix& targets,
                         const SumGoal& goal) const {
    const Tree groups(targets, 64, metric_);  // neighbouring targets visit the same clusters
    const Index m = targets.rows();
    const Matrix& x = groups.points();
    const Matrix& y = sources_->points();
    const Index rows = std::clamp(m / tuning::targets_per_checked_row, tuning::least_checked_rows,
                                  tuning::checked_rows);
    CheckedSum sum =
        sum_to_goal(kernel, x, y, weights_, goal, [&](double factor, std::uint64_t seed) {
          const Vector each = factor * tuning::treecode_share / std::sqrt(real(m)) * goal.allowed;
          CheckedSum fast{walk(kernel, groups, each, tuning::treecode_gap), {}, {}};
          require_finite_kernel(fast.values);
          if (m > rows) {
            fast.error = sampled_error(kernel, x, y, weights_, fast.values, seed, rows);
          } else {
            const Matrix first = std::exchange(
                fast.values, walk(kernel, groups, each / 4, 2 * tuning::treecode_gap));
            fast.error = row_norms(fast.values - first);
          }
          return fast;
        });
    sum.values = from_columns(sum.values, groups.order()).transpose();
    return sum;
  }

 private:
  /// By dimension: enough for some twelve digits, or in three dimensions eight.
  static constexpr std::array<Index, 3> most_nodes{27, 256, 1024};

  struct Cluster {
    Matrix nodes;
    Vector mass;                ///< the sum of the weights' magnitudes, per row
    std::vector<Matrix> tiers;  ///< a row per node; the weights, then those of the last two degrees
  };

  struct Query {
    const KernelFunction& kernel;
    const Matrix& targets;
    const Matrix& places;  ///< the targets as columns
    FarFieldRule rule;
    Vector resolution;
    Vector allowed;
    Matrix& sums;
  };

  /// In the order of the targets' tree. Each cluster's share of row i errs by about `allowed[i]`.
  Matrix walk(const KernelFunction& kernel, const Tree& groups, const Vector& allowed,
              double gap) const {
    const Matrix places = groups.points().transpose();
    Matrix sums = Matrix::Zero(weights_.rows(), groups.n_points());
    const Query query{kernel, groups.points(), places, {kernel, gap}, kernel.resolution(), allowed,
                      sums};
    parallel_for(groups.first_leaf() + 1, [&](Index i) {
      std::vector<Index> open(groups.size(groups.first_leaf() + i));
      std::iota(open.begin(), open.end(), groups.begin(groups.first_leaf() + i));
      visit(query, 0, std::move(open));
    });
    return sums;
  }

  void expand(Index c, const InterpolationNodes& interpolation, Index most) {
    const Tree& tree = *sources_;
    const auto& ranks = interpolation.ranks();
    const Index top = std::upper_bound(ranks.begin(), ranks.end(), most) - ranks.begin() - 1;
    if (top < 4) return;
    const Index k = weights_.rows();
    clusters_[c].mass = weights_.middleCols(tree.begin(c), tree.size(c)).cwiseAbs().rowwise().sum();
    Matrix moments = Matrix::Zero(k, ranks[top]);
    for_chebyshev_blocks(
        interpolation.space(), tree.box(c), tree.points(c), moments.cols(),
        [&](Index first, const MatrixMap& values) {
          multiply_add(moments, weights_.middleCols(tree.begin(c) + first, values.rows()), values);
        });
    interpolation.moments_to_newton(moments);
    clusters_[c].nodes = interpolation.nodes(tree.box(c), ranks[top]);
    for (const Index degree : {std::max<Index>(top * 2 / 3, 3), top}) {
      Matrix tier = Matrix::Zero(3 * k, ranks[degree]);
      tier.topRows(k) = moments.leftCols(ranks[degree]);
      for (const Index back : {1, 2}) {
        const Index begin = ranks[degree - back];
        const Index size = ranks[degree - back + 1] - begin;
        tier.block(back * k, begin, k, size) = moments.middleCols(begin, size);
      }
      interpolation.newton_to_weights(tier);
      clusters_[c].tiers.emplace_back(tier.transpose());
    }
  }

  /// Moves the targets for which c may be interpolated out of `open`.
  std::vector<Index> take_far(const Query& query, Index c, std::vector<Index>& open) const {
    const Box box = sources_->box(c);
    if (clusters_[c].tiers.empty() || !resolved(box, query.resolution)) return {};
    const double tolerance = query.allowed.cwiseQuotient(clusters_[c].mass).minCoeff();
    const auto near = std::partition(open.begin(), open.end(), [&](Index t) {
      const double* place = query.places.col(t).data();
      return query.rule.admits(box, {place, place, box.dimension}, tolerance);
    });
    std::vector<Index> far(open.begin(), near);
    open.erase(open.begin(), near);
    return far;
  }

  void visit(const Query& query, Index c, std::vector<Index> open) const {
    if (open.empty()) return;
    poll_interrupt();
    if (c >= length(clusters_)) {
      sum_directly(query, c, open);
      return;
    }
    const Index k = weights_.rows();
    std::vector<Index> far = take_far(query, c, open);
    for (const Matrix& tier : clusters_[c].tiers) {
      if (far.empty()) break;
      const Matrix sums = evaluate(query, far, clusters_[c].nodes.topRows(tier.rows()), tier);
      std::vector<Index> failed;
      for (Index i = 0; i < length(far); ++i) {
        const auto row = sums.row(i).transpose();
        // Successive degrees shrink several times over, so the last ones overstate what is left.
        if (((row.segment(k, k).cwiseAbs() +
              tuning::previous_degree_weight * row.tail(k).cwiseAbs())
                 .array() <= query.allowed.array())
                .all()) {
          query.sums.col(far[i]) += row.head(k);
        } else {
          failed.push_back(far[i]);
        }
      }
      far = std::move(failed);
    }
    open.insert(open.end(), far.begin(), far.end());
    visit(query, Tree::left(c), open);
    visit(query, Tree::right(c), std::move(open));
  }

  void sum_directly(const Query& query, Index c, const std::vector<Index>& targets) const {
    const auto weights = weights_.middleCols(sources_->begin(c), sources_->size(c)).transpose();
    const Matrix sums = evaluate(query, targets, sources_->points(c), weights);
    for (Index i = 0; i < length(targets); ++i)
      query.sums.col(targets[i]) += sums.row(i).transpose();
  }

  /// A row per target.
  template <class Weights>
  static Matrix evaluate(const Query& query, const std::vector<Index>& targets,
                         const Points& places, const Weights& weights) {
    const Matrix x = select_rows(query.targets, targets);
    if (!query.kernel.is_built_in()) return product(kernel_block(query.kernel, x, places), weights);
    const Matrix block = kernel_block(query.kernel, places, x);  // vectorises along the longer side
    Matrix sums(x.rows(), weights.cols());
    if (weights.cols() > 3) return product(block.transpose(), weights);
    for (Index j = 0; j < weights.cols(); ++j)
      multiply(sums.middleCols(j, 1), block.transpose(), weights.col(j));
    return sums;
  }

  std::shared_ptr<const Tree> sources_;
  Vector metric_;
  const Matrix& weights_;
  int levels_ = 0;
  std::vector<Cluster> clusters_;
};

}  // namespace samplets::detail
