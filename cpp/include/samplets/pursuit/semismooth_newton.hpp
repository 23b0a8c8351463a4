#pragma once

#include "samplets/pursuit/updated_cholesky.hpp"

namespace samplets::detail {

inline double soft_shrink(double x, double weight) {
  return std::copysign(std::max(std::abs(x) - weight, 0.0), x);
}

/// By how much a coefficient and the negative gradient of the misfit there miss optimality.
inline double violation(double beta, double gradient, double weight) {
  return beta == 0 ? std::max(std::abs(gradient) - weight, 0.0)
                   : std::abs(gradient - std::copysign(weight, beta));
}

/// Minimises ½ βᵀ G β - cᵀ β + Σ w |β| for a Gram matrix G with a unit diagonal, by Newton's method
/// on β = soft_shrink(β + c - G β, w).
///
/// With nearly dependent columns the plain method cycles. Here sweeps of coordinate shrinkage pick
/// the active set, and each Newton step ends at the minimum over a part of that set, with a lower
/// objective. So no set comes twice.
class SemismoothNewton {
 public:
  SemismoothNewton(const ConstBlock& gram, const Vector& c, const Vector& weights,
                   UpdatedCholesky& factor, Vector& beta)
      : gram_(gram), c_(c), weights_(weights), factor_(factor), beta_(beta) {}

  /// Runs until each violation is within `noise` plus `tolerance` times its weight. Returns the
  /// number of Newton steps.
  Index run(double tolerance, double noise, Index max_steps) {
    for (Index step = 0;; ++step) {
      gradient_ = c_ - times(beta_);
      const double floor = noise + 8 * epsilon * beta_.norm();
      bool optimal = true;
      for (Index j = 0; j < size(); ++j)
        optimal = optimal &&
                  violation(beta_[j], gradient_[j], weights_[j]) <= floor + tolerance * weights_[j];
      if (optimal || step >= max_steps) return step;
      for (int pass = 0; pass < 3; ++pass) sweep(floor);
      if (!leap()) descend();
    }
  }

  /// c - G β
  const Vector& gradient() const { return gradient_; }

 private:
  Index size() const { return beta_.size(); }

  /// G x, for a sparse x.
  Vector times(const Vector& x) const {
    Vector y = Vector::Zero(size());
    parallel_ranges(size(), std::max<Index>(512, ceil_div(size(), get_num_threads())),
                    [&](Index first, Index count) {
                      for (Index j = 0; j < size(); ++j) {
                        if (x[j] != 0)
                          y.segment(first, count) += x[j] * gram_.col(j).segment(first, count);
                      }
                    });
    return y;
  }

  void sweep(double floor) {
    poll_interrupt();
    for (Index j = 0; j < size(); ++j) {
      const double next = soft_shrink(beta_[j] + gradient_[j], weights_[j]);
      if (next == beta_[j] || (beta_[j] == 0 && std::abs(next) <= floor)) continue;
      gradient_ -= (next - beta_[j]) * gram_.col(j);
      beta_[j] = next;
    }
  }

  bool crosses(Index j, double next) const { return weights_[j] > 0 && next * beta_[j] < 0; }

  std::vector<bool> active_set() const {
    std::vector<bool> active(size());
    for (Index j = 0; j < size(); ++j) active[j] = beta_[j] != 0;
    return active;
  }

  /// The negative gradient of the objective, on the active set.
  Vector current_slope() const { return gradient_ - weights_.cwiseProduct(beta_.cwiseSign()); }

  /// Solves on the active set, and again without all the coefficients that changed sign. Returns
  /// false, having changed nothing, if that does not lower the objective.
  bool leap() {
    std::vector<bool> active = active_set();
    const Vector slope = current_slope();
    Vector rest = slope;
    Vector base = beta_;
    for (int round = 0; round < 12; ++round) {
      factor_.update(gram_, active);
      const Vector next = base + factor_.solve(rest);
      bool feasible = true;
      for (Index j = 0; j < size(); ++j) {
        if (!crosses(j, next[j])) continue;
        feasible = active[j] = false;
        rest += std::exchange(base[j], 0.0) * gram_.col(j);
      }
      if (!feasible) continue;
      const Vector step = next - beta_;
      if (step.dot(0.5 * times(step) - slope) > 0) break;
      beta_ = next;
      return true;
    }
    return false;
  }

  /// The slow and sure way: walks towards the Newton point until no coefficient leaves on the way.
  void descend() {
    for (Index before = size() + 1; (beta_.array() != 0).count() < before;) {
      poll_interrupt();
      before = (beta_.array() != 0).count();
      factor_.update(gram_, active_set());
      const Vector slope = current_slope();
      walk(factor_.solve(slope), slope);
      gradient_ = c_ - times(beta_);
    }
  }

  /// Follows a direction to the first minimum, with each coefficient stopping at zero.
  void walk(Vector direction, Vector slope) {
    std::vector<std::pair<double, Index>> stops{{1.0, -1}};
    for (Index j = 0; j < size(); ++j) {
      if (crosses(j, beta_[j] + direction[j])) stops.emplace_back(-beta_[j] / direction[j], j);
    }
    std::sort(stops.begin(), stops.end());
    Vector image = times(direction);
    double at = 0;
    for (const auto& [until, j] : stops) {
      const double descent = slope.dot(direction);
      const double curvature = direction.dot(image);
      if (!(descent > 0)) return;
      const bool reaches = curvature * (until - at) <= descent;
      const double length = reaches ? until - at : descent / curvature;
      beta_ += length * direction;
      if (!reaches || j < 0) return;
      slope -= length * image;
      image -= std::exchange(direction[j], 0.0) * gram_.col(j);
      beta_[j] = 0;
      at = until;
    }
  }

  ConstBlock gram_;
  const Vector& c_;
  const Vector& weights_;
  UpdatedCholesky& factor_;
  Vector& beta_;
  Vector gradient_;
};

}  // namespace samplets::detail
