#pragma once

#include "samplets/multipole/kernel_sum.hpp"
#include "samplets/systems/samplet_system.hpp"

namespace samplets::detail {

/// The product with K inside conjugate gradients. A round of steps only has to gain a few digits,
/// so it runs on a loose operator, which is rebuilt when it has to be tighter.
class StepOperator {
 public:
  enum class Kind : std::uint8_t { direct, multipole, samplet };

  StepOperator(const KernelSystem& system, Kind kind, Index columns)
      : system_(system), kind_(kind) {
    if (kind != Kind::direct) sums_.emplace(system.kernel, system.tree, system.tree, columns);
  }

  /// The error per entry.
  double tolerance() const { return kind_ == Kind::direct ? 0 : tolerance_; }

  /// For tighter products than the steps'. A direct operator has none.
  const FastSums& sums() const { return *sums_; }

  /// `like()` gives weights that are as large where the steps' will be, or none.
  template <class Like>
  void require(double tolerance, const Like& like) {
    if (kind_ == Kind::direct || tolerance_ <= 5 * tolerance) return;
    tolerance_ = tolerance;
    apply_ = nullptr;
    apply_ = kind_ == Kind::samplet ? compressed() : multipole(like());
  }

  Matrix operator()(const Matrix& x) const {
    return apply_ ? apply_(x)
                  : direct_product(*system_.kernel, system_.points(), system_.points(), x);
  }

 private:
  LinearMap multipole(const Matrix& like) const {
    return [fast = sums_->product(tolerance_, simd::Digits::seven, like)](const Matrix& x) {
      return fast(x, false);
    };
  }

  LinearMap compressed() const {
    const auto basis = system_basis(system_);
    return in_samplet_coordinates(basis,
                                  compressed_product(*system_.kernel, basis, 0.1 * tolerance_));
  }

  const KernelSystem& system_;
  Kind kind_;
  std::optional<FastSums> sums_;
  double tolerance_ = infinity;
  LinearMap apply_;
};

}  // namespace samplets::detail
