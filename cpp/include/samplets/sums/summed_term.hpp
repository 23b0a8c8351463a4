#pragma once

#include <functional>

#include "samplets/core/simd/routines.hpp"
#include "samplets/sums/method.hpp"

namespace samplets::detail {

/// One term of a kernel between given points, with a fast method whose error is known beforehand.
class SummedTerm {
 public:
  /// Adds the term's product with the weights, or that of its transpose. Both have a column per
  /// point. If `sums` has more rows, those for the slopes along each axis follow.
  using Add = std::function<void(const Matrix& weights, bool transposed, Matrix& sums)>;

  SummedTerm() = default;
  SummedTerm(const SummedTerm&) = delete;
  SummedTerm& operator=(const SummedTerm&) = delete;
  virtual ~SummedTerm() = default;

  virtual SumMethod method() const = 0;

  /// The targets, such that neighbours mostly follow each other.
  virtual std::vector<Index> target_order() const = 0;

  /// Of a product, in direct entries of the exponential kernel.
  virtual double work(Index columns) const = 0;

  /// With weights like these, its sums err by about `value` as a root mean square, and its slopes
  /// along the axes of the points by `slopes`. The term must outlive the result.
  virtual Add to_goal(const Matrix& weights, double value, const Vector& slopes,
                      simd::Digits digits) const = 0;
};

}  // namespace samplets::detail
