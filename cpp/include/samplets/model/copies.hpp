#pragma once

#include "samplets/geometry/median.hpp"
#include "samplets/geometry/repeats.hpp"
#include "samplets/interpolation/gaps.hpp"
#include "samplets/linalg/dense.hpp"

// Rows that were listed twice, as a join leaves them.
//
// To a likelihood they are readings that agree perfectly, which proves that there is no noise. Real
// readings of one site agree too if they are rounded, so ties count only beyond chance.
//
// 1. Group the rows by site, and by their pattern of gaps.
// 2. Within a site, tie the rows that agree up to arithmetic, or of which one is the other rounded.
// 3. Estimate how many pairs of real readings would tie. Keep the ties if there are far more.
// 4. If not, try again without the very common values, such as no rain, which explain any tie.
namespace samplets::detail {

/// By how much a copy may differ from its original, for each column.
struct CopyTolerances {
  Vector computed;  ///< any copy, through arithmetic
  Vector rounded;   ///< one that was cut to fewer digits

  /// Both are at most the share `most` of the column's spread.
  CopyTolerances(const Matrix& columns, double most)
      : computed(columns.cols()), rounded(columns.cols()) {
    constexpr double arithmetic = 1e-6;  // of the spread
    constexpr double printed = 1e-5;     // of the spread
    constexpr double single = 2e-7;      // of the number, in single precision
    constexpr Index sampled = 4096;
    constexpr double tail = 0.05;  // that the spread leaves out on each side
    for (Index j = 0; j < columns.cols(); ++j) {
      std::vector<double> sample;
      for (Index i = 0; i < columns.rows(); i += std::max<Index>(1, columns.rows() / sampled))
        sample.push_back(columns(i, j));
      std::sort(sample.begin(), sample.end());
      const double lower = sorted_quantile(sample, tail);
      const double upper = sorted_quantile(sample, 1 - tail);
      const double size = std::max(std::abs(lower), std::abs(upper));
      const double spread = upper - lower;
      // No quotient by it may overflow.
      const double least =
          std::max({1e-15 * size, 1e-290 * columns.col(j).cwiseAbs().maxCoeff(), 1e-290});
      computed[j] = std::max(std::min(arithmetic, most) * spread, least);
      rounded[j] =
          std::max(std::min(std::max(single * size, printed * spread), most * spread), least);
    }
  }
};

/// Values and covariates within this share of their spread may be copies.
inline constexpr double copied_value_share = 1e-3;

inline Matrix in_units(const Matrix& columns, const Vector& units) {
  return columns.array().rowwise() / units.transpose().array();
}

inline Matrix side_by_side(const Matrix& left, const Matrix& right) {
  Matrix both(left.rows(), left.cols() + right.cols());
  both.leftCols(left.cols()) = left;
  both.rightCols(right.cols()) = right;
  return both;
}

/// For each row, how many have it as their `first`.
inline std::vector<Index> group_sizes(const std::vector<Index>& first) {
  std::vector<Index> sizes(first.size());
  for (const Index row : first) ++sizes[row];
  return sizes;
}

inline double tied_pairs(const std::vector<Index>& first) {
  double pairs = 0;
  for (const Index size : group_sizes(first)) pairs += real(size) * real(size - 1) / 2;
  return pairs;
}

inline std::vector<Index> rows_where(Index n, const std::function<bool(Index)>& holds) {
  std::vector<Index> rows;
  for (Index i = 0; i < n; ++i) {
    if (holds(i)) rows.push_back(i);
  }
  return rows;
}

/// Whether b is a in single precision, or with fewer decimals.
inline bool is_rounded_to(double a, double b) {
  if (std::abs(a) < 1e38 && static_cast<double>(static_cast<float>(a)) == b) return true;
  for (int decimals = -6; decimals < 16; ++decimals) {
    const double power = std::pow(10.0, std::abs(decimals));
    if (b == (decimals < 0 ? std::nearbyint(a / power) * power : std::nearbyint(a * power) / power))
      return true;
  }
  return false;
}

class CopySearch {
 public:
  /// The values may have gaps of NaN.
  CopySearch(const Matrix& points, const Matrix& values)
      : points_(points), given_(values), values_(values) {
    constexpr double spacing_share = 1e-2;  // of the usual spacing, within which sites are one
    const CopyTolerances of_points(points,
                                   spacing_share / std::pow(real(size()), 1 / real(points.cols())));
    sites_ = first_nearby(in_units(points, of_points.rounded));
    fill_gaps();
    const CopyTolerances of_values(values_, copied_value_share);
    computed_ =
        side_by_side(of_points.computed.transpose(), of_values.computed.transpose()).transpose();
    rounded_ =
        side_by_side(of_points.rounded.transpose(), of_values.rounded.transpose()).transpose();
  }

