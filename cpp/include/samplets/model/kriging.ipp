#pragma once

#include "samplets/core/checked.hpp"
#include "samplets/core/memory.hpp"
#include "samplets/interpolation/joined_fits.hpp"
#include "samplets/linalg/dense.hpp"
#include "samplets/model/copies.hpp"
#include "samplets/model/model.hpp"

namespace samplets {
namespace detail {

inline Index target_count(const Targets& targets) {
  Index count = targets.axes.empty() ? targets.points.rows() : 1;
  for (const Vector& axis : targets.axes) count *= axis.size();
  return count;
}

inline void require_plain_points(const Targets& targets, const char* result) {
  require(targets.axes.empty() && targets.block.values().isZero(0), result,
          " are for points, not for grids or blocks");
}

/// From the parts' results, which have `width` columns for each of theirs.
inline Checked<Matrix> joined_columns(const Model& model, Index width,
                                      const std::function<Checked<Matrix>(Index part)>& of_part) {
  if (model.parts.size() == 1) return of_part(0);
  Checked<Matrix> all;
  for (Index p = 0; p < length(model.parts); ++p) {
    const Matrix found = pass_on(of_part(p), all.warning);
    if (p == 0) all.values.resize(found.rows(), width * model.n_columns());
    const std::vector<Index>& columns = model.parts[p].columns;
    for (Index j = 0; j < length(columns); ++j)
      all.values.middleCols(width * columns[j], width) = found.middleCols(width * j, width);
  }
  return all;
}

/// For the first `count` columns, the matrix of its part times the square of its scale.
inline Checked<std::vector<Matrix>> scaled_matrices(
    const Model& model, Index count,
    const std::function<Checked<Matrix>(const GaussianProcess&)>& of_part) {
  Checked<std::vector<Matrix>> all{std::vector<Matrix>(count), {}};
  for (Index p = 0; p < length(model.parts); ++p) {
    const std::vector<Index>& columns = model.parts[p].columns;
    if (columns[0] >= count) continue;
    Matrix& first = all.values[columns[0]] = pass_on(of_part(model.processes[p]), all.warning);
    require_memory(8 * real(first.size()) * real(count), "the covariance matrices",
                   "ask for fewer points");
    for (auto j = columns.rbegin(); j != columns.rend(); ++j) {
      if (*j < count) all.values[*j] = square(model.scales[*j]) * first;
    }
  }
  return all;
}

}  // namespace detail

SAMPLETS_API Kriging::Kriging(const MatrixRef& points, const MatrixRef& values,
                              const Kernel& kernel, const KrigingOptions& options,
                              const MatrixRef& covariates) {
  const detail::Table table(points, values, covariates, options.nan_policy);
  KrigingOptions of_table = options;
  of_table.noise = table.per_point(options.noise, "noise");
  detail::Model model = detail::condition(table, kernel, of_table);
  model.warn_of_data(table.warning);
  state_ = std::make_shared<const detail::Model>(std::move(model));
}

SAMPLETS_API const Kernel& Kriging::kernel() const { return state_->kernel; }
SAMPLETS_API const Vector& Kriging::noise() const { return state_->noise; }
SAMPLETS_API std::optional<Index> Kriging::degree() const { return state_->degree; }
SAMPLETS_API const Vector& Kriging::column_scales() const { return state_->scales; }
SAMPLETS_API const std::optional<Estimates>& Kriging::estimates() const {
  return state_->estimates;
}
SAMPLETS_API const std::vector<Index>& Kriging::kept_rows() const { return state_->kept; }

SAMPLETS_API const std::vector<std::pair<Index, Index>>& Kriging::copied_rows() const {
  return state_->copies;
}

SAMPLETS_API const std::vector<std::string>& Kriging::data_warnings() const {
  return state_->data_warnings;
}

SAMPLETS_API Interpolator Kriging::mean() const {
  return state_->mean.get([&] {
    std::vector<Interpolator> means;
    means.reserve(state_->processes.size());
    for (const GaussianProcess& process : state_->processes) means.push_back(process.mean());
    return detail::joined(means, state_->parts);
  });
}

SAMPLETS_API Checked<Matrix> Kriging::predict(const Targets& targets) const {
  return detail::joined_columns(*state_, 1, [&](Index p) {
    const GaussianProcess& process = state_->processes[p];
    if (targets.axes.empty())
      return process.block_mean(targets.points, targets.block, targets.covariates);
    Checked<Matrix> grid = process.grid_mean(targets.axes, targets.block, targets.covariates);
    if (grid.values.rows() > 1) return Checked<Matrix>{grid.values.transpose(), grid.warning};
    grid.values.resize(grid.values.cols(), 1);  // the same entries, without a copy
    return grid;
  });
}

SAMPLETS_API Checked<Matrix> Kriging::deviations(const Targets& targets) const {
  const Vector noise = targets.noise.expand(detail::target_count(targets), "noise", "target");
  const double least = noise.size() > 0 ? noise.minCoeff() : 0;
  return detail::joined_columns(*state_, 1, [&](Index p) {
    const GaussianProcess& process = state_->processes[p];
    Checked<Vector> variance =
        targets.axes.empty()
            ? process.block_variance(targets.points, targets.block, targets.covariates, least)
            : process.grid_variance(targets.axes, targets.block, targets.covariates, least);
    const Vector plain = (variance.values + noise).cwiseSqrt();
    const Matrix scales = detail::select_rows(state_->scales, state_->parts[p].columns);
    return Checked<Matrix>{detail::product(plain, scales.transpose()), variance.warning};
  });
}

SAMPLETS_API Checked<std::vector<Matrix>> Kriging::covariances(const Targets& targets,
                                                               std::optional<Index> count) const {
  detail::require_plain_points(targets, "covariances");
  const Vector noise = targets.noise.expand(targets.points.rows(), "noise", "target");
  const Index k = std::clamp<Index>(count.value_or(state_->n_columns()), 0, state_->n_columns());
  return detail::scaled_matrices(*state_, k, [&](const GaussianProcess& process) {
    Checked<Matrix> found = process.checked_covariance(targets.points, targets.covariates);
    found.values.diagonal() += noise;
    return found;
  });
}

SAMPLETS_API Checked<std::vector<Matrix>> Kriging::trend_covariances() const {
  return detail::scaled_matrices(*state_, state_->n_columns(), [](const GaussianProcess& process) {
    return process.trend_covariance();
  });
}

SAMPLETS_API Checked<Matrix> Kriging::sample(const Targets& targets, Index size, std::uint64_t seed,
                                             bool prior) const {
  detail::require_plain_points(targets, "draws");
  const Matrix& x = targets.points;
  return detail::joined_columns(*state_, size, [&](Index p) {
    const GaussianProcess& process = state_->processes[p];
    const std::uint64_t part_seed = seed + static_cast<std::uint64_t>(p);
    Checked<Matrix> draws = prior ? Checked<Matrix>{process.sample_prior(x, size, part_seed), {}}
                                  : process.checked_sample(x, size, part_seed, targets.covariates);
    if ((state_->scales.array() == 1).all()) return draws;
    const std::vector<Index>& columns = state_->parts[p].columns;
    const Matrix centre =
        prior
            ? Matrix::Zero(x.rows(), detail::length(columns))
            : detail::pass_on(process.mean().checked_values(x, targets.covariates), draws.warning);
    for (Index s = 0; s < draws.values.cols(); ++s) {
      draws.values.col(s) = centre.col(s / size) + state_->scales[columns[s / size]] *
                                                       (draws.values.col(s) - centre.col(s / size));
    }
    return draws;
  });
}

SAMPLETS_API Checked<GaussianProcess::LogLikelihood> Kriging::log_likelihood(
    bool reads_error) const {
  const Index k = state_->n_columns();
  const double promised = detail::promised_likelihood_error(detail::length(state_->kept) * k);
  Checked<GaussianProcess::LogLikelihood> all{{0, 0, Solver::automatic}, {}};
  for (Index p = 0; p < detail::length(state_->parts); ++p) {
    const Vector scales = detail::select_rows(state_->scales, state_->parts[p].columns);
    const double share = detail::real(scales.size()) / detail::real(k);
    const auto found = detail::pass_on(
        state_->processes[p].checked_log_likelihood(scales, share * promised), all.warning);
    all.values = {all.values.value + found.value, all.values.error + found.error, found.solver};
  }
  if (all.warning.empty() && !reads_error && all.values.error > promised)
    all.warning =
        detail::message("the log-likelihood is uncertain by about ", all.values.error,
                        ": the covariance of the observations is too near singular; raise "
                        "noise, or take a rougher kernel");
  return all;
}

}  // namespace samplets
