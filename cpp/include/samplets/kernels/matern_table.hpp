#pragma once

#include <array>
#include <cmath>

#include "samplets/core/lazy.hpp"
#include "samplets/core/threads.hpp"

namespace samplets::detail {

/// The logarithm of the Matérn correlation of any order ν, as a function of s = (r / ℓ)².
///
/// The correlation is a Gamma mixture of Gaussians, k = E[exp(-s / (2 g))] with g ~ Γ(ν, 1 / ν).
/// The trapezoidal rule in u = log g converges geometrically for every ν, with none of the
/// overflow of Bessel functions. Its results are tabulated as Chebyshev series on quarters of
/// octaves of s, which the leading bits of s select.
class MaternTable {
 public:
  explicit MaternTable(double nu) : nu_(nu) {
    // For small ν the integrand of the norm decays too slowly, and the closed form is accurate.
    log_norm_ = nu < 10 ? std::log(std::tgamma(nu)) + nu - nu * std::log(nu) : log_integral(0);
    for (end_ = 1; end_ < 1e290 && exact(end_) > lowest;) end_ *= 2;
    pieces_ = tabulate([this](double s) { return exact(s); });
    deficit_ = -std::expm1(exact(start));
  }

  double operator()(double s) const {
    if (s >= end_) return lowest;
    // Near zero, 1 - k is proportional to s^min(ν, 1).
    if (s < start) return std::log1p(-deficit_ * std::pow(s / start, std::min(nu_, 1.0)));
    return std::min(0.0, lookup(pieces_, s));
  }

  /// The derivative of the logarithm, -E[exp(-s / (2 g)) / (2 g)] / k.
  double slope(double s) const {
    if (s >= end_) return 0;
    const double below = s < start ? std::pow(s / start, std::min(nu_ - 1, 0.0)) : 1;
    // Only gradients need this table.
    const auto& slopes = slopes_.get([this] {
      return tabulate([this](double at) { return log_integral(at, 1) - log_integral(at); });
    });
    return -0.5 * below * std::exp(lookup(slopes, std::max(s, start)));
  }

 private:
  static constexpr int terms = 13;
  static constexpr double start = 0x1p-64;
  static constexpr double lowest = -750;
  using Series = std::array<double, terms>;

  static Index piece_of(double s) { return static_cast<Index>((bits(s) - bits(start)) >> 50U); }

  static double lookup(const std::vector<Series>& pieces, double s) {
    const Series& c = pieces[piece_of(s)];
    const auto offset = static_cast<std::int64_t>(bits(s) & ((std::uint64_t{1} << 50U) - 1));
    const double twice = static_cast<double>(offset) * 0x1p-48 - 2;
    double next = 0;
    double sum = 0;
    for (int k = terms - 1; k > 0; --k) next = std::exchange(sum, twice * sum + (c[k] - next));
    return 0.5 * twice * sum + (c[0] - next);
  }

  std::vector<Series> tabulate(const std::function<double(double)>& function) const {
    std::vector<Series> pieces(piece_of(end_));
    parallel_for(length(pieces), [&](Index i) { pieces[i] = fit(function, i); });
    return pieces;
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

  static Series fit(const std::function<double(double)>& function, Index piece) {
    const double octave = std::ldexp(start, static_cast<int>(piece / 4));
    Series values{};
    for (int j = 0; j < terms; ++j) {
      const double t = std::cos(pi * (j + 0.5) / terms);
      values[j] = function(octave * (1 + (real(piece % 4) + 0.5 + 0.5 * t) / 4));
    }
    Series series{};
    const double middle = values[terms / 2];  // taken out, so that its rounding does not spread
    for (int k = 0; k < terms; ++k) {
      double sum = 0;
      for (int j = 0; j < terms; ++j) {
        sum += (values[j] - middle) * std::cos(pi * k * (j + 0.5) / terms);
      }
      series[k] = k == 0 ? middle + sum / terms : 2 * sum / terms;
    }
    return series;
  }

  double nu_;
  double log_norm_ = 0;
  double end_ = 0;
  double deficit_ = 0;
  std::vector<Series> pieces_;
  Lazy<std::vector<Series>> slopes_;
};

}  // namespace samplets::detail