  /// For each row, the row that it is a copy of, or itself.
  std::vector<Index> originals() const {
    const std::vector<Index> crowds = group_sizes(sites_);
    const std::vector<Index> shared =
        rows_where(size(), [&](Index i) { return crowds[sites_[i]] > 1; });
    if (shared.empty()) return all_axes(size());
    const Matrix both = side_by_side(points_, values_);
    std::vector<Index> first = ties(both, shared, computed_);

    // Readings that merely lie close tie ever more often as the tolerance widens.
    Vector wider = computed_;
    wider.tail(values_.cols()) *= 1 + widening;
    const double close = (tied_pairs(ties(both, shared, wider)) - tied_pairs(first)) / widening;

    const auto left =
        rows_where(size(), [&](Index i) { return crowds[sites_[i]] > 1 && first[i] == i; });
    const std::vector<Index> others = ties(both, left, rounded_);
    for (const Index i : left) {
      bool same = true;
      for (Index j = 0; j < both.cols() && same; ++j) {
        const double a = both(i, j);
        const double b = both(others[i], j);
        same = std::abs(a - b) <= computed_[j] || is_rounded_to(a, b) || is_rounded_to(b, a);
      }
      if (same) first[i] = others[i];
    }
    for (Index& row : first) row = first[row];
    const bool telling =
        tied_pairs(first) > beyond_chance * std::max(close, rounded_ties(first, left));
    return telling || rare_values_tell() ? first : all_axes(size());
  }

 private:
  static constexpr double beyond_chance = 8;  ///< times as many ties as chance gives are copies
  static constexpr double widening = 16;

  Index size() const { return points_.rows(); }

  /// Rows with different gaps are different readings, and so count as different sites.
  void fill_gaps() {
    if (all_finite(given_)) return;
    Matrix keys(size(), 1 + values_.cols());
    for (Index i = 0; i < size(); ++i) keys(i, 0) = real(sites_[i]);
    for (Index j = 0; j < values_.cols(); ++j) {
      std::vector<double> known;
      for (const double value : given_.col(j)) {
        if (!std::isnan(value)) known.push_back(value);
      }
      std::sort(known.begin(), known.end());
      const double median = known.empty() ? 0 : sorted_quantile(known, 0.5);
      for (Index i = 0; i < size(); ++i) {
        keys(i, 1 + j) = std::isnan(given_(i, j)) ? 1 : 0;
        if (std::isnan(given_(i, j))) values_(i, j) = median;
      }
    }
    sites_ = first_equal(keys, Vector::Ones(keys.cols()));
  }

  /// For each row `among` those, the first at its site within the tolerances; else itself.
  std::vector<Index> ties(const Matrix& both, const std::vector<Index>& among,
                          const Vector& tolerances) const {
    Vector apart(length(among));
    for (Index i = 0; i < apart.size(); ++i) apart[i] = 2 * real(sites_[among[i]]);
    const auto found =
        first_nearby(side_by_side(apart, in_units(select_rows(both, among), tolerances)));
    std::vector<Index> first = all_axes(size());
    for (Index i = 0; i < length(among); ++i) first[among[i]] = among[found[i]];
    return first;
  }

