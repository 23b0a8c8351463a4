#pragma once

#include "samplets/core/memory.hpp"
#include "samplets/core/random.hpp"
#include "samplets/core/threads.hpp"

namespace samplets::detail {

/// A seed for one of several independent uses of another.
inline std::uint64_t subseed(std::uint64_t seed, Index use) { return Random(seed, use).bits(); }

/// Standard normal numbers for the draws from `first` on, a column each.
inline Matrix white_noise(Index rows, std::uint64_t seed, Index first, Index count) {
  Matrix noise = large_matrix(rows, count);
  parallel_for(count, [&](Index s) {
    Random random(seed, first + s);
    std::generate_n(noise.col(s).data(), rows, [&] { return random.normal(); });
  });
  return noise;
}

/// One way to draw a centred field whose covariance is one term of a kernel.
class TermSampler {
 public:
  TermSampler() = default;
  TermSampler(const TermSampler&) = delete;
  TermSampler& operator=(const TermSampler&) = delete;
  virtual ~TermSampler() = default;

  virtual const char* method() const = 0;

  /// The largest relative error of a variance that its check found. Exact methods have none.
  virtual double error() const { return 0; }

  /// How many draws it makes well at a time, if memory allows.
  virtual Index batch() const { return 64; }

  /// The row of a location in the draws.
  virtual Index row_of(Index location) const { return location; }

  /// The draws with these numbers, a column each. Each depends on the seed and its number alone.
  virtual Matrix draw(std::uint64_t seed, Index first, Index count) = 0;
};

}  // namespace samplets::detail
