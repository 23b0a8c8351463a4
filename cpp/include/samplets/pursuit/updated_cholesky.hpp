#pragma once

#include "samplets/core/errors.hpp"
#include "samplets/linalg/lifting.hpp"
#include "samplets/pursuit/gram_factor.hpp"

namespace samplets::detail::tuning {

/// A factor takes a border of one change for so many variables, and at most so many. [pursuit;
/// speed]
inline constexpr Index variables_per_border = 6;
inline constexpr Index widest_border = 1000;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// Solves with G + ε I on a set of variables that keeps changing. The ε lets columns be dependent.
///
/// A sparse factor L serves the set as it once was. Variables that have entered since, and those
/// that have left and are held at zero, form a border with a small dense Schur complement, until
/// they are so many that a new factor is cheaper.
class UpdatedCholesky {
 public:
  void reset() { base_.reset(); }

  /// Makes the variables those with `active` set. Throws `IndefiniteGram`.
  void update(const SparseGram& gram, const std::vector<bool>& active) {
    if (!base_ || !extend(gram, active) || !couple(active)) refactor(gram, active);
  }

  /// For each row of b. Its entries outside the set are ignored, and those of the result are zero.
  Matrix solve(const Matrix& b) const {
    Matrix x(b.rows(), b.cols());
    parallel_ranges(b.rows(), batch(b.rows()), [&](Index first, Index count) {
      x.middleRows(first, count) = solve_rows(b.middleRows(first, count));
    });
    return x;
  }

 private:
  static Index batch(Index rows) {
    return std::clamp<Index>(ceil_div(rows, get_num_threads()), 12, 48);
  }

  Matrix solve_rows(const Matrix& b) const {
    const std::vector<Index>& members = base_->structure().permutation;
    Matrix u = select_columns(b, members);
    for (const Index s : held_) u.col(position_[border_[s]]).setZero();
    base_->forward(u);
    Matrix x = Matrix::Zero(b.rows(), b.cols());
    if (!held_.empty() || !entered_.empty()) {
      const auto y = y_.leftCols(length(border_));
      const Matrix seen = product(u, y);
      Matrix force = select_columns(seen, held_);
      divide_by_transpose(force, holding_);
      Matrix bordered = product(force, coupling_.transpose()) - select_columns(seen, entered_);
      for (Index i = 0; i < bordered.cols(); ++i) bordered.col(i) += b.col(border_[entered_[i]]);
      divide_by_factored(bordered, schur_);
      multiply_add(force, bordered, coupling_, -1);
      divide(force, holding_);
      Matrix mix = Matrix::Zero(b.rows(), y.cols());
      for (Index i = 0; i < force.cols(); ++i) mix.col(held_[i]) = force.col(i);
      for (Index i = 0; i < bordered.cols(); ++i)
        x.col(border_[entered_[i]]) = mix.col(entered_[i]) = bordered.col(i);
      multiply_add(u, mix, y.transpose(), -1);
    }
    base_->backward(u);
    for (Index i = 0; i < u.cols(); ++i) x.col(members[i]) = u.col(i);
    for (const Index s : held_) x.col(border_[s]).setZero();
    return x;
  }

  void refactor(const SparseGram& gram, const std::vector<bool>& active) {
    base_.reset();
    std::vector<Index> members;
    for (Index j = 0; j < length(active); ++j) {
      if (active[j]) members.push_back(j);
    }
    const FactorStructure structure = analyse(gram, std::move(members));
    const Index size = length(structure.permutation);
    position_.assign(active.size(), -1);
    for (Index i = 0; i < size; ++i) position_[structure.permutation[i]] = i;
    for (;; ++rung_) {
      require(rung_ < all_rungs, "kernel gives NaN or infinity on these points");
      base_ = factorise(gram, structure, position_, rounding_lift(1, rung_));
      if (base_) break;
      if (!gram.is_certain) throw IndefiniteGram();
    }
    const Index room = std::min(size / tuning::variables_per_border, tuning::widest_border);
    y_.resize(size, room);
    inner_.resize(room, room);
    slot_.assign(active.size(), -1);
    border_.clear();
    held_.clear();
    entered_.clear();
  }

  /// Returns false if the border has no room for the changes.
  bool extend(const SparseGram& gram, const std::vector<bool>& active) {
    position_.resize(active.size(), -1);
    slot_.resize(active.size(), -1);
    const Index before = length(border_);
    for (Index j = 0; j < length(active); ++j) {
      if (slot_[j] >= 0 || active[j] == (position_[j] >= 0)) continue;
      slot_[j] = length(border_);
      border_.push_back(j);
    }
    const Index total = length(border_);
    if (total > y_.cols()) return false;
    parallel_ranges(total - before, batch(total - before), [&](Index first, Index count) {
      Matrix rows = Matrix::Zero(count, y_.rows());
      for (Index r = 0; r < count; ++r) {
        const Index j = border_[before + first + r];
        if (position_[j] >= 0) rows(r, position_[j]) = 1;
        const auto& column = gram.column(j);
        for (Index i = 0; position_[j] < 0 && i < length(column.rows); ++i) {
          if (position_[column.rows[i]] >= 0) rows(r, position_[column.rows[i]]) = column.values[i];
        }
      }
      base_->forward(rows);
      y_.middleCols(before + first, count) = rows.transpose();
    });
    parallel_ranges(total > before ? total : 0, 96, [&](Index first, Index count) {
      multiply(inner_.block(before, first, total - before, count),
               y_.middleCols(before, total - before).transpose(), y_.middleCols(first, count));
    });
    for (Index s = before; s < total; ++s) {
      if (position_[border_[s]] < 0) {
        inner_(s, s) -= 1 + rounding_lift(1, rung_);
        const auto& column = gram.column(border_[s]);
        for (Index i = 0; i < length(column.rows); ++i) {
          const Index other = column.rows[i];
          if (position_[other] < 0 && slot_[other] >= 0)
            inner_(s, slot_[other]) -= column.values[i];
        }
      }
      inner_.col(s).head(before) = inner_.row(s).head(before).transpose();
    }
    return true;
  }

  /// Eliminates the forces that hold variables at zero, and then the variables that have entered.
  bool couple(const std::vector<bool>& active) {
    held_.clear();
    entered_.clear();
    for (Index s = 0; s < length(border_); ++s) {
      const bool member = position_[border_[s]] >= 0;
      if (active[border_[s]] != member) (member ? held_ : entered_).push_back(s);
    }
    holding_ = part(held_, held_);
    if (!cholesky_in_place(holding_)) return false;
    coupling_ = part(entered_, held_);
    divide_by_transpose(coupling_, holding_);
    schur_ = product(coupling_, coupling_.transpose()) - part(entered_, entered_);
    return cholesky_in_place(schur_);
  }

  Matrix part(const std::vector<Index>& rows, const std::vector<Index>& columns) const {
    return select_rows(select_columns(inner_.topRows(length(border_)), columns), rows);
  }

  int rung_ = 4;  ///< about 1e-11, well above the rounding of a large Gram matrix
  std::unique_ptr<SupernodalFactor> base_;
  std::vector<Index> position_;  ///< of each variable in L, or -1
  std::vector<Index> border_;
  std::vector<Index> slot_;  ///< of each variable in the border, or -1
  Matrix y_;                 ///< L⁻¹ times the unit vector of a member, or the column of another
  Matrix inner_;             ///< yᵀ y, less G between those others
  std::vector<Index> held_;  ///< this and the next list slots
  std::vector<Index> entered_;
  Matrix holding_;
  Matrix coupling_;
  Matrix schur_;
};

}  // namespace samplets::detail
