#pragma once

#include "samplets/gp/covariance.hpp"
#include "samplets/linalg/pivoted_cholesky.hpp"

namespace samplets::detail::tuning {

/// A cluster's skeleton determines the field at its other sites up to this share of the noise of
/// their mean. Deviations then err by a few parts in a thousand at most. [tests/gp; accuracy]
inline constexpr double skeleton_rest = 1e-3;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// A few observations that tell as much about a smooth field as many noisy ones. Neighbours do not
/// screen such a field, so that local kriging would need thousands.
///
/// 1. From the leaves up, choose a skeleton of each cluster's sites by pivoted Cholesky.
/// 2. Express the cluster's observations by the field there, and reduce them to as many as the
///    skeleton has sites, with unit noise.
/// 3. Stop where skeletons grow large, and factor the covariance of what is left.
class CompressedObservations {
 public:
  explicit CompressedObservations(const KernelSystem& system) : system_(system) {
    const Tree& tree = *system.tree;
    int level = 0;
    while (level < tree.depth() && (tree.n_points() >> level) > first_size) ++level;
    if (!(system.smoothing.minCoeff() > 0) || !promises(level)) return;
    std::vector<std::vector<Cluster>> parts(Index{1} << level);
    parallel_for(length(parts), [&](Index i) {
      parts[i].push_back(observed(Tree::first_on_level(level) + i));
      compress(parts[i]);
    });
    for (Index step = 1; step < length(parts); step *= 2) {
      parallel_for(length(parts) / (2 * step), [&](Index i) {
        std::vector<Cluster>& both = parts[2 * i * step];
        for (Cluster& cluster : parts[(2 * i + 1) * step]) both.push_back(std::move(cluster));
        if (both.size() == 2) compress(both);
      });
    }
    clusters_ = std::move(parts[0]);
    for (const Cluster& cluster : clusters_) starts_.push_back(size() + cluster.sites.rows());
  }

  /// For the variances at m targets. It is infinite if the observations do not compress.
  double seconds(Index m) const {
    if (clusters_.empty() || !fits_in_memory(8 * square(real(size())))) return infinity;
    return dense_flops(size(), m) * tuning::flop_seconds;
  }

  /// That of simple kriging.
  Vector variance(const Matrix& x, const CellRule& cell) const {
    const SupernodalFactor& lower = *factor_.get([&] { return factor(); });
    Vector result(x.rows());
    parallel_ranges(
        x.rows(), cell.size() > 512 ? 8 : covariance_rows, [&](Index first, Index count) {
          const Matrix targets = x.middleRows(first, count);
          Matrix cross(count, size());
          for (Index c = 0; c < length(clusters_); ++c) {
            multiply(cross.middleCols(starts_[c], starts_[c + 1] - starts_[c]),
                     cell.cross(kernel(), targets, clusters_[c].sites), clusters_[c].weights);
          }
          lower.forward(cross);
          result.segment(first, count) =
              (cell.variance(kernel(), targets) - row_dots(cross, cross)).cwiseMax(0.0);
        });
    return result;
  }

 private:
  /// Each column of `weights` combines the field at the sites into an observation with unit noise.
  struct Cluster {
    Matrix sites;
    Matrix weights;
    double precision;  ///< summed over the original observations
  };

  /// Of the clusters that are compressed, which takes the cube of their size.
  static constexpr Index first_size = 256;
  static constexpr Index most_size = 768;

  const KernelFunction& kernel() const { return *system_.kernel; }
  Index size() const { return starts_.back(); }

  Cluster observed(Index c) const {
    const Tree& tree = *system_.tree;
    const Vector precisions = system_.smoothing.segment(tree.begin(c), tree.size(c)).cwiseInverse();
    return {tree.points(c), precisions.cwiseSqrt().asDiagonal(), precisions.sum()};
  }

  /// Whether a sample of the clusters on this level shrinks by a third.
  bool promises(int level) const {
    Index before = 0;
    Index after = 0;
    for (const Index i : Random().stratified(Index{1} << level, 4)) {
      std::vector<Cluster> one{observed(Tree::first_on_level(level) + i)};
      before += one[0].sites.rows();
      compress(one);
      after += one[0].sites.rows();
    }
    return 3 * after < 2 * before;
  }

  /// Replaces the clusters by one, unless they are too large or rounding would spoil it.
  void compress(std::vector<Cluster>& clusters) const {
    poll_interrupt();
    Index n = 0;
    double precision = 0;
    for (const Cluster& cluster : clusters) {
      n += cluster.sites.rows();
      precision += cluster.precision;
    }
    if (n > most_size) return;
    Matrix sites(n, clusters[0].sites.cols());
    sites.topRows(clusters[0].sites.rows()) = clusters[0].sites;
    sites.bottomRows(clusters.back().sites.rows()) = clusters.back().sites;
    const Matrix among = kernel_block(kernel(), sites, sites);
    require_finite_kernel(among);
    const double rest = tuning::skeleton_rest / precision;
    if (rest < tuning::variance_floor * among.diagonal().maxCoeff()) return;
    PivotedCholesky pivoted(
        among.diagonal(), n, [&](Index rank) { return rank == 0 ? 0 : rest; },
        [&](Index first, Index count, Index pivot) -> Matrix {
          return among.block(first, pivot, count, 1);
        });
    if (pivoted.rank() == 0) return;
    Matrix& interpolation = pivoted.factor;
    divide(interpolation, select_rows(interpolation, pivoted.pivots));
    Matrix information = Matrix::Zero(pivoted.rank(), pivoted.rank());
    Index first = 0;
    for (const Cluster& cluster : clusters) {
      const Index count = cluster.sites.rows();
      const Matrix rows =
          product(cluster.weights.transpose(), interpolation.middleRows(first, count));
      multiply_add(information, rows.transpose(), rows);
      first += count;
    }
    if (!cholesky_in_place(information)) return;
    clusters = {{select_rows(sites, pivoted.pivots), information.triangularView<Eigen::Lower>(),
                 precision}};
  }

  std::shared_ptr<const SupernodalFactor> factor() const {
    auto lower = std::make_shared<SupernodalFactor>(dense_structure(size()));
    const Index count = length(clusters_);
    parallel_for(count * count, [&](Index pair) {
      const Index i = pair % count;
      const Index j = pair / count;
      if (i < j) return;
      const Cluster& below = clusters_[i];
      const Cluster& beside = clusters_[j];
      Matrix block =
          product(below.weights.transpose(),
                  product(kernel_block(kernel(), below.sites, beside.sites), beside.weights));
      if (i == j) block.diagonal().array() += 1;
      for (Index c = 0; c < block.cols(); ++c) {
        const Index s = lower->owner(starts_[j] + c);
        const Index first = lower->node(s).first;
        const Index rows = block.rows() - (i == j ? c : 0);
        lower->block(s).col(starts_[j] + c - first).segment(starts_[i + 1] - rows - first, rows) =
            block.col(c).tail(rows);
      }
    });
    if (!lower->factor()) throw_indefinite_kernel();
    return lower;
  }

  const KernelSystem& system_;
  std::vector<Cluster> clusters_;
  std::vector<Index> starts_{0};  ///< of each cluster's observations
  Lazy<std::shared_ptr<const SupernodalFactor>> factor_;
};

}  // namespace samplets::detail
