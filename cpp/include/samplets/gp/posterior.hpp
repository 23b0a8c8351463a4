#pragma once

#include "samplets/gp/determinant.hpp"
#include "samplets/gp/local_kriging.hpp"
#include "samplets/interpolation/fit.hpp"

namespace samplets::detail {

inline void require_covariance(const KernelFunction& kernel) {
  require(
      kernel.min_degree() < 0,
      "kernel must be positive definite to serve as a covariance; use Interpolator for splines");
}

template <class Values>
struct Qualified {
  Values values;
  std::string warning;  ///< not empty if they may be inaccurate
};

/// A Gaussian process given its observations. The mean is solved for at once; what the other
/// questions need is made when the first of them is asked.
class Posterior {
 public:
  Posterior(Observations data, const InterpolatorOptions& options, std::optional<Fit> solved = {})
      : data_(std::move(data)),
        options_(options),
        mean_(solved ? std::move(*solved) : fit_mean(data_, options)) {}

  const Observations& data() const { return data_; }
  const InterpolatorOptions& options() const { return options_; }
  const Fit& mean() const { return mean_; }

  Qualified<Vector> variance(const MatrixRef& x) const {
    if (x.rows() == 0) return {};
    Qualified<Vector> result = exact_is_cheap(x.rows()) ? exact_variance(x) : local_variance(x);
    const Matrix trend = trend_part(x, result.warning);
    result.values += row_dots(trend, trend);
    require_finite_kernel(result.values);
    return result;
  }

  /// One solve per target.
  Qualified<Matrix> covariance(const Matrix& x) const {
    const Index m = x.rows();
    require_memory(8 * real(m) * (15 * real(system().size()) + 4 * real(m)),
                   "the covariance matrix", "ask for standard deviations, or for fewer points");
    if (m == 0) return {};
    Matrix result = kernel_block(kernel(), x, x);
    Matrix cross = kernel_block(kernel(), x, system().points());
    require_finite_kernel(cross);
    std::string warning;
    if (exact_is_cheap(m)) {  // unlike a solve, this stays definite where C is singular to rounding
      whiten(cross);
      multiply_add(result, cross, cross.transpose(), -1);
    } else {  // the subtraction cancels several digits
      multiply_add(result, solve(cross, 1e-3 * options_.rtol, warning), cross.transpose(), -1);
    }
    const Matrix trend = trend_part(x, warning);
    multiply_add(result, trend, trend.transpose());
    result = (0.5 * (result + result.transpose())).eval();
    result.diagonal() = result.diagonal().cwiseMax(0.0);
    return {std::move(result), std::move(warning)};
  }

  struct Likelihood {
    double value;
    double error;
    Solver solver;
  };

  /// With the trend at its generalised least-squares estimate, summed over the columns.
  const Likelihood& likelihood() const {
    return likelihood_.get([&] {
      const AccurateFactor factor(system(), options_.solver);
      const auto determinant = factor.log_determinant();
      const Trend trend = checked_trend(system(), options_.degree);
      const double quadratic =
          row_dots(mean_.expansion.weights, trend.remove(without_offset(data_.values, trend)))
              .sum();
      const double k = real(data_.values.rows());
      return Likelihood{
          -0.5 * (quadratic + k * (determinant.value + real(system().size()) * std::log(2 * pi))),
          0.5 * k * determinant.error, factor.solver()};
    });
  }

  /// For each site, the reciprocal variance of its observation given all the others.
  const Vector& leave_one_out_precision() const {
    return precision_.get([&] {
      const Vector plain = AccurateFactor(system(), options_.solver).inverse_diagonal();
      Vector diagonal = plain;
      if (has_trend()) {
        Matrix images = trend_solves().expansion.weights.transpose();
        divide_by_transpose(images, trend_solves().gram);
        diagonal -= row_dots(images, images);
      }
      require((diagonal.array() > 1e-9 * plain.array()).all(),
              "without one of the points the trend is undetermined; lower degree");
      return diagonal;
    });
  }

