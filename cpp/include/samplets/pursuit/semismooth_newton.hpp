#pragma once

#include "samplets/linalg/non_negative_minimum.hpp"
#include "samplets/pursuit/updated_cholesky.hpp"

namespace samplets::detail::tuning {

/// Sweeps go on until this share of the signs changes in one, or so many times; they overshoot by
/// the third. A Newton step then holds at most so many coefficients at zero. [pursuit; speed]
inline constexpr double settled_signs = 0.003;
inline constexpr int most_sweeps = 60;
inline constexpr double over_relaxation = 1.5;
inline constexpr Index most_held = 3000;

}  // namespace samplets::detail::tuning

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
  /// c is given by the `gradient` at the start, which rounds less.
  SemismoothNewton(const SparseGram& gram, const Vector& gradient, const Vector& weights,
                   UpdatedCholesky& factor, Vector& beta)
      : gram_(gram),
        start_(beta),
        at_start_(gradient),
        weights_(weights),
        factor_(factor),
        beta_(beta) {}

  /// Runs until each violation is within `noise` plus `tolerance` times its weight. Returns the
  /// number of Newton steps.
  Index run(double tolerance, double noise, Index max_steps) {
    gradient_ = at_start_;
    for (Index step = 0;; ++step) {
      const double floor = with_rounding(noise);
      bool optimal = true;
      for (Index j = 0; j < size(); ++j)
        optimal = optimal &&
                  violation(beta_[j], gradient_[j], weights_[j]) <= floor + tolerance * weights_[j];
      if (optimal || step >= max_steps) return step;
      settle(floor);
      if (!leap()) descend();
    }
  }

  /// Lowers the objective without a factor.
  void sweep_only(double noise) {
    gradient_ = at_start_;
    settle(with_rounding(noise));
  }

  /// c - G β
  const Vector& gradient() const { return gradient_; }

 private:
  Index size() const { return beta_.size(); }

  /// Each entry of the gradient also carries a few roundings of G β.
  double with_rounding(double noise) const { return noise + 8 * epsilon * beta_.norm(); }

  void refresh() { gradient_ = at_start_ - gram_ * (beta_ - start_); }

  /// Sweeps cost little beside a factor, so they go on while they change the active set much.
  void settle(double floor) {
    bool settled = real(sweep(floor, 1)) <= tuning::settled_signs * real(size());
    for (int pass = 0; pass < tuning::most_sweeps && !settled; ++pass)
      settled = real(sweep(floor, tuning::over_relaxation)) <= tuning::settled_signs * real(size());
  }

  /// Over-relaxed by a factor below 2. Returns how many signs changed.
  Index sweep(double floor, double factor) {
    poll_interrupt();
    Index changes = 0;
    for (Index j = 0; j < size(); ++j) {
      const double next = soft_shrink(beta_[j] + factor * gradient_[j], factor * weights_[j]);
      if (next == beta_[j] || (beta_[j] == 0 && std::abs(next) <= floor)) continue;
      gram_.add_column(j, beta_[j] - next, gradient_);
      changes += next * beta_[j] > 0 ? 0 : 1;
      beta_[j] = next;
    }
    return changes;
  }

  bool crosses(Index j, double next) const { return weights_[j] > 0 && next * beta_[j] < 0; }

  std::vector<bool> active_set() const {
    std::vector<bool> active(size());
    for (Index j = 0; j < size(); ++j) active[j] = beta_[j] != 0;
    return active;
  }

  /// The negative gradient of the objective, on the active set.
  Vector current_slope() const { return gradient_ - weights_.cwiseProduct(beta_.cwiseSign()); }

  Vector solve(const Vector& slope) const { return factor_.solve(slope.transpose()).transpose(); }

  /// Goes to the minimum at which no sign has changed. Returns false, having changed nothing, if
  /// rounding keeps that from lowering the objective.
  ///
  /// Forces hold coefficients at zero, and follow from a small dense problem. The first to cross on
  /// the way to the Newton point are tried first, since they drag most of the others along.
  bool leap() {
    factor_.update(gram_, active_set());
    const Vector slope = current_slope();
    const Vector newton = beta_ + solve(slope);
    Vector next = newton;
    std::vector<Index> tried;
    std::vector<Matrix> responses;  // to a unit force on each of those
    NonNegativeMinimum forces;
    for (std::vector<Index> fresh; !(fresh = first_crossing(next, tried)).empty();) {
      if (length(tried) > tuning::most_held) return false;
      tried.insert(tried.end(), fresh.begin(), fresh.end());
      const Vector signs = select_rows(beta_, tried).cwiseSign();
      Matrix units = Matrix::Zero(length(fresh), size());
      for (Index i = 0; i < units.rows(); ++i) units(i, fresh[i]) = signs.tail(units.rows())[i];
      responses.push_back(factor_.solve(units));
      forces.grow(select_columns(responses.back(), tried) * signs.asDiagonal(),
                  select_rows(newton, fresh).cwiseProduct(signs.tail(units.rows())));
      next = newton;
      Index at = 0;
      for (const Matrix& response : responses) {
        multiply_add(next, response.transpose(), forces.x().segment(at, response.rows()));
        at += response.rows();
      }
    }
    for (Index i = 0; i < length(tried); ++i) {
      if (forces.x()[i] > 0 || crosses(tried[i], next[tried[i]])) next[tried[i]] = 0;
    }
    const Vector step = next - beta_;
    const Vector image = gram_ * step;
    if (!(step.dot(0.5 * image - slope) <= 0)) return false;
    beta_ = next;
    gradient_ -= image;
    return true;
  }

  std::vector<Index> first_crossing(Vector next, const std::vector<Index>& tried) const {
    for (const Index j : tried) next[j] = 0;
    std::vector<Index> found;
    for (Index j = 0; j < size(); ++j) {
      if (crosses(j, next[j])) found.push_back(j);
    }
    std::sort(found.begin(), found.end(),
              [&](Index a, Index b) { return next[a] / beta_[a] < next[b] / beta_[b]; });
    found.resize(std::min<Index>(length(found), 96));
    return found;
  }

  /// The slow and sure way: walks towards the Newton point until no coefficient leaves on the way.
  void descend() {
    for (Index before = size() + 1; (beta_.array() != 0).count() < before;) {
      poll_interrupt();
      before = (beta_.array() != 0).count();
      factor_.update(gram_, active_set());
      const Vector slope = current_slope();
      walk(solve(slope), slope);
      refresh();
    }
  }

  /// Follows a direction to the first minimum, with each coefficient stopping at zero.
  void walk(Vector direction, Vector slope) {
    std::vector<std::pair<double, Index>> stops{{1.0, -1}};
    for (Index j = 0; j < size(); ++j) {
      if (crosses(j, beta_[j] + direction[j])) stops.emplace_back(-beta_[j] / direction[j], j);
    }
    std::sort(stops.begin(), stops.end());
    Vector image = gram_ * direction;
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
      gram_.add_column(j, -std::exchange(direction[j], 0.0), image);
      beta_[j] = 0;
      at = until;
    }
  }

  const SparseGram& gram_;
  Vector start_;
  const Vector& at_start_;
  const Vector& weights_;
  UpdatedCholesky& factor_;
  Vector& beta_;
  Vector gradient_;
};

}  // namespace samplets::detail
