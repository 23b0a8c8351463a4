#pragma once

#include "samplets/api/basis.hpp"
#include "samplets/core/one_or_each.hpp"

namespace samplets {
namespace detail {
struct AdaptiveState;
struct CompressedState;
class Tree;
}  // namespace detail

/// What hard thresholding keeps of each column. Set one; with none, `rtol` is 1e-3.
struct ThresholdOptions {
  /// The fewest coefficients that guarantee this relative error.
  std::optional<double> rtol;

  /// The coefficients of at least this times the column's Euclidean norm.
  std::optional<double> threshold;

  /// This many of the largest.
  std::optional<Index> keep;
};

/// Data as their largest samplet coefficients. Each column is thresholded by itself.
///
///     samplets::CompressedData packed(basis, values, 1e-3);
///     samplets::Vector nearly_values = packed.reconstruct();
class CompressedData {
 public:
  CompressedData(const SampletBasis& basis, const MatrixRef& values,
                 const ThresholdOptions& options = {});

  CompressedData(const SampletBasis& basis, const MatrixRef& values, double rtol)
      : CompressedData(basis, values, ThresholdOptions{rtol, {}, {}}) {}

  const SparseMatrix& coefficients() const;
  Index nnz() const { return coefficients().nonZeros(); }

  /// The share of the coefficients that was dropped.
  double space_saving() const;

  /// In the Euclidean norm of all columns together, and of each.
  double relative_error() const;
  const Vector& column_errors() const;

  Matrix reconstruct() const;

 private:
  friend detail::Access;
  explicit CompressedData(std::shared_ptr<const detail::CompressedState> state)
      : state_(std::move(state)) {}

  std::shared_ptr<const detail::CompressedState> state_;
};

/// A subtree of a basis's cluster tree that is fine where the data need it. The coefficients of its
/// clusters reconstruct each column to `rtol`, and its leaves partition the points.
///
///     samplets::AdaptiveTree tree(basis, values, 1e-3);
///     samplets::IndexVector rows = tree.subsample(1000, seed);
class AdaptiveTree {
 public:
  AdaptiveTree(const SampletBasis& basis, const MatrixRef& values, double rtol = 1e-3);

  Index n_leaves() const;

  /// The leaves, as clusters of the basis's tree.
  IndexVector clusters() const;

  /// For each point, the number of its leaf.
  IndexVector labels() const;

  /// The coefficients of the subtree's clusters, with their error and reconstruction.
  const CompressedData& data() const;

  /// `n` distinct points, as row numbers in the order drawn. Each draw picks among the leaves that
  /// have points left with equal probability, which has the greatest entropy.
  IndexVector subsample(Index n, std::uint64_t seed) const;

  /// `n` new points, each uniform in the box of a leaf that is picked with equal probability.
  Matrix sample_points(Index n, std::uint64_t seed) const;

 private:
  friend detail::Access;
  explicit AdaptiveTree(std::shared_ptr<const detail::AdaptiveState> state)
      : state_(std::move(state)) {}

  const detail::Tree& tree() const;

  std::shared_ptr<const detail::AdaptiveState> state_;
};

/// The variance of white noise in each column, from its finest samplet coefficients. Here and
/// below, if the rows at each repeated site agree, they are copies, and count once.
Vector estimate_noise(const SampletBasis& basis, const MatrixRef& values);

/// Removes white noise by shrinking the samplet coefficients, level by level. `noise` is its
/// variance, for all columns or for each.
///
///     samplets::Vector clean = samplets::denoise(basis, noisy);
Matrix denoise(const SampletBasis& basis, const MatrixRef& values, const OneOrEach& noise);

/// The same with the noise estimated.
Matrix denoise(const SampletBasis& basis, const MatrixRef& values);

/// For each point, the local Hölder exponent of the data, from the decay of the samplet
/// coefficients across levels: about 0 at a jump or in noise, 1 at a kink, and the number of
/// vanishing moments where they are smooth. It is constant on the finest clusters.
Matrix smoothness(const SampletBasis& basis, const MatrixRef& values);

/// For each point, from 0 where the data are smooth to 1 at a jump: 1 - smoothness / moments.
Matrix detect_features(const SampletBasis& basis, const MatrixRef& values);

}  // namespace samplets
