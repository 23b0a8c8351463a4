#pragma once

#include "samplets/geometry/repeats.hpp"
#include "samplets/kernels/kernel_system.hpp"
#include "samplets/multipole/multipole_product.hpp"
#include "samplets/vecchia/feature_space.hpp"

namespace samplets::detail {

/// The observations of a system, with those that the kernel cannot tell apart as one.
///
/// Their mean, weighted by precision, says all that they know of the field, and what is left of
/// them is independent noise. So this is exact, and spares each approximation the crowd at one
/// site.
class MergedSites {
 public:
  explicit MergedSites(const KernelSystem& all)
      : system_{all.kernel, all.tree, all.smoothing}, noise_(all.smoothing) {
    const Vector metric = all.kernel->metric(all.tree->dimension());
    const FeatureSpace space(*all.kernel, metric.size());
    std::vector<Index> first =
        first_equal(space.folded(all.points(), true), metric, [](Index) { return true; });
    std::vector<Index> kept;
    std::vector<bool> has_exact(all.size(), false);
    for (Index i = 0; i < all.size(); ++i) {
      if (noise_[i] == 0 && has_exact[first[i]]) first[i] = i;  // two of them have no weighted mean
      if (noise_[i] == 0) has_exact[first[i]] = true;
      if (first[i] == i) kept.push_back(i);
    }
    if (length(kept) == all.size()) return;

    system_.tree = multipole_tree(select_rows(all.points(), kept), metric);
    site_of_.resize(all.size());
    for (Index s = 0; s < length(kept); ++s) site_of_[kept[system_.tree->order()[s]]] = s;
    Vector precision = Vector::Zero(length(kept));
    for (Index i = 0; i < all.size(); ++i) {
      site_of_[i] = site_of_[first[i]];
      precision[site_of_[i]] += noise_[i] > 0 ? 1 / noise_[i] : infinity;
    }
    system_.smoothing = precision.cwiseInverse();
  }

  const KernelSystem& system() const { return system_; }
  Index n_repeats() const { return noise_.size() - system_.size(); }
  Index site_of(Index observation) const {
    return n_repeats() == 0 ? observation : site_of_[observation];
  }

  /// What the repeats add to the log-determinant of the merged system.
  double log_determinant() const {
    const auto logs = [](const Vector& x) {
      return (x.array() > 0).select(x.array().log(), 0.0).sum();
    };
    return n_repeats() == 0 ? 0 : logs(noise_) - logs(system_.smoothing);
  }

  /// For rows with a column per observation: their means at each site, and what the departures from
  /// those add to their inner products in the inverse of the system.
  std::pair<Matrix, Matrix> merge(const Matrix& rows) const {
    if (n_repeats() == 0) return {rows, Matrix::Zero(rows.rows(), rows.rows())};
    Matrix means = Matrix::Zero(rows.rows(), system_.size());
    for (Index i = 0; i < rows.cols(); ++i) means.col(site_of_[i]) += share(i) * rows.col(i);
    Matrix departures = rows - select_columns(means, site_of_);
    for (Index i = 0; i < rows.cols(); ++i)
      departures.col(i) *= noise_[i] > 0 ? 1 / std::sqrt(noise_[i]) : 0;
    return {std::move(means), product(departures, departures.transpose())};
  }

  /// The diagonal of the inverse of the whole system, from that of the merged one.
  Vector inverse_diagonal(const Vector& merged) const {
    if (n_repeats() == 0) return merged;
    // One less the share of a site's most precise observation would cancel, so the others are
    // summed.
    std::vector<Index> best(system_.size(), -1);
    for (Index i = 0; i < noise_.size(); ++i) {
      Index& own = best[site_of_[i]];
      if (own < 0 || noise_[i] < noise_[own]) own = i;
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

 private:
  double share(Index i) const {
    return noise_[i] > 0 ? system_.smoothing[site_of_[i]] / noise_[i] : 1;
  }

  KernelSystem system_;
  Vector noise_;                ///< of each observation
  std::vector<Index> site_of_;  ///< empty without repeats
};

}  // namespace samplets::detail
