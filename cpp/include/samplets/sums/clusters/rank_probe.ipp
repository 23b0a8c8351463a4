#pragma once

#include "samplets/geometry/chebyshev.hpp"
#include "samplets/sums/clusters/far_field_rule.hpp"
#include "samplets/sums/clusters/rank_probe.hpp"

namespace samplets::detail::tuning {

/// Corners and nearest places err most, but stand for little of a block, so they count this much in
/// its mean square. [tests/sums; speed]
inline constexpr double worst_place_weight = 0.1;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

SAMPLETS_API RankProbe::RankProbe(const KernelFunction& kernel, ClusterBases& bases, Index cluster,
                                  const Tree& partners, bool is_first_argument)
    : kernel_(kernel),
      tree_(bases.tree()),
      partners_(partners),
      metric_(bases.metric()),
      interpolation_(bases.prepare(cluster)),
      cluster_(cluster),
      transposed_(is_first_argument && !kernel.is_built_in()),
      resolution_(kernel.resolution()),
      probes_each_(resolution_.minCoeff() < infinity ? 18 : 3),
      random_(static_cast<std::uint64_t>(cluster)) {
  place_witnesses();
}

SAMPLETS_API void RankProbe::resolve(std::vector<RankQuery*> open, Index max_rank) {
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
    open.erase(std::remove_if(open.begin(), open.end(),
                              [](const RankQuery* q) { return q->rank != RankQuery::unresolved; }),
               open.end());
  }
}

SAMPLETS_API void RankProbe::place_witnesses() {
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

SAMPLETS_API Matrix RankProbe::place_probes(const std::vector<RankQuery*>& queries) {
  const Box cluster_box = tree_.box(cluster_);
  Matrix probes(probes_each_ * length(queries), cluster_box.dimension);
  for (Index i = 0; i < length(queries); ++i) {
    const Index partner = queries[i]->partner;
    const Box box = partners_.box(partner);
    auto rows = probes.middleRows(probes_each_ * i, probes_each_);
    for (Index a = 0; a < cluster_box.dimension; ++a) {
      const double corner =
          box.centre(a) > cluster_box.centre(a) ? cluster_box.upper[a] : cluster_box.lower[a];
      rows(0, a) = std::clamp(cluster_box.centre(a), box.lower[a], box.upper[a]);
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
      for (Index a = 0; a < cluster_box.dimension; ++a) {
        if (resolution_[a] == infinity)
          rows(j, a) = std::clamp(witnesses_(witness, a), box.lower[a], box.upper[a]);
      }
    }
  }
  return probes;
}

SAMPLETS_API Matrix RankProbe::sample(const Matrix& probes, const Matrix& places) const {
  if (transposed_) return kernel_block(kernel_, places, probes).transpose();
  return kernel_block(kernel_, probes, places);
}

SAMPLETS_API Vector RankProbe::mean_squares(const Matrix& values) const {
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

SAMPLETS_API void RankProbe::try_ranks(const std::vector<RankQuery*>& queries, Index limit) {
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

}  // namespace samplets::detail
