#pragma once

#include "samplets/core/types.hpp"

namespace samplets::detail::tuning {

/// The likelihood is exact up to so many sites, where it takes a tenth of a second; and up to the
/// second number if its approximation fails. Up to the third, so are Fisher's information and the
/// comparison of models. [tests/estimation; speed]
inline constexpr Index exact_likelihood = 2000;
inline constexpr Index exact_likelihood_at_need = 6000;
inline constexpr Index exact_information = 500;

/// Beyond that, the standard errors come from the approximation only if its log-likelihood is this
/// near to the exact one, per site. [tests/estimation; accuracy]
inline constexpr double informed_misfit = 0.005;

/// Sites that place the optimum well within the reach of Newton's method. [modis; speed]
inline constexpr Index thinned_sites = 8000;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// The sizes at which the search changes its method. Tests lower them.
struct SearchLimits {
  Index exact = tuning::exact_likelihood;
  Index exact_at_need = tuning::exact_likelihood_at_need;
  Index neighbours = 0;  ///< or the usual number
  Index thinned = tuning::thinned_sites;
  bool is_rough = false;  ///< whether estimates within two standard errors will do
};

}  // namespace samplets::detail
