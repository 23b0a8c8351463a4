#pragma once

#include <optional>

#include "samplets/kernels/formulas.hpp"
#include "samplets/kernels/matern_table.hpp"
#include "samplets/kernels/radial_function.hpp"

namespace samplets {
namespace detail {

// exp(-parameter r²)
SAMPLETS_FORMULA(square_decay, square, {
  SAMPLETS_EACH (v) x[v] = min(x[v] * broadcast(p.parameter), broadcast(1000));
  decay<Batch, Coarse>(x);
  if constexpr (Slope) {
    SAMPLETS_EACH (v) slope[v] = x[v] * broadcast(-p.parameter);
  }
})

// Any other order, from its `MaternTable`.
SAMPLETS_FORMULA(tabulated_decay, square, {
  const auto& table = *static_cast<const MaternTable*>(p.table);
  if constexpr (Slope) {
    look_up<Batch>(table.slopes(), x, slope);
    decay<Batch, Coarse>(slope);
    SAMPLETS_EACH (v) slope[v] = slope[v] * broadcast(-0.5);
  }
  look_up<Batch>(table.values(), x, x);
  SAMPLETS_EACH (v) x[v] = max(x[v], broadcast(0));
  decay<Batch, Coarse>(x);
})

class MaternFunction final : public RadialFunction {
 public:
  MaternFunction(double nu, const Vector& length_scale, double variance,
                 std::shared_ptr<const MaternTable> table = nullptr)
      : RadialFunction(length_scale, closed_form(nu) ? std::sqrt(2 * nu) : 1),
        nu_(nu),
        table_(std::move(table)) {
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
      for (int k = 1; k <= degree; ++k)
        polynomial_.push_back(((k < degree ? (k + 1) * polynomial_[k + 1] : 0) - polynomial_[k]) /
                              2);
      // Smoother ones never get by with single precision.
      const auto single = degree <= 1 ? simd::active().single : simd::SingleRoutines{};
      set_formula(polynomial_decay(), {variance, 0, 0, degree, polynomial_.data()},
                  single.decay_sums, single.decay_values);
    } else if (nu < 1e16) {  // beyond that it is the Gaussian to rounding
      if (!table_) table_ = std::make_shared<const MaternTable>(nu);
      set_formula(tabulated_decay(), {variance, 0, 0, 0, nullptr, table_.get()});
    } else {
      set_formula(square_decay(), {variance, 0, 0.5});
    }
  }

  Spectrum spectrum(double extent) const override {
    if (!table_ && !closed_form(nu_)) return {Spectrum::Kind::gaussians, {{0.5, variance()}}};
    return matern_spectrum(nu_, table_ ? 0.5 : 0.25 / nu_, variance(), extent);
  }

  double cost() const override { return table_ ? 3 : 1; }
  std::optional<Shape> shape() const override { return Shape{"nu", nu_, 0.05, 25, false}; }
  bool has_variance() const override { return true; }

  std::shared_ptr<const RadialFunction> with(const Vector& lengths, double nu,
                                             double size) const override {
    return std::make_shared<MaternFunction>(nu, lengths, size, nu == nu_ ? table_ : nullptr);
  }

 private:
  static bool closed_form(double nu) { return nu < 30 && std::fmod(nu, 1.0) == 0.5; }

  double nu_;
  std::vector<double> polynomial_;
  std::shared_ptr<const MaternTable> table_;
};

}  // namespace detail

namespace kernels {

SAMPLETS_API Matern::Matern(double nu, const OneOrEach& length_scale, double variance)
    : Kernel(detail::as_kernel(
          std::make_shared<detail::MaternFunction>(nu, length_scale.values(), variance))) {}

}  // namespace kernels

}  // namespace samplets