  /// Draws from the posterior less its mean, one a row.
  Qualified<Matrix> sample_deviations(const Matrix& x, Index count, Random& random) const {
    if (x.rows() <= std::max<Index>(count, 64) && x.rows() <= 4000)
      return sample_by_covariance(x, count, random);
    // Matheron's rule: a draw from the prior, less what kriging makes of its noisy observations.
    const Index n = system().size();
    Matrix both(n + x.rows(), x.cols());
    both << system().points(), x;
    const Matrix prior = sample_prior(both, count, random);
    const Matrix observed =
        prior.leftCols(n) + random.normals(count, n) * system().smoothing.cwiseSqrt().asDiagonal();
    const Trend trend = checked_trend(system(), options_.degree);
    SystemSolver solver(system(), trend, Solver::automatic, CgMatrix::multipole, options_.rtol,
                        count);
    auto solution = solver.solve(observed);
    std::string warning = missed(solver.info());
    if (!warning.empty() && x.rows() <= 2000 && exact_is_cheap(x.rows()))
      return sample_by_covariance(x, count, random);
    const KernelExpansion kriged =
        make_expansion(system(), observed, trend, std::move(solution), options_.rtol);
    return {prior.rightCols(x.rows()) - kriged.evaluate(x).transpose(), std::move(warning)};
  }

  /// Draws from the centred prior, one a row: exact for a few thousand points, and else by a wide
  /// neighbour factor.
  Matrix sample_prior(const Matrix& x, Index count, Random& random) const {
    const Vector metric = kernel().metric(x.cols());
    const auto tree = multipole_tree(x, metric);
    const KernelSystem exact{system().kernel, tree, Vector::Zero(x.rows())};
    const Index neighbours = x.rows() <= 2000 ? 4000 : 2 * neighbour_count(x.cols(), 0);
    const VecchiaFactor factor(exact, neighbours, SiteHierarchy::Means::never);
    return from_columns(factor.colour(random.normals(count, x.rows())), tree->order()).transpose();
  }

 private:
  /// C⁻¹ P as functions, and the Cholesky factor of Pᵀ C⁻¹ P.
  struct TrendSolves {
    KernelExpansion expansion;
    Matrix gram;
    std::string warning;
  };

  static Fit fit_mean(const Observations& data, const InterpolatorOptions& options) {
    require_covariance(*data.system.kernel);
    return fit(data, options);
  }

  const KernelSystem& system() const { return data_.system; }
  const KernelFunction& kernel() const { return *data_.system.kernel; }
  bool has_trend() const { return options_.degree.value_or(-1) >= 0; }

  std::string missed(const FitInfo& info) const {
    if (info.residual <= options_.rtol) return {};
    return message(
        "the uncertainty may be wrong: a solve with the covariance of the observations has the "
        "relative residual ",
        info.residual, ", above rtol = ", options_.rtol, "; raise noise, or take a rougher kernel");
  }

  /// b C⁻¹. Sets the warning if it misses even the process's own rtol.
  Matrix solve(const Matrix& b, double rtol, std::string& warning) const {
    const Trend none(system().points(), -1);
    SystemSolver solver(system(), none, Solver::automatic, CgMatrix::multipole,
                        std::max(rtol, 1e-13), b.rows());
    Matrix weights = solver.solve(b).weights;
    warning = missed(solver.info());
    return weights;
  }

  Qualified<Matrix> sample_by_covariance(const Matrix& x, Index count, Random& random) const {
    Qualified<Matrix> result = covariance(x);
    result.values =
        product(random.normals(count, x.rows()), semidefinite_root(result.values).transpose());
    return result;
  }

  const TrendSolves& trend_solves() const {
    return trend_solves_.get([&] {
      const Trend trend = checked_trend(system(), options_.degree);
      const Matrix p = trend.basis().transpose();
      std::string warning;
      Matrix weights = solve(p, options_.rtol, warning);
      Matrix gram = trend.fit(weights);
      if (!cholesky_in_place(gram)) throw_indefinite_kernel();
      // Each function is k(x)ᵀ C⁻¹ p - p(x), the error of kriging the polynomial p.
      const Vector scale = Vector::Constant(p.rows(), 1 / std::sqrt(real(system().size())));
      return TrendSolves{
          {system().kernel, system().tree, std::move(weights), trend.polynomials(),
           trend.expand(-Matrix::Identity(p.rows(), p.rows())), scale, options_.rtol},
          std::move(gram),
          std::move(warning)};
    });
  }

