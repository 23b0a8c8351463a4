#pragma once

#include "samplets/accuracy/far_field_rule.hpp"
#include "samplets/accuracy/tuning.hpp"
#include "samplets/core/random.hpp"
#include "samplets/kernels/kernel_function.hpp"
#include "samplets/multipole/cluster_bases.hpp"

namespace samplets::detail {

/// Asks how many nodes one cluster needs in its block with a partner.
struct RankQuery {
  static constexpr Index unresolved = -1;

  Index partner;
  double tolerance;         ///< root mean square error per entry
  Index rank = unresolved;  ///< the answer; 0 if the block is negligible
};

/// Finds interpolation ranks by measuring errors, so that it needs no theory of the kernel.
///
/// The kernel is interpolated on the cluster with its other argument at a few probes in the
/// partner, and compared with its true values at witnesses: corners and face centres of the box,
/// where errors peak, and some of the cluster's points.
class RankProbe {
 public:
  /// `own_first` tells whether the cluster supplies the kernel's first argument.
  RankProbe(const KernelFunction& kernel, ClusterBases& bases, Index cluster, const Tree& partners,
            bool own_first)
      : kernel_(kernel),
        tree_(bases.tree()),
        partners_(partners),
        metric_(bases.metric()),
        interpolation_(bases.prepare(cluster)),
        cluster_(cluster),
        transposed_(own_first && !kernel.symmetric()),
        resolution_(kernel.resolution(metric_.size())),
        probes_each_(resolution_.minCoeff() < infinity ? 18 : 3),
        random_(static_cast<std::uint64_t>(cluster)) {
    place_witnesses();
  }

  /// Answers the queries that a rank of at most `max_rank` satisfies.
  void resolve(std::vector<RankQuery*> open, Index max_rank) {
    if (!resolved(tree_.box(cluster_), resolution_)) return;
    open.erase(std::remove_if(open.begin(), open.end(),
                              [&](const RankQuery* q) {
                                return !resolved(partners_.box(q->partner), resolution_);
                              }),
               open.end());
    max_rank = std::min(max_rank, interpolation_.space().size());
    if (probes_each_ > 3) {
      // Smaller clusters are cheaper than the high degrees that narrow peaks would allow.
      const auto& ranks = interpolation_.ranks();
      const Index most = resolved(tree_.box(cluster_), resolution_, 6)
                             ? ranks[std::min<Index>(16, length(ranks) - 1)]
                             : 0;
      max_rank = std::min(max_rank, std::max<Index>(most, NestedChebyshev::size));
    }
    for (Index limit = 64; !open.empty(); limit *= 3) {
      try_ranks(open, std::min(limit, max_rank));
      if (limit >= max_rank) return;
      open.erase(
          std::remove_if(open.begin(), open.end(),
                         [](const RankQuery* q) { return q->rank != RankQuery::unresolved; }),
          open.end());
    }
  }

 private:
  static constexpr Index inner_witnesses = 8;

  void place_witnesses() {
    const Box box = tree_.box(cluster_);
    std::vector<Index> axes(box.dimension);
    std::iota(axes.begin(), axes.end(), Index{0});
    std::stable_sort(axes.begin(), axes.end(), [&](Index a, Index b) {
      return box.radius(a) * metric_[a] > box.radius(b) * metric_[b];
    });
    const Index main_axes = std::min<Index>(box.dimension, 3);
    const Index corners = Index{1} << main_axes;
    outer_witnesses_ = corners + 2 * main_axes;
    const auto inner = random_.stratified(tree_.size(cluster_), inner_witnesses);
    witnesses_.resize(outer_witnesses_ + length(inner), box.dimension);
    for (Index i = 0; i < box.dimension; ++i) {
      const Index a = axes[i];
      for (Index w = 0; w < corners; ++w) {
        const bool high = i < main_axes ? (w >> i) % 2 == 1 : random_.sign() > 0;
        witnesses_(w, a) = high ? box.upper[a] : box.lower[a];
      }
      witnesses_.col(a).segment(corners, 2 * main_axes).setConstant(box.centre(a));
      if (i >= main_axes) continue;
      witnesses_(corners + 2 * i, a) = box.lower[a];
      witnesses_(corners + 2 * i + 1, a) = box.upper[a];
    }
    witnesses_.bottomRows(length(inner)) = select_rows(tree_.points(cluster_), inner);
  }