  /// How many pairs of real readings of one site would be equal.
  double rounded_ties(const std::vector<Index>& first, std::vector<Index> rows) const {
    const Matrix steps = in_units(values_, rounded_.tail(values_.cols()));
    // Values that are common everywhere, such as no rain, are so at one site too.
    const Matrix once =
        select_rows(steps, rows_where(size(), [&](Index i) { return sites_[i] == i; }));
    const double common = tied_pairs(first_equal(once, Vector::Ones(once.cols()))) /
                          std::max(square(real(once.rows())) / 2, 1.0);

    // Rounded readings are equal about half as often as they are one unit apart.
    Vector unit = Vector::Constant(steps.cols(), infinity);
    for (Index j = 0; j < steps.cols(); ++j) {
      std::vector<double> sorted(&steps(0, j), &steps(0, j) + size());
      std::sort(sorted.begin(), sorted.end());
      for (Index i = 1; i < size(); ++i) {
        if (const double gap = sorted[i] - sorted[i - 1]; gap > 1) unit[j] = std::min(unit[j], gap);
      }
    }
    rows.erase(std::remove_if(rows.begin(), rows.end(), [&](Index i) { return first[i] != i; }),
               rows.end());
    std::sort(rows.begin(), rows.end(), [&](Index a, Index b) {
      Index j = steps.cols() - 1;
      while (j > 0 && steps(a, j) == steps(b, j)) --j;
      return std::tuple{sites_[a], steps(a, j), a} < std::tuple{sites_[b], steps(b, j), b};
    });
    const std::vector<Index> counts = group_sizes(first);
    double beside = 0;
    for (Index r = 1; r < length(rows); ++r) {
      bool adjacent = sites_[rows[r]] == sites_[rows[r - 1]];
      for (Index j = 0; j < steps.cols(); ++j)
        adjacent = adjacent && std::abs(steps(rows[r], j) - steps(rows[r - 1], j)) < 1.5 * unit[j];
      if (adjacent) beside += real(counts[rows[r]] * counts[rows[r - 1]]);
    }
    return std::max(common * tied_pairs(sites_), beside / 2);
  }

  bool rare_values_tell() const {
    constexpr double common_share = 0.25;  // of the rows, which one value must have to be left out
    constexpr double least_share = 0.05;   // of the rows that remain, and of those that are copies
    constexpr double chance_ties = 8;
    const std::vector<Index> kinds = first_equal(values_, Vector::Ones(values_.cols()));
    const std::vector<Index> sizes = group_sizes(kinds);
    const auto rare = rows_where(
        size(), [&](Index i) { return real(sizes[kinds[i]]) <= common_share * real(size()); });
    if (real(length(rare)) <= least_share * real(size()) || length(rare) == size()) return false;
    const std::vector<Index> first =
        CopySearch(select_rows(points_, rare), select_rows(given_, rare)).originals();
    const auto copies = rows_where(length(first), [&](Index i) { return first[i] != i; });
    return real(length(copies)) > std::max(chance_ties, least_share * real(length(rare)));
  }

  const Matrix& points_;
  const Matrix& given_;
  Matrix values_;  ///< with the median in their gaps
  std::vector<Index> sites_;
  Vector computed_;  ///< the tolerances of points and values
  Vector rounded_;
};

/// Each of the caller's rows that is a copy, and its original: the one with the least `noise`.
inline std::vector<std::pair<Index, Index>> copied_rows(const Table& table, const Vector& noise) {
  std::vector<Index> first = CopySearch(table.points, table.values).originals();
  const Vector near = CopyTolerances(table.covariates, copied_value_share).rounded;
  std::vector<Index> best = all_axes(length(first));
  for (Index i = 0; i < length(first); ++i) {
    for (Index j = 0; j < near.size(); ++j) {
      if (std::abs(table.covariates(i, j) - table.covariates(first[i], j)) > near[j]) first[i] = i;
    }
    if (noise.size() > 1 && noise[i] < noise[best[first[i]]]) best[first[i]] = i;
  }
  std::vector<std::pair<Index, Index>> copies;
  for (Index i = 0; i < length(first); ++i) {
    if (best[first[i]] != i) copies.emplace_back(table.kept[i], table.kept[best[first[i]]]);
  }
  return copies;
}

}  // namespace samplets::detail
