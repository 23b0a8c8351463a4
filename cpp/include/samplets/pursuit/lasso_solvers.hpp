#pragma once

#include "samplets/accuracy/tuning.hpp"
#include "samplets/matrix/matrix_state.hpp"
#include "samplets/pursuit/semismooth_newton.hpp"
#include "samplets/pursuit/working_set.hpp"

// Both minimise ½ ‖data - A β‖² + Σ w |β| for data of unit norm, and go on from their last
// solution.
namespace samplets::detail {

/// Coefficients, with what is known of how good they are.
struct LassoPoint {
  Matrix beta;
  Matrix residual;
  Matrix gradient;  ///< Aᵀ residual
};

struct Certificate {
  double objective;
  double gap;  ///< bounds the distance to the least objective, relative to this one

  /// The residual, scaled until it is feasible, is a dual point. Gradients are known only to
  /// `rounding`, which stands in for the weights that are zero. A weight that it drowns cannot be
  /// certified.
  Certificate(const LassoPoint& point, const Matrix& weights, const Matrix& rounding) {
    const Matrix noise = (weights.array() > 0).select(rounding.cwiseMin(0.1 * weights), rounding);
    const auto g = point.gradient.array();
    const auto beta = point.beta.array();
    const double scale = std::max(
        1.0,
        ((g.abs() - noise.array()) / weights.array().max(noise.array()).max(1e-300)).maxCoeff());
    const double misfit = 0.5 * point.residual.squaredNorm();
    objective = misfit + (weights.array() * beta.abs()).sum();
    const double slack =
        ((weights.array() - noise.array()) * beta.abs() - beta * g / scale).max(0.0).sum();
    // The data have unit norm, so a smaller objective is rounding.
    gap = (misfit * square(1 - 1 / scale) + slack) / std::max(objective, 1e-14);
  }
};

/// The semi-smooth Newton method on a working set. The whole dictionary is only searched for the
/// columns that should join it, which needs few products and little accuracy.
class NewtonLasso {
 public:
  NewtonLasso(Dictionary& dictionary, const Matrix& data, LassoPoint start,
              const Matrix& final_weights, double rtol)
      : dictionary_(dictionary),
        set_(dictionary, data),
        point_(std::move(start)),
        least_weight_(least_positive(final_weights)),
        rtol_(rtol) {}

  const LassoPoint& point() const { return point_; }
  Index steps() const { return steps_; }

  Certificate solve(const Matrix& weights, Index max_steps) {
    prune(weights);
    for (int round = 0;; ++round) {
      const Index joined = grow(weights, round == 0 ? 1.0 : tuning::joining_share);
      const Index before = steps_;
      const Vector gradient = minimise(weights, max_steps);
      if (joined > 0 || steps_ > before) search(weights, gradient);
      const Certificate certificate(point_, weights, noise());
      if (certificate.gap <= rtol_ || steps_ >= max_steps || (joined == 0 && steps_ == before) ||
          round == 100)
        return certificate;
    }
  }

 private:
  static double least_positive(const Matrix& weights) {
    return (weights.array() > 0).select(weights, infinity).minCoeff();
  }

  /// Adds the columns whose gradient is nearly, or more than, their weight; the worst first, since
  /// those explain most of the others away.
  Index grow(const Matrix& weights, double share) {
    std::vector<std::pair<double, Index>> ranked;
    for (Index v = 0; v < weights.size(); ++v) {
      const double ratio = std::abs(point_.gradient(v)) / (weights(v) + 1e-300);
      if (ratio > share && !set_.contains(v)) ranked.emplace_back(-ratio, v);
    }
    const Index count = std::min(length(ranked), std::max<Index>(128, (x_.array() != 0).count()));
    std::partial_sort(ranked.begin(), ranked.begin() + count, ranked.end());
    std::vector<Index> variables(count);
    for (Index i = 0; i < count; ++i) variables[i] = ranked[i].second;
    // An error in a column changes its gradient by about its norm times a typical residual. At
    // sqrt(rtol) of the weight, that moves the minimum by rtol.
    const double typical = point_.residual.norm() / std::sqrt(real(dictionary_.size()));
    const bool exact = dictionary_.kind() == PursuitMatrix::dense || least_weight_ == infinity;
    set_.add(std::move(variables),
             exact ? 0 : std::sqrt(rtol_) * least_weight_ / (typical + 1e-300));
    resize_keeping(x_, set_.size(), 1);
    return count;
  }

  void prune(const Matrix& weights) {
    std::vector<Index> kept;
    for (Index i = 0; i < set_.size(); ++i) {
      if (x_[i] != 0 || std::abs(point_.gradient(set_.variable(i))) >=
                            tuning::staying_share * weights(set_.variable(i)))
        kept.push_back(i);
    }
    if (5 * length(kept) > 4 * set_.size()) return;
    set_.keep(kept);
    x_ = select_rows(x_, kept);
    factor_.reset();
  }

