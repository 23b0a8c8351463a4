#pragma once

#include "samplets/geometry/tree.hpp"

namespace samplets::detail {

/// A Gram matrix that was only likely to be definite is not.
struct IndefiniteGram : std::exception {};

/// A sparse symmetric matrix with a unit diagonal, which grows a variable at a time.
class SparseGram {
 public:
  /// Variables of one cluster and kernel have about the same neighbours.
  struct Column {
    Index cluster, kernel;
    std::vector<int> rows;  ///< without the diagonal
    std::vector<double> values;
  };

  /// Whether it is sure to be positive semidefinite, and not only very likely.
  bool is_certain = true;

  explicit SparseGram(const Tree& tree) : tree_(tree) {}

  const Tree& tree() const { return tree_; }
  Index size() const { return length(columns_); }
  const Column& column(Index j) const { return columns_[j]; }

  Index n_entries() const {
    Index count = 0;
    for (const Column& column : columns_) count += length(column.rows);
    return count;
  }

  /// Its rows must be earlier variables.
  void append(Column column) {
    for (Index i = 0; i < length(column.rows); ++i) {
      columns_[column.rows[i]].rows.push_back(static_cast<int>(size()));
      columns_[column.rows[i]].values.push_back(column.values[i]);
    }
    columns_.push_back(std::move(column));
  }

  /// Keeps these variables, ascending.
  void keep(const std::vector<Index>& kept) {
    std::vector<int> position(size(), -1);
    for (Index j = 0; j < length(kept); ++j) {
      position[kept[j]] = static_cast<int>(j);
      std::swap(columns_[j], columns_[kept[j]]);
    }
    columns_.resize(kept.size());
    for (Column& column : columns_) {
      Index count = 0;
      for (Index i = 0; i < length(column.rows); ++i) {
        column.rows[count] = position[column.rows[i]];
        column.values[count] = column.values[i];
        count += column.rows[count] >= 0 ? 1 : 0;
      }
      column.rows.resize(count);
      column.values.resize(count);
    }
  }

  void add_column(Index j, double factor, Vector& sum) const {
    const Column& column = columns_[j];
    for (Index i = 0; i < length(column.rows); ++i)
      sum[column.rows[i]] += factor * column.values[i];
    sum[j] += factor;
  }

  Vector operator*(const Vector& x) const {
    Vector y = x;
    parallel_ranges(size(), 512, [&](Index first, Index count) {
      for (Index j = first; j < first + count; ++j) {
        const Column& column = columns_[j];
        std::array<double, 4> sums{};  // their additions overlap
        Index i = 0;
        for (; i + 4 <= length(column.rows); i += 4) {
          for (Index s = 0; s < 4; ++s) sums[s] += column.values[i + s] * x[column.rows[i + s]];
        }
        for (; i < length(column.rows); ++i) sums[0] += column.values[i] * x[column.rows[i]];
        y[j] += (sums[0] + sums[1]) + (sums[2] + sums[3]);
      }
    });
    return y;
  }

 private:
  const Tree& tree_;
  std::vector<Column> columns_;
};

}  // namespace samplets::detail
