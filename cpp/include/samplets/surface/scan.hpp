#pragma once

#include "samplets/geometry/nearest.hpp"
#include "samplets/geometry/repeats.hpp"
#include "samplets/surface/node_grid.hpp"

namespace samplets::detail::surface {

inline double quantile(Vector values, double share) {
  const auto at = values.begin() + static_cast<Index>(share * real(values.size() - 1));
  std::nth_element(values.begin(), at, values.end());
  return *at;
}

/// Distinct points with normals, in the order of a tree, and what their neighbours tell.
class Scan {
 public:
  static constexpr int n_neighbours = 12;
  using Neighbours = std::array<int, n_neighbours>;

  /// `normals` are columns of length 1, or 0 where unusable. `rows` are the caller's. There are
  /// more points than `n_neighbours`.
  Scan(const Matrix& points, const Matrix& normals, const std::vector<Index>& rows)
      : tree_(points, 16, Vector::Ones(3)),
        normals_(select_columns(normals, tree_.order())),
        rows_(rows.size()),
        neighbours_(rows.size()),
        spacings_(size()) {
    parallel_ranges(size(), 1024, [&](Index first, Index count) {
      for (Index i = first; i < first + count; ++i) {
        const Nearest<n_neighbours + 1> found(tree_, point(i));
        std::copy_n(found.points.begin() + 1, n_neighbours, neighbours_[i].begin());
        spacings_[i] = spacing_within(found);
        rows_[i] = rows[tree_.order()[i]];
      }
    });
    see_past_clumps();
  }

  Index size() const { return tree_.n_points(); }
  const Tree& tree() const { return tree_; }
  Point point(Index i) const { return tree_.points().row(i); }
  Point normal(Index i) const { return normals_.col(i); }
  bool has_normal(Index i) const { return !normals_.col(i).isZero(0); }
  Index row(Index i) const { return rows_[i]; }
  const Neighbours& neighbours(Index i) const { return neighbours_[i]; }

  /// The root of the area that each point stands for.
  const Vector& spacings() const { return spacings_; }

  void flip(Index i) { normals_.col(i) *= -1; }

  /// How far j lies above i, along the mean of their normals after j's is turned to agree. On one
  /// smooth sheet that is zero to second order.
  double height(Index i, Index j) const {
    const double sign = normal(i).dot(normal(j)) < 0 ? -1 : 1;
    return (point(j) - point(i)).dot(normal(i) + sign * normal(j)) / 2;
  }

  /// How far below it lies a sheet that faces the other way, if that is among the neighbours. It is
  /// negative for a gap.
  double depth(Index i) const {
    double least = infinity;
    for (const int j : neighbours_[i]) {
      if (normal(i).dot(normal(j)) < -0.7 && std::abs(height(i, j)) < std::abs(least))
        least = -height(i, j);
    }
    return least;
  }

  double thickness(Index i) const { return std::abs(depth(i)); }

  /// Some of the points, each moved along its normal.
  Scan part(const std::vector<Index>& kept, const Vector& shifts) const {
    const Matrix moved = tree_.points() + shifts.asDiagonal() * normals_.transpose();
    std::vector<Index> rows(kept.size());
    std::transform(kept.begin(), kept.end(), rows.begin(), [&](Index i) { return rows_[i]; });
    return {select_rows(moved, kept), select_columns(normals_, kept), rows};
  }

 private:
  static double spacing_within(const Nearest<n_neighbours + 1>& found) {
    return std::sqrt(pi * found.squares.back() / n_neighbours);
  }

  /// On scan lines and among near copies, the neighbours understate the gaps. A sample does less
  /// so.
  void see_past_clumps() {
    constexpr Index stride = 16;
    const Index count = size() / stride;
    if (count < Index{4} * n_neighbours) return;
    std::vector<Index> sample(count);
    for (Index i = 0; i < count; ++i) sample[i] = stride * i + stride / 2;
    const Tree coarse(select_rows(tree_.points(), sample), 16, Vector::Ones(3));
    Vector gaps(count);
    parallel_ranges(count, 256, [&](Index first, Index number) {
      for (Index i = first; i < first + number; ++i)
        gaps[i] = 0.2 * spacing_within({coarse, point(sample[i])});
    });
    // Around a small body, the sample's neighbours lie on other bodies.
    const double usual = quantile(gaps, 0.5);
    for (Index i = 0; i < size(); ++i) {
      const double gap = gaps[std::min(i / stride, count - 1)];
      spacings_[i] = std::clamp(gap, spacings_[i], std::max(4 * spacings_[i], 2 * usual));
    }
  }

  Tree tree_;
  Matrix normals_;
  std::vector<Index> rows_;
  std::vector<Neighbours> neighbours_;
  Vector spacings_;
};

/// Tells of the faults of a scan, each with its count and its first row.
class Faults {
 public:
  void add(const std::string& text) { text_ += (text_.empty() ? "" : ". ") + text; }

  void add(const std::vector<Index>& rows, const char* what) {
    if (rows.empty()) return;
    add(message(rows.size(), " ", what, ", the first in row ",
                *std::min_element(rows.begin(), rows.end())));
  }

  const std::string& text() const { return text_; }

