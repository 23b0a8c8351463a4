#pragma once

#include "samplets/kernels/factor.hpp"

namespace samplets::detail::tuning {

/// Frequencies are drawn in proportion to these powers of their variance, below and above its peak.
/// Differences and kriging errors come from the upper tail, however little variance that has.
/// [tests/draws; the kurtosis of draws]
inline constexpr double low_frequency_power = 0.35;
inline constexpr double high_frequency_power = 0.1;

/// The width of a band in the logarithm of the frequency.
inline constexpr double band_width = 0.05;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// The matrix B with which a radial factor sees the squared distance s = ‖B (x - y)‖².
inline Matrix scaled_axes(const KernelFactor& factor, Index width) {
  Matrix map = Matrix::Zero(factor.map().size(), width);
  for (const auto& [a, column, value] : factor.map().jacobian())
    map(a, column) = value * factor.radial()->scale(a);
  return map;
}

/// A radial factor on a box, by its spectrum.
struct SpectralFactor {
  Matrix map;  ///< its `scaled_axes`
  double extent = 1;
  Spectrum spectrum;
  Index min_degree;

  SpectralFactor(const KernelFactor& factor, const Matrix& corners)
      : min_degree(factor.primitive().min_degree()) {
    if (factor.radial() == nullptr) return;
    map = scaled_axes(factor, corners.cols());
    const Vector edges = (corners.row(1) - corners.row(0)).transpose();
    extent = std::clamp(product(Matrix(map.cwiseAbs()), edges).norm(), 1e-30, 1e30);
    spectrum = factor.radial()->spectrum(extent);
    for (Spectrum::Component& component : spectrum.components) component.weight *= factor.weight();
    // In more dimensions these are no covariances.
    if ((is(Spectrum::Kind::harmonics) && map.rows() > 1) ||
        (is(Spectrum::Kind::spherical) && map.rows() > 3))
      spectrum = {};
  }

  bool is(Spectrum::Kind kind) const { return spectrum.kind == kind; }
};

/// Importance sampling of the length of a factor's frequencies.
class Frequencies {
 public:
  explicit Frequencies(SpectralFactor factor) : factor_(std::move(factor)) {
    const auto& components = factor_.spectrum.components;
    std::vector<double> logs;
    if (factor_.is(Spectrum::Kind::harmonics)) {
      for (const auto& component : components) logs.push_back(std::log(component.weight));
    } else {
      const bool spherical = factor_.is(Spectrum::Kind::spherical);
      const double inverse_extent = 1 / factor_.extent;
      lowest_ = tuning::lowest_rate *
                std::min(inverse_extent, spherical ? 1 : std::sqrt(components.front().rate));
      const double highest =
          spherical ? std::sqrt(tuning::highest_rate) * std::max(inverse_extent, 1e-5)
                    : std::sqrt(2 * components.back().rate) * (std::sqrt(real(dimension())) + 8);
      for (Index i = 0; length_at(real(i)) < highest; ++i) {
        const double length = length_at(real(i) + 0.5);
        // Of longer waves, a trend leaves only the rest of their Taylor series.
        const double seen = std::log(std::min(length * factor_.extent, 1.0));
        logs.push_back(std::log(std::max(density(length, true), 1e-300)) +
                       2 * real(factor_.min_degree + 1) * seen);
      }
    }
    set_chances(logs);
  }

  const Matrix& map() const { return factor_.map; }

  /// Of the space in which directions are even. The spherical model is the trace of one in space.
  Index dimension() const { return factor_.is(Spectrum::Kind::spherical) ? 3 : map().rows(); }

  /// For a uniform number u, a length and its weight. The mean over u of weight · f(length) is the
  /// integral of f over the spectrum.
  std::pair<double, double> operator()(double u) const {
    const Index band = std::min<Index>(
        std::upper_bound(below_.begin(), below_.end(), u) - below_.begin() - 1, length(below_) - 2);
    const double chance = below_[band + 1] - below_[band];
    if (factor_.is(Spectrum::Kind::harmonics)) {
      const Spectrum::Component& line = factor_.spectrum.components[band];
      return {line.rate, line.weight / chance};
    }
    const double length = length_at(real(band) + (u - below_[band]) / chance);
    return {length, density(length, false) * tuning::band_width / chance};
  }

 private:
  double length_at(double band) const { return lowest_ * std::exp(band * tuning::band_width); }

  /// Each band's chance also grows with the slope, so that a steep tail gets as many waves for each
  /// decade of its variance as a flat one.
  void set_chances(const std::vector<double>& logs) {
    const Index peak = std::max_element(logs.begin(), logs.end()) - logs.begin();
    below_.assign(1, 0.0);
    for (Index i = 0; i < length(logs); ++i) {
      const double power = i < peak ? tuning::low_frequency_power : tuning::high_frequency_power;
      const double fall = std::abs(logs[i] - logs[std::max<Index>(i - 1, 0)]);
      const double share = std::exp(power * std::max(logs[i] - logs[peak], -100.0));
      const double least = factor_.is(Spectrum::Kind::harmonics) ? 1 : tuning::band_width;
      below_.push_back(below_.back() + share * std::clamp(fall, least, 5.0));
    }
    for (double& sum : below_) sum /= below_.back();
  }

  /// The variance per unit of the logarithm of the length; `smoothed` over any ripples.
  double density(double length, bool smoothed) const {
    if (factor_.is(Spectrum::Kind::spherical))
      return factor_.spectrum.components[0].weight * spherical_density(length, smoothed);
    // The length of a normal vector has the chi distribution.
    const double half = real(dimension()) / 2;
    const double constant = std::log(2.0) - std::log(std::tgamma(half));
    double sum = 0;
    for (const auto& [rate, weight] : factor_.spectrum.components) {
      const double x = square(length) / (4 * rate);
      if (x < 100 + 4 * half) sum += weight * std::exp(constant + half * std::log(x) - x);
    }
    return sum;
  }

  /// From the transform of a ball. Far out, its ripples only shape the slight kink at the range.
  static double spherical_density(double length, bool smoothed) {
    const double x = length / 2;
    if (x > (smoothed ? 3 : 200)) return 6 / (pi * length);
    const double bessel = x < 1e-3 ? x / 3 : (std::sin(x) / x - std::cos(x)) / x;
    return 3 / pi * length * square(bessel);
  }

  SpectralFactor factor_;
  double lowest_ = 0;
  std::vector<double> below_;  ///< the chance of the bands below each
};

}  // namespace samplets::detail
