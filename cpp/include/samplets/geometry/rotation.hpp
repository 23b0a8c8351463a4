#pragma once

#include <optional>

#include "samplets/core/types.hpp"

namespace samplets {
namespace detail {

inline constexpr double degree_angle = pi / 180;

/// Turns axis a towards axis b.
Matrix plane_rotation(Index dimension, Index a, Index b, double radians);

}  // namespace detail

}  // namespace samplets
