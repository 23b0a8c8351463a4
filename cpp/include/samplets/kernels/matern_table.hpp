#pragma once

#include <cmath>

#include "samplets/core/lazy.hpp"
#include "samplets/core/simd.hpp"
#include "samplets/core/threads.hpp"

namespace samplets::detail {

/// The Matérn correlation k of any order ν and its slope, as functions of s = (r / ℓ)².
///
/// The correlation is a Gamma mixture of Gaussians, k = E[exp(-s / (2 g))] with g ~ Γ(ν, 1 / ν).
/// The trapezoidal rule in u = log g converges geometrically for every ν, with none of the
/// overflow of Bessel functions. It is dear, so it only gives Chebyshev series on quarters of
/// octaves of s, from which the finer tables are made.
class MaternTable {
 public:
  explicit MaternTable(double nu) : nu_(nu) {
    // For small ν the integrand of the norm decays too slowly, and the closed form is accurate.
    log_norm_ = nu < 10 ? std::log(std::tgamma(nu)) + nu - nu * std::log(nu) : log_integral(0);
    for (end_ = 1; end_ < 1e290 && exact(end_) > -highest;) end_ *= 2;
    // Near zero, 1 - k is proportional to s^min(ν, 1).
    values_ = tabulate(0, [nu, deficit = -std::expm1(exact(start))](double s) {
      return s < 1e-290 ? 0
                        : std::min(highest,
                                   -std::log1p(-deficit * std::pow(s / start, std::min(nu, 1.0))));
    });
  }

  /// -log k
  const simd::OctaveTable& values() const { return values_.table; }

  /// -log(-2 k'), where -2 k' = E[exp(-s / (2 g)) / g]. Only gradients need it.
  const simd::OctaveTable& slopes() const {
    const auto make = [this] {
      return tabulate(1, [nu = nu_, first = log_norm_ - log_integral(start, 1)](double s) {
        return s < 1e-290 ? 0 : first - std::min(nu - 1, 0.0) * std::log(s / start);
      });
    };
    return slopes_.get(make).table;
  }

 private:
  static constexpr int terms = 13;
  static constexpr double start = simd::OctaveTable::start;
  static constexpr double highest = 750;

  struct Stored {
    Buffer terms;
    simd::OctaveTable table;
  };

  /// Takes a function's values at the Chebyshev nodes of a quarter of an octave to the coefficients
  /// on its four pieces.
  static Matrix refinement() {
    constexpr Index n = simd::OctaveTable::n_terms;
    const auto node = [](Index j, Index count) {
      return std::cos(pi * (real(j) + 0.5) / real(count));
    };
    Matrix map = Matrix::Ones(4 * n, terms);
    for (Index j = 0; j < terms; ++j) {
      for (Index piece = 0; piece < 4; ++piece) {
        auto c = map.col(j).segment(n * piece, n);
        for (Index i = 0; i < n; ++i) {  // the j-th Lagrange polynomial
          const double t = (real(2 * piece - 3) + node(i, n)) / 4;
          for (Index l = 0; l < terms; ++l)
            c[i] *= l == j ? 1 : (t - node(l, terms)) / (node(j, terms) - node(l, terms));
        }
        // To divided differences and on to powers, by Björck and Pereyra.
        for (Index k = 1; k < n; ++k) {
          for (Index i = n - 1; i >= k; --i)
            c[i] = 32 * (c[i] - c[i - 1]) / (node(i, n) - node(i - k, n));
        }
        for (Index k = n - 2; k >= 0; --k) {
          for (Index i = k; i < n - 1; ++i) c[i] -= c[i + 1] * node(k, n) / 32;
        }
      }
    }
    return map;
  }

  /// Of -log E[exp(-s / (2 g)) / g^power].
  Stored tabulate(double power, std::function<double(double)> below) const {
    constexpr Index n = simd::OctaveTable::n_terms;
    static const Matrix refine = refinement();
    const std::uint64_t count = simd::OctaveTable::piece_of(end_);
    Buffer storage;
    auto all = storage.matrix(n, static_cast<Index>(count) + 1).setZero();
    parallel_for(all.cols() / 4, [&](Index quarter) {
      const double octave = std::ldexp(start, static_cast<int>(quarter / 4));
      Eigen::Matrix<double, terms, 1> values;
      for (int j = 0; j < terms; ++j) {
        const double t = std::cos(pi * (j + 0.5) / terms);
        values[j] =
            log_norm_ - log_integral(octave * (1 + (real(quarter % 4) + 0.5 + 0.5 * t) / 4), power);
      }
      const double middle = values[terms / 2];  // taken out, so that its rounding does not spread
      auto pieces = all.middleCols(4 * quarter, 4);
      for (int j = 0; j < terms; ++j) pieces += (values[j] - middle) * refine.col(j).reshaped(n, 4);
      pieces.row(0).array() += middle;
    });
    all(0, all.cols() - 1) = highest;
    return {std::move(storage), {all.data(), count, std::move(below)}};
  }

  double exact(double s) const { return log_integral(s) - log_norm_; }

  /// log ∫ exp(-ν (eᵘ - 1 - u) - s e⁻ᵘ / 2 - power u) du, summed outwards from near its peak.
  double log_integral(double s, double power = 0) const {
    const auto exponent = [&](double u) {
      return -nu_ * (std::expm1(u) - u) - 0.5 * s * std::exp(-u) - power * u;
    };
    const double g = 0.5 + std::sqrt(0.25 + 0.5 * s / nu_);
    const double peak = std::log(g);
    const double step = std::min(0.2, 0.5 / std::sqrt(nu_ * g + 0.5 * s / g));
    const double top = exponent(peak);
    double sum = 1;
    for (const double stride : {-step, step}) {
      double term = 1;
      for (Index i = 1; term > 1e-18; ++i) {
        term = std::exp(exponent(peak + real(i) * stride) - top);
        sum += term;
      }
    }
    return top + std::log(sum * step);
  }

  double nu_;
  double log_norm_ = 0;
  double end_ = 0;
  Stored values_;
  Lazy<Stored> slopes_;
};

}  // namespace samplets::detail
