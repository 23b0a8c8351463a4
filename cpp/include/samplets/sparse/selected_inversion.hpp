#pragma once

#include "samplets/matrix/panel_matrix.hpp"
#include "samplets/sparse/supernodal_factor.hpp"

namespace samplets::detail {

/// The entries of Z = (L Lᵀ)⁻¹ wherever L has one, in twice the operations of the factorisation.
///
/// From the last supernode back, with Y = L₂₁ L₁₁⁻¹: Z₂₁ = -Z₂₂ Y and Z₁₁ = (L₁₁ L₁₁ᵀ)⁻¹ - Yᵀ Z₂₁.
/// The entries of Z₂₂ that this needs lie in the blocks of the supernode's ancestors.
class SelectedInverse {
 public:
  explicit SelectedInverse(const SupernodalFactor& factor);

  /// Entry (i, j) of the unpermuted inverse, or 0 where it was not computed. `hint` carries the
  /// place of the last entry, which is usually next to it.
  double entry(Index i, Index j, Index& hint) const;

  /// Adds `weight` times the inverse to a symmetric matrix, on its pattern.
  void add_to(PanelMatrix& sum, double weight) const;

 private:
  static FactorStructure with_room_for_two(const FactorStructure& structure);

  void invert(Index s, Index parts);

  /// z -= Z₂₂ y, for the columns of Z₂₂ from `begin` to `end` and their mirror image.
  void subtract_run(const int* rows, Index begin, Index end, const Matrix& y, Block z) const;

  const SupernodalFactor& factor_;
  SupernodalFactor inverse_;  ///< only for its storage
  std::vector<Index> new_index_;
};

}  // namespace samplets::detail
