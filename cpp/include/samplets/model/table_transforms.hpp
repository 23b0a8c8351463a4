#pragma once

#include "samplets/interpolation/gaps.hpp"
#include "samplets/model/transformed_values.hpp"

// Transformations of the columns of a table, each on the rows in which it is known.
namespace samplets::detail {

inline void require_domain(const Table& table, TransformKind kind, std::optional<double> power) {
  require(!power || (kind == TransformKind::box_cox && *power >= 0 && *power <= 2),
          "the power of a Box-Cox transformation must be from 0 to 2");
  const bool is_log = kind == TransformKind::log || power == 0.0;
  if (!is_log && kind != TransformKind::box_cox) return;
  std::vector<Index> rows;
  for (Index i = 0; i < table.values.rows(); ++i) {
    const auto row = table.values.row(i).array();
    if ((row < 0).any() || (is_log && (row == 0).any())) rows.push_back(table.kept[i]);
  }
  require(rows.empty(),
          is_log ? "the logarithm needs positive values"
                 : "a Box-Cox transformation needs values that are not negative",
          ", which fails in ", row_list(rows),
          "; transform=", is_log ? "\"box-cox\" takes zeros, and " : "",
          "\"normal-score\" takes any values");
}

/// `make(points, values, covariates)` gives each. The result is empty if none changes its column.
template <class Make>
std::vector<Transform> column_transforms(const Table& table, const Make& make) {
  std::vector<Transform> all(table.values.cols());
  bool any = false;
  for (const ColumnPart& part : table.parts) {
    table.with_part(part, Vector::Zero(1),
                    [&](const Matrix& x, const Matrix& y, const Matrix& z, const Vector&) {
                      for (Index j = 0; j < y.cols(); ++j) {
                        all[part.columns[j]] = make(x, Vector(y.col(j)), z);
                        any = any || all[part.columns[j]].kind() != TransformKind::none;
                      }
                    });
  }
  return any ? all : std::vector<Transform>();
}

inline std::vector<Transform> given_transforms(const Table& table, TransformKind kind,
                                               std::optional<double> power) {
  if (kind == TransformKind::none) return {};
  return column_transforms(table, [&](const Matrix&, const Vector& values, const Matrix&) {
    return ValueDistribution(values).transform(kind, power);
  });
}

/// Outliers, which had no say in the transformations, are brought into their domains.
inline Table transformed_table(Table table, const std::vector<Transform>& transforms) {
  for (Index p = 0; p < length(table.parts) && !transforms.empty(); ++p) {
    const auto& [rows, columns] = table.parts[p];
    const Matrix points = select_rows(table.points, rows);
    for (const Index j : columns) {
      Vector values = select_rows(table.values.col(j), rows);
      for (double& value : values)
        value = std::isfinite(transforms[j](value)) ? value : transforms[j].inverse(0);
      const Vector z = transformed_values(transforms[j], points, values);
      for (Index i = 0; i < z.size(); ++i) table.values(rows[i], j) = z[i];
    }
  }
  return table;
}

}  // namespace samplets::detail
