#pragma once

#include "samplets/core/tighten.hpp"
#include "samplets/sums/direct_gradients.hpp"
#include "samplets/sums/exact_checks.hpp"

namespace samplets::detail::tuning {

/// A sum passes with this multiple of the error that it aims at, so that few are made twice. An
/// operator aims at the second share of rtol, and passes at the third, which leaves room for the
/// scatter of the check. [fits, tests/sums; accuracy]
inline constexpr double sum_leeway = 1.6;
inline constexpr double operator_aim = 0.5;
inline constexpr double operator_margin = 0.7;

/// Entries that are worth summing directly when the fast sum fails: some ten seconds. [machine;
/// speed]
inline constexpr double affordable_entries = 1e10;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// What a kernel sum may get wrong, in the norm of each row.
struct SumGoal {
  Vector allowed;          ///< it aims at this, and passes with `tuning::sum_leeway` times as much
  double relative = 0;     ///< it also passes with this share of its own norm
  std::uint64_t seed = 0;  ///< of the rows that are checked

  /// At most 1 if a sum with these errors and norms passes.
  double excess(const Vector& error, const Vector& norms) const {
    return error.cwiseQuotient((tuning::sum_leeway * allowed).cwiseMax(relative * norms))
        .maxCoeff();
  }
};

struct CheckedSum {
  Matrix values;
  Vector error;            ///< the estimated norm, per row
  std::string warning;     ///< not empty if that misses the goal
  bool fell_back = false;  ///< on direct sums
};

/// Tightens `fast(factor, seed)`, which gives K(x, y) times the weights and its error, until that
/// meets the goal. Where it never does, the sum is made directly if that is affordable.
inline CheckedSum sum_to_goal(const KernelFunction& kernel, const Points& x, const Points& y,
                              const Matrix& weights, const SumGoal& goal,
                              const std::function<CheckedSum(double, std::uint64_t)>& fast) {
  const bool affordable = real(x.rows()) * real(y.rows()) * real(ceil_div(weights.rows(), 16)) <=
                          tuning::affordable_entries;
  CheckedSum sum;
  const double excess = tighten(
      [&](const Attempt& attempt) {
        sum = {};
        sum = fast(attempt.factor, goal.seed * tuning::attempts + attempt.number);
        return goal.excess(sum.error, row_norms(sum.values));
      },
      affordable ? 1 : 2);
  if (excess <= 1) return sum;
  // It also rounds less than interpolation does.
  const Index rows = goal.allowed.size();
  if (affordable)
    return {
        direct_sums(kernel, x, y, weights, rows > weights.rows()), Vector::Zero(rows), {}, true};
  sum.warning =
      message("a kernel sum errs by about ", excess,
              " times what rtol allows: its terms cancel beyond double precision, or the kernel is "
              "noisy or "
              "not smooth away from x = y; loosen rtol, or evaluate fewer points at a time");
  return sum;
}

}  // namespace samplets::detail
