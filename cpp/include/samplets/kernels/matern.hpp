#pragma once

#include <optional>

#include "samplets/kernels/catalogue.hpp"
#include "samplets/kernels/matern_table.hpp"
#include "samplets/kernels/radial_function.hpp"

namespace samplets {
namespace detail {

// p(r) exp(-r), where p has the degree `order`, and is 1 for 0.
SAMPLETS_FORMULA(polynomial_decay, short_distance, {
  if (p.order == 0) {
    decay<Batch, Coarse>(x);
    return;
  }
  Pack polynomial[Batch];
  SAMPLETS_EACH (v) polynomial[v] = broadcast(p.coefficients[p.order]);
  for (int k = p.order - 1; k >= 0; --k) {
    SAMPLETS_EACH (v) polynomial[v] = fma(polynomial[v], x[v], broadcast(p.coefficients[k]));
  }
  decay<Batch, Coarse>(x);
  SAMPLETS_EACH (v) x[v] = x[v] * polynomial[v];
})

// exp(-parameter r²)
SAMPLETS_FORMULA(square_decay, square, {
  SAMPLETS_EACH (v) x[v] = min(x[v] * broadcast(p.parameter), broadcast(1000));
  decay<Batch, Coarse>(x);
})

class MaternFunction final : public RadialFunction {
 public:
  MaternFunction(double nu, const Vector& length_scale, double variance)
      : RadialFunction(length_scale, closed_form(nu) ? std::sqrt(2 * nu) : 1) {
    require(nu >= 1e-100, "nu must be positive, got ", nu);
    require_positive(variance, "variance");
    if (closed_form(nu)) {
      // k = p(z) exp(-z) with z = sqrt(2 ν) r, where p is a reverse Bessel polynomial.
      const auto degree = static_cast<int>(nu);
      polynomial_.push_back(1);
      for (int k = 0; k < degree; ++k) {
        polynomial_.push_back(polynomial_.back() * (2 * (degree - k)) /
                              ((k + 1) * (2 * degree - k)));
      }
      // Smoother ones never get by with single precision.
      set_formula(polynomial_decay(), {variance, 0, 0, degree, polynomial_.data()},
                  degree <= 1 ? simd::active().single_decay_sums : nullptr);
    } else if (nu < 1e16) {  // beyond that it is the Gaussian to rounding
      table_.emplace(nu);
      set_formula(square_decay(), {variance, 0, -1});
    } else {
      set_formula(square_decay(), {variance, 0, 0.5});
    }
  }

  bool has_sums() const override { return !table_; }

 private:
  static bool closed_form(double nu) { return nu < 30 && std::fmod(nu, 1.0) == 0.5; }

  void apply(MatrixMap s) const override {
    if (table_) std::transform(s.data(), s.data() + s.size(), s.data(), std::cref(*table_));
    apply_profile(profile(), s);
  }

  void apply_slope(MatrixMap s) const override {
    Eigen::ArrayXXd factor = s;
    simd::Profile derived = profile();
    std::vector<double> difference(polynomial_.size());  // p' - p
    if (table_) {
      factor = factor.unaryExpr([&](double value) { return table_->slope(value); });
      apply(s);
    } else if (polynomial_.empty()) {
      factor.setConstant(-0.5);
      apply(s);
    } else {
      for (int k = 0; k <= derived.order; ++k) {
        difference[k] = (k < derived.order ? (k + 1) * polynomial_[k + 1] : 0) - polynomial_[k];
      }
      derived.coefficients = difference.data();
      factor = (derived.order == 0 ? -0.5 : 0.5) / factor.sqrt();
      apply_profile(derived, s);
    }
    s.array() *= factor;
  }

  std::vector<double> polynomial_;
  std::optional<MaternTable> table_;
};

}  // namespace detail

namespace kernels {

/// variance · 2^(1-ν) / Γ(ν) · z^ν K_ν(z) with z = sqrt(2 ν) ‖(x - y) / length_scale‖, for any ν >
/// 0.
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

namespace detail {
inline const bool matern_listed = list_kernel<kernels::Matern, double, OneOrEach, double>("Matern");
inline const bool exponential_listed =
    list_kernel<kernels::Exponential, OneOrEach, double>("Exponential");
inline const bool gaussian_listed = list_kernel<kernels::Gaussian, OneOrEach, double>("Gaussian");
}  // namespace detail
}  // namespace samplets
