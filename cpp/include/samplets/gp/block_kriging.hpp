#pragma once

#include "samplets/gp/variance.hpp"

// Means over cells. Each cell doubles its quadrature nodes until its result settles.
namespace samplets::detail {

inline Vector checked_block(const OneOrEach& block, Index dimension) {
  return block.expand(dimension, "block", "axis");
}

/// `result(rows, rule)` has a row for each of those cells; `agree(coarse, fine)` compares two rows.
/// Where a cell holds many kinks, two rules may agree by chance; `confirmed` asks a third.
template <class Result, class Agree>
Checked<Matrix> settled_cells(const KernelFunction& kernel, const Vector& size, Index m,
                              Index columns, const Result& result, const Agree& agree,
                              bool confirmed) {
  std::vector<Index> orders(size.size());
  const auto nodes = [&](double factor) {
    double count = 1;
    for (const Index order : orders) count *= order > 1 ? factor * real(order) : 1;
    return count;
  };
  for (Index a = 0; a < size.size(); ++a) orders[a] = size[a] > 0 ? tuning::cell_order : 1;
  require(nodes(2) <= tuning::cell_nodes, "block must be 0 along all but five axes");
  // Two coarse rules could both miss the peak around an observation.
  const bool has_peaks = kernel.min_degree() < 0 && kernel.symmetric();
  const Vector widths = size.cwiseProduct(kernel.metric(size.size()));
  for (bool grown = has_peaks; std::exchange(grown, false);) {
    for (Index a = 0; a < size.size(); ++a) {
      if (orders[a] == 1 || real(orders[a]) >= widths[a] || 2 * nodes(2) > tuning::cell_nodes)
        continue;
      orders[a] *= 2;
      grown = true;
    }
  }

  Checked<Matrix> all{Matrix(m, columns), {}};
  std::vector<Index> open = all_axes(m);
  for (bool first = true; !open.empty() && nodes(1) <= tuning::cell_nodes; first = false) {
    const Matrix fine = pass_on(result(open, CellRule(size, orders)), all.warning);
    std::vector<Index> settled;
    std::vector<Index> unsettled;
    for (Index i = 0; i < length(open); ++i) {
      (!first && agree(all.values.row(open[i]), fine.row(i)) ? settled : unsettled)
          .push_back(open[i]);
      all.values.row(open[i]) = fine.row(i);
    }
    if (confirmed && !settled.empty()) {
      std::vector<Index> fewer = orders;
      for (Index& order : fewer) order = std::max<Index>(order - 1, 1);
      const Matrix third = pass_on(result(settled, CellRule(size, fewer)), all.warning);
      for (Index i = 0; i < length(settled); ++i) {
        if (!agree(third.row(i), all.values.row(settled[i]))) unsettled.push_back(settled[i]);
      }
    }
    open = std::move(unsettled);
    for (Index& order : orders) order *= order > 1 ? 2 : 1;
  }
  if (!open.empty() && all.warning.empty()) {
    all.warning = message("the block results at ", open.size(),
                          " cells may be inaccurate: they hold too much detail for their "
                          "quadrature; use a smaller block");
  }
  return all;
}

/// The covariates are their means over each cell.
inline Checked<Matrix> block_means(const Posterior& posterior, const MatrixRef& x,
                                   const Vector& size, const MatrixRef& covariates) {
  const KernelExpansion& f = posterior.mean().expansion;
  if (size.isZero(0)) return f.evaluate(x, covariates);
  f.drift.require_covariates(covariates, x.rows());
  const KernelSystem& system = posterior.system();
  Vector scale = f.scale;
  // Outliers that large noise switches off must not set the tolerance.
  if (system.smoothing.minCoeff() < system.smoothing.maxCoeff()) {
    const ScaledValues trusted(system, checked_trend(system, posterior.options().degree),
                               posterior.data().values, posterior.options().rtol);
    scale = scale.cwiseMin(trusted.unit() / std::sqrt(real(system.size())));
  }
  Checked<Matrix> means = settled_cells(
      *f.kernel, size, x.rows(), f.weights.rows(),
      [&](const std::vector<Index>& rows, const CellRule& rule) {
        Checked<Matrix> own;
        own.values = rule.evaluate(f, select_rows(x, rows), own.warning);
        return own;
      },
      [&](const auto& coarse, const auto& fine) {
        return ((coarse - fine).array().abs() <=
                tuning::cell_mean_change * scale.transpose().array() + 1e-12 * fine.array().abs())
            .all();
      },
      true);
  if (f.drift.size() > 0) means.values += f.drift.at(covariates);
  return means;
}

inline Checked<Vector> block_variance(const Posterior& posterior, const PosteriorVariance& variance,
                                      const MatrixRef& x, const Vector& size,
                                      const MatrixRef& covariates, double noise) {
  require(noise >= 0 && noise < infinity, "noise must be a finite variance, got ", noise);
  if (size.isZero(0)) return variance(x, covariates, CellRule(noise));
  posterior.mean().expansion.drift.require_covariates(covariates, x.rows());
  const Matrix& sites = posterior.system().points();
  const double floor = tuning::variance_floor * typical_entry(posterior.kernel(), sites, sites);
  Checked<Matrix> found = settled_cells(
      *posterior.system().kernel, size, x.rows(), 1,
      [&](const std::vector<Index>& rows, const CellRule& rule) {
        Checked<Vector> own = variance(select_rows(x, rows), select_rows(covariates, rows), rule);
        return Checked<Matrix>{own.values, std::move(own.warning)};
      },
      [&](const auto& coarse, const auto& fine) {
        return std::abs(coarse[0] - fine[0]) <=
               tuning::cell_variance_change * fine[0] + 100 * floor;
      },
      false);
  return {found.values, std::move(found.warning)};
}

}  // namespace samplets::detail
