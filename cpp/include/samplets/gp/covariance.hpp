#pragma once

#include "samplets/gp/posterior.hpp"

namespace samplets::detail {

/// One solve per target.
inline Checked<Matrix> posterior_covariance(const Posterior& posterior, const Matrix& x) {
  const Index m = x.rows();
  require_memory(8 * real(m) * (15 * real(posterior.system().size()) + 4 * real(m)),
                 "the covariance matrix", "ask for standard deviations, or for fewer points");
  if (m == 0) return {};
  Matrix result = kernel_block(posterior.kernel(), x, x);
  Matrix cross = kernel_block(posterior.kernel(), x, posterior.system().points());
  require_finite_kernel(cross);
  std::string warning;
  if (posterior.exact_is_cheap(
          m)) {  // unlike a solve, this stays definite where C is singular to rounding
    posterior.whiten(cross);
    multiply_add(result, cross, cross.transpose(), -1);
  } else {  // the subtraction cancels several digits
    multiply_add(result, posterior.solve(cross, 1e-3 * posterior.options().rtol, warning),
                 cross.transpose(), -1);
  }
  const Matrix trend = posterior.trend_part(x, warning);
  multiply_add(result, trend, trend.transpose());
  result = (0.5 * (result + result.transpose())).eval();
  result.diagonal() = result.diagonal().cwiseMax(0.0);
  return {std::move(result), std::move(warning)};
}

}  // namespace samplets::detail
