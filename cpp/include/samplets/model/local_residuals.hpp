#pragma once

#include "samplets/linalg/long_rows.hpp"
#include "samplets/vecchia/block_colours.hpp"
#include "samplets/vecchia/block_factor.hpp"

namespace samplets::detail::tuning {

/// Residuals are only compared in size, for which these suffice. [krige; speed]
inline constexpr ByDimension<Index> residual_neighbours{24, 40};

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// How well a model predicts its own observations, from one pass of Vecchia's approximation.
///
/// That orders the sites from coarse to fine. An *innovation* is the error of predicting a site
/// from the earlier ones. Like samplet coefficients, innovations hold the local energy at every
/// scale; and under the model they are independent.
struct LocalResiduals {
  /// Each over its deviation. They have a row for each column of the values, and a column per site.
  struct Errors {
    Matrix standardised;
    Vector deviations;
  };

  FeatureSpace space;
  Matrix places;  ///< of the sites, in which distances are Euclidean
  Vector gaps;    ///< from each site to the nearest earlier one; -1 for those that fix the trend
  Errors innovations;
  Errors left_out;  ///< of predicting each site from all others

  /// The `trend` has a term in each column.
  LocalResiduals(const KernelSystem& system, const Matrix& values, const Matrix& trend)
      : LocalResiduals(VecchiaPlan(system, tuning::residual_neighbours(system.dimension()),
                                   SiteHierarchy::Means::never),
                       system, values, trend) {}

  static Matrix places_in(const FeatureSpace& space, const Matrix& sites) {
    return space.places(sites) * space.metric().asDiagonal();
  }

 private:
  LocalResiduals(const VecchiaPlan& plan, const KernelSystem& system, const Matrix& values,
                 const Matrix& trend)
      : space(plan.hierarchy().space()),
        places(places_in(space, system.points())),
        gaps(system.size()) {
    const Index p = trend.cols();
    Matrix rows(p + values.rows(), system.size());
    rows.topRows(p) = trend.transpose();
    rows.bottomRows(values.rows()) = values;
    Matrix whitened(rows.rows(), rows.cols());
    Matrix solved = Matrix::Zero(rows.rows(), rows.cols());
    Vector precisions = Vector::Zero(rows.cols());
    innovations.deviations.resize(rows.cols());
    BlockColours(plan).for_each_block([&](Index b) {
      const VecchiaPlan::Block& block = plan.blocks()[b];
      const MatrixMap factor =
          factor_block(*system.kernel, plan.hierarchy(), block, system.smoothing);
      Matrix w = Matrix::Zero(block.n_new, block.size());
      w.rightCols(block.n_new).setIdentity();
      divide(w, factor);
      Matrix local(rows.rows(), block.size());
      for (Index j = 0; j < block.size(); ++j) local.col(j) = rows.col(block.variables[j]);
      const Matrix white = product(local, w.transpose());
      multiply(local, white, w);
      for (Index j = 0; j < block.size(); ++j) {
        const Index site = block.variables[j];
        solved.col(site) += local.col(j);
        precisions[site] += w.col(j).squaredNorm();
        if (j < block.n_known) continue;
        whitened.col(site) = white.col(j - block.n_known);
        innovations.deviations[site] = factor(j, j);
      }
      measure_gaps(block, std::max<Index>(p, 1));
    });
    remove_trend(p, whitened, solved);
    innovations.standardised = whitened.bottomRows(values.rows());
    left_out.deviations = precisions.cwiseMax(1e-300).cwiseSqrt().cwiseInverse();
    left_out.standardised = solved.bottomRows(values.rows()) * left_out.deviations.asDiagonal();
  }

  void measure_gaps(const VecchiaPlan::Block& block, Index unpredicted) {
    const Matrix near = select_rows(places, block.variables);
    Eigen::ArrayXd squares(block.size());
    for (Index j = block.n_known; j < block.size(); ++j) {
      squares.head(j).setZero();
      for (Index a = 0; a < near.cols(); ++a)
        squares.head(j) += (near.col(a).head(j).array() - near(j, a)).square();
      gaps[block.variables[j]] =
          block.n_known == 0 && j < unpredicted ? -1 : std::sqrt(squares.head(j).minCoeff());
    }
  }

  /// By Gram-Schmidt on the whitened rows, which the solved ones follow.
  static void remove_trend(Index p, Matrix& whitened, Matrix& solved) {
    const Vector before = row_norms(whitened);
    for (Index j = 0; j < p; ++j) {
      const Matrix term = whitened.row(j);
      if (!(term.norm() > 1e-10 * before[j])) continue;
      const Index later = whitened.rows() - j - 1;
      const Matrix shares =
          product(whitened.bottomRows(later), term.transpose()) / term.squaredNorm();
      multiply_add(whitened.bottomRows(later), shares, term, -1);
      multiply_add(solved.bottomRows(later), shares, Matrix(solved.row(j)), -1);
    }
  }
};

}  // namespace samplets::detail
