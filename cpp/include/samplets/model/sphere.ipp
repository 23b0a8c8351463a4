#pragma once

#include "samplets/api/kriging.hpp"

namespace samplets {
namespace detail {

/// The sine of an angle in degrees, `quarters` of a turn further on. It is exact at right angles,
/// so each pole is one point.
///
/// A codec's stream names its points by their bits, so these must never change. The series are the
/// minimax ones that the Cephes library publishes, in its order of operations.
inline double sine_of_degrees(double degrees, int quarters) {
  constexpr std::array<double, 6> sine{1.58962301572218447952E-10, -2.50507477628503540135E-8,
                                       2.75573136213856773549E-6,  -1.98412698295895384658E-4,
                                       8.33333333332211858862E-3,  -1.66666666666666307295E-1};
  constexpr std::array<double, 7> cosine{1.13678171382044553091E-11, -2.08758833757683644217E-9,
                                         2.75573155429816611547E-7,  -2.48015872936186303776E-5,
                                         1.38888888888806666760E-3,  -4.16666666666666348141E-2,
                                         4.99999999999999999798E-1};
  const int nearest = (static_cast<int>(std::abs(degrees) / 45) + 1) / 2;
  const double x = (std::abs(degrees) - 90 * nearest) * (pi / 180);
  const auto series = [x](const auto& terms) {
    double sum = 0;
    for (const double term : terms) sum = sum * (x * x) + term;
    return x * x * sum;
  };
  const int quadrant = (nearest + quarters) % 4;
  const double value = quadrant % 2 == 0 ? x + x * series(sine) : 1 - series(cosine);
  return (quadrant >= 2) != (degrees < 0 && quarters == 0) ? -value : value;
}

}  // namespace detail

SAMPLETS_API Matrix from_lonlat(const Vector& longitude, const Vector& latitude, double radius) {
  detail::require_positive(radius, "radius");
  detail::require(longitude.size() == latitude.size(),
                  "longitude and latitude must have matching shapes, got ", longitude.size(),
                  " and ", latitude.size(), " entries");
  Matrix points = Matrix::Constant(longitude.size(), 3, std::numeric_limits<double>::quiet_NaN());
  for (Index i = 0; i < points.rows(); ++i) {
    detail::require(!(std::abs(latitude[i]) > 90),
                    "latitude must lie between -90 and 90 degrees; longitude comes first");
    detail::require(!std::isinf(longitude[i]), "longitude must not be infinite");
    if (std::isnan(longitude[i] + latitude[i])) continue;
    const double turned = std::fmod(longitude[i], 360);
    const double east = turned < 0 ? turned + 360 : turned;
    const double ring = detail::sine_of_degrees(latitude[i], 1);
    points(i, 0) = radius * (ring * detail::sine_of_degrees(east, 1));
    points(i, 1) = radius * (ring * detail::sine_of_degrees(east, 0));
    points(i, 2) = radius * detail::sine_of_degrees(latitude[i], 0);
  }
  return points;
}

}  // namespace samplets
