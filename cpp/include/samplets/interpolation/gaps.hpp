#pragma once

#include <map>

#include "samplets/api/interpolation.hpp"

namespace samplets::detail {

/// Some columns of the values, and the rows in which they are known.
struct ColumnPart {
  std::vector<Index> rows;
  std::vector<Index> columns;
};

/// A table without the rows that a `NanPolicy` omits.
struct Table {
  Matrix points;
  Matrix values;  ///< with NaN in the gaps that remain
  Matrix covariates;
  Index n_rows;                   ///< of the caller
  std::vector<Index> kept;        ///< which of those these are
  std::vector<ColumnPart> parts;  ///< one for each pattern of gaps
  std::string warning;            ///< not empty if a column loses many of its values

  Table(const MatrixRef& all_points, const MatrixRef& all_values, const MatrixRef& all_covariates,
        NanPolicy policy);

  /// One number, or those of the rows that were kept.
  Vector per_point(const OneOrEach& given, const char* name) const;

  /// Calls `use(points, values, covariates, each)` for a part, with `each` from `per_point`.
  void with_part(const ColumnPart& part, const Vector& each,
                 const std::function<void(const Matrix&, const Matrix&, const Matrix&,
                                          const Vector&)>& use) const;

 private:
  /// A column that loses more of its values to the gaps of others deserves a word.
  static constexpr double tolerated_loss = 0.1;

  void find_kept(const MatrixRef& x, const MatrixRef& y, const MatrixRef& z, NanPolicy policy);

  void group_columns();
};

}  // namespace samplets::detail
