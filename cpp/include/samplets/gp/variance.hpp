#pragma once

#include "samplets/gp/covariance.hpp"
#include "samplets/gp/local_kriging.hpp"
#include "samplets/gp/variance_probes.hpp"
#include "samplets/systems/solver_choice.hpp"

namespace samplets::detail::tuning {

/// A local variance is accepted if the probes put its excess below this share, which is then taken
/// off. For that to leave 4 %, they must understate the excess nearly fourfold, which 16 do twice
/// in a thousand. Their own sums err by the second share of the deviation. [tests/gp; accuracy]
inline constexpr double accepted_excess = 0.015;
inline constexpr double probe_noise = 0.02;

/// Local kriging stops when a round of choices gains less than this share, or at so many
/// observations. Each further round, for the targets that fail, divides the first by 10 and doubles
/// the second. [modis; speed]
inline constexpr double local_gain = 0.004;
inline constexpr Index local_observations = 500;
inline constexpr int local_rounds = 3;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// The posterior variance, with each deviation within `tuning::promised_deviation`.
///
/// Local kriging gives an upper bound, and probes measure its excess at each target. Those that
/// fail get more observations, or the exact answer if that is cheaper.
class PosteriorVariance {
 public:
  explicit PosteriorVariance(const Posterior& posterior) : posterior_(posterior) {}

  Checked<Vector> operator()(const MatrixRef& x, const MatrixRef& covariates,
                             const CellRule& cell) const {
    posterior_.mean().expansion.drift.require_covariates(covariates, x.rows());
    if (x.rows() == 0) return {};
    Checked<Vector> result;
    const bool dense = posterior_.exact_is_cheap(x.rows());
    if (!dense) {
      result = checked_variance(x, cell);
      const Matrix rows = pass_on(solved_trend_rows(posterior_, x, covariates, cell, result.values),
                                  result.warning);
      result.values += row_dots(rows, rows);
    }
    if (dense || (!result.warning.empty() && posterior_.dense_is_affordable(x.rows()))) {
      result = {dense_variance(posterior_, x, cell, &covariates), {}};
      log_method("deviation", "dense", x.rows(), dense ? "" : "local");
    }
    require_finite_kernel(result.values);
    return result;
  }

 private:
  /// The targets whose variance is not confirmed, and what kriging them locally has cost.
  struct Open {
    std::vector<Index> rows;
    double flops = 0;
  };

  const KernelSystem& sites() const { return posterior_.sites(); }
  const SiteHierarchy& hierarchy() const {
    return hierarchy_.get([&] { return SiteHierarchy(sites(), SiteHierarchy::Means::close); });
  }
  const VarianceProbes& probes() const {
    // An intrinsic mean has not tried the factor of the anchored kernel.
    return probes_.get([&] {
      return VarianceProbes(sites(),
                            posterior_.is_intrinsic() ? FitInfo() : posterior_.mean().info);
    });
  }

  Checked<Vector> checked_variance(const MatrixRef& x, const CellRule& cell) const {
    Vector variance(x.rows());
    Open open{Tree(hierarchy().space().places(x), 256, hierarchy().metric()).order()};
    // The predictors of one chunk take about as much memory as the fit did.
    const Index chunk = std::min(std::max<Index>(1 << 16, sites().size() / 4), cell.batch());
    Stage stage("variance", x.rows());
    // With noise the probes are certain to be needed, and making them beside the predictors would
    // add up the memory of both.
    if (sites().smoothing.minCoeff() > 0) probes();
    for (int round = 0; round < tuning::local_rounds && !open.rows.empty(); ++round) {
      // Twice the observations are eight times the work.
      if (round > 0 && (!probes().usable() ||
                        exact_seconds(length(open.rows)) < 8 * open.flops * tuning::flop_seconds))
        break;
      const std::vector<Index> rows = std::exchange(open, {}).rows;
      const Index parts = ceil_div(length(rows), chunk);
      for (Index part = 0; part < parts; ++part) {
        krige(x, cell,
              {rows.begin() + part * length(rows) / parts,
               rows.begin() + (part + 1) * length(rows) / parts},
              round, variance, open, stage);
      }
    }
    log_method("deviation", "local", x.rows() - length(open.rows));
    if (open.rows.empty()) return {std::move(variance), {}};
    if (exact_seconds(length(open.rows)) > tuning::exact_seconds) {
      log_method("deviation", "upper bound", length(open.rows), "local");
      return {
          std::move(variance),
          message(
              "the deviation at ", open.rows.size(),
              " points may be more than 2 % too large: thousands of observations bear on each, or "
              "the kernel is too flat to tell; "
              "ask for fewer points at a time, which then get exact solves, or raise noise")};
    }
    std::string warning;
    const Vector exact = pass_on(exact_variance(select_rows(x, open.rows), cell), warning);
    // After a solve that failed, the upper bounds are the safer answer.
    for (Index i = 0; i < exact.size() && warning.empty(); ++i) variance[open.rows[i]] = exact[i];
    return {std::move(variance), std::move(warning)};
  }

  /// Targets share their choice of observations as long as few of those lie between them.
  std::vector<std::vector<Index>> groups(const Matrix& targets, Index most, Index between) const {
    const Tree tree(hierarchy().space().places(targets), 4, hierarchy().metric());
    std::vector<std::vector<Index>> found;
    for (std::vector<Index> stack{0}; !stack.empty();) {
      const Index c = stack.back();
      stack.pop_back();
      if (tree.is_leaf(c) ||
          (tree.size(c) <= most && hierarchy().atoms_in(tree.box(c), between + 1) < between)) {
        const auto first = tree.order().begin() + tree.begin(c);
        found.emplace_back(first, first + tree.size(c));
      } else {
        stack.insert(stack.end(), {Tree::left(c), Tree::right(c)});
      }
    }
    return found;
  }

