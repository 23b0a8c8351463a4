#pragma once

#include "samplets/draws/locations.hpp"
#include "samplets/kernels/kernel_function.hpp"

namespace samplets::detail {

/// Draws of a centred field with a kernel as its covariance, as a sum of independent terms. Each
/// term is drawn on its own axes, once at each distinct place, and by the first method that suits:
///
/// 1. the dense factor, for few places;
/// 2. circulant embedding, on an evenly spaced grid;
/// 3. Vecchia's factor, for a rough kernel or one whose spectrum is unknown;
/// 4. waves, for all others, and where a method above fails its check.
class PriorSampler {
 public:
  /// The points are sites. There may be a grid only if those are the points themselves.
  PriorSampler(const KernelFunction& kernel, const Locations& at);
  PriorSampler(const PriorSampler&) = delete;
  PriorSampler& operator=(const PriorSampler&) = delete;
  ~PriorSampler();

  const std::string& warning() const { return warning_; }

  /// The draws with these numbers, a column each. Those of an intrinsic kernel include an arbitrary
  /// polynomial.
  Matrix draw(std::uint64_t seed, Index first, Index count);

 private:
  class Term;

  Index size_;
  std::vector<Term> terms_;
  std::string warning_;
};

}  // namespace samplets::detail
