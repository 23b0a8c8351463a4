#pragma once

#include "samplets/kernels/direct_sums.hpp"
#include "samplets/multipole/multipole_product.hpp"

namespace samplets::detail {

/// K(targets, sources) times weights, to a given error in the result.
///
/// The coefficients of an interpolant are large and cancel, so the accuracy that the operator
/// needs depends on them. It is chosen from the weights and checked against exact sums.
class KernelSum {
 public:
  KernelSum(KernelPointer kernel, std::shared_ptr<const Tree> targets,
            std::shared_ptr<const Tree> sources, bool direct)
      : kernel_(std::move(kernel)),
        targets_(std::move(targets)),
        sources_(std::move(sources)),
        direct_(direct) {}

  /// Prepares for weights like these, so that row i of the result errs by `allowed[i]` in norm.
  void prepare(const Matrix& weights, const Vector& allowed) {
    const double size = weights.rowwise().norm().cwiseQuotient(allowed).maxCoeff();
    const double tolerance = TUNE(SUMTOL, 1.0) / (size * std::sqrt(real(targets_->n_points())));
    if (!fast_ || tolerance < 0.1 * tolerance_) rebuild(std::min(tolerance, 1e100));
  }

  Matrix apply(const Matrix& weights) const {
    return direct_ ? direct_product(*kernel_, targets_->points(), sources_->points(), weights)
                   : fast_->apply(weights);
  }

  struct Checked {
    Matrix values;
    Vector error;  ///< the estimated norm, per row
  };

  /// Tightens the operator until the error is allowed, or rounding stops it.
  Checked apply_checked(const Matrix& weights, const Vector& allowed) {
    prepare(weights, allowed);
    for (double before = infinity;;) {
      Checked result{apply(weights), Vector::Zero(weights.rows())};
      require_finite_kernel(result.values);
      if (direct_) return result;
      result.error = sampled_error(*kernel_, targets_->points(), sources_->points(), weights, result.values);
      const double excess = result.error.cwiseQuotient(allowed).maxCoeff();
      tick("sum checked", excess, tolerance_);
      if (excess <= 1) return result;
      if (excess < 0.7 * before && !at_floor_) {
        rebuild(0.1 * tolerance_ / excess);
      } else if (real(targets_->n_points()) * real(sources_->n_points()) <= 2e9) {
        direct_ = true;  // affordable, and it rounds less than interpolation does
      } else if (!at_floor_) {
        rebuild(0);
      } else {
        return result;
      }
      before = excess;
    }
  }

 private:
  void rebuild(double tolerance) {
    if (direct_ || at_floor_) return;
    tolerance_ = tolerance;
    at_floor_ = tolerance == 0;
    fast_.reset();
    fast_ = std::make_unique<MultipoleProduct>(kernel_, targets_, sources_, tolerance);
  }

  KernelPointer kernel_;
  std::shared_ptr<const Tree> targets_;
  std::shared_ptr<const Tree> sources_;
  bool direct_;
  bool at_floor_ = false;
  double tolerance_ = infinity;
  std::unique_ptr<const MultipoleProduct> fast_;
};

}  // namespace samplets::detail
