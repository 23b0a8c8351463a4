#pragma once

#include "samplets/sums/fast_sums.hpp"
#include "samplets/sums/fourier/spherical_term.hpp"
#include "samplets/sums/kronecker_term.hpp"
#include "samplets/sums/lattice/lattice_term.hpp"

namespace samplets::detail::tuning {

/// What the lattice is asked for, given the tolerance of an entry or the error of a sum. It errs by
/// about half of that, and more in three dimensions, where more cells err alike. [fits; speed]
inline constexpr ByDimension<double> lattice_slack{1.3, 0.85};
inline constexpr double lattice_aim = 0.8;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// What to ask of a lattice, for a sum whose row i may err by `allowed[i]` in norm.
struct SumAim {
  SumAim(const Matrix& given, const Vector& allowed, Index n_targets, Index dimension)
      : value(tuning::lattice_slack(dimension) / std::sqrt(real(n_targets))),
        slopes(allowed.size() / given.rows() - 1) {
    const Index k = given.rows();
    // In units of the largest, so that no square overflows.
    const Vector norms = row_norms(given);
    const double unit = std::max(norms.cwiseQuotient(allowed.head(k)).maxCoeff(), 1e-100);
    weights = scaled_rows((unit * allowed.head(k)).cwiseInverse(), given);
    value /= unit;
    for (Index a = 0; a < slopes.size(); ++a)
      slopes[a] = value * allowed.segment((1 + a) * k, k).cwiseQuotient(allowed.head(k)).minCoeff();
  }

  Matrix weights;
  double value;
  Vector slopes;
};

/// A built-in kernel between given points, a term at a time: on regular lattices, on a Fourier grid
/// or as a Kronecker product. That is several times as fast as irregular clusters, which share no
/// operators.
class LatticeSums : public std::enable_shared_from_this<LatticeSums> {
 public:
  using Product = FastSums::Product;

  /// Null unless all terms suit, and beat direct sums. Without `targets`, they are the sources.
  /// `columns` are expected in each product. `slopes` need targets.
  static std::shared_ptr<const LatticeSums> make(KernelPointer kernel, const Points& sources,
                                                 const Points* targets, Index columns,
                                                 bool gradient = false) {
    auto made = std::make_shared<LatticeSums>();
    made->sizes_ = {targets != nullptr ? targets->rows() : sources.rows(), sources.rows()};
    if (made->sizes_[0] + made->sizes_[1] > std::numeric_limits<int>::max()) return nullptr;
    double work = 0;
    for (const KernelTerm& term : kernel->radial_terms()) {
      std::unique_ptr<const SummedTerm> summed;
      if (!gradient) summed = KroneckerTerm::make(term, sources, targets);
      if (!gradient && !summed) summed = SphericalTerm::make(term, sources, targets, columns);
      if (!summed) summed = LatticeTerm::make(term, sources, targets, columns, gradient);
      made->terms_.push_back(std::move(summed));
      if (!made->terms_.back()) return nullptr;
      work += made->terms_.back()->work(columns);
    }
    const double entry =
        kernel->traits().cost + tuning::column_cost * real(columns * length(made->terms_));
    if (work > work_leeway * entry * real(made->sizes_[0]) * real(made->sizes_[1])) return nullptr;
    made->dimension_ = kernel->dimension();
    made->kernel_ = std::move(kernel);
    return made->terms_.empty() ? nullptr : made;
  }

  /// With weights like these, its sums err by about `value`, as a root mean square. Given the same
  /// for `slopes` along each axis, it appends their rows; it must have been made for that.
  Product product(const Matrix& weights, double value, simd::Digits digits,
                  const Vector& slopes = {}) const {
    const Matrix largest = weights.rows() > 1 ? largest_rows(weights) : Matrix();
    const double share = 1 / std::sqrt(real(length(terms_)));
    std::vector<SummedTerm::Add> operators;
    operators.reserve(terms_.size());
    for (const auto& term : terms_)
      operators.push_back(term->to_goal(weights.rows() > 1 ? largest : weights, share * value,
                                        share * slopes, digits));
    return [self = shared_from_this(), operators, parts = 1 + slopes.size()](const Matrix& x,
                                                                             bool transposed) {
      Matrix sums = parallel_zeros(parts * x.rows(), self->sizes_[transposed ? 1 : 0]);
      for (const SummedTerm::Add& add : operators) add(x, transposed, sums);
      return sums;
    };
  }

  /// One product, in which row i may err by `allowed[i]` in norm. Further rows ask for slopes.
  Matrix sum(const Matrix& weights, const Vector& allowed) const {
    const SumAim aim(weights, allowed, sizes_[0], dimension_);
    // No single precision: on clustered points its errors gather in very few rows.
    return product(aim.weights, aim.value, simd::Digits::eight, aim.slopes)(weights, false);
  }

  /// The targets, such that neighbours mostly follow each other.
  std::vector<Index> target_order() const { return terms_[0]->target_order(); }

  /// That of the first term that is not on a lattice.
  SumMethod method() const {
    for (const auto& term : terms_) {
      if (term->method() != SumMethod::lattice) return term->method();
    }
    return SumMethod::lattice;
  }

 private:
  /// Small problems go through the lattice as one direct block, and should not be turned away.
  static constexpr double work_leeway = 1.5;

  KernelPointer kernel_;  ///< keeps the terms' functions alive
  Index dimension_ = 0;
  std::array<Index, 2> sizes_{};  ///< of targets and sources
  std::vector<std::unique_ptr<const SummedTerm>> terms_;
};

}  // namespace samplets::detail
