#pragma once

#include "samplets/kernels/kernel_system.hpp"

namespace samplets::detail {

/// The observations of a system, with those that the kernel cannot tell apart as one.
///
/// Their mean, weighted by precision, says all that they know of the field, and what is left of
/// them is independent noise. So this is exact, and spares each approximation the crowd at one
/// site.
class MergedSites {
 public:
  explicit MergedSites(const KernelSystem& all);

  const KernelSystem& system() const { return system_; }
  Index n_repeats() const { return noise_.size() - system_.size(); }
  Index site_of(Index observation) const {
    return n_repeats() == 0 ? observation : site_of_[observation];
  }

  /// What the repeats add to the log-determinant of the merged system.
  double log_determinant() const;

  /// For rows with a column per observation: their means at each site, and what the departures from
  /// those add to their inner products in the inverse of the system.
  std::pair<Matrix, Matrix> merge(const Matrix& rows) const;

  /// The diagonal of the inverse of the whole system, from that of the merged one.
  Vector inverse_diagonal(const Vector& merged) const;

 private:
  double share(Index i) const {
    return noise_[i] > 0 ? system_.smoothing[site_of_[i]] / noise_[i] : 1;
  }

  KernelSystem system_;
  Vector noise_;                ///< of each observation
  std::vector<Index> site_of_;  ///< empty without repeats
};

}  // namespace samplets::detail
