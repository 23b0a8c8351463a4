#pragma once

#include "samplets/core/threads.hpp"
#include "samplets/linalg/dense.hpp"

namespace samplets::detail {

/// Minimises ½ xᵀ N x + qᵀ x over x >= 0 for a positive definite N, by the active sets of Lawson
/// and Hanson. The problem may grow, and then goes on from its last solution.
class NonNegativeMinimum {
 public:
  const Vector& x() const { return x_; }

  /// The new rows of N, up to and including their diagonal block, and the new entries of q.
  void grow(const Matrix& rows, const Vector& q) {
    const Index size = rows.cols();
    for (Matrix* matrix : {&n_, &factor_}) resize_keeping(*matrix, size, size);
    for (Vector* vector : {&q_, &x_}) resize_keeping(*vector, size, 1);
    n_.rightCols(q.size()) = rows.transpose();
    n_.bottomRows(q.size()) = rows;
    q_.tail(q.size()) = q;
    std::vector<bool> barred(size, false);  // rounding keeps these from entering
    for (Index step = 0; step < 10 * size; ++step) {
      poll_interrupt();
      const Vector slope = q_ + product(n_, x_);
      Index best = -1;
      double steepest = 0;
      for (Index j = 0; j < size; ++j) {
        const double promise = x_[j] > 0 || barred[j] ? 0 : slope[j] / std::sqrt(n_(j, j));
        if (promise < steepest) std::tie(best, steepest) = std::pair{j, promise};
      }
      if (best < 0) return;
      if (append(best)) descend();
      barred[best] = x_[best] == 0;
    }
  }

 private:
  ConstBlock lower() const { return factor_.topLeftCorner(length(free_), length(free_)); }

  bool append(Index j) {
    Matrix row = select_rows(n_.col(j), free_).transpose();
    divide_by_transpose(row, lower());
    const double rest = n_(j, j) - row.squaredNorm();
    if (!(rest > 1e-14 * n_(j, j))) return false;
    factor_.row(row.size()).head(row.size()) = row;
    factor_(row.size(), row.size()) = std::sqrt(rest);
    free_.push_back(j);
    return true;
  }

  /// Towards the minimum over the free variables, less each that reaches zero on the way.
  void descend() {
    while (!free_.empty()) {
      Matrix goal = -select_rows(q_, free_).transpose();
      divide_by_factored(goal, lower());
      Index leaving = -1;
      double share = 1;
      for (Index i = 0; i < goal.size(); ++i) {
        if (goal(i) > 0) continue;
        const double reach = x_[free_[i]] / (x_[free_[i]] - goal(i) + 1e-300);
        if (reach <= share) std::tie(leaving, share) = std::pair{i, reach};
      }
      for (Index i = 0; i < goal.size(); ++i)
        x_[free_[i]] = std::max((1 - share) * x_[free_[i]] + share * goal(i), 1e-300);
      if (leaving < 0) return;
      remove(leaving);
    }
  }

  /// Rotations make the factor triangular again without that row.
  void remove(Index i) {
    x_[free_[i]] = 0;
    free_.erase(free_.begin() + i);
    const Index size = length(free_);
    for (Index j = 0; j <= size; ++j) {
      double* column = factor_.col(j).data();
      std::copy(column + i + 1, column + size + 1, column + i);
    }
    for (Index j = i; j < size; ++j) {
      const double radius = std::hypot(factor_(j, j), factor_(j, j + 1));
      const double c = factor_(j, j) / radius;
      const double s = factor_(j, j + 1) / radius;
      for (Index r = j; r < size; ++r) {
        const double left = factor_(r, j);
        factor_(r, j) = c * left + s * factor_(r, j + 1);
        factor_(r, j + 1) = c * factor_(r, j + 1) - s * left;
      }
    }
  }

  Matrix n_;
  Vector q_;
  Vector x_;
  std::vector<Index> free_;
  Matrix factor_;  ///< of N on those
};

}  // namespace samplets::detail
