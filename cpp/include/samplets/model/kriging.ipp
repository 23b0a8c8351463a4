#pragma once

#include "samplets/core/checked.hpp"
#include "samplets/core/memory.hpp"
#include "samplets/interpolation/joined_fits.hpp"
#include "samplets/linalg/dense.hpp"
#include "samplets/model/latent.hpp"
#include "samplets/model/marginal.hpp"
#include "samplets/model/table_transforms.hpp"

namespace samplets {
namespace detail {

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

/// From a column's covariance on the transformed scale, before the local scale and the noise.
inline void to_values(const Model& model, const Targets& targets, Index column,
                      const Matrix& centres, Matrix& covariance) {
  const MeasurementNoise noise(model, targets);
  const Vector scale = scale_at(model, column, targets);
  std::vector<Marginal> marginals(scale.size());
  if (model.local_scale(column) != nullptr)
    covariance = scale.asDiagonal() * covariance * scale.asDiagonal();
  for (Index i = 0; i < scale.size(); ++i) {
    const double total = covariance(i, i) + noise(i, column, scale[i]);
    if (noise.is_added()) covariance(i, i) = total;
    if (centres.size() > 0) marginals[i] = {model.transform(column), centres(i, column), total};
  }
  parallel_for(centres.rows(), [&](Index j) {
    for (Index i = 0; i < scale.size(); ++i)
      covariance(i, j) =
          marginals[std::min(i, j)].covariance(marginals[std::max(i, j)], covariance(i, j));
  });
}

}  // namespace detail

SAMPLETS_API Kriging::Kriging(const MatrixRef& points, const MatrixRef& values,
                              const Kernel& kernel, const KrigingOptions& options,
                              const MatrixRef& covariates) {
  detail::require(
      options.transform != TransformKind::automatic,
      "a given kernel describes values on one scale, so only fit can choose a transform");
  detail::Table table(points, values, covariates, options.nan_policy);
  detail::require_domain(table, options.transform, options.box_cox_power);
  auto transforms = detail::given_transforms(table, options.transform, options.box_cox_power);
  table = detail::transformed_table(std::move(table), transforms);
  KrigingOptions of_table = options;
  of_table.noise = table.per_point(options.noise, "noise");
  detail::Model model = detail::condition(table, kernel, of_table);
  model.transforms = std::move(transforms);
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
SAMPLETS_API bool Kriging::has_local_scale() const { return !state_->local_scales.empty(); }
SAMPLETS_API const std::vector<Index>& Kriging::outliers() const { return state_->outliers; }

SAMPLETS_API const Transform& Kriging::transform(Index column) const {
  detail::require(column >= 0 && column < state_->n_columns(), "the values have no column ",
                  column);
  return state_->transform(column);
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
  if (state_->transforms.empty()) return detail::latent_mean(*state_, targets);
  const Checked<Prediction> found = prediction(targets);
  return {found.values.mean(), found.warning};
}

SAMPLETS_API Checked<Matrix> Kriging::deviations(const Targets& targets) const {
  const Checked<Prediction> found = prediction(targets);
  return {found.values.deviations(), found.warning};
}

SAMPLETS_API Checked<std::vector<Matrix>> Kriging::covariances(const Targets& targets,
                                                               std::optional<Index> count) const {
  detail::require(targets.axes.empty() && !detail::has_blocks(targets),
                  "covariances are for points, not for grids or blocks");
  const Index k = std::clamp<Index>(count.value_or(state_->n_columns()), 0, state_->n_columns());
  auto all = detail::scaled_matrices(*state_, k, [&](const GaussianProcess& process) {
    return process.checked_covariance(targets.points, targets.covariates);
  });
  const Matrix centres = state_->transforms.empty()
                             ? Matrix()
                             : detail::pass_on(detail::latent_mean(*state_, targets), all.warning);
  for (Index j = 0; j < k; ++j) detail::to_values(*state_, targets, j, centres, all.values[j]);
  return all;
}

SAMPLETS_API Checked<std::vector<Matrix>> Kriging::trend_covariances() const {
  return detail::scaled_matrices(*state_, state_->n_columns(), [](const GaussianProcess& process) {
    return process.trend_covariance();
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
