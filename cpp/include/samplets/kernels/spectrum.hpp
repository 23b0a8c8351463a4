#pragma once

#include "samplets/core/types.hpp"

namespace samplets::detail::tuning {

/// Mixtures of Gaussians are trapezoidal rules in the logarithm of the rate. With this step, the
/// spectral density is within 1e-4 at every frequency. [tests/draws; accuracy]
inline constexpr double mixture_step = 0.5;

/// Rates times the squared extent of the points. Below the first a Gaussian is a polynomial on
/// them, and above the second it is white noise, so the rest of a mixture is lumped at its ends.
inline constexpr double lowest_rate = 1e-3;
inline constexpr double highest_rate = 1e20;

/// A smaller share of the variance is below rounding in any difference.
inline constexpr double negligible_weight = 1e-30;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// How the variance of a radial function φ(s) is spread over frequencies.
struct Spectrum {
  enum class Kind : std::uint8_t {
    unknown,
    gaussians,  ///< φ(s) = Σ weight exp(-rate s), but for a polynomial that a trend absorbs
    harmonics,  ///< φ(s) = Σ weight cos(rate √s), on a line
    spherical,  ///< with the variance as its one weight
  };

  struct Component {
    double rate, weight;
  };

  Kind kind = Kind::unknown;
  std::vector<Component> components{};  ///< by rising rate
  double smoothness = infinity;         ///< Matérn's ν
};

/// The mixture ∫ factor t^(-power - 1) exp(-t (s + offset)) dt, which is a multiple of
/// (s + offset)^power, for points with this extent.
inline Spectrum power_spectrum(double factor, double power, double offset, Index min_degree,
                               double extent) {
  const double step = tuning::mixture_step / (offset > 0 ? 2 : 1);
  const double last = offset > 0 ? -std::log(tuning::negligible_weight) / offset
                                 : tuning::highest_rate / square(extent);
  Spectrum spectrum{Spectrum::Kind::gaussians, {}, offset > 0 ? infinity : power};
  double rate = tuning::lowest_rate / std::max(square(extent), offset);
  do {
    spectrum.components.push_back(
        {rate, step * factor * std::pow(rate, -power) * std::exp(-rate * offset)});
    rate *= std::exp(step);
  } while (rate <= last);
  spectrum.components.front().weight /= -std::expm1((power - real(min_degree + 1)) * step);
  if (offset == 0) spectrum.components.back().weight /= -std::expm1(-power * step);
  return spectrum;
}

/// Matérn's function is the mean of exp(-stretch s / u) over u from a gamma distribution with the
/// shape ν and the mean 1.
inline Spectrum matern_spectrum(double nu, double stretch, double variance, double extent) {
  const double step = std::min(tuning::mixture_step, 1 / std::sqrt(nu));
  // Stirling's series, where the logarithm of the gamma function would cancel.
  const double peak = nu < 100 ? std::pow(nu, nu) * std::exp(-nu) / std::tgamma(nu)
                               : std::sqrt(nu / (2 * pi)) * std::exp(-1 / (12 * nu));
  Spectrum spectrum{Spectrum::Kind::gaussians, {}, nu};
  const double first = std::log1p(9 / std::sqrt(nu) + 45 / nu);
  for (Index i = 0;; ++i) {
    const double log_u = first - real(i) * step;
    const double rate = stretch * std::exp(-log_u);
    const double share = step * peak * std::exp(-nu * (std::expm1(log_u) - log_u));
    spectrum.components.push_back({rate, variance * share});
    const bool in_tail = nu * std::exp(log_u) < 1e-4;
    if (in_tail && rate * square(extent) > tuning::highest_rate) {
      spectrum.components.back().weight /= -std::expm1(-nu * step);
      return spectrum;
    }
    if (log_u < 0 && nu > 1 && share < tuning::negligible_weight) return spectrum;
  }
}

/// exp(z cos 2πr) = I₀(z) + 2 Σ Iₙ(z) cos 2πnr, with Miller's backward recurrence for the Iₙ.
inline Spectrum periodic_spectrum(double z, double variance) {
  constexpr double most_harmonics = 1e6;
  const double count = 12 * std::sqrt(z) + 30;
  if (count > most_harmonics) return {};
  Vector bessel = Vector::Zero(static_cast<Index>(count) + 1);
  for (Index n = bessel.size() - 2; n > 0; --n) bessel[n] = 1 / (2 * real(n) / z + bessel[n + 1]);
  bessel[0] = 1;
  for (Index n = 1; n < bessel.size(); ++n) bessel[n] *= (n == 1 ? 2 : 1) * bessel[n - 1];
  bessel /= bessel.sum();
  Spectrum spectrum{Spectrum::Kind::harmonics};
  for (Index n = 0; bessel[n] > tuning::negligible_weight; ++n)
    spectrum.components.push_back({2 * pi * real(n), variance * bessel[n]});
  return spectrum;
}

}  // namespace samplets::detail
