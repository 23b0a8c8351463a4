#pragma once

#include "samplets/gp/local_kriging.hpp"
#include "samplets/gp/posterior.hpp"

namespace samplets::detail {

inline Checked<Vector> exact_variance(const Posterior& posterior, const MatrixRef& x) {
  const SupernodalFactor& factor = posterior.dense();
  Vector variance(x.rows());
  Stage stage("variance", x.rows());
  parallel_ranges(x.rows(), 96, [&](Index first, Index count) {
    const Matrix targets = x.middleRows(first, count);
    Matrix cross = kernel_block(posterior.kernel(), targets, posterior.system().points());
    factor.forward(cross);
    variance.segment(first, count) =
        (kernel_diagonal(posterior.kernel(), targets) - row_dots(cross, cross)).cwiseMax(0.0);
    stage.advance(count);
  });
  return {variance, {}};
}

inline Checked<Vector> local_variance(const Posterior& posterior, const MatrixRef& x) {
  const SiteHierarchy& hierarchy = posterior.hierarchy();
  const Tree targets(x, 4, hierarchy.metric());
  // Targets share their choice of observations as long as few of those lie between them.
  std::vector<Index> groups;
  for (std::vector<Index> stack{0}; !stack.empty();) {
    const Index c = stack.back();
    stack.pop_back();
    if (targets.is_leaf(c) ||
        (targets.size(c) <= 128 && hierarchy.atoms_in(targets.box(c), 49) < 48)) {
      groups.push_back(c);
    } else {
      stack.insert(stack.end(), {Tree::left(c), Tree::right(c)});
    }
  }
  Vector variance(x.rows());
  std::atomic<Index> unsettled{0};
  Stage stage("variance", x.rows());
  parallel_for(length(groups), [&](Index g) {
    const Index c = groups[g];
    LocalKriging local(posterior.kernel(), hierarchy, targets.points(c));
    if (!local.refine(0.002, 2000)) unsettled += targets.size(c);
    const Vector own = local.variance();
    for (Index i = 0; i < own.size(); ++i) variance[targets.order()[targets.begin(c) + i]] = own[i];
    stage.advance(own.size());
  });
  if (unsettled == 0) return {variance, {}};
  return {variance, message("the variance at ", unsettled.load(),
                            " points may be too large: thousands of observations bear on each; "
                            "use solver \"dense\", or the covariance of a few points")};
}

inline Checked<Vector> posterior_variance(const Posterior& posterior, const MatrixRef& x) {
  if (x.rows() == 0) return {};
  Checked<Vector> result = posterior.exact_is_cheap(x.rows()) ? exact_variance(posterior, x)
                                                              : local_variance(posterior, x);
  const Matrix trend = posterior.trend_part(x, result.warning);
  result.values += row_dots(trend, trend);
  require_finite_kernel(result.values);
  return result;
}

}  // namespace samplets::detail
