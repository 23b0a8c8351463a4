#pragma once

#include "samplets/interpolation/pivoted_fit.hpp"

namespace samplets::detail {

SAMPLETS_API Fit fit_pivoted(const Observations& data, const InterpolatorOptions& options) {
  const KernelSystem& system = data.system;
  const Trend trend(system.coordinates(), options.degree.value_or(system.kernel->min_degree()));
  const Index n = system.size();
  const Index size = n + trend.size();
  require_memory(16 * square(real(size)), "the fit", "use fewer points");
  Matrix a = Matrix::Zero(size, size);
  a.topLeftCorner(n, n) = kernel_block(*system.kernel, system.points(), system.points());
  const double unit = a.cwiseAbs().maxCoeff() * std::sqrt(real(n));
  a.diagonal().head(n) += system.smoothing;
  a.topRightCorner(n, trend.size()) = unit * trend.basis();
  a.bottomLeftCorner(trend.size(), n) = unit * trend.basis().transpose();
  Matrix b = Matrix::Zero(size, data.values.rows());
  b.topRows(n) = data.values.transpose();
  const Matrix x = Eigen::PartialPivLU<Matrix>(a).solve(b);

  FitInfo info;
  info.solver = Solver::dense;
  info.attempts = 1;
  const Vector sizes = trend.remove(without_offset(data.values, trend)).rowwise().stableNorm();
  const Vector missed = (b - product(a, x)).topRows(n).colwise().stableNorm().transpose();
  info.residual =
      all_finite(missed) ? missed.cwiseQuotient(sizes.cwiseMax(1e-300)).maxCoeff() : infinity;
  if (info.residual > options.rtol) {
    info.warning =
        message("the relative residual is ", info.residual, ", above rtol = ", options.rtol,
                ": the kernel is too flat on these points for double precision; raise "
                "smoothing or epsilon, take a rougher kernel or loosen rtol");
  }
  return make_fit(data, trend,
                  {x.topRows(n).transpose(), unit * x.bottomRows(trend.size()).transpose()},
                  std::move(info), options.rtol);
}

}  // namespace samplets::detail
