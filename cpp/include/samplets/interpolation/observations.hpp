#pragma once

#include "samplets/geometry/repeats.hpp"
#include "samplets/kernels/kernel_system.hpp"

namespace samplets::detail {

/// For each row, the first row with the same site if neither is smoothed, and else itself.
inline std::vector<Index> first_at_site(const MatrixRef& points, const Vector& smoothing,
                                        const Vector& metric) {
  return first_equal(points, metric, [&](Index i) { return smoothing[i] == 0; });
}

/// A model's checked data, in the order of its tree. Unsmoothed observations at one site would make
/// the system singular, so they become one, with their mean.
struct Observations {
  KernelSystem system;
  Matrix values;               ///< a column per site
  std::vector<Index> site_of;  ///< for each of the caller's rows
  std::string warning;         ///< not empty if such observations disagree

  Observations(KernelSystem sites, Matrix columns, std::vector<Index> rows)
      : system(std::move(sites)), values(std::move(columns)), site_of(std::move(rows)) {}

  Observations(const MatrixRef& points, const MatrixRef& given, const Kernel& kernel,
               const OneOrEach& smoothing, const char* smoothing_name, double rtol,
               const MatrixRef& covariates = Matrix());

  /// For the sites of a kernel, and data that are known to be valid.
  Observations(const MatrixRef& points, const MatrixRef& given, KernelPointer kernel,
               const OneOrEach& smoothing, const char* smoothing_name, double rtol,
               const MatrixRef& covariates);

 private:
  void average(Matrix& means, const MatrixRef& given, const char* name,
               const std::vector<Index>& first, const char* smoothing_name, double rtol);
};

/// Turns weights per site into a row per caller's row; rows at one site share its weight equally.
Matrix weights_by_row(const Matrix& weights, const std::vector<Index>& site_of);

}  // namespace samplets::detail
