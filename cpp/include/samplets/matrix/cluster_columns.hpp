#pragma once

#include "samplets/basis/transform.hpp"
#include "samplets/matrix/panel_matrix.hpp"
#include "samplets/multipole/kernel_sum.hpp"

namespace samplets::detail {

/// The whole columns of T K Tᵀ for one cluster's basis elements, without the rest of the matrix.
///
/// The kernel is applied to them where it is not negligible, and that part of the tree is
/// transformed. The result is a panel whose rows may be any.
class ClusterColumns {
 public:
  /// Each column errs by `absolute` in norm, or by `relative` to its own if that is less. With
  /// either of them 0, the columns are exact.
  ClusterColumns(KernelPointer kernel, const Basis& basis, Index cluster, double absolute,
                 double relative)
      : kernel_(std::move(kernel)),
        basis_(basis),
        tree_(basis.tree()),
        cluster_(cluster),
        metric_(kernel_->metric(tree_.dimension())),
        resolution_(kernel_->resolution(tree_.dimension())),
        elements_(cluster_elements(basis, cluster)) {
    const Matrix own = sample(cluster, 64);
    const Vector norms =
        direct_product(*kernel_, own, tree_.points(cluster), elements_).rowwise().norm() *
        std::sqrt(real(tree_.size(cluster)) / real(own.rows()));
    const double rounding = 100 * epsilon * kernel_block(*kernel_, own, own).cwiseAbs().maxCoeff() *
                            std::sqrt(real(tree_.n_points()));
    exact_ = absolute == 0 || relative == 0;
    allowed_ =
        (relative * norms).cwiseMin(absolute).cwiseMax(1e-10 * norms).cwiseMax(rounding + 1e-300);
  }

  Panel run() {
    find_region(0);
    evaluate();
    transform(0);
    field_ = Matrix();
    return thinned();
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
    if (exact_ || sources <= 500 || count * sources <= 30'000'000) {
      field_ = direct_product(*kernel_, targets, tree_.points(cluster_), elements_);
      require_finite_kernel(field_);
      return;
    }
    const auto x = multipole_tree(targets, metric_, 2);
    const auto y = multipole_tree(tree_.points(cluster_), metric_);
    // Unlike the rows dropped later, its errors are smooth, and so meet the large coarse columns.
    const Matrix sorted =
        checked_sum(kernel_, x, y, to_columns(elements_.transpose(), y->order()), 0.01 * allowed_)
            .values;
    field_.resize(sorted.rows(), count);
    for (Index i = 0; i < count; ++i) field_.col(x->order()[i]) = sorted.col(i);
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

  /// Drops the smallest rows for as long as every column can afford it.
  Panel thinned() const {
    const Vector inverse = allowed_.cwiseInverse();
    std::vector<double> costs;
    for (const auto& [c, block] : blocks_) {
      for (Index i = 0; i < block.cols(); ++i)
        costs.push_back(square(block.col(i).cwiseProduct(inverse).cwiseAbs().maxCoeff()));
    }
    std::vector<double> sorted;
    std::copy_if(costs.begin(), costs.end(), std::back_inserter(sorted),
                 [](double cost) { return cost <= 1; });
    std::sort(sorted.begin(), sorted.end());
    double least = 1;
    double spent = 0;
    for (auto cost = sorted.begin(); cost != sorted.end() && spent <= 1; ++cost) {
      spent += *cost;
      if (spent > 1) least = *cost;
    }
    if (exact_) least = 0;

    Panel panel{{},
                Matrix(elements_.rows(), std::count_if(costs.begin(), costs.end(),
                                                       [=](double cost) { return cost >= least; })),
                {}};
    auto cost = costs.begin();
    for (const auto& [c, block] : blocks_) {
      for (Index i = 0; i < block.cols(); ++i) {
        if (!(*cost++ >= least)) continue;
        panel.values.col(length(panel.rows)) = block.col(i);
        panel.rows.push_back(basis_.first(c) + i);
      }
    }
    return panel;
  }

  KernelPointer kernel_;
  const Basis& basis_;
  const Tree& tree_;
  Index cluster_;
  Vector metric_;
  Vector resolution_;
  Matrix elements_;
  Vector allowed_;
  bool exact_ = false;
  std::vector<Index> region_;  ///< disjoint clusters, in the order of their points
  Matrix field_;               ///< at those points
  Index next_ = 0;
  Index used_ = 0;
  std::map<Index, Matrix> blocks_;
};

}  // namespace samplets::detail
