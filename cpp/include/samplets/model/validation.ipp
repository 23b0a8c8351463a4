#pragma once

#include "samplets/core/checked.hpp"
#include "samplets/gp/leave_one_out.hpp"
#include "samplets/linalg/dense.hpp"
#include "samplets/model/model.hpp"

namespace samplets {
namespace detail {

inline Scores scores_without_gaps(const Vector& residuals, const Vector& deviations) {
  std::vector<Index> rows;
  for (Index i = 0; i < residuals.size(); ++i) {
    if (!std::isnan(residuals[i])) rows.push_back(i);
  }
  constexpr double none = std::numeric_limits<double>::quiet_NaN();
  if (rows.empty()) return {none, none, none};
  return scores(select_rows(residuals, rows), select_rows(deviations, rows));
}

/// `labels` are those of the rows that were kept. Without them, each row is a fold.
inline Checked<Validation> validate(const Model& model, const std::optional<IndexVector>& labels) {
  const Matrix gaps =
      Matrix::Constant(model.n_rows, model.n_columns(), std::numeric_limits<double>::quiet_NaN());
  Checked<Validation> all{{gaps, gaps, gaps, {}, {}}, {}};
  Validation& table = all.values;
  for (Index p = 0; p < length(model.parts); ++p) {
    const auto& [rows, columns] = model.parts[p];
    const GaussianProcess& process = model.processes[p];
    IndexVector folds(labels ? length(rows) : 0);
    for (Index i = 0; i < folds.size(); ++i) folds[i] = (*labels)[rows[i]];
    if (labels && folds.minCoeff() == folds.maxCoeff() && labels->minCoeff() < labels->maxCoeff()) {
      table.data_warning =
          message("column ", columns[0], " has values in one fold only, so its results are NaN");
      continue;
    }
    const auto found = pass_on(
        labels ? process.cross_validate(folds) : process.checked_leave_one_out(), all.warning);
    const Matrix observed = process.values();
    for (Index j = 0; j < length(columns); ++j) {
      for (Index i = 0; i < length(rows); ++i) {
        const Index row = model.kept[rows[i]];
        table.residuals(row, columns[j]) = found.residuals(i, j);
        table.predicted(row, columns[j]) = observed(i, j) - found.residuals(i, j);
        table.deviations(row, columns[j]) = model.scales[columns[j]] * std::sqrt(found.variance[i]);
      }
    }
  }
  for (Index j = 0; j < model.n_columns(); ++j)
    table.scores.push_back(scores_without_gaps(table.residuals.col(j), table.deviations.col(j)));
  for (const auto& [copy, original] : model.copies) {
    for (Matrix* results : {&table.residuals, &table.predicted, &table.deviations})
      results->row(copy) = results->row(original);
  }
  return all;
}

}  // namespace detail

SAMPLETS_API Checked<Validation> Kriging::leave_one_out() const {
  return detail::validate(*state_, std::nullopt);
}

SAMPLETS_API Checked<Validation> Kriging::cross_validate(Index folds, std::uint64_t seed) const {
  return detail::validate(*state_, random_folds(detail::length(state_->kept), folds, seed));
}

SAMPLETS_API Checked<Validation> Kriging::cross_validate(const IndexVector& labels) const {
  detail::require(labels.size() == state_->n_rows, "folds must have one label per point (",
                  state_->n_rows, "), got ", labels.size());
  IndexVector kept(state_->kept.size());
  for (Index i = 0; i < kept.size(); ++i) kept[i] = labels[state_->kept[i]];
  return detail::validate(*state_, kept);
}

}  // namespace samplets