  /// For each query: the partner's places nearest to the box's centre, which exposes kinks
  /// along axes, and nearest to a witness, which exposes narrow peaks; and some of its points.
  Matrix place_probes(const std::vector<RankQuery*>& queries) {
    const Box own = tree_.box(cluster_);
    Matrix probes(probes_each_ * length(queries), own.dimension);
    for (Index i = 0; i < length(queries); ++i) {
      const Index partner = queries[i]->partner;
      const Box box = partners_.box(partner);
      auto rows = probes.middleRows(probes_each_ * i, probes_each_);
      for (Index a = 0; a < own.dimension; ++a) {
        const double corner = box.centre(a) > own.centre(a) ? own.upper[a] : own.lower[a];
        rows(0, a) = std::clamp(own.centre(a), box.lower[a], box.upper[a]);
        rows(1, a) = std::clamp(corner, box.lower[a], box.upper[a]);
      }
      for (Index j = 2; j < probes_each_; ++j) {
        const double place = (real(j - 2) + random_.uniform()) / real(probes_each_ - 2);
        const auto point = static_cast<Index>(place * real(partners_.size(partner)));
        rows.row(j) = partners_.points().row(partners_.begin(partner) +
                                             std::min(point, partners_.size(partner) - 1));
        if (j % 2 == 0) continue;
        // A later peak can bring the partner into touch, which shows only right beside a witness.
        const Index witness = outer_witnesses_ + j / 2 % (witnesses_.rows() - outer_witnesses_);
        for (Index a = 0; a < own.dimension; ++a) {
          if (resolution_[a] == infinity)
            rows(j, a) = std::clamp(witnesses_(witness, a), box.lower[a], box.upper[a]);
        }
      }
    }
    return probes;
  }

  Matrix sample(const Matrix& probes, const Matrix& own) const {
    if (transposed_) return kernel_block(kernel_, own, probes).transpose();
    return kernel_block(kernel_, probes, own);
  }

  /// For each query, an estimate of the mean square over the block. The worst places count in part.
  Vector mean_squares(const Matrix& values) const {
    constexpr double worst = tuning::worst_place_weight;
    const Index inner = values.cols() - outer_witnesses_;
    Vector weights = Vector::Constant(values.cols(), 1 / real(inner));
    weights.head(outer_witnesses_).setConstant(worst / real(outer_witnesses_));
    const Matrix squares = values.cwiseAbs2();
    const Matrix sums = product(squares, weights);
    Vector result = Vector::Zero(values.rows() / probes_each_);
    const double share = 1 / real(probes_each_ - 2);
    for (Index i = 0; i < result.size(); ++i) {
      for (Index j = 0; j < probes_each_; ++j)
        result[i] += (j < 2 ? worst : share) * sums(probes_each_ * i + j);
    }
    return result;
  }

  void try_ranks(const std::vector<RankQuery*>& queries, Index limit) {
    const Box box = tree_.box(cluster_);
    const Matrix probes = place_probes(queries);
    Matrix error = sample(probes, witnesses_);
    Matrix coefficients = sample(probes, interpolation_.nodes(box, limit));
    interpolation_.values_to_newton(coefficients);
    Matrix newton(witnesses_.rows(), limit);
    evaluate_chebyshev(interpolation_.space(), box, witnesses_, newton);
    interpolation_.moments_to_newton(newton);

    // Rounding bars any better accuracy. A NaN, where the kernel is undefined, accepts nothing.
    const Vector rounding = mean_squares(error) * square(100 * epsilon);
    Index rank = 0;
    Index open = length(queries);
    for (auto next = interpolation_.ranks().begin();; ++next) {
      const Vector errors = mean_squares(error);
      for (Index i = 0; i < length(queries); ++i) {
        RankQuery& query = *queries[i];
        if (query.rank == RankQuery::unresolved && std::isfinite(errors[i]) &&
            errors[i] <= square(query.tolerance) + rounding[i]) {
          query.rank = rank;
          --open;
        }
      }
      if (open == 0 || next == interpolation_.ranks().end() || *next > limit) return;
      multiply_add(error, coefficients.middleCols(rank, *next - rank),
                   newton.middleCols(rank, *next - rank).transpose(), -1);
      rank = *next;
    }
  }

  const KernelFunction& kernel_;
  const Tree& tree_;
  const Tree& partners_;
  const Vector& metric_;
  const InterpolationNodes& interpolation_;
  Index cluster_;
  bool transposed_;
  Vector resolution_;
  Index probes_each_;  ///< more for a kernel with repeated narrow peaks
  Random random_;
  Matrix witnesses_;
  Index outer_witnesses_ = 0;
};

}  // namespace samplets::detail
