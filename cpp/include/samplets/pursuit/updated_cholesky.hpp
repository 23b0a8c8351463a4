#pragma once

#include "samplets/accuracy/lifting.hpp"
#include "samplets/core/threads.hpp"
#include "samplets/linalg/dense.hpp"

namespace samplets::detail {

/// Solves with G + ε I on a set of variables that keeps changing, for a Gram matrix G with a unit
/// diagonal. The ε lets columns be dependent.
///
/// Variables that enter are appended to the Cholesky factor. Those that leave stay in it and are
/// held at zero by a small Schur complement, until they are so many that a new factor is cheaper.
class UpdatedCholesky {
 public:
  void reset() {
    members_.clear();
    position_.clear();
    held_.clear();
    z_.resize(0, 0);
  }

  /// Makes the variables those with `active` set.
  void update(const ConstBlock& gram, const std::vector<bool>& active) {
    const auto leaving =
        std::count_if(members_.begin(), members_.end(), [&](Index j) { return !active[j]; });
    if (leaving > length(members_) / 8) reset();
    for (; !append(gram, active) || !hold(active); reset()) {
      require(++rung_ < all_rungs, "kernel gives NaN or infinity on these points");
    }
  }

  /// The entries of b outside the set are ignored, and those of the result are zero.
  Vector solve(const Vector& b) const {
    const Index size = length(members_);
    Vector x = Vector::Zero(b.size());
    if (size == 0) return x;
    Matrix y = select_rows(b, members_).transpose();
    for (const Index j : held_) y(position_[j]) = 0;
    divide_by_transpose(y, lower());
    if (!held_.empty()) {
      Matrix force = product(y, z_.transpose());
      divide_by_factored(force, schur_);
      multiply_add(y, force, z_, -1);
    }
    divide(y, lower());
    for (Index i = 0; i < size; ++i) x[members_[i]] = y(i);
    for (const Index j : held_) x[j] = 0;
    return x;
  }

 private:
  ConstBlock lower() const { return factor_.topLeftCorner(length(members_), length(members_)); }

  void divide_rows(Block rows) const {
    if (members_.empty()) return;
    parallel_ranges(rows.rows(),
                    std::clamp<Index>(ceil_div(rows.rows(), get_num_threads()), 24, 192),
                    [&](Index first, Index count) {
                      Matrix own = rows.middleRows(first, count);
                      divide_by_transpose(own, lower());
                      rows.middleRows(first, count) = own;
                    });
  }

  bool append(const ConstBlock& gram, const std::vector<bool>& active) {
    position_.resize(active.size(), -1);
    std::vector<Index> entering;
    for (Index j = 0; j < length(active); ++j) {
      if (active[j] && position_[j] < 0) entering.push_back(j);
    }
    const Index needed = length(members_) + length(entering);
    if (factor_.rows() < needed) {
      Matrix larger(padded(needed + needed / 4), padded(needed + needed / 4));
      larger.topLeftCorner(length(members_), length(members_)) = lower();
      factor_.swap(larger);
    }
    for (Index first = 0; first < length(entering); first += 384) {
      const Index count = std::min<Index>(384, length(entering) - first);
      const Index size = length(members_);
      auto rows = factor_.block(size, 0, count, size + count);
      for (Index j = 0; j < size + count; ++j) {
        const Index variable = j < size ? members_[j] : entering[first + j - size];
        for (Index i = 0; i < count; ++i) rows(i, j) = gram(entering[first + i], variable);
      }
      auto corner = rows.rightCols(count);
      corner.diagonal().array() += rounding_lift(1, rung_);
      divide_rows(rows.leftCols(size));
      multiply_add(corner, rows.leftCols(size), rows.leftCols(size).transpose(), -1);
      if (!cholesky_in_place(corner)) return false;
      resize_keeping(z_, z_.rows(), size + count);
      if (!held_.empty()) {
        z_.rightCols(count) = -product(z_.leftCols(size), rows.leftCols(size).transpose());
        divide_by_transpose(z_.rightCols(count), corner);
      }
      for (Index i = 0; i < count; ++i) {
        position_[entering[first + i]] = length(members_);
        members_.push_back(entering[first + i]);
      }
    }
    return true;
  }

  bool hold(const std::vector<bool>& active) {
    std::vector<Index> staying;
    std::vector<Index> held;
    std::vector<bool> was_held(active.size(), false);
    for (Index i = 0; i < length(held_); ++i) {
      was_held[held_[i]] = true;
      if (active[held_[i]]) continue;
      staying.push_back(i);
      held.push_back(held_[i]);
    }
    std::copy_if(members_.begin(), members_.end(), std::back_inserter(held),
                 [&](Index j) { return !active[j] && !was_held[j]; });
    Matrix z = Matrix::Zero(length(held), length(members_));
    if (!staying.empty()) z.topRows(length(staying)) = select_rows(z_, staying);
    for (Index i = length(staying); i < length(held); ++i) z(i, position_[held[i]]) = 1;
    divide_rows(z.bottomRows(length(held) - length(staying)));
    z_.swap(z);
    held_.swap(held);
    if (held_.empty()) return true;
    schur_ = product(z_, z_.transpose());
    return cholesky_in_place(schur_);
  }

  int rung_ = 4;  ///< about 1e-11, well above the rounding of a large Gram matrix
  std::vector<Index> members_;
  std::vector<Index> position_;  ///< of each variable among the members, or -1
  Matrix factor_;                ///< L, with room to grow
  std::vector<Index> held_;
  Matrix z_;      ///< their unit rows times L⁻ᵀ
  Matrix schur_;  ///< the factor of z zᵀ
};

}  // namespace samplets::detail
