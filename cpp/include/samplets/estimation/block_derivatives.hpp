#pragma once

#include "samplets/estimation/kernel_derivatives.hpp"
#include "samplets/estimation/likelihood_data.hpp"
#include "samplets/vecchia/block_factor.hpp"

namespace samplets::detail {

/// The derivatives of what one block adds to a Gaussian likelihood, by a kernel's wanted parameters
/// and then by the nugget. After Guinness, Statistics and Computing 31 (2021).
///
/// With C = L Lᵀ, and the rows W of L⁻¹ for the new sites, the block adds -2 log det of W's last
/// columns, and ‖W v‖² for each column v. Their derivatives are tr(W C' Wᵀ) and -bᵀ C' (b + 2 a),
/// where b = Wᵀ W v, and a = C⁻¹ v - b is the same from the known sites alone.
class BlockDerivatives {
 public:
  BlockDerivatives(const KernelDerivatives& kernel, const SiteHierarchy& hierarchy,
                   const VecchiaPlan::Block& block, const PooledData& data)
      : kernel_(kernel),
        block_(block),
        data_(data),
        sites_(hierarchy.sites(block.variables)),
        factor_(factor_block(*kernel.kernel(), hierarchy, block, data.noise, &split_)) {}

  /// Of `count` log-determinants, plus the squares of the data's columns times each row of `mix`.
  Vector gradient(double count, const Matrix& mix) const {
    const Index m = block_.size();
    const Index fresh = block_.n_new;
    const Index k = mix.rows();
    const Index p = length(kernel_.wanted());
    Vector slopes = Vector::Zero(p + 1);
    const Matrix z = whitened(*data_.columns, mix);
    if (data_.column_slopes.size() > 0)
      slopes[p] = 2 * z.rightCols(fresh)
                          .cwiseProduct(whitened(data_.column_slopes, mix).rightCols(fresh))
                          .sum();

    // All is tr(C' leftᵀ right), with left = (W; b; b + 2 a).
    Matrix left = Matrix::Zero(fresh + 2 * k, m);
    whitening(left.topRows(fresh));
    left.block(fresh, block_.n_known, k, fresh) = z.rightCols(fresh);
    left.bottomRows(k) = 2 * z - left.middleRows(fresh, k);
    divide(left.bottomRows(2 * k), factor_);
    project(left, split_.q, split_.z);
    Matrix right(left.rows(), m);
    right << count * left.topRows(fresh), -0.5 * left.bottomRows(k),
        -0.5 * left.middleRows(fresh, k);
    const Matrix across = left.transpose();

    Matrix parts(p + 1, ceil_div(m, panel));
    for_parts(parts.cols(), [&](Index part) {
      SAMPLETS_PER_THREAD(scratch, std::array<Buffer, 2>);
      const Index j = part * panel;
      const Index width = std::min(panel, m - j);
      auto blocks = scratch[0].matrix((m - j) * width, p);
      kernel_.differentiate(sites_.bottomRows(m - j), sites_.middleRows(j, width), blocks);
      const Index used =
          left.rows() - (split_.q.cols() > 0 ? 0 : std::max<Index>(j - block_.n_known, 0));
      auto weights = scratch[1].matrix(m - j, width);
      multiply(weights, across.bottomRightCorner(m - j, used),
               right.block(right.rows() - used, j, used, width));
      weights.bottomRows(m - j - width) *= 2;  // for the upper triangle
      for (Index i = 0; i < p; ++i)
        parts(i, part) = blocks.col(i).dot(Vector::Map(weights.data(), weights.size()));
      parts(p, part) = 0;
      for (Index i = 0; i < width; ++i)
        parts(p, part) += weights(i, i) * data_.noise_slope[block_.variables[j + i]];
    });
    return slopes + parts.rowwise().sum();
  }

  /// Fisher's, for one column. A last row is for a factor on the whole covariance.
  Matrix information() const {
    const Index m = block_.size();
    const Index fresh = block_.n_new;
    const Index p = length(kernel_.wanted());
    Matrix w = Matrix::Zero(fresh, m);
    whitening(w);
    project(w, split_.q, split_.z);
    Matrix all = Matrix::Zero(fresh * m, p + 2);  // each W C' L⁻ᵀ
    const auto of = [&](Index i) { return MatrixMap(&all(0, i), fresh, m); };
    for_parts(ceil_div(m, panel), [&](Index part) {
      const Index j = part * panel;
      const Index width = std::min(panel, m - j);
      Matrix blocks(m * width, p);
      kernel_.differentiate(sites_, sites_.middleRows(j, width), map(blocks));
      for (Index i = 0; i < p; ++i)
        multiply(of(i).middleCols(j, width), w, MatrixMap(&blocks(0, i), m, width));
    });
    of(p) = w * select_rows(data_.noise_slope, block_.variables).col(0).asDiagonal();
    for_parts(p + 1, [&](Index i) {
      project(of(i), split_.z, split_.q);
      divide_by_transpose(of(i), factor_);
    });
    of(p + 1).rightCols(fresh).setIdentity();
    all.bottomRows(fresh * fresh) *= std::sqrt(0.5);
    return product(all.transpose(), all);
  }

 private:
  static constexpr Index panel = 32;

  /// An exact likelihood is a single large block.
  void for_parts(Index count, const std::function<void(Index)>& task) const {
    if (block_.n_known == 0 && block_.size() > 256) {
      parallel_for(count, task);
      return;
    }
    for (Index i = 0; i < count; ++i) task(i);
  }

  Matrix whitened(const Matrix& columns, const Matrix& mix) const {
    Matrix z = product(mix, select_rows(columns, block_.variables).transpose());
    divide_by_transpose(z, factor_);
    return z;
  }

  /// Sets W in a matrix of zeros.
  void whitening(Block w) const {
    constexpr Index height = 96;
    w.rightCols(w.rows()).diagonal().setOnes();
    for_parts(ceil_div(w.rows(), height), [&](Index part) {
      const Index rows = std::min(height, w.rows() - part * height);
      const Index end = block_.n_known + part * height + rows;
      divide(w.block(part * height, 0, rows, end), factor_.topLeftCorner(end, end));
    });
  }

  /// For an intrinsic kernel, the block's matrix is (I - Q Zᵀ) C (I - Z Qᵀ) but for polynomials.
  static void project(const Block& rows, const Matrix& a, const Matrix& b) {
    if (a.cols() > 0) multiply_add(rows, product(rows, a), b.transpose(), -1);
  }

  const KernelDerivatives& kernel_;
  const VecchiaPlan::Block& block_;
  const PooledData& data_;
  Matrix sites_;
  PolynomialSplit split_;
  Matrix factor_;
};

}  // namespace samplets::detail
