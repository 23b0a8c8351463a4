#pragma once

#include <algorithm>
#include <array>

#include "samplets/core/types.hpp"

namespace samplets::detail {

/// Finds the smallest costs that add up to an allowance, without sorting: in eight bins an octave
/// below it. The last bin is never dropped, and takes NaN.
class CostHistogram {
 public:
  explicit CostHistogram(double allowance) : allowance_(allowance) {}

  Index bin_of(double cost) const {
    const auto step = [](double x) { return static_cast<Index>(bits(x) >> 49U); };
    return std::clamp<Index>(step(cost) - step(allowance_) + bins - 1, 0, bins - 1);
  }

  /// Returns its bin.
  Index add(double cost) {
    const Index bin = bin_of(cost);
    sums_[bin] += cost;
    return bin;
  }

  /// The first bin to keep, if so much of the allowance is spent already.
  Index cut(double spent) const {
    Index bin = 0;
    for (spent += sums_[0]; bin + 1 < bins && spent <= allowance_;) spent += sums_[++bin];
    return bin;
  }

  double last_sum() const { return sums_.back(); }

 private:
  static constexpr Index bins = 256;

  double allowance_;
  std::array<double, bins> sums_{};
};

}  // namespace samplets::detail
