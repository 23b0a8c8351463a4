#pragma once

#include "samplets/api/matrices.hpp"
#include "samplets/core/progress.hpp"
#include "samplets/linalg/rational.hpp"
#include "samplets/matrix/admissible_pattern.hpp"
#include "samplets/matrix/arithmetic.hpp"
#include "samplets/matrix/matrix_state.hpp"
#include "samplets/matrix/panel_matrix.hpp"
#include "samplets/sparse/factorise.hpp"
#include "samplets/sparse/selected_inversion.hpp"
#include "samplets/sparse/supernodal_factor.hpp"
#include "samplets/sparse/supernodes.hpp"

// Functions of a symmetric samplet matrix. Each result lives on the admissibility pattern, widened
// by the matrix's own entries, and carries an estimate of its error.
namespace samplets::detail::tuning {

/// A few steps of the power method fall short of the ends of a spectrum, by less than these
/// factors. [tests/sparse; accuracy]
inline constexpr int power_steps = 20;
inline constexpr double spectrum_below = 0.6;
inline constexpr double spectrum_above = 1.6;

}  // namespace samplets::detail::tuning

namespace samplets {
namespace detail {

/// A matrix, with the pattern of its functions and a factor structure that covers it.
struct Resolvents {
  const MatrixState& a;
  ClusterPattern pattern;
  FactorStructure structure;

  explicit Resolvents(const MatrixState& matrix)
      : a(matrix),
        pattern(admissible_pattern(*a.entries.basis, a.eta, a.metric, {&a.entries})),
        structure(analyse(a.entries, &pattern)) {}