 private:
  std::string text_;
};

inline constexpr const char* normals_advice =
    "take them from the scanner or a mesh, or estimate and orient them, as with Open3D's "
    "estimate_normals and orient_normals_consistent_tangent_plane";

inline void require_enough_points(Index count) {
  require(count > Scan::n_neighbours, "a surface needs more than ", Scan::n_neighbours,
          " distinct points, got ", count);
}

/// A repeated point keeps its first usable normal.
inline Scan distinct_points(const Matrix& points, const MatrixRef& normals, Faults& faults) {
  const std::vector<Index> first = first_equal(points, Vector::Ones(3), [](Index) { return true; });
  Matrix units = Matrix::Zero(3, points.rows());
  std::vector<Index> rows;
  std::vector<Index> unusable;
  for (Index i = 0; i < points.rows(); ++i) {
    const Point own = normals.row(i);
    if (!own.allFinite() || own.isZero(0)) {
      unusable.push_back(i);
    } else if (units.col(first[i]).isZero(0)) {
      units.col(first[i]) = own.stableNormalized();
    }
    if (first[i] == i) rows.push_back(i);
  }
  require(10 * length(unusable) <= 9 * points.rows(), unusable.size(), " of the ", points.rows(),
          " normals are zero or not finite; ", normals_advice);
  require_enough_points(length(rows));
  faults.add(unusable, "normals are zero or not finite, and were ignored");
  return {select_rows(points, rows), select_columns(units, rows), rows};
}

/// Outliers would grow bubbles of any size. A point is one if it is far from all that are not; or
/// if it is sparse or apart, and hardly any point counts it as a neighbour on its own sheet.
inline Scan without_strays(Scan scan, double deviation, Faults& faults) {
  const Vector& spacings = scan.spacings();
  const auto gap = [&](Index i, Index j) { return (scan.point(i) - scan.point(j)).norm(); };
  const auto on_one_sheet = [&](Index i, Index j, double cosine, double slope) {
    return std::abs(scan.normal(i).dot(scan.normal(j))) > cosine &&
           std::abs(scan.height(i, j)) < slope * gap(i, j) + 3 * deviation;
  };
  std::vector<int> vouchers(scan.size());
  std::vector<bool> belongs(scan.size());
  for (Index i = 0; i < scan.size(); ++i) {
    double finest = infinity;
    for (const int j : scan.neighbours(i)) finest = std::min(finest, spacings[j]);
    if (gap(i, scan.neighbours(i).back()) > 60 * finest) continue;
    belongs[i] = true;
    for (const int j : scan.neighbours(i)) {
      belongs[j] = true;
      vouchers[j] += on_one_sheet(i, j, 0.7, 0.2) ? 1 : 0;
    }
  }
  const double usual = quantile(spacings, 0.5);
  for (Index i = 0; i < scan.size(); ++i) {
    const Scan::Neighbours& own = scan.neighbours(i);
    const bool sparse = gap(i, own.back()) > 6 * usual;
    const bool apart = gap(i, own[0]) > 3 * spacings[own[0]] + 4 * deviation;
    // Beside a dense patch a sparse point is nobody's neighbour, but continues its sheet.
    const auto continues = [&](Index j) { return on_one_sheet(i, j, 0.95, 0.1); };
    if ((sparse || apart) && vouchers[i] < 3 &&
        std::count_if(own.begin(), own.end(), continues) < 9)
      belongs[i] = false;
  }
  std::vector<Index> kept;
  std::vector<Index> strays;
  for (Index i = 0; i < scan.size(); ++i)
    (belongs[i] ? kept : strays).push_back(belongs[i] ? i : scan.row(i));
  if (strays.empty()) return scan;
  require_enough_points(length(kept));
  faults.add(strays, "points lie apart from the surface, and were left out");
  return scan.part(kept, Vector::Zero(scan.size()));
}

/// Moves each point towards its neighbours' sheet, until they have moved by as much as their noise.
/// Heights along mean normals leave curved sheets their size.
inline Scan denoised(const Scan& scan, double deviation) {
  constexpr int most_sweeps = 24;
  const Index n = scan.size();
  Eigen::MatrixXf heights(Scan::n_neighbours, n);  // NaN for those on another sheet
  parallel_pass(n, [&](Index first, Index count) {
    for (Index i = first; i < first + count; ++i) {
      for (int k = 0; k < Scan::n_neighbours; ++k) {
        const Index j = scan.neighbours(i)[k];
        heights(k, i) = scan.normal(i).dot(scan.normal(j)) > 0.5
                            ? static_cast<float>(scan.height(i, j) / deviation)
                            : std::numeric_limits<float>::quiet_NaN();
      }
    }
  });
  Vector shifts = Vector::Zero(n);  // in deviations
  for (int sweep = 0; sweep < most_sweeps && shifts.squaredNorm() < real(n); ++sweep) {
    const Vector before = shifts;
    parallel_pass(n, [&](Index first, Index count) {
      for (Index i = first; i < first + count; ++i) {
        double heard = 1;
        for (int k = 0; k < Scan::n_neighbours; ++k) {
          if (!std::isfinite(heights(k, i))) continue;
          shifts[i] += heights(k, i) + before[scan.neighbours(i)[k]];
          ++heard;
        }
        shifts[i] = std::clamp(shifts[i] / heard, -5.0, 5.0);
      }
    });
  }
  // What exceeds the noise is the surface's own roughness.
  shifts *= deviation / std::max(shifts.squaredNorm() / real(n), 1.0);
  std::vector<Index> kept;
  for (Index i = 0; i < n; ++i) {
    if (scan.has_normal(i)) kept.push_back(i);
  }
  require_enough_points(length(kept));
  return scan.part(kept, shifts);
}

}  // namespace samplets::detail::surface
