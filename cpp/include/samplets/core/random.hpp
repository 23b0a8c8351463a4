#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>

#include "samplets/core/types.hpp"

namespace samplets::detail {

/// SplitMix64 from a fixed seed: the library's own spot checks repeat on every platform.
class Random {
 public:
  explicit Random(std::uint64_t seed = 0) : state_(seed) {}

  /// One of many independent streams of a seed, as for the tasks of a parallel loop.
  Random(std::uint64_t seed, Index stream)
      : state_(Random(Random(seed).bits() + static_cast<std::uint64_t>(stream)).bits()) {}

  std::uint64_t bits() {
    std::uint64_t z = state_ += 0x9e3779b97f4a7c15ULL;
    z = (z ^ (z >> 30U)) * 0xbf58476d1ce4e5b9ULL;
    z = (z ^ (z >> 27U)) * 0x94d049bb133111ebULL;
    return z ^ (z >> 31U);
  }

  /// Uniform on [0, 1).
  double uniform() { return static_cast<double>(bits() >> 11U) * 0x1p-53; }

  double sign() { return uniform() < 0.5 ? -1.0 : 1.0; }

  /// Uniform on 0, ..., count - 1.
  Index below(Index count) {
    return std::min(static_cast<Index>(uniform() * real(count)), count - 1);
  }

  Matrix signs(Index rows, Index cols) {
    Matrix values(rows, cols);
    std::generate_n(values.data(), values.size(), [&] { return sign(); });
    return values;
  }

  /// Standard normal, by the ziggurat of Marsaglia and Tsang.
  double normal() {
    static const std::array<double, layers + 1> edges = ziggurat();
    for (;;) {
      const std::uint64_t all = bits();
      const std::uint64_t layer = all % layers;
      const double x = (static_cast<double>(all >> 11U) * 0x1p-52 - 1) * edges[layer];
      if (std::abs(x) < edges[layer + 1]) return x;
      if (layer == 0) return std::copysign(tail(), x);
      const double below = bell(edges[layer]);
      if (below + uniform() * (bell(edges[layer + 1]) - below) < bell(x)) return x;
    }
  }

  /// One index from each of `count` equal parts of [0, size); every index if there are too few.
  std::vector<Index> stratified(Index size, Index count) {
    count = std::min(count, size);
    std::vector<Index> sample(count);
    for (Index i = 0; i < count; ++i) {
      const Index begin = i * size / count;
      sample[i] = begin + static_cast<Index>(uniform() * real((i + 1) * size / count - begin));
    }
    return sample;
  }

 private:
  /// So many layers of this area cover the bell, if the lowest has its tail from this edge on.
  static constexpr std::size_t layers = 256;
  static constexpr double layer_area = 4.92867323399e-3;
  static constexpr double tail_edge = 3.6541528853610088;

  static double bell(double x) { return std::exp(-x * x / 2); }

  /// The half-width of each layer, from the lowest.
  static std::array<double, layers + 1> ziggurat() {
    std::array<double, layers + 1> edges{layer_area / bell(tail_edge), tail_edge};
    for (std::size_t i = 2; i < layers; ++i)
      edges[i] = std::sqrt(-2 * std::log(layer_area / edges[i - 1] + bell(edges[i - 1])));
    return edges;
  }

  double tail() {
    for (;;) {
      const double beyond = -std::log(1 - uniform()) / tail_edge;
      if (-2 * std::log(1 - uniform()) > beyond * beyond) return tail_edge + beyond;
    }
  }

  std::uint64_t state_;
};

}  // namespace samplets::detail
