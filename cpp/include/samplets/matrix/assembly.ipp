#pragma once

#include "samplets/core/progress.hpp"
#include "samplets/matrix/assembly.hpp"
#include "samplets/matrix/column_pass.hpp"
#include "samplets/matrix/far_field.hpp"

namespace samplets::detail {

/// Computes T (K + D) Tᵀ for a diagonal D, one cluster's columns at a time, depth first.
///
/// 1. Going down, interpolate the cluster's blocks with its far partners.
/// 2. Going up, its block with a near partner is Qᵀ B Q, where B pairs their inputs: kernel values
///    for leaves, and otherwise the children's blocks between scaling distributions.
/// 3. Drop the small entries of the panel at once. Only one path per thread is open, so the whole
///    matrix never exists before it is thinned.
template <class Real>
class Assembly {
 public:
  Assembly(const KernelFunction& kernel, const std::shared_ptr<const Basis>& basis,
           const ErrorBudget& budget, Vector diagonal)
      : kernel_(kernel),
        fused_(fuse_leaves(basis)),
        basis_(*fused_),
        tree_(basis_.tree()),
        q_(basis_),
        budget_(budget),
        diagonal_(std::move(diagonal)),
        pattern_(kernel, basis_, budget),
        far_field_(kernel, basis_, pattern_),
        open_(tree_.n_clusters()),
        dropped_(tree_.n_clusters()),
        matrix_{basis, std::vector<Panel>(basis->tree().n_clusters())} {
    Stage stage("assemble", tree_.n_clusters());
    tree_.traverse([&](Index c) { enter(c); },
                   [&](Index c) {
                     leave(c);
                     stage.advance();
                   });
  }

  Assembled take() {
    return {std::move(matrix_), std::sqrt(std::accumulate(dropped_.begin(), dropped_.end(), 0.0))};
  }

 private:
  void enter(Index c) {
    open_[c] = std::make_unique<OpenCluster<Real>>();
    OpenCluster<Real>& open = *open_[c];
    open.cluster = c;
    open.near = pattern_.near(c);
    if (c > 0) open.parent = open_[Tree::parent(c)].get();
    if (tree_.is_leaf(c)) return;
    open.offset.push_back(0);
    for (const Index other : open.near)
      open.offset.push_back(open.offset.back() + basis_.n_inputs(other));
    open.inputs = part_in<Real>(open.storage, basis_.n_inputs(c), open.offset.back());
    // Negligible blocks are never written, but leaves have none.
    if (!tree_.is_leaf(Tree::left(c))) std::fill_n(open.inputs.data, open.inputs.size(), Real{0});
    if (c == 0) return;
    open.far = far_field_.descend(c, open.parent->far, [&](Index partner, const ConstBlock& block) {
      open.scaling_block(basis_, partner).matrix() = block.template cast<Real>();
    });
  }

  void leave(Index c) {
    const OpenCluster<Real>& open = *open_[c];
    const FarValues far = c > 0 && tree_.is_leaf(c) ? far_field_.leaf_values(c, open.parent->far)
                                                    : far_field_.samplet_values(c, open.far);
    std::unique_ptr<ColumnPass<Real>> pass = borrow_pass();
    dropped_[c] = pass->run(open, far, matrix_.panels);
    open_[c].reset();

    const std::lock_guard<std::mutex> lock(mutex_);
    idle_passes_.push_back(std::move(pass));
    for (const auto& part : FusedParts(*matrix_.basis, basis_, c)) {
      const Panel& panel = matrix_.panels[part.cluster];
      bytes_ += 8 * real(panel.values.size() + length(panel.rows));
    }
    if (bytes_ < 1.05 * checked_bytes_) return;
    checked_bytes_ = bytes_;
    require_memory(1.2 * bytes_, "the compressed matrix", "loosen rtol");
  }

  std::unique_ptr<ColumnPass<Real>> borrow_pass() {
    const std::lock_guard<std::mutex> lock(mutex_);
    if (idle_passes_.empty()) {
      const bool smooth = !kernel_.has_ridges() && kernel_.resolution().minCoeff() == infinity;
      return std::make_unique<ColumnPass<Real>>(*matrix_.basis, basis_, q_, budget_,
                                                pattern_.bases().metric(), smooth,
                                                LeafBlocks<Real>(kernel_, tree_, diagonal_));
    }
    std::unique_ptr<ColumnPass<Real>> pass = std::move(idle_passes_.back());
    idle_passes_.pop_back();
    return pass;
  }

  const KernelFunction& kernel_;
  std::shared_ptr<const Basis> fused_;
  const Basis& basis_;  ///< the fused one
  const Tree& tree_;
  TwoScale<Real> q_;
  const ErrorBudget& budget_;
  Vector diagonal_;
  BlockPattern pattern_;
  FarField far_field_;
  std::vector<std::unique_ptr<OpenCluster<Real>>> open_;
  std::vector<double> dropped_;
  PanelMatrix matrix_;
  std::mutex mutex_;
  std::vector<std::unique_ptr<ColumnPass<Real>>> idle_passes_;
  double bytes_ = 0;
  double checked_bytes_ = 0;
};

SAMPLETS_API Assembled assemble(const KernelFunction& kernel,
                                const std::shared_ptr<const Basis>& basis,
                                const ErrorBudget& budget, Vector diagonal) {
  try {
    if (budget.single) return Assembly<float>(kernel, basis, budget, diagonal).take();
  } catch (const std::invalid_argument&) {  // NOLINT(bugprone-empty-catch)
    // A few entries lay beyond the range of floats. Doubles hold them, or tell what is wrong.
  }
  return Assembly<double>(kernel, basis, budget, std::move(diagonal)).take();
}

SAMPLETS_API std::function<Matrix(const Matrix&)> compressed_product(
    const KernelFunction& kernel, const std::shared_ptr<const Basis>& basis, double tolerance) {
  ErrorBudget budget;
  budget.approximation = budget.dropping = tolerance * std::sqrt(real(basis->size()));
  const auto matrix = std::make_shared<const PanelMatrix>(assemble(kernel, basis, budget).matrix);
  return [matrix](const Matrix& x) { return matrix->apply(x); };
}

}  // namespace samplets::detail