  std::unique_ptr<SupernodalFactor> factor(double shift) const {
    return factorise_or_throw(a, structure, shift);
  }
};

/// f(A + shift I) as a sum of selected inverses. `unit` scales the error of f, and `slope` is |f'|.
inline MatrixPointer resolvent_sum(const MatrixState& a, double shift,
                                   const std::function<double(double)>& f,
                                   const std::function<double(double)>& unit,
                                   const std::function<double(double)>& slope) {
  const Resolvents resolvents(a);
  // After twenty steps, power iteration is within these factors for any size in reach.
  const double smallest = smallest_eigenvalue(*resolvents.factor(shift), tuning::power_steps);
  const double largest = spectral_norm(a.entries, tuning::power_steps) + shift;
  // Near the identity, a logarithm is far below its unit.
  const double size =
      std::max(std::abs(f(smallest)) / unit(smallest), std::abs(f(largest)) / unit(largest));
  const PartialFractions rational =
      approximate(f, unit, tuning::spectrum_below * smallest, tuning::spectrum_above * largest,
                  std::max(std::min(a.error, 1e-5) * std::min(size, 1.0), 1e-9));

  PanelMatrix sum = linear_combination(
      1, zero_matrix(a.entries.basis, resolvents.pattern), 1,
      affine(rational.slope, a.entries, rational.constant + rational.slope * shift));
  const Matrix probes = frobenius_probes(sum.size());
  Matrix exact = sum.apply(probes);
  Stage stage("resolvents", rational.shifts.size());
  for (Index j = 0; j < rational.shifts.size(); ++j) {
    const auto factor = resolvents.factor(shift + rational.shifts[j]);
    SelectedInverse(*factor).add_to(sum, rational.weights[j]);
    exact += rational.weights[j] * factor->solve(probes);
    stage.advance();
  }
  const double units = std::sqrt(real(sum.size())) * std::min(unit(smallest), unit(largest));
  const double error = (sum.apply(probes) - exact).norm() +
                       rational.error * std::max(sum.norm(), units) +
                       a.absolute_error() * std::max(slope(smallest), slope(largest));
  return make_result(std::move(sum), error, a);
}

inline MatrixPointer power(const MatrixState& a, double p, double shift) {
  if (p == 0) return affine(0, a, 1);
  if (p == 1) return affine(1, a, shift);
  if (p == -1) {
    const Resolvents resolvents(a);
    return inverse_on(resolvents.pattern, a, *resolvents.factor(shift));
  }
  if (p > -1 && p < 2) {
    const auto f = [p](double x) { return std::pow(x, p); };
    return resolvent_sum(a, shift, f, f,
                         [p](double x) { return std::abs(p) * std::pow(x, p - 1); });
  }
  if (std::abs(std::fmod(p, 2.0)) == 1) {  // an odd power needs no root
    const double one = std::copysign(1.0, p);
    return times(*power(a, p - one, shift), *power(a, one, shift), true);
  }
  const MatrixPointer half = power(a, p / 2, shift);
  return times(*half, *half, true);
}

/// A lower bound, by power iteration on a + shift I, which must be positive.
inline double largest_eigenvalue(const PanelMatrix& a, double shift) {
  const auto shifted = [&](const Matrix& x, int) { return Matrix(a.apply(x) / shift + x); };
  return shift * (largest_gain(shifted, a.size(), 3 * tuning::power_steps) - 1 - 1e-12);
}

inline const MatrixState& function_argument(const SampletMatrix& a, double shift) {
  require_non_negative(shift, "shift");
  require_symmetric(Access::state(a));
  return Access::state(a);
}

}  // namespace detail

SAMPLETS_API SampletMatrix power(const SampletMatrix& a, double p, double shift) {
  detail::require(std::abs(p) <= 1e6, "p must be finite and at most 1e6 in size, got ", p);
  return detail::Access::wrap<SampletMatrix>(
      detail::power(detail::function_argument(a, shift), p, shift));
}

SAMPLETS_API SampletMatrix inverse(const SampletMatrix& a, double shift) {
  return power(a, -1, shift);
}

SAMPLETS_API SampletMatrix sqrt(const SampletMatrix& a, double shift) {
  return power(a, 0.5, shift);
}

SAMPLETS_API SampletMatrix log(const SampletMatrix& a, double shift) {
  return detail::Access::wrap<SampletMatrix>(detail::resolvent_sum(
      detail::function_argument(a, shift), shift, [](double x) { return std::log(x); },
      [](double) { return 1.0; }, [](double x) { return 1 / x; }));
}

SAMPLETS_API SampletMatrix exp(const SampletMatrix& a) {
  const detail::MatrixState& state = detail::function_argument(a, 0);
  const double norm = detail::tuning::spectrum_above *
                      detail::spectral_norm(state.entries, detail::tuning::power_steps);
  if (const double most = std::log(std::numeric_limits<double>::max()); norm > most) {
    const double least = detail::largest_eigenvalue(state.entries, norm);
    detail::require(least <= most,
                    "the result overflows: the matrix has an eigenvalue of at least ", least,
                    ", and exp overflows from ", most, " on; scale it down, or negate it");
  }
  const int squarings = norm > 0.5 ? std::ilogb(norm) + 2 : 0;
  const auto small = detail::affine(std::ldexp(1.0, -squarings), state, 0);
  // The series is cut where its next term is far below the error that the matrix has anyway.
  const double reach = std::ldexp(norm, -squarings);
  const double enough = std::ldexp(0.1 * std::clamp(state.error, 1e-12, 1e-6), -squarings);
  int degree = 1;
  for (double term = reach * reach / 2; term > enough && degree < 18; term *= reach / (degree + 1))
    ++degree;

  detail::Stage stage("exponential", degree - 1 + squarings);
  detail::MatrixPointer result = detail::affine(1.0 / degree, *small, 1);
  for (int k = degree - 1; k > 0; --k, stage.advance())
    result = detail::affine(1.0 / k, *detail::times(*small, *result, true), 1);
  for (int k = 0; k < squarings; ++k, stage.advance())
    result = detail::times(*result, *result, true);
  return detail::Access::wrap<SampletMatrix>(result);
}

}  // namespace samplets
