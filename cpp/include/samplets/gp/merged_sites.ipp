#pragma once

#include "samplets/geometry/repeats.hpp"
#include "samplets/gp/merged_sites.hpp"
#include "samplets/sums/fast_sums.hpp"
#include "samplets/vecchia/feature_space.hpp"

namespace samplets::detail {

SAMPLETS_API MergedSites::MergedSites(const KernelSystem& all)
    : system_{all.kernel, all.tree, all.smoothing}, noise_(all.smoothing) {
  const Vector metric = all.kernel->metric();
  const FeatureSpace space(*all.kernel);
  std::vector<Index> first = first_equal(space.folded(all.points(), true), metric);
  std::vector<Index> kept;
  std::vector<bool> has_exact(all.size(), false);
  for (Index i = 0; i < all.size(); ++i) {
    if (noise_[i] == 0 && has_exact[first[i]]) first[i] = i;  // two of them have no weighted mean
    if (noise_[i] == 0) has_exact[first[i]] = true;
    if (first[i] == i) kept.push_back(i);
  }
  if (length(kept) == all.size()) return;

  system_.tree = multipole_tree(select_rows(all.points(), kept), *all.kernel);
  site_of_.resize(all.size());
  for (Index s = 0; s < length(kept); ++s) site_of_[kept[system_.tree->order()[s]]] = s;
  Vector precision = Vector::Zero(length(kept));
  for (Index i = 0; i < all.size(); ++i) {
    site_of_[i] = site_of_[first[i]];
    precision[site_of_[i]] += noise_[i] > 0 ? 1 / noise_[i] : infinity;
  }
  system_.smoothing = precision.cwiseInverse();
}

SAMPLETS_API double MergedSites::log_determinant() const {
  const auto logs = [](const Vector& x) {
    return (x.array() > 0).select(x.array().log(), 0.0).sum();
  };
  return n_repeats() == 0 ? 0 : logs(noise_) - logs(system_.smoothing);
}

SAMPLETS_API std::pair<Matrix, Matrix> MergedSites::merge(const Matrix& rows) const {
  if (n_repeats() == 0) return {rows, Matrix::Zero(rows.rows(), rows.rows())};
  Matrix means = Matrix::Zero(rows.rows(), system_.size());
  for (Index i = 0; i < rows.cols(); ++i) means.col(site_of_[i]) += share(i) * rows.col(i);
  Matrix departures = rows - select_columns(means, site_of_);
  for (Index i = 0; i < rows.cols(); ++i)
    departures.col(i) *= noise_[i] > 0 ? 1 / std::sqrt(noise_[i]) : 0;
  return {std::move(means), product(departures, departures.transpose())};
}

SAMPLETS_API Vector MergedSites::inverse_diagonal(const Vector& merged) const {
  if (n_repeats() == 0) return merged;
  // One less the share of a site's most precise observation would cancel, so the others are
  // summed.
  std::vector<Index> best(system_.size(), -1);
  for (Index i = 0; i < noise_.size(); ++i) {
    Index& leader = best[site_of_[i]];
    if (leader < 0 || noise_[i] < noise_[leader]) leader = i;
  }
  Vector diagonal(noise_.size());
  for (Index i = 0; i < noise_.size(); ++i) diagonal[i] = square(share(i)) * merged[site_of_[i]];
  for (Index i = 0; i < noise_.size(); ++i) {
    const Index leader = best[site_of_[i]];
    if (i == leader) continue;
    diagonal[i] += (1 - share(i)) / noise_[i];
    diagonal[leader] += share(leader) / noise_[i];
  }
  return diagonal;
}

}  // namespace samplets::detail
