#pragma once

#include <Eigen/Jacobi>
#include <algorithm>
#include <cmath>

#include "samplets/linalg/dense.hpp"

// Symmetric semidefinite matrices with a row for each of a model's few parameters.
namespace samplets::detail {

struct Eigenpairs {
  Vector values;
  Matrix vectors;  ///< as columns
};

/// By Jacobi's rotations.
inline Eigenpairs eigenpairs(Matrix a) {
  Matrix vectors = Matrix::Identity(a.rows(), a.cols());
  for (int sweep = 0; sweep < 12; ++sweep) {
    for (Index q = 1; q < a.rows(); ++q) {
      for (Index p = 0; p < q; ++p) {
        Eigen::JacobiRotation<double> turn;
        if (!turn.makeJacobi(a(p, p), a(p, q), a(q, q))) continue;
        a.applyOnTheLeft(p, q, turn.adjoint());
        a.applyOnTheRight(p, q, turn);
        vectors.applyOnTheRight(p, q, turn);
      }
    }
  }
  return {a.diagonal(), std::move(vectors)};
}

inline Matrix principal_part(const Matrix& a, const std::vector<Index>& rows) {
  return select_columns(select_rows(a, rows), rows);
}

/// The inverse, in which what rounding leaves of a flat direction is very large.
inline Matrix regular_inverse(const Matrix& a) {
  const Vector unit = a.diagonal().cwiseMax(1e-200).cwiseSqrt().cwiseInverse();
  const Eigenpairs pairs = eigenpairs(unit.asDiagonal() * a * unit.asDiagonal());
  const Matrix root = unit.asDiagonal() * pairs.vectors *
                      pairs.values.cwiseMax(1e-11).cwiseSqrt().cwiseInverse().asDiagonal();
  return product(root, root.transpose());
}

/// Minimises gᵀ x + xᵀ A x / 2 within bounds that include zero, by an active set.
inline Vector box_minimum(const Matrix& a, const Vector& g, const Vector& lower,
                          const Vector& upper) {
  Vector x = Vector::Zero(g.size());
  std::vector<Index> free;
  for (Index round = 0; round < 10 * g.size(); ++round) {
    const Vector slope = g + product(a, x);
    Index entering = -1;
    double best = 0;
    for (Index i = 0; i < x.size(); ++i) {
      const double room = slope[i] > 0 ? x[i] - lower[i] : upper[i] - x[i];
      const double gain =
          std::abs(slope[i]) * std::min(room, std::abs(slope[i]) / std::max(a(i, i), 1e-200));
      if (gain > best && std::count(free.begin(), free.end(), i) == 0)
        std::tie(entering, best) = std::pair{i, gain};
    }
    if (entering < 0) break;
    free.push_back(entering);
    for (Index blocked = 0; blocked >= 0 && !free.empty();) {
      const Vector step =
          -product(regular_inverse(principal_part(a, free)), select_rows(g + product(a, x), free));
      double share = 1;
      blocked = -1;
      for (Index j = 0; j < step.size(); ++j) {
        const double room = (step[j] > 0 ? upper : lower)[free[j]] - x[free[j]];
        if (std::abs(room) < share * std::abs(step[j]))
          std::tie(blocked, share) = std::pair{j, room / step[j]};
      }
      for (Index j = 0; j < step.size(); ++j) x[free[j]] += share * step[j];
      if (blocked < 0) continue;
      x[free[blocked]] = (step[blocked] > 0 ? upper : lower)[free[blocked]];
      free.erase(free.begin() + blocked);
    }
  }
  return x;
}

}  // namespace samplets::detail
