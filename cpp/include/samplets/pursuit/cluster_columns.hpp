#pragma once

#include "samplets/basis/transform.hpp"
#include "samplets/matrix/panel_matrix.hpp"
#include "samplets/multipole/kernel_sum.hpp"

namespace samplets::detail {

/// The error in norm that columns of these norms may have: `accuracy`, and less for small ones.
inline Vector column_tolerance(const Vector& norms, double accuracy) {
  return (1e-3 * norms).cwiseMin(accuracy).cwiseMax(1e-10 * norms);
}

/// T K f for the functions f of one cluster: whole columns of T K Tᵀ, without the rest of it.
///
/// The kernel is applied to them where it is not negligible, and that part of the tree is
/// transformed. The result is a panel whose rows may be any.
class ClusterColumns {
 public:
  /// For the cluster's last `count` functions. With an `accuracy` of 0 the columns are exact.
  ClusterColumns(KernelPointer kernel, const Basis& basis, Index cluster, Index count,
                 double accuracy)
      : kernel_(std::move(kernel)),
        basis_(basis),
        tree_(basis.tree()),
        cluster_(cluster),
        metric_(kernel_->metric(tree_.dimension())),
        resolution_(kernel_->resolution(tree_.dimension())),
        elements_(cluster_functions(basis, cluster, count)),
        exact_(accuracy == 0) {
    const Matrix own = sample(cluster, 64);
    const Vector norms =
        row_norms(direct_product(*kernel_, own, tree_.points(cluster), elements_)) *
        std::sqrt(real(tree_.size(cluster)) / real(own.rows()));
    const double rounding = 100 * epsilon * kernel_block(*kernel_, own, own).cwiseAbs().maxCoeff() *
                            std::sqrt(real(tree_.n_points()));
    allowed_ = column_tolerance(norms, accuracy);
    // The scaling distributions make up the samplets of the ancestors, whose columns are no
    // smaller.
    if (count > basis.count(cluster) && basis.count(cluster) > 0) {
      auto scaling = allowed_.head(count - basis.count(cluster));
      scaling = scaling.cwiseMin(allowed_.tail(basis.count(cluster)).maxCoeff());
    }
    allowed_ = allowed_.cwiseMax(1e-10 * norms).cwiseMax(rounding + 1e-300);
    if (exact_) allowed_.setZero();
  }

  /// The error in norm that each column may have. Computing them spends little of it.
  const Vector& allowed() const { return allowed_; }

  Panel run() {
    find_region(0);
    evaluate();
    transform(0);
    field_ = Matrix();
    Index rows = 0;
    for (const auto& entry : blocks_) rows += entry.second.cols();
    Panel panel{{}, Matrix(elements_.rows(), rows), {}};
    for (auto& [c, block] : blocks_) {
      panel.values.middleCols(length(panel.rows), block.cols()) = block;
      for (Index i = 0; i < block.cols(); ++i) panel.rows.push_back(basis_.first(c) + i);
      block = Matrix();
    }
    return panel;
  }

 private:
  Matrix sample(Index c, Index count) const {
    return select_rows(tree_.points(c), Random(c).stratified(tree_.size(c), count));
  }

  /// Judged at the nearest places of the two boxes, and at some of their points.
  bool negligible(Index c) const {
    const Box own = tree_.box(cluster_);
    const Box other = tree_.box(c);
    if (exact_ || distance(own, other, metric_) <= 0.2 * diameter(other, metric_)) return false;
    Matrix x = sample(c, 12);
    Matrix y = sample(cluster_, 12);
    for (Index a = 0; a < own.dimension; ++a) {
      if (2 * std::max(own.radius(a), other.radius(a)) > resolution_[a]) return false;
      x(0, a) = std::clamp(own.centre(a), other.lower[a], other.upper[a]);
      y(0, a) = std::clamp(x(0, a), own.lower[a], own.upper[a]);
    }
    const double bound =
        kernel_block(*kernel_, x, y).norm() * std::sqrt(real(tree_.size(c) * tree_.size(cluster_)));
    return bound <= 0.01 * allowed_.minCoeff();
  }

  void find_region(Index c) {
    if (negligible(c)) return;
    if (tree_.is_leaf(c) || tree_.size(c) <= 128) {
      region_.push_back(c);
      return;
    }
    find_region(Tree::left(c));
    find_region(Tree::right(c));
  }

  void evaluate() {
    Index count = 0;
    for (const Index c : region_) count += tree_.size(c);
    Matrix targets(count, tree_.dimension());
    for (Index i = 0, at = 0; i < length(region_); at += tree_.size(region_[i++])) {
      targets.middleRows(at, tree_.size(region_[i])) = tree_.points(region_[i]);
    }
    const Index sources = tree_.size(cluster_);
    if (exact_ || sources <= 500 || count * sources <= 30'000'000 || !evaluate_fast(targets)) {
      field_ = direct_product(*kernel_, targets, tree_.points(cluster_), elements_);
      require_finite_kernel(field_);
    }
  }

  /// Returns false if that errs by more than is allowed.
  bool evaluate_fast(const Matrix& targets) {
    const auto x = multipole_tree(targets, metric_, 2);
    const auto y = multipole_tree(tree_.points(cluster_), metric_);
    // Unlike the rows dropped later, its errors are smooth, and so meet the large coarse columns.
    const CheckedSum sum = checked_sum(kernel_, x, y, to_columns(elements_.transpose(), y->order()),
                                       {0.01 * allowed_}, 0.5);
    field_.resize(sum.values.rows(), targets.rows());
    for (Index i = 0; i < targets.rows(); ++i) field_.col(x->order()[i]) = sum.values.col(i);
    return (sum.error.array() <= allowed_.array()).all();
  }

  /// Returns the scaling coefficients of c, or nothing if the region misses it.
  Matrix transform(Index c, bool inside = false) {
    if (!inside) {
      if (next_ == length(region_) || tree_.begin(region_[next_]) >= tree_.begin(c) + tree_.size(c))
        return {};
      inside = region_[next_] == c;
      if (inside) ++next_;
    }
    Matrix inputs = Matrix::Zero(elements_.rows(), basis_.n_inputs(c));
    if (tree_.is_leaf(c)) {
      inputs = field_.middleCols(std::exchange(used_, used_ + inputs.cols()), inputs.cols());
    } else {
      for (const Index child : {Tree::left(c), Tree::right(c)}) {
        const Matrix below = transform(child, inside);
        if (below.size() > 0) inputs.middleCols(basis_.input_offset(child), below.cols()) = below;
      }
    }
    const Matrix all = product(inputs, basis_.q(c));
    blocks_.emplace(c, all.rightCols(basis_.count(c)));
    return all.leftCols(basis_.n_passed(c));
  }

  KernelPointer kernel_;
  const Basis& basis_;
  const Tree& tree_;
  Index cluster_;
  Vector metric_;
  Vector resolution_;
  Matrix elements_;
  bool exact_;
  Vector allowed_;
  std::vector<Index> region_;  ///< disjoint clusters, in the order of their points
  Matrix field_;               ///< at those points
  Index next_ = 0;
  Index used_ = 0;
  std::map<Index, Matrix> blocks_;
};

}  // namespace samplets::detail
