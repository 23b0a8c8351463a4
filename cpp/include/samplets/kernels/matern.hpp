#pragma once

#include <optional>

#include "samplets/core/one_or_each.hpp"
#include "samplets/kernels/kernel.hpp"
#include "samplets/kernels/matern_table.hpp"

namespace samplets {
namespace detail {

class MaternFunction final : public KernelFunction {
 public:
  MaternFunction(double nu, const Vector& length_scale, double variance)
      : inverse_length_(length_scale.cwiseInverse()), scale_(inverse_length_), variance_(variance) {
    require(nu >= 1e-100, "nu must be positive, got ", nu);
    require(length_scale.size() > 0, "length_scale must not be empty");
    for (const double value : length_scale) {
      require_positive(value, "length_scale");
      require(value > 1e-150, "length_scale must exceed 1e-150, got ", value);
    }
    require_positive(variance, "variance");
    if (nu < 30 && std::fmod(nu, 1.0) == 0.5) {
      // k = p(z) exp(-z) with z = sqrt(2 ν) r, where p is a reverse Bessel polynomial.
      const auto degree = static_cast<Index>(nu);
      scale_ *= std::sqrt(2 * nu);
      polynomial_.push_back(variance);
      for (Index k = 0; k < degree; ++k) {
        polynomial_.push_back(polynomial_.back() * real(2 * (degree - k)) /
                              real((k + 1) * (2 * degree - k)));
      }
    } else if (nu < 1e16) {  // beyond that it is the Gaussian to rounding
      table_.emplace(nu);
    }
  }

  void evaluate(const Points& x, const Points& y, MatrixMap out) const override {
    squared_distances(x, y, scale_, out);
    double* s = out.data();
    if (!polynomial_.empty()) {
      simd::active().polynomial_decay(s, out.size(), polynomial_.data(), length(polynomial_) - 1);
    } else if (table_) {
      std::transform(s, s + out.size(), s, std::cref(*table_));
      simd::active().exponential(s, out.size(), 1.0, variance_);
    } else {
      simd::active().exponential(s, out.size(), -0.5, variance_);
    }
  }

  Vector metric(Index dimension) const override {
    if (inverse_length_.size() == 1) return Vector::Constant(dimension, inverse_length_[0]);
    require(inverse_length_.size() == dimension, "length_scale has ", inverse_length_.size(),
            " entries, but the kernel acts on ", dimension, " coordinates");
    return inverse_length_;
  }

 private:
  Vector inverse_length_;
  Vector scale_;
  double variance_;
  std::vector<double> polynomial_;
  std::optional<MaternTable> table_;
};

}  // namespace detail

namespace kernels {

/// variance · 2^(1-ν) / Γ(ν) · z^ν K_ν(z) with z = sqrt(2 ν) ‖(x - y) / length_scale‖, for any ν > 0.
class Matern : public Kernel {
 public:
  explicit Matern(double nu = 1.5, const OneOrEach& length_scale = 1.0, double variance = 1.0)
      : Kernel(detail::make_kernel<detail::MaternFunction>(nu, length_scale.values(), variance)) {}
};

/// variance · exp(-‖(x - y) / length_scale‖): Matérn with ν = 1/2.
class Exponential : public Matern {
 public:
  explicit Exponential(const OneOrEach& length_scale = 1.0, double variance = 1.0)
      : Matern(0.5, length_scale, variance) {}
};

/// variance · exp(-‖(x - y) / length_scale‖² / 2): Matérn with ν = ∞.
class Gaussian : public Matern {
 public:
  explicit Gaussian(const OneOrEach& length_scale = 1.0, double variance = 1.0)
      : Matern(detail::infinity, length_scale, variance) {}
};

}  // namespace kernels
}  // namespace samplets
