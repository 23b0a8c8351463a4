#pragma once

#include "samplets/matrix/matrix_state.hpp"
#include "samplets/pursuit/certificate.hpp"
#include "samplets/pursuit/semismooth_newton.hpp"

namespace samplets::detail {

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
  const Matrix& rounding() const { return noise_; }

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
