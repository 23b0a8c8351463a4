#pragma once

#include <algorithm>
#include <array>

#include "samplets/core/types.hpp"

namespace samplets::detail {

/// The value of the given rank (from 0) among `keys`; `work` has room for twice their count.
///
/// Quickselect that partitions out of place and without branches, since on scattered data every
/// second branch of `std::nth_element` is mispredicted.
inline double select_rank(const double* keys, Index count, Index rank, double* work) {
  const std::array<double*, 2> halves{work, work + count};
  int round = 0;
  for (; count > 3 && round < 64; ++round) {  // the cap bounds the cost of unlucky pivots
    const double a = keys[count / 6];
    const double b = keys[count / 2];
    const double pivot = std::max(std::min(a, b), std::min(std::max(a, b), keys[count * 5 / 6]));
    double* out = halves[round % 2];
    Index smaller = 0;
    Index last = count - 1;
    for (Index i = 0; i < count; ++i) {
      const double key = keys[i];
      out[smaller] = key;
      out[last] = key;
      smaller += static_cast<Index>(key < pivot);
      last -= static_cast<Index>(key > pivot);
    }
    if (rank < smaller) {
      keys = out;
      count = smaller;
    } else if (rank > last) {
      keys = out + last + 1;
      rank -= last + 1;
      count -= last + 1;
    } else {
      return pivot;
    }
  }
  double* rest = halves[round % 2];
  std::copy_n(keys, count, rest);
  std::nth_element(rest, rest + rank, rest + count);
  return rest[rank];
}

/// Linear between the two nearest of these ascending values.
inline double sorted_quantile(const std::vector<double>& sorted, double share) {
  const double place = share * real(length(sorted) - 1);
  const auto below = static_cast<Index>(place);
  const double above = sorted[std::min(below + 1, length(sorted) - 1)];
  return sorted[below] + (place - real(below)) * (above - sorted[below]);
}

}  // namespace samplets::detail
