#pragma once

#include <mutex>

#include "samplets/geometry/tree.hpp"
#include "samplets/sums/clusters/interpolation_nodes.hpp"

namespace samplets::detail {

/// The nested interpolation bases of a tree.
///
/// Each cluster gets nodes that suit the proportions of its box. Moments and coefficients travel
/// between levels in one common space that contains all the bases in use, so nesting is exact.
/// First `reserve` the ranks, then `finish`, then convert.
class ClusterBases {
 public:
  static constexpr Index max_rank = 1024;

  ClusterBases(const Tree& tree, Vector metric);

  const Tree& tree() const { return tree_; }
  const Vector& metric() const { return metric_; }

  /// Chooses the nodes of c if that is still to do. Threads may work on different clusters.
  const InterpolationNodes& prepare(Index c);

  const InterpolationNodes& interpolation(Index c) const { return shape_of_[c]->nodes; }
  Matrix nodes(Index c, Index rank) const { return interpolation(c).nodes(tree_.box(c), rank); }

  void reserve(Index c, Index rank) { rank_[c] = std::max(rank_[c], rank); }
  Index rank(Index c) const { return rank_[c]; }

  void finish();

  const PolynomialSpace& common() const { return common_; }

  /// How many polynomials of the common space c needs for itself, and with its ancestors.
  Index basis_width(Index c) const;
  Index width(Index c) const { return width_[c]; }

  /// Moments against the Newton polynomials of c, from moments in the common space.
  void newton_moments(Index c, const ConstBlock& moments, Block newton) const;

  /// Adds Newton coefficients of c, which it overwrites, to coefficients in the common space.
  void add_newton(Index c, Block newton, Block coefficients) const;

 private:
  struct Shape {
    InterpolationNodes nodes;
    std::vector<Index> columns;  ///< of its polynomials in the common space
  };

  /// Coefficients along an edge shorter by the factor f decay like (5 f)^-k rather than 5^-k.
  /// The weights are rounded so that clusters share their nodes.
  std::vector<double> degree_weights(const Box& box) const;

  const Tree& tree_;
  Vector metric_;
  std::mutex mutex_;
  std::map<std::vector<double>, std::unique_ptr<Shape>> shapes_;
  std::vector<Shape*> shape_of_;
  std::vector<Index> rank_;
  std::vector<Index> width_;
  PolynomialSpace common_{{MultiIndex(1)}, 1};
};

}  // namespace samplets::detail
