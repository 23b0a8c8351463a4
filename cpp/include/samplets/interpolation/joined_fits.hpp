#pragma once

#include "samplets/interpolation/gaps.hpp"

namespace samplets::detail {

/// One expansion for all columns, with zero weights in their gaps, so that they share each sum.
/// Every row and column from 0 up must be in a part; all have one kernel and degree.
Interpolator joined(const std::vector<Interpolator>& fits, const std::vector<ColumnPart>& parts);

}  // namespace samplets::detail
