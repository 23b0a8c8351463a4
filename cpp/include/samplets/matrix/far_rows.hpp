#pragma once

#include <array>

#include "samplets/linalg/dense.hpp"

namespace samplets::detail {

/// The far field on a cluster: for each scaling distribution φ of a far partner of the cluster or
/// of an ancestor, the polynomial that interpolates y ↦ (k(·, y), φ).
///
/// On the way down the tree these polynomials flatten. Once the samplets annihilate one to within
/// its tolerance it is dropped, so fine clusters pay only for what they can see.
struct FarRows {
  struct Row {
    Index partner;     ///< the cluster of φ
    Index element;     ///< the number of φ in it
    double tolerance;  ///< mean square over the points
  };

  std::vector<Row> rows;
  Matrix coefficients;  ///< in the common space, with padded rows

  /// These rows and `more` together, less the rows and trailing degrees that do not matter.
  /// `visible` holds `Basis::visible_share` for the common space. Its first `hidden` are zero, and
  /// those columns are left undefined.
  FarRows merged(const FarRows& more, const Vector& visible, Index hidden) const {
    const std::array<const FarRows*, 2> parts{this, &more};
    std::array<std::vector<Index>, 2> kept;
    FarRows result;
    Index width = 0;
    for (const int i : {0, 1}) {
      width = std::max(width, parts[i]->select(visible, kept[i]));
      for (const Index row : kept[i]) result.rows.push_back(parts[i]->rows[row]);
    }
    result.coefficients.resize(padded(length(result.rows)), width);
    for (Index j = hidden; j < width; ++j) {
      double* out = result.coefficients.col(j).data();
      for (const int i : {0, 1}) {
        if (visible[j] > 0 && j < parts[i]->coefficients.cols()) {
          const double* in = parts[i]->coefficients.col(j).data();
          for (Index r = 0; r < length(kept[i]); ++r) out[r] = in[kept[i][r]];
        } else {
          std::fill_n(out, length(kept[i]), 0.0);
        }
        out += length(kept[i]);
      }
      std::fill_n(out, result.coefficients.rows() - length(result.rows), 0.0);
    }
    return result;
  }

 private:
  /// Lists the rows to keep, and returns the number of coefficients that they need.
  Index select(const Vector& visible, std::vector<Index>& kept) const {
    if (rows.empty()) return 0;
    Vector scale(length(rows));
    for (Index i = 0; i < length(rows); ++i) {
      scale[i] = 1 / std::max(rows[i].tolerance, std::numeric_limits<double>::min());
    }
    Vector tail = Vector::Zero(length(rows));
    Index width = 0;
    for (Index j = coefficients.cols() - 1; j >= 0; --j) {
      if (visible[j] == 0) continue;
      tail += visible[j] * coefficients.col(j).head(length(rows)).cwiseAbs2().cwiseProduct(scale);
      if (width == 0 && tail.maxCoeff() > 0.1) width = j + 1;
    }
    for (Index i = 0; i < length(rows); ++i) {
      if (tail[i] > 1) kept.push_back(i);
    }
    return kept.empty() ? 0 : width;
  }
};

/// Far rows paired with the samplets of a cluster.
struct FarValues {
  std::vector<FarRows::Row> rows;
  Matrix values;  ///< a column for each

  /// Leaves out those whose squared norm is within so many times their tolerance.
  void drop(double factor) {
    Vector norms(length(rows));
    simd::active().squared_column_norms(values.data(), values.rows(), norms.size(), values.rows(),
                                        norms.data(), nullptr);
    Index kept = 0;
    for (Index i = 0; i < norms.size(); ++i) {
      if (norms[i] <= factor * rows[i].tolerance) continue;
      rows[kept] = rows[i];
      values.col(kept++) = values.col(i);
    }
    rows.resize(kept);
  }
};

}  // namespace samplets::detail
