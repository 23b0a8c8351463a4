#pragma once

#include <algorithm>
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

  /// Standard normal, by Box and Muller.
  Matrix normals(Index rows, Index cols) {
    Matrix values(rows, cols);
    std::generate_n(values.data(), values.size(), [&] {
      const double radius = std::sqrt(-2 * std::log(1 - uniform()));
      return radius * std::cos(2 * pi * uniform());
    });
    return values;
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
  std::uint64_t state_;
};

}  // namespace samplets::detail
