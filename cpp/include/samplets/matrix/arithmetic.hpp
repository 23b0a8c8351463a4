#pragma once

#include "samplets/matrix/admissible_pattern.hpp"

// Arithmetic on panel matrices that is exact on the pattern of the result.
namespace samplets::detail {

/// alpha a + beta b
PanelMatrix linear_combination(double alpha, const PanelMatrix& a, double beta,
                               const PanelMatrix& b);

/// alpha a + shift I
PanelMatrix affine(double alpha, PanelMatrix a, double shift);

/// Computes the panels of a b, or of its transpose, one cluster's columns at a time. Those meet
/// only the panels of the cluster's partners, so the whole takes O(n log² n) time.
class ProductColumns {
 public:
  ProductColumns(const PanelMatrix& a, const PanelMatrix& b, bool transposed);

  /// `partners` are all those of c, ascending; the result has the rows of those up to c.
  Matrix run(Index c, const std::vector<Index>& partners);

 private:
  /// The columns of c in the right factor, as rows.
  Matrix right_columns(Index c, const std::vector<Index>& partners, Index size) const;

  const PanelMatrix& left_;
  const PanelMatrix& right_;
  const Basis& basis_;
  bool transposed_;
  std::vector<Index> slot_;  ///< of each basis element among the partners', or -1
  Buffer scratch_;
};

/// a b on a pattern that contains both of theirs. `symmetric` promises that they commute.
PanelMatrix pattern_product(const PanelMatrix& a, const PanelMatrix& b,
                            const ClusterPattern& pattern, bool symmetric);

/// The diagonal of Tᵀ A T, in the tree's order. A point meets only the clusters above it.
Vector point_diagonal(const PanelMatrix& a);

}  // namespace samplets::detail
