#pragma once

#include "samplets/core/checked.hpp"
#include "samplets/model/held_out_roughness.hpp"
#include "samplets/model/marginal.hpp"

namespace samplets {
namespace detail {

/// Predicts each fold from the others, and scores that in the values' units. Neither the local
/// scale nor the roughness of a row sees its fold.
class Validator {
 public:
  /// `labels` are those of the rows that were kept. Without them, each row is a fold.
  Validator(const Model& model, std::optional<IndexVector> labels, bool whole_rows)
      : model_(model), labels_(std::move(labels)) {
    const Matrix gaps = Matrix::Constant(model.n_rows, model.n_columns(), none);
    table_ = {gaps, gaps, gaps, std::vector<Scores>(model.n_columns(), {none, none, none}), {}};
    if (model.joint) joint_ = pass_on(model.joint->hold_out(labels_, whole_rows), warning_);
    if (!labels_) return;
    table_.roughness = gaps;
    table_.coverage_by_roughness.setConstant(n_classes, model.n_columns(), none);
  }

  Checked<Validation> run() && {
    for (Index p = 0; p < length(model_.parts); ++p) validate(p);
    for (const auto& [copy, original] : model_.copies) {
      for (Matrix* results :
           {&table_.residuals, &table_.predicted, &table_.deviations, &table_.roughness}) {
        if (results->size() > 0) results->row(copy) = results->row(original);
      }
    }
    return {std::move(table_), std::move(warning_)};
  }

 private:
  static constexpr double none = std::numeric_limits<double>::quiet_NaN();
  static constexpr Index n_classes = 5;

  GaussianProcess::LeaveOneOut held_out(Index p, const IndexVector& folds) {
    const std::vector<Index>& rows = model_.parts[p].rows;
    if (model_.joint)
      return {select_rows(joint_.residuals.col(p), rows),
              select_rows(joint_.variances.col(p), rows)};
    const GaussianProcess& process = model_.processes[p];
    return pass_on(labels_ ? process.cross_validate(folds) : process.checked_leave_one_out(),
                   warning_);
  }

  void validate(Index p) {
    const std::vector<Index>& rows = model_.parts[p].rows;
    const std::vector<Index>& columns = model_.parts[p].columns;
    IndexVector folds(length(rows));
    for (Index i = 0; i < folds.size(); ++i) folds[i] = labels_ ? (*labels_)[rows[i]] : i;
    if (folds.minCoeff() == folds.maxCoeff() &&
        (model_.joint || (labels_ && labels_->minCoeff() < labels_->maxCoeff()))) {
      table_.data_warning =
          message("column ", columns[0], " has values in one fold only, so its results are NaN");
      return;
    }
    const GaussianProcess::LeaveOneOut found = held_out(p, folds);
    const Observations& data = model_.data(p);
    IndexVector site_folds(data.system.size());
    for (Index i = 0; i < folds.size(); ++i) site_folds[data.site_of[i]] = folds[i];
    const auto is_scaled = [&](Index column) { return model_.local_scale(column) != nullptr; };
    std::optional<HeldOutRoughness> local;
    if (labels_ || std::any_of(columns.begin(), columns.end(), is_scaled))
      local.emplace(model_, p, site_folds);
    const Matrix observed = model_.joint ? select_rows(model_.joint->data().values.col(p), rows)
                                         : model_.processes[p].values();
    for (Index j = 0; j < length(columns); ++j) {
      Vector variance = found.variance;
      if (local && is_scaled(columns[j])) {
        Vector known = select_rows(data.system.smoothing, data.site_of).cwiseMin(variance);
        if (model_.scales_noise) known.setZero();
        const Vector scales = select_rows(local->scales.col(j), data.site_of);
        variance = known + (variance - known).cwiseProduct(scales.cwiseAbs2());
      }
      const Vector covered = score(rows, columns[j], observed.col(j), found.residuals.col(j),
                                   square(model_.scales[columns[j]]) * variance);
      if (local && labels_)
        classify(rows, columns[j], select_rows(local->roughness.col(j), data.site_of), covered);
    }
  }

  /// From the transformed scale. Returns 1 for each row within its 95 % interval.
  Vector score(const std::vector<Index>& rows, Index column, const Vector& observed,
               const Vector& residuals, const Vector& variance) {
    const Transform& transform = model_.transform(column);
    const bool plain = transform.kind() == TransformKind::none;
    const double quantile = normal_quantile(0.975);
    Matrix each(length(rows), 3);
    parallel_ranges(length(rows), 1024, [&](Index first, Index count) {
      for (Index i = first; i < first + count; ++i) {
        const Index row = model_.kept[rows[i]];
        const double centre = observed[i] - residuals[i];
        const double value = transform.inverse(observed[i]);
        const double reach = quantile * std::sqrt(variance[i]);
        const Marginal marginal(transform, centre, variance[i]);
        table_.predicted(row, column) = marginal.mean();
        table_.deviations(row, column) = std::sqrt(marginal.covariance(marginal, variance[i]));
        table_.residuals(row, column) = each(i, 0) = plain ? residuals[i] : value - marginal.mean();
        each(i, 1) = plain ? crps(transform, 0, variance[i], residuals[i])
                           : crps(transform, centre, variance[i], value);
        const bool within =
            std::abs(residuals[i]) <= reach ||
            (!plain && value == transform.inverse(centre + std::copysign(reach, residuals[i])));
        each(i, 2) = within ? 1 : 0;
      }
    });
    table_.scores[column] = {each.col(0).stableNorm() / std::sqrt(real(each.rows())),
                             each.col(1).mean(), each.col(2).mean()};
    return each.col(2);
  }

  void classify(const std::vector<Index>& rows, Index column, const Vector& roughness,
                const Vector& covered) {
    const Index n = length(rows);
    for (Index i = 0; i < n; ++i) table_.roughness(model_.kept[rows[i]], column) = roughness[i];
    std::vector<Index> order = all_axes(n);
    std::stable_sort(order.begin(), order.end(),
                     [&](Index a, Index b) { return roughness[a] < roughness[b]; });
    const Vector sorted = select_rows(covered, order);
    for (Index c = 0; c < n_classes && n >= n_classes; ++c) {
      const Index first = c * n / n_classes;
      table_.coverage_by_roughness(c, column) =
          sorted.segment(first, (c + 1) * n / n_classes - first).mean();
    }
  }

  const Model& model_;
  std::optional<IndexVector> labels_;
  JointProcess::HeldOut joint_;
  Validation table_;
  std::string warning_;
};

}  // namespace detail

SAMPLETS_API Checked<Validation> Kriging::leave_one_out() const {
  return detail::Validator(*state_, std::nullopt, false).run();
}

SAMPLETS_API Checked<Validation> Kriging::cross_validate(Index folds, std::uint64_t seed,
                                                         bool whole_rows) const {
  return detail::Validator(*state_, random_folds(detail::length(state_->kept), folds, seed),
                           whole_rows)
      .run();
}

SAMPLETS_API Checked<Validation> Kriging::cross_validate(const IndexVector& labels,
                                                         bool whole_rows) const {
  detail::require(labels.size() == state_->n_rows, "folds must have one label per point (",
                  state_->n_rows, "), got ", labels.size());
  IndexVector kept(state_->kept.size());
  for (Index i = 0; i < kept.size(); ++i) kept[i] = labels[state_->kept[i]];
  return detail::Validator(*state_, kept, whole_rows).run();
}

}  // namespace samplets
