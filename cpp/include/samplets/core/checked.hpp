#pragma once

#include <string>

#include "samplets/api/checked.hpp"
#include "samplets/core/errors.hpp"

namespace samplets {

namespace detail {

/// The values of a part of some work. The first warning of any part is that of the whole.
template <class Values>
Values pass_on(Checked<Values> part, std::string& warning) {
  if (warning.empty()) warning = std::move(part.warning);
  return std::move(part.values);
}

inline std::string missed_tolerance(double error, double rtol) {
  return message("the relative error is about ", error, ", above rtol = ", rtol, ": ",
                 error < 1e-12 ? "rounding in double precision allows no better; loosen rtol"
                               : "the kernel is noisy or not smooth away from x = y; loosen rtol");
}

}  // namespace detail

}  // namespace samplets