  /// Under heavy noise a target draws on hundreds of observations, which more targets can share.
  bool is_wide(const Matrix& targets, const std::vector<std::vector<Index>>& members,
               const CellRule& cell) const {
    if (length(members) < 32 || cell.noise() == 0) return false;
    const std::vector<Index> trials = Random().stratified(length(members), 3);
    return std::all_of(trials.begin(), trials.end(), [&](Index g) {
      const Matrix group = select_rows(targets, members[g]);
      LocalKriging local(posterior_.kernel(), hierarchy(), group, cell);
      local.refine(tuning::local_gain, tuning::local_observations);
      const LocalKriging::Predictors found = local.predictors();
      return 2 * length(found.variables) > tuning::local_observations &&
             found.variance.maxCoeff() < 0.1 * cell.noise();
    });
  }

  /// Sets the variance at these rows of x, and adds those that fail their check to `open`.
  void krige(const MatrixRef& x, const CellRule& cell, const std::vector<Index>& rows, int round,
             Vector& variance, Open& open, Stage& stage) const {
    const Matrix targets = select_rows(x, rows);
    auto members = groups(targets, 128, 48);
    if (round == 0 && is_wide(targets, members, cell)) members = groups(targets, 512, 128);
    std::vector<LocalKriging::Predictors> predictors(members.size());
    Vector bound(targets.rows());
    Vector floor(targets.rows());
    parallel_for(length(members), [&](Index g) {
      const Matrix group = select_rows(targets, members[g]);
      LocalKriging local(posterior_.kernel(), hierarchy(), group, cell);
      local.refine(tuning::local_gain * std::pow(0.1, round), tuning::local_observations << round);
      predictors[g] = local.predictors();
      const Vector& found = predictors[g].variance;
      for (Index i = 0; i < group.rows(); ++i) {
        variance[rows[members[g][i]]] = bound[members[g][i]] = found[i];
        floor[members[g][i]] = tuning::variance_floor * local.prior()[i];
      }
      stage.advance(group.rows());
    });
    require_finite_kernel(bound);

    std::vector<double> telling;
    for (Index t = 0; t < bound.size(); ++t) {
      if (bound[t] > floor[t])
        telling.push_back(bound[t] + tuning::local_noise_share * cell.noise());
    }
    if (telling.empty()) return;
    std::sort(telling.begin(), telling.end());
    // The few targets right beside exact observations get their finer sums in the next round.
    const double error = tuning::probe_noise *
                         std::sqrt(std::max(telling.front(), 1e-3 * telling[telling.size() / 2]));
    const bool usable = probes().usable();
    const Matrix truth = usable ? cell.average(targets,
                                               [&](const Matrix& at) {
                                                 return Matrix(probes().at(at, error).transpose());
                                               })
                                : Matrix();
    for (Index g = 0; g < length(members); ++g) {
      const auto& [variables, weights, unused] = predictors[g];
      Vector excess = Vector::Constant(weights.rows(), infinity);
      if (usable) {
        Matrix misses = select_rows(truth, members[g]);
        multiply_add(misses, weights,
                     select_rows(probes().observed(hierarchy(), error).transpose(), variables), -1);
        excess = row_dots(misses, misses) / real(misses.cols());
      }
      for (Index i = 0; i < excess.size(); ++i) {
        const Index t = members[g][i];
        if (excess[i] <= std::min(tuning::accepted_excess * (bound[t] + cell.noise()), bound[t])) {
          variance[rows[t]] -= excess[i];
        } else if (bound[t] > floor[t]) {
          open.rows.push_back(rows[t]);
          open.flops += 20 * std::pow(real(weights.cols()), 3) / real(weights.rows());
        }
      }
    }
  }

  double solve_seconds(Index m) const {
    const auto seconds = [&](Solver solver) {
      return predict_cost(solver, sites().size(), sites().dimension(), m).seconds;
    };
    // The cost model counts on 15 steps.
    const double effort = std::max(1.0, real(posterior_.mean().info.steps) / 15);
    return std::min(effort * seconds(Solver::cg), seconds(Solver::dense));
  }

  double dense_seconds(Index m) const {
    return posterior_.dense_is_affordable(m) ? posterior_.dense_flops(m) * tuning::flop_seconds
                                             : infinity;
  }

  double exact_seconds(Index m) const { return std::min(solve_seconds(m), dense_seconds(m)); }

  Checked<Vector> exact_variance(const Matrix& x, const CellRule& cell) const {
    const Index m = x.rows();
    const bool dense = dense_seconds(m) <= solve_seconds(m);
    log_method("deviation", dense ? "dense" : "solves", m, "local");
    if (dense) return {dense_variance(posterior_, x, cell), {}};
    Checked<Vector> result{Vector(m), {}};
    SolvedCovariance covariance(sites());
    const Index batch = solve_batch(sites().size());
    for (Index first = 0; first < m && result.warning.empty(); first += batch) {
      const Index count = std::min(batch, m - first);
      result.values.segment(first, count) =
          pass_on(covariance(x.middleRows(first, count), 1e-3, cell), result.warning)
              .diagonal()
              .cwiseMax(0.0);
    }
    if (!result.warning.empty() && posterior_.dense_is_affordable(m))
      return {dense_variance(posterior_, x, cell), {}};
    return result;
  }

  const Posterior& posterior_;
  Lazy<SiteHierarchy> hierarchy_;
  Lazy<VarianceProbes> probes_;
};

}  // namespace samplets::detail
