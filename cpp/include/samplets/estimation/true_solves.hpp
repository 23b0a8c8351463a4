#pragma once

#include "samplets/estimation/likelihood_data.hpp"
#include "samplets/gp/whitened_system.hpp"

namespace samplets::detail {

/// The true covariance C, with Vecchia's factor W for it. `whitened` is B = W C Wᵀ.
struct TrueCovariance {
  TrueCovariance(KernelSystem given, std::shared_ptr<const VecchiaPlan> plan)
      : system(std::move(given)), w(std::move(plan), *system.kernel, &system.smoothing) {}

  KernelSystem system;
  VecchiaFactor w;
  std::optional<WhitenedSystem> whitened;
};

/// Solves with the true covariance, from which products with nearby ones give the derivatives of
/// the likelihood.
///
/// For a change C', the squares rᵀ C⁻¹ r change by -αᵀ C' α with α = C⁻¹ r. The log-determinant
/// changes by tr(W C' Wᵀ), as Vecchia's does, and by tr((B⁻¹ - I) W C' Wᵀ). Random signs z estimate
/// that trace, the better the nearer B is to I. The curvature is the average information, which is
/// half the Gram matrix of the vectors C' α under C⁻¹.
struct TrueSolves {
  std::shared_ptr<const TrueCovariance> covariance;
  Matrix probes;   ///< Wᵀ z
  Matrix excess;   ///< Wᵀ (B⁻¹ - I) z
  Matrix weights;  ///< α, for any restricted terms of the trend and then for the residuals
  Matrix mix;      ///< which makes those from the columns of the data
  Vector trend_squares;

  /// The system after a share of a step, from -1 to 1.
  using Path = std::function<KernelSystem(Index step, double share)>;

  struct Derivatives {
    Vector slopes;       ///< less that of Vecchia's log-determinant
    Matrix information;  ///< with a last row for a factor on the whole covariance
  };

  /// Along steps in the parameters, which are columns whose last row is for the nugget. They are
  /// not finite if a product or a solve has failed.
  Derivatives along(const Matrix& steps, const Path& path, const PooledData& data,
                    const Vector& precisions) const {
    const double count = real((precisions.array() > 0).count());
    Vector shares(weights.rows());  // by which each row's squares count in twice the loss
    shares.head(trend_squares.size()) = count * trend_squares.cwiseInverse();
    shares.tail(precisions.size()) = precisions;
    const Vector squares = row_dots(product(weights, *data.columns), mix);
    Index column = 0;  // one stands for all in the information
    precisions.cwiseSign().maxCoeff(&column);
    const Index row = trend_squares.size() + column;

    const Vector of_nugget = steps.row(steps.rows() - 1);
    Vector slopes = pooling_slope(data, shares) * of_nugget;
    Matrix images(steps.cols(), weights.cols());
    for (Index s = 0; s < steps.cols(); ++s) {
      const Difference change =
          difference([&](double share) { return path(s, share); }, steps.col(s).norm());
      slopes[s] += (count * change.trace - shares.dot(squares.cwiseProduct(change.logs))) / 2;
      images.row(s) = change.images.row(row);
    }
    const double scale = count * precisions[column] / 2;
    return {slopes, scale * gram(images, of_nugget, data, row, squares[row])};
  }

 private:
  struct Difference {
    double trace;
    Vector logs;    ///< of αᵀ C α, on which a factor on all of C has no effect of higher order
    Matrix images;  ///< C α
  };

  Difference central(const std::function<KernelSystem(double)>& path, double share,
                     bool with_probes) const {
    const Index count = with_probes ? probes.rows() : 0;
    Matrix rows(count + weights.rows(), weights.cols());
    rows.topRows(count) = probes.topRows(count);
    rows.bottomRows(weights.rows()) = weights;
    Difference sum{0, Vector::Zero(weights.rows()), 0 * weights};
    for (const double end : {-share, share}) {
      const KernelSystem system = path(end);
      AccurateProduct times(system, covariance->whitened->entry_error());
      const Matrix image = times(rows);
      const Matrix own = image.bottomRows(weights.rows());
      if (with_probes)
        sum.trace += row_dots(excess, Matrix(image.topRows(count))).mean() / (2 * end);
      sum.logs.array() += row_dots(weights, own).array().max(1e-300).log() / (2 * end);
      sum.images += own / (2 * end);
      if (!times.sound()) sum.logs.setConstant(infinity);
    }
    return sum;
  }

  /// The squares are as large as the number of sites, so a long step needs Richardson's rule.
  Difference difference(const std::function<KernelSystem(double)>& path, double size) const {
    constexpr double harmless_cube = 0.3;
    if (real(probes.cols()) * std::pow(size, 3) <= harmless_cube) return central(path, 1, true);
    Difference inner = central(path, 0.5, true);
    inner.logs = (4 * inner.logs - central(path, 1, false).logs) / 3;
    return inner;
  }

  /// By the logarithm of the nugget, through the pooling of repeated readings.
  double pooling_slope(const PooledData& data, const Vector& shares) const {
    const double of_scatter = data.scatter_slope(shares.cwiseSqrt().asDiagonal() * mix) / 2;
    if (data.column_slopes.size() == 0) return of_scatter;
    return of_scatter + shares.dot(row_dots(product(weights, data.column_slopes), mix));
  }

  /// That of the `images` of one row and the row itself under C⁻¹, with what the nugget does to the
  /// row's scatter.
  Matrix gram(const Matrix& images, const Vector& of_nugget, const PooledData& data, Index row,
              double squares) const {
    constexpr double residual = 0.02;
    const WhitenedSystem& b = *covariance->whitened;
    const std::optional<Matrix> solved = b.solve(covariance->w.whiten(images), residual);
    const Index size = images.rows() + 1;
    if (!solved) return Matrix::Constant(size, size, infinity);
    const Matrix one_way = product(b.weights(*solved), images.transpose());
    const Vector scatter = product(mix.row(row), data.scatter).transpose();
    const Vector changed = scatter.cwiseProduct(data.nugget_shares);
    Matrix of_steps = (one_way + one_way.transpose()) / 2;
    multiply_add(of_steps, of_nugget, of_nugget.transpose(), changed.squaredNorm());
    const Vector parts =
        product(images, weights.row(row).transpose()) + changed.dot(scatter) * of_nugget;
    Matrix all(size, size);
    all << of_steps, parts, parts.transpose(), squares + scatter.squaredNorm();
    return all;
  }
};

}  // namespace samplets::detail
