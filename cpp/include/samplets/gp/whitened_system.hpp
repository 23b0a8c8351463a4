#pragma once

#include "samplets/linalg/lanczos.hpp"
#include "samplets/systems/accurate_product.hpp"
#include "samplets/vecchia/vecchia_factor.hpp"

namespace samplets::detail {

inline double sample_deviation(const Vector& values) {
  return (values.array() - values.mean()).matrix().norm() / std::sqrt(real(values.size() - 1));
}

/// B = W C Wᵀ for Vecchia's factor W and the true covariance C. It is the identity as far as that
/// approximation is right, and so measures and mends it.
///
/// For an intrinsic kernel, B is made the identity on the whitened polynomials, which have no
/// covariance.
class WhitenedSystem {
 public:
  WhitenedSystem(const KernelSystem& system, const VecchiaFactor& w, double accuracy)
      : size_(system.size()), accuracy_(accuracy) {
    Matrix whitened(size_, 0);
    if (const Index degree = system.kernel->min_degree(); degree >= 0)
      whitened = w.whiten(Trend(system.points(), degree).basis().transpose()).transpose();
    const auto polynomials = std::make_shared<const Trend>(system.points(), -1, whitened);
    const Matrix signs = Random(7).signs(1, size_);
    c_ = std::make_shared<AccurateProduct>(
        system,
        whitened.cols() == 0 ? w.solve(signs) : w.whiten_transposed(polynomials->remove(signs)),
        accuracy);
    b_ = [&w, c = c_, polynomials](const Matrix& z) -> Matrix {
      const auto plain = [&](const Matrix& x) { return w.whiten((*c)(w.whiten_transposed(x))); };
      if (polynomials->size() == 0) return plain(z);
      const Matrix contrasts = polynomials->remove(z);
      return polynomials->remove(plain(contrasts)) + (z - contrasts);
    };
  }

  /// B^(-1/2) z for signs z, or nothing. Against entries of size 1, no single direction is far off.
  std::optional<Matrix> whiten(const Matrix& z) const {
    std::optional<Matrix> white = inverse_root(b_, z, 0.5);
    if (!c_->sound()) white.reset();
    return white;
  }

  /// B⁻¹ z, or nothing if the residuals do not fall to this share of the rows.
  std::optional<Matrix> solve(const Matrix& z, double share) const {
    const LinearMap same = [](const Matrix& x) { return x; };
    CgOutcome outcome = conjugate_gradients({b_, same, same, [](const Vector&) {}}, z, z,
                                            share * row_norms(z), Lanczos::max_steps);
    if (!outcome.converged || !c_->sound()) return {};
    return std::move(outcome.x);
  }

  /// What the approximation leaves out of a Gaussian likelihood.
  struct Correction {
    Vector probes;   ///< each an estimate of log det B
    Vector squares;  ///< eᵀ B⁻¹ e - eᵀ e, for each whitened residual e
    double bias;     ///< what more probes would not take off the error of their mean
    bool capped;     ///< whether Lanczos ran out of steps
  };

  /// For a factor without means. Then B has a unit diagonal, so log det B is the trace of log B - B
  /// + I. That is of second order, and so is the scatter of its estimate from rows of random signs.
  Correction correction(const Matrix& signs, const Matrix& residuals, double tolerance) const {
    const Index probes = signs.rows();
    Matrix rows(probes + residuals.rows(), size_);
    rows.topRows(probes) = signs;
    if (residuals.rows() > 0) rows.bottomRows(residuals.rows()) = residuals;
    double mean_inverse = 0;  // of the eigenvalues
    const Quadrature found = lanczos_quadrature(
        b_, rows,
        [&](Index r, const Vector& diagonal, const Vector& beside) {
          if (r == 0) mean_inverse = tridiagonal_inverse(diagonal, beside);
          return r < probes ? tridiagonal_log(diagonal, beside) - diagonal[0] + 1
                            : tridiagonal_inverse(diagonal, beside) - 1;
        },
        tolerance);
    // The errors of the products swamp eigenvalues of their own size.
    const bool sound = c_->sound() && mean_inverse * accuracy_ < 0.1;
    return {found.values.head(probes), found.values.tail(residuals.rows()),
            sound ? found.error : infinity, found.capped};
  }

 private:
  Index size_;
  double accuracy_;
  std::shared_ptr<AccurateProduct> c_;
  LinearMap b_;
};

}  // namespace samplets::detail