  /// Rows whose inner products are what the unknown trend adds to the covariance.
  Matrix trend_part(const MatrixRef& x, std::string& warning) const {
    if (!has_trend()) return Matrix::Zero(x.rows(), 0);
    if (warning.empty()) warning = trend_solves().warning;
    Matrix errors = trend_solves().expansion.evaluate(x);
    divide_by_transpose(errors, trend_solves().gram);
    return errors;
  }

  bool exact_is_cheap(Index m) const {
    if (options_.solver == Solver::dense) return true;  // the caller asked for it
    const double n = real(system().size());
    // Local kriging is slow where all observations bear on each target, so a second or two is fair.
    if (options_.solver == Solver::automatic && n * n * (n / 3 + real(m)) <= 6e10) return true;
    return mean_.info.solver == Solver::dense && n * n * real(m) <= std::max(4e10, n * n * n);
  }

  const SupernodalFactor& dense() const {
    return *dense_.get([&] {
      for (int attempt = 0; attempt < 6; ++attempt) {
        if (auto made = dense_factor(system(), attempt)) return made;
      }
      throw_indefinite_kernel();
    });
  }

  /// rows = rows L⁻ᵀ, for C = L Lᵀ.
  void whiten(Matrix& rows) const {
    const SupernodalFactor& factor = dense();
    parallel_ranges(rows.rows(), 96, [&](Index first, Index count) {
      Matrix some = rows.middleRows(first, count);
      factor.forward(some);
      rows.middleRows(first, count) = some;
    });
  }

  Qualified<Vector> exact_variance(const MatrixRef& x) const {
    const SupernodalFactor& factor = dense();
    Vector variance(x.rows());
    Stage stage("variance", x.rows());
    parallel_ranges(x.rows(), 96, [&](Index first, Index count) {
      const Matrix targets = x.middleRows(first, count);
      Matrix cross = kernel_block(kernel(), targets, system().points());
      factor.forward(cross);
      variance.segment(first, count) =
          (kernel_diagonal(kernel(), targets) - row_dots(cross, cross)).cwiseMax(0.0);
      stage.advance(count);
    });
    return {variance, {}};
  }

  Qualified<Vector> local_variance(const MatrixRef& x) const {
    const SiteHierarchy& hierarchy =
        hierarchy_.get([&] { return SiteHierarchy(system(), SiteHierarchy::Means::close); });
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
      LocalKriging local(kernel(), hierarchy, targets.points(c));
      if (!local.refine(0.002, 2000)) unsettled += targets.size(c);
      const Vector own = local.variance();
      for (Index i = 0; i < own.size(); ++i)
        variance[targets.order()[targets.begin(c) + i]] = own[i];
      stage.advance(own.size());
    });
    if (unsettled == 0) return {variance, {}};
    return {variance, message("the variance at ", unsettled.load(),
                              " points may be too large: thousands of observations bear on each; "
                              "use solver \"dense\", or the covariance of a few points")};
  }

  /// R with R Rᵀ = a, for a matrix that is semidefinite up to small errors, by pivoted Cholesky.
  static Matrix semidefinite_root(const Matrix& a) {
    Matrix root = Matrix::Zero(a.rows(), a.rows());
    Vector rest = a.diagonal();
    const double floor = 1e-10 * rest.maxCoeff();
    for (Index j = 0, pivot = 0; j < a.rows() && rest.maxCoeff(&pivot) > floor; ++j) {
      poll_interrupt();
      root.col(j) = a.col(pivot);
      multiply_add(root.middleCols(j, 1), root.leftCols(j), root.row(pivot).head(j).transpose(),
                   -1);
      const Vector bound = rest.cwiseMax(0.0).cwiseSqrt();  // errors must not add variance
      root.col(j) = (root.col(j) / std::sqrt(rest[pivot])).cwiseMin(bound).cwiseMax(-bound);
      rest -= root.col(j).cwiseAbs2();
      rest[pivot] = 0;
    }
    return root;
  }

  Observations data_;
  InterpolatorOptions options_;
  Fit mean_;
  Lazy<Likelihood> likelihood_;
  Lazy<Vector> precision_;
  Lazy<TrendSolves> trend_solves_;
  Lazy<SiteHierarchy> hierarchy_;
  Lazy<std::shared_ptr<const SupernodalFactor>> dense_;
};

}  // namespace samplets::detail
