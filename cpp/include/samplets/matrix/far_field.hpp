#pragma once

#include "samplets/geometry/chebyshev.hpp"
#include "samplets/matrix/block_pattern.hpp"
#include "samplets/matrix/far_rows.hpp"

namespace samplets::detail::tuning {

/// A leaf drops a far row whose values have this share of the mean square that is allowed.
/// [matrix; speed]
inline constexpr double leaf_far_share = 0.5;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// Interpolates the far blocks of a pattern. The interpolation bases are carried up the tree into
/// samplet coordinates, so a block costs the same whatever the size of its clusters.
class FarField {
 public:
  FarField(const KernelFunction& kernel, const Basis& basis, const BlockPattern& pattern)
      : kernel_(kernel),
        basis_(basis),
        pattern_(pattern),
        bases_(pattern.bases()),
        visible_(bases_.common().size()),
        scaling_moments_(basis.tree().n_clusters()),
        newton_moments_(basis.tree().n_clusters()),
        pending_(basis.tree().n_clusters()) {
    for (Index i = 0; i < visible_.size(); ++i)
      visible_[i] = basis.visible_share(bases_.common()[i]);
    while (hidden_ < visible_.size() && visible_[hidden_] == 0) ++hidden_;
    basis.tree().ascend([&](Index c) {
      moments(c);
      if (bases_.rank(c) == 0) return;
      scaling_moments_[c] = pending_[c].leftCols(bases_.basis_width(c));
      newton_moments_[c].setZero(padded(basis.n_scaling(c)), bases_.rank(c));
      bases_.newton_moments(c, scaling_moments_[c], newton_moments_[c]);
    });
  }

  /// The far rows of c, from those of its parent and from its own far partners. For each of those,
  /// calls `deliver(partner, block)` with the block between their scaling distributions.
  template <class Deliver>
  FarRows descend(Index c, FarRows inherited, const Deliver& deliver) const {
    const Tree& tree = basis_.tree();
    coefficients_to_child(bases_.common(), tree.box(Tree::parent(c)), tree.box(c),
                          inherited.coefficients, hidden_);
    const FarRows far_rows = interpolate(c);
    if (!far_rows.rows.empty()) {
      Matrix blocks(basis_.n_scaling(c), far_rows.coefficients.rows());
      multiply(blocks, scaling_moments_[c], far_rows.coefficients.transpose());
      Index row = 0;
      for (const Partner& p : pattern_.far(c)) {
        deliver(p.cluster, blocks.middleCols(row, basis_.n_scaling(p.cluster)));
        row += basis_.n_scaling(p.cluster);
      }
    }
    return inherited.merged(far_rows, visible_, hidden_);
  }

  /// Children come before parents.
  FarValues samplet_values(Index c, const FarRows& far) {
    return pair(moments(c).bottomRows(basis_.count(c)), far);
  }

  /// From the far rows of the leaf's parent: carrying its few samplets up costs less than carrying
  /// those down.
  FarValues leaf_values(Index c, const FarRows& above) {
    const Tree& tree = basis_.tree();
    const Index count = basis_.count(c);
    const Matrix all = moments(c);
    if (count == 0) return {};
    Matrix inherited = Matrix::Zero(padded(count), above.coefficients.cols());
    inherited.topRows(count) = all.bottomLeftCorner(count, inherited.cols());
    moments_to_parent(bases_.common(), tree.box(Tree::parent(c)), tree.box(c), inherited);
    FarValues far = pair(inherited.topRows(count), above);
    far.drop(tuning::leaf_far_share * real(tree.size(c)));
    return far;
  }

 private:
  FarValues pair(const ConstBlock& moments, const FarRows& far) const {
    FarValues paired{far.rows, Matrix(moments.rows(), length(far.rows))};
    if (far.rows.empty()) return paired;
    const Index seen = far.coefficients.cols() - hidden_;
    multiply(paired.values, moments.middleCols(hidden_, seen),
             far.coefficients.topRightCorner(length(far.rows), seen).transpose());
    return paired;
  }

  /// The moments of all the functions of c. They are computed twice rather than stored.
  Matrix moments(Index c) {
    const Matrix inputs = basis_.input_moments(c, bases_.common(), bases_.width(c), pending_);
    Matrix transformed(inputs.rows(), inputs.cols());
    multiply(transformed, basis_.q(c).transpose(), inputs);
    pending_[c] = transformed.topRows(basis_.n_scaling(c));
    return transformed;
  }

  FarRows interpolate(Index c) const {
    FarRows far;
    const auto& partners = pattern_.far(c);
    if (partners.empty()) return far;
    for (const Partner& p : partners) {
      const Index count = basis_.n_scaling(p.cluster);
      const double tolerance =
          square(p.query.tolerance) * real(basis_.tree().size(p.cluster)) / real(count);
      for (Index i = 0; i < count; ++i) far.rows.push_back({p.cluster, i, tolerance});
    }
    const Matrix nodes = bases_.nodes(c, bases_.rank(c));
    Matrix values = Matrix::Zero(padded(length(far.rows)), nodes.rows());
    Buffer weight_scratch;
    Buffer block_scratch;
    Index row = 0;
    for (const Partner& p : partners) {
      const Index count = basis_.n_scaling(p.cluster);
      auto weights = weight_scratch.matrix(padded(count), p.other_rank);
      std::copy_n(newton_moments_[p.cluster].data(), weights.size(), weights.data());
      bases_.interpolation(p.cluster).newton_to_weights(weights);
      auto block = block_scratch.matrix(p.other_rank, p.query.rank);
      kernel_.evaluate(bases_.nodes(p.cluster, p.other_rank), nodes.topRows(p.query.rank), block);
      multiply(values.block(row, 0, count, p.query.rank), weights.topRows(count), block);
      row += count;
    }
    // All partners go through the sweeps together; each is cut back to its rank in between.
    bases_.interpolation(c).values_to_newton(values);
    row = 0;
    for (const Partner& p : partners) {
      values.block(row, p.query.rank, basis_.n_scaling(p.cluster), values.cols() - p.query.rank)
          .setZero();
      row += basis_.n_scaling(p.cluster);
    }
    far.coefficients.setZero(values.rows(), bases_.basis_width(c));
    bases_.add_newton(c, values, far.coefficients);
    return far;
  }

  const KernelFunction& kernel_;
  const Basis& basis_;
  const BlockPattern& pattern_;
  const ClusterBases& bases_;
  Vector visible_;
  Index hidden_ = 0;                     ///< the first polynomials, which no samplet sees
  std::vector<Matrix> scaling_moments_;  ///< of clusters with far partners, in the common space
  std::vector<Matrix> newton_moments_;   ///< the same against their Newton polynomials, padded
  std::vector<Matrix> pending_;          ///< scaling moments that the parent has yet to use
};

}  // namespace samplets::detail