  /// Returns the gradient on the working set.
  Vector minimise(const Matrix& weights, Index max_steps) {
    Vector own(set_.size());
    for (Index i = 0; i < own.size(); ++i) own[i] = weights(set_.variable(i)) / set_.norm(i);
    const Vector moments = set_.moments();
    SemismoothNewton newton(set_.gram(), moments, own, factor_, x_);
    const Index taken = newton.run(0.01 * rtol_, 16 * epsilon, max_steps - steps_);
    steps_ += taken;
    return newton.gradient();
  }

  void search(const Matrix& weights, const Vector& known) {
    point_.beta.setZero();
    for (Index i = 0; i < set_.size(); ++i) point_.beta(set_.variable(i)) = x_[i] / set_.norm(i);
    point_.residual = set_.residual(x_);
    // Screening has to tell gradients from weights to a few digits only.
    dictionary_.require(3e-3 * std::min(least_positive(weights), 1e100) /
                        (point_.residual.norm() + 1e-100));
    point_.gradient = dictionary_.adjoint(point_.residual);
    for (Index i = 0; i < set_.size(); ++i)
      point_.gradient(set_.variable(i)) = known[i] * set_.norm(i);
  }

  Matrix noise() const {
    Matrix levels = Matrix::Zero(point_.beta.rows(), point_.beta.cols());
    const double unit = 32 * epsilon * (1 + x_.norm());
    for (Index i = 0; i < set_.size(); ++i) levels(set_.variable(i)) = unit * set_.norm(i);
    return levels;
  }

  Dictionary& dictionary_;
  WorkingSet set_;
  UpdatedCholesky factor_;
  Vector x_;  ///< the coefficients of the unit columns
  LassoPoint point_;
  double least_weight_;
  double rtol_;
  Index steps_ = 0;
};

/// FISTA with adaptive restarts. Samplet columns differ in norm by orders of magnitude, so each
/// coefficient's step is scaled by an estimate of its own.
class FistaLasso {
 public:
  FistaLasso(Dictionary& dictionary, const Matrix& data, LassoPoint start, double rtol)
      : dictionary_(dictionary), data_(data), point_(std::move(start)), rtol_(rtol) {
    constexpr Index probes = 16;
    Random random(8);
    Matrix squares = Matrix::Zero(point_.beta.rows(), point_.beta.cols());
    for (Index i = 0; i < probes; ++i)
      squares += dictionary.adjoint(random.signs(1, dictionary.size())).cwiseAbs2() / real(probes);
    noise_ = 1e3 * epsilon * squares.cwiseSqrt();
    step_ = squares.cwiseMax(1e-24 * squares.maxCoeff() + 1e-300).cwiseInverse();
    const auto normal = [&](const Matrix& r, int) {
      return dictionary.apply(step_.cwiseProduct(dictionary.adjoint(r)));
    };
    step_ /= 1.2 * largest_gain(normal, dictionary.size(), 20) + 1e-300;
  }

  const LassoPoint& point() const { return point_; }
  Index steps() const { return steps_; }

  /// `observe` hears the gap of each iterate.
  Certificate solve(const Matrix& weights, Index max_steps,
                    const std::function<void(double)>& observe) {
    Certificate best(point_, weights, noise_);
    LassoPoint current = point_;
    LassoPoint previous = point_;
    for (double t = 1; best.gap > rtol_ && steps_ < max_steps; ++steps_) {
      poll_interrupt();
      const double last = std::exchange(t, 0.5 + std::sqrt(0.25 + t * t));
      const double momentum = (last - 1) / t;
      // The gradient is affine in β, so that at the extrapolated point costs no product.
      const Matrix ahead = current.beta + momentum * (current.beta - previous.beta);
      const Matrix moved =
          ahead +
          step_.cwiseProduct(current.gradient + momentum * (current.gradient - previous.gradient));
      std::swap(previous, current);
      current.beta = moved.binaryExpr(step_.cwiseProduct(weights), &soft_shrink);
      current.residual = data_ - dictionary_.apply(current.beta);
      current.gradient = dictionary_.adjoint(current.residual);
      if (((ahead - current.beta).array() * (current.beta - previous.beta).array() / step_.array())
              .sum() > 0)
        t = 1;
      const Certificate reached(current, weights, noise_);
      observe(reached.gap);
      if (reached.objective > best.objective * (1 + 1e3 * epsilon) && reached.gap > rtol_) continue;
      best = reached;
      point_ = current;
    }
    return best;
  }

 private:
  Dictionary& dictionary_;
  const Matrix& data_;
  LassoPoint point_;
  double rtol_;
  Matrix noise_;
  Matrix step_;
  Index steps_ = 0;
};

}  // namespace samplets::detail
