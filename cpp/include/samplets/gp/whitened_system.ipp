#pragma once

#include "samplets/geometry/trend.hpp"
#include "samplets/gp/whitened_system.hpp"
#include "samplets/linalg/lanczos.hpp"

namespace samplets::detail::tuning {

/// The products' error, as a share of a typical small eigenvalue, up to which it is harmless.
inline constexpr double resolved_eigenvalue_share = 0.1;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

SAMPLETS_API WhitenedSystem::WhitenedSystem(const KernelSystem& system, const VecchiaFactor& w,
                                            double accuracy)
    : size_(system.size()), accuracy_(accuracy) {
  Matrix whitened(size_, 0);
  if (const Index degree = system.kernel->min_degree(); degree >= 0)
    whitened = w.whiten(Trend(system.points(), degree).basis().transpose()).transpose();
  const auto polynomials = std::make_shared<const Trend>(system.points(), -1, whitened);
  weights_ = [&w, polynomials](const Matrix& z) {
    return w.whiten_transposed(polynomials->size() == 0 ? z : polynomials->remove(z));
  };
  const Matrix signs = Random(7).signs(1, size_);
  c_ = std::make_shared<AccurateProduct>(
      system, whitened.cols() == 0 ? w.solve(signs) : weights_(signs), accuracy);
  b_ = [&w, c = c_, polynomials](const Matrix& z) -> Matrix {
    const auto plain = [&](const Matrix& x) { return w.whiten((*c)(w.whiten_transposed(x))); };
    if (polynomials->size() == 0) return plain(z);
    const Matrix contrasts = polynomials->remove(z);
    return polynomials->remove(plain(contrasts)) + (z - contrasts);
  };
}

SAMPLETS_API std::optional<Matrix> WhitenedSystem::whiten(const Matrix& z) const {
  std::optional<Matrix> white = inverse_root(b_, z, 0.5);
  if (!c_->sound()) white.reset();
  return white;
}

SAMPLETS_API std::optional<Matrix> WhitenedSystem::solve(const Matrix& z, double share) const {
  const LinearMap same = [](const Matrix& x) { return x; };
  CgOutcome outcome = conjugate_gradients({b_, same, same, [](const Vector&) {}}, z, z,
                                          share * row_norms(z), Lanczos::max_steps);
  if (!outcome.converged || !c_->sound()) return {};
  return std::move(outcome.x);
}

SAMPLETS_API WhitenedSystem::Correction WhitenedSystem::correction(const Matrix& signs,
                                                                   const Matrix& residuals,
                                                                   double tolerance,
                                                                   Matrix* solutions) const {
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
      tolerance, solutions);
  // The errors of the products swamp eigenvalues of their own size.
  const bool sound = c_->sound() && mean_inverse * accuracy_ < tuning::resolved_eigenvalue_share;
  return {found.values.head(probes), found.values.tail(residuals.rows()),
          sound ? found.error : infinity, found.capped};
}

}  // namespace samplets::detail
