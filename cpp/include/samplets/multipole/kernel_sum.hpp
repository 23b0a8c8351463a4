#pragma once

#include "samplets/accuracy/sum_goal.hpp"
#include "samplets/accuracy/tuning.hpp"
#include "samplets/kernels/anchored.hpp"
#include "samplets/lattice/lattice_sums.hpp"
#include "samplets/multipole/multipole_product.hpp"

// The coefficients of an interpolant are large and cancel, so the accuracy that an operator needs
// depends on them. It is chosen from the weights and checked against exact sums.
namespace samplets::detail {

/// The error per entry at which row i of a product with these weights errs by `allowed[i]` in norm.
inline double entry_tolerance(const Matrix& weights, const Vector& allowed, Index n_targets) {
  const double size = row_norms(weights).cwiseQuotient(allowed).maxCoeff();
  return std::min(tuning::block_slack / (size * std::sqrt(real(n_targets))), 1e100);
}

/// Interpolation errors are smooth within small parts of a cluster, so they meet the sums of its
/// weights over those parts: smooth weights add up there, and oscillating ones cancel.
inline std::vector<double> weight_strength(const Tree& tree, const Matrix& weights,
                                           const Vector& allowed) {
  constexpr Index most_parts = 32;

  const Matrix scaled = allowed.cwiseInverse().asDiagonal() * weights;
  const double usual = scaled.rowwise().squaredNorm().maxCoeff() / real(tree.n_points());
  std::vector<double> strength(tree.n_clusters(), 1.0);
  if (!(usual > 0 && usual < infinity)) return strength;
  parallel_for(tree.n_clusters(), [&](Index c) {
    const Index parts = std::min(tree.size(c), most_parts);
    double largest = 0;
    for (Index r = 0; r < scaled.rows(); ++r) {
      double squares = 0;
      for (Index p = 0, i = tree.begin(c); p < parts; ++p) {
        double sum = 0;
        for (const Index end = tree.begin(c) + (p + 1) * tree.size(c) / parts; i < end; ++i)
          sum += scaled(r, i);
        squares += square(sum);
      }
      largest = std::max(largest, squares);
    }
    strength[c] =
        std::max(std::sqrt(largest / (usual * real(tree.size(c)))), tuning::weakest_strength);
  });
  return strength;
}

/// Fast products with K(targets, sources), in the order of the trees: on lattices where the kernel
/// and the points suit them, and else on the trees' clusters.
class FastSums {
 public:
  using Product = LatticeSums::Product;

  /// `columns` are expected in each product.
  FastSums(KernelPointer kernel, std::shared_ptr<const Tree> targets,
           std::shared_ptr<const Tree> sources, Index columns)
      : whole_(std::move(kernel)),
        kernel_(whole_),
        targets_(std::move(targets)),
        sources_(std::move(sources)) {
    const Points x = targets_->points();
    if (const auto* anchored = dynamic_cast<const AnchoredKernel*>(whole_.get())) {
      kernel_ = anchored->base();
      low_rank_ = std::make_shared<const Factors>(
          Factors{anchored->left(x), anchored->right(sources_->points())});
    }
    lattice_ = LatticeSums::make(kernel_, sources_->points(), targets_ == sources_ ? nullptr : &x,
                                 columns);
  }

  /// Errors on a lattice are known beforehand; those of clusters are only probed.
  bool is_predictable() const { return lattice_ != nullptr; }

  /// An operator with this error per entry, as weights `like` these feel it: by default, any.
  Product product(double tolerance, simd::Digits digits, const Matrix& like = {}) const {
    return [fast = base_product(tolerance, digits, like), low_rank = low_rank_](const Matrix& x,
                                                                                bool transposed) {
      return completed(fast(x, transposed), low_rank.get(), x, transposed);
    };
  }

  /// One product, in which row i should err by `allowed[i]` in norm.
  Matrix sum(const Matrix& weights, const Vector& allowed) const {
    return completed(base_sum(weights, allowed), low_rank_.get(), weights, false);
  }

  /// The same, checked against exact sums. The first try is tighter by the factor `tightening`.
  CheckedSum checked(const Matrix& weights, const SumGoal& goal, double tightening = 1) const {
    const Matrix& x = targets_->points();
    const Matrix& y = sources_->points();
    return sum_to_goal(*whole_, x, y, weights, goal, [&](double factor, std::uint64_t seed) {
      CheckedSum own{sum(weights, factor * tightening * goal.allowed), {}, {}};
      require_finite_kernel(own.values);
      own.error = sampled_error(*whole_, x, y, weights, own.values, seed);
      return own;
    });
  }

 private:
  using Factors = std::array<Matrix, 2>;  ///< at the targets and the sources

  static Matrix completed(Matrix sums, const Factors* low_rank, const Matrix& x, bool transposed) {
    if (low_rank == nullptr) return sums;
    multiply_add(sums, detail::product(x, (*low_rank)[transposed ? 0 : 1]),
                 (*low_rank)[transposed ? 1 : 0].transpose());
    return sums;
  }

  Product base_product(double tolerance, simd::Digits digits, const Matrix& like) const {
    if (lattice_) {
      const Matrix signs = like.size() > 0 ? Matrix() : Random(5).signs(1, sources_->n_points());
      const Matrix& weights = like.size() > 0 ? like : signs;
      return lattice_->product(
          weights, tuning::lattice_aim * tolerance * row_norms(weights).maxCoeff(), digits);
    }
    const auto fast = std::make_shared<const MultipoleProduct>(
        kernel_, targets_, sources_, BlockTolerance{tolerance, {}, digits});
    return [fast](const Matrix& x, bool transposed) { return fast->apply(x, transposed); };
  }

  Matrix base_sum(const Matrix& weights, const Vector& allowed) const {
    if (lattice_) return lattice_->sum(weights, allowed);
    std::vector<double> strength = weight_strength(*sources_, weights, allowed);
    double base = entry_tolerance(weights, allowed, targets_->n_points());
    if (sources_->dimension() >= 3) {
      base *= tuning::solid_slack;
    } else if (strength[0] > tuning::weakest_strength) {
      base *= tuning::coherent_slack;
    }
    return MultipoleProduct(kernel_, targets_, sources_,
                            {base, std::move(strength), simd::Digits::eight})
        .apply(weights);
  }

  KernelPointer whole_;
  KernelPointer kernel_;  ///< without the low-rank part of an `AnchoredKernel`
  std::shared_ptr<const Factors> low_rank_;
  std::shared_ptr<const Tree> targets_;
  std::shared_ptr<const Tree> sources_;
  std::shared_ptr<const LatticeSums> lattice_;
};

inline CheckedSum checked_sum(const KernelPointer& kernel,
                              const std::shared_ptr<const Tree>& targets,
                              const std::shared_ptr<const Tree>& sources, const Matrix& weights,
                              const SumGoal& goal, double tightening = 1) {
  return FastSums(kernel, targets, sources, weights.rows()).checked(weights, goal, tightening);
}

}  // namespace samplets::detail
