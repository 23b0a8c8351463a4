#pragma once

#include "samplets/core/types.hpp"

namespace samplets::detail {

/// For each row that `takes_part`, the first such row at the same point; for the others,
/// themselves.
std::vector<Index> first_equal(const MatrixRef& points, const Vector& metric,
                               const std::function<bool(Index)>& takes_part = nullptr);

struct DistinctRows {
  std::vector<Index> rows;   ///< the first at each point
  std::vector<Index> index;  ///< for each row, that of its point among those
};

DistinctRows distinct_rows(const MatrixRef& points, const Vector& metric);

/// For each row, an earlier one that is its own first and within 1 along every axis; or itself.
std::vector<Index> first_nearby(const MatrixRef& points);

}  // namespace samplets::detail
