#pragma once

#include "samplets/kernels/lowered_kernel.hpp"

// From a kernel's expression to the form that the algorithms use.
//
// 1. Walk down the tree with the columns that each node sees. A restriction selects some. A warp or
//    an amplitude is evaluated at the points, and appended to them as further columns.
// 2. Each leaf becomes a factor on its columns, and takes the numbers above it as its weight.
// 3. On the way up, sums join their terms, and products multiply them out.
namespace samplets::detail {

/// A lowered kernel, and the sites of the points for which it was made.
class Lowered {
 public:
  /// For estimation, a rotated kernel with one length gets one `per_axis`; else it is not rotated.
  Lowered(const Kernel& kernel, const MatrixRef& points, bool per_axis = false);

  const std::shared_ptr<const LoweredKernel>& kernel() const { return kernel_; }

  /// Without warps and amplitudes they are the points, which must then outlive this.
  MatrixRef sites() const {
    return embedding_->is_identity() ? MatrixRef(points_) : MatrixRef(sites_);
  }

 private:
  /// Each has its own work in every block.
  static constexpr std::size_t most_terms = 1 << 14;

  std::vector<KernelTerm> lower(const KernelExpression& node, const std::vector<Index>& columns,
                                double weight);

  FactorPointer factor_of(const KernelExpression& leaf, const std::vector<Index>& columns,
                          double weight);

  static std::vector<Index> selected(const std::vector<Index>& columns, std::vector<Index> axes);

  static std::vector<KernelTerm> multiplied(const std::vector<KernelTerm>& left,
                                            const std::vector<KernelTerm>& right);

  Eigen::Map<const Matrix, 0, Eigen::Stride<Eigen::Dynamic, Eigen::Dynamic>> points_;
  Matrix sites_;
  std::shared_ptr<Embedding> embedding_;
  bool per_axis_;
  Index n_factors_ = 0;
  std::shared_ptr<const LoweredKernel> kernel_;
};

/// Of a kernel without warps and amplitudes. Throws if it does not fit the dimension.
inline std::shared_ptr<const LoweredKernel> lower(const Kernel& kernel, Index dimension) {
  return Lowered(kernel, Matrix(0, dimension)).kernel();
}

/// For the samplet bases, which interpolate between the points themselves. Warps and amplitudes are
/// then evaluated anew for each block, as a custom kernel is.
KernelPointer lower_on_points(const Kernel& kernel, const MatrixRef& points);

}  // namespace samplets::detail
