#pragma once

#include "samplets/systems/accurate_product.hpp"
#include "samplets/vecchia/vecchia_factor.hpp"

namespace samplets::detail::tuning {

/// Random probes, which share one pass over the kernel up to this number; and the relative error of
/// the products that they go through, well below what they measure. [tests/gp; accuracy]
inline constexpr Index gp_probes = 16;
inline constexpr double whitened_accuracy = 1e-4;

}  // namespace samplets::detail::tuning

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
  WhitenedSystem(const KernelSystem& system, const VecchiaFactor& w, double accuracy);

  /// B^(-1/2) z for signs z, or nothing. Against entries of size 1, no single direction is far off.
  std::optional<Matrix> whiten(const Matrix& z) const;

  /// B⁻¹ z, or nothing if the residuals do not fall to this share of the rows.
  std::optional<Matrix> solve(const Matrix& z, double share) const;

  /// What the approximation leaves out of a Gaussian likelihood.
  struct Correction {
    Vector probes;   ///< each an estimate of log det B
    Vector squares;  ///< eᵀ B⁻¹ e - eᵀ e, for each whitened residual e
    double bias;     ///< what more probes would not take off the error of their mean
    bool capped;     ///< whether Lanczos ran out of steps
  };

  /// For a factor without means. Then B has a unit diagonal, so log det B is the trace of log B - B
  /// + I. That is of second order, and so is the scatter of its estimate from rows of random signs.
  /// The `solutions` are B⁻¹ times the signs, and then times the residuals.
  Correction correction(const Matrix& signs, const Matrix& residuals, double tolerance,
                        Matrix* solutions = nullptr) const;

  /// Wᵀ z, as weights that annihilate the polynomials of an intrinsic kernel.
  Matrix weights(const Matrix& z) const { return weights_(z); }

  /// The error of an entry in the products with C.
  double entry_error() const { return c_->tolerance(); }

 private:
  Index size_;
  double accuracy_;
  std::shared_ptr<AccurateProduct> c_;
  LinearMap b_;
  LinearMap weights_;
};

}  // namespace samplets::detail
