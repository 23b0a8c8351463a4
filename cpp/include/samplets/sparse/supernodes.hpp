#pragma once

#include <numeric>

#include "samplets/core/memory.hpp"

namespace samplets::detail {

/// Consecutive columns of a Cholesky factor that are stored as one dense block.
struct Supernode {
  static constexpr Index max_width = 512;

  Index first;
  Index width;
  std::vector<int> rows;  ///< ascending, starting with its own columns

  Index height() const { return length(rows); }
};

struct FactorStructure {
  std::vector<Index> permutation;  ///< row i of the factor is row permutation[i] of the matrix
  std::vector<Supernode> supernodes;

  std::vector<Index> inverse_permutation() const {
    std::vector<Index> inverse(permutation.size());
    for (Index i = 0; i < length(permutation); ++i) inverse[permutation[i]] = i;
    return inverse;
  }

  Index nnz() const {
    Index count = 0;
    for (const Supernode& s : supernodes)
      count += s.width * s.height() - s.width * (s.width - 1) / 2;
    return count;
  }
};

inline void require_factor_memory(double entries) {
  require_memory(8 * entries, "the Cholesky factor", "use fewer points or a sparser matrix");
}

inline FactorStructure dense_structure(Index n) {
  require_factor_memory(0.5 * square(real(n)));
  FactorStructure structure{std::vector<Index>(n), {}};
  std::iota(structure.permutation.begin(), structure.permutation.end(), Index{0});
  constexpr Index width = 256;
  for (Index first = 0; first < n; first += width) {
    Supernode s{first, std::min(width, n - first), std::vector<int>(n - first)};
    std::iota(s.rows.begin(), s.rows.end(), static_cast<int>(first));
    structure.supernodes.push_back(std::move(s));
  }
  return structure;
}

}  // namespace samplets::detail
