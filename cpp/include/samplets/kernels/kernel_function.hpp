#pragma once

#include <memory>
#include <numeric>

#include "samplets/geometry/box.hpp"
#include "samplets/linalg/long_rows.hpp"

namespace samplets::detail {

/// A way in which a kernel tells points apart: by a coordinate, or by its phase within a period.
struct Feature {
  Index axis;
  double period;          ///< or 0
  double scale;           ///< the reciprocal of the length over which it varies
  bool is_minor = false;  ///< only the factor of a product with the fewer features has it
};

class RadialFunction;

/// The place among the points that is nearest to zero. Turning about it costs no digits, whether
/// they have a large offset or a stray one.
inline Vector turning_origin(const Points& x) {
  return x.colwise().minCoeff().cwiseMax(0.0).cwiseMin(x.colwise().maxCoeff()).transpose();
}

inline Matrix turned(const Points& x, const Vector& origin, const Matrix& rotation) {
  const Matrix moved = x.rowwise() - origin.transpose();
  // Equal points must stay equal, and the product of a lone row rounds in another way.
  if (x.rows() == 1) return product(Matrix(moved.replicate(2, 1)), rotation).topRows(1);
  return product(moved, rotation);
}

inline std::vector<Index> all_axes(Index dimension) {
  std::vector<Index> axes(dimension);
  std::iota(axes.begin(), axes.end(), Index{0});
  return axes;
}

/// A product of radial functions, each of some of the axes. They live as long as their kernel.
struct RadialTerm {
  struct Part {
    const RadialFunction* function;
    std::vector<Index> axes;
    const Matrix* rotation = nullptr;  ///< the function's axes, as columns

    /// The points as the function takes them. All that meet must have the same `origin`.
    Matrix coordinates(const Points& x, const Vector& origin) const {
      Matrix own = select_columns(x, axes);
      return rotation == nullptr ? own : turned(own, select_rows(origin, axes), *rotation);
    }
  };

  double factor;
  std::vector<Part> parts;
};

class KernelFunction;
using KernelPointer = std::shared_ptr<const KernelFunction>;

/// How a kernel is put together, with its factors and restrictions moved to the leaves.
struct Composition {
  enum class Kind : std::uint8_t { leaf, sum, product };

  Kind kind;
  KernelPointer function;  ///< of a leaf, as are the next two
  std::vector<Index> axes;
  double factor = 1;
  std::vector<Composition> parts{};
};

struct NoGradient : std::invalid_argument {
  NoGradient() : invalid_argument("kernel has no gradient: give the custom kernel one") {}
};

/// What the algorithms ask of a kernel. One virtual call fills a whole block, so they compile once
/// for all kernels and dimensions.
class KernelFunction {
 public:
  KernelFunction() = default;
  KernelFunction(const KernelFunction&) = delete;
  KernelFunction& operator=(const KernelFunction&) = delete;
  KernelFunction(KernelFunction&&) = delete;
  KernelFunction& operator=(KernelFunction&&) = delete;
  virtual ~KernelFunction() = default;

  /// out(i, j) = k(x_i, y_j). Called from many threads at once.
  virtual void evaluate(const Points& x, const Points& y, MatrixMap out) const = 0;

  /// A kernel may offer its values in single precision too, and tells whether it gave them.
  virtual bool evaluate_single(const simd::SingleBlock& /*block*/) const { return false; }

  /// out(i, j) = the derivative of k(x_i, y_j) along an axis of x.
  virtual void differentiate(const Points& /*x*/, const Points& /*y*/, Index /*axis*/,
                             MatrixMap /*out*/) const {
    throw NoGradient();
  }

  /// A kernel may offer products with one vector that skip storing the block.
  virtual bool has_sums() const { return false; }
  virtual void add_sums(const simd::Sums& /*sums*/, double /*factor*/) const {
    throw std::logic_error("add_sums of a kernel without sums");
  }

  /// The kernel as a sum of such terms; none if it is not one.
  virtual std::vector<RadialTerm> terms(Index /*dimension*/) const { return {}; }

  /// `self` points to this kernel, which sees these axes and has this factor.
  virtual Composition composition(const KernelPointer& self, const std::vector<Index>& axes,
                                  double factor) const {
    return {Composition::Kind::leaf, self, axes, factor};
  }

  /// Whether the kernel is certain to see all these points as one, in either argument.
  virtual bool confuses(const Points& /*points*/) const { return false; }

  /// The kernel is positive definite on the weights that annihilate polynomials of this degree.
  virtual Index min_degree() const { return -1; }

  /// Per axis, the reciprocal of the length over which the kernel varies; 0 if it ignores the
  /// axis. Throws if the kernel does not fit points of this dimension.
  virtual Vector metric(Index dimension) const = 0;
  void require_fits(Index dimension) const { metric(dimension); }

  /// Points that are near in all these are the most correlated.
  virtual std::vector<Feature> features(Index dimension) const {
    const Vector scales = metric(dimension);
    std::vector<Feature> found(dimension);
    for (Index a = 0; a < dimension; ++a) found[a] = {a, 0, scales[a]};
    return found;
  }

  /// The matrix A of the squared distance dᵀ A d by which correlation falls, without periodic
  /// features. It is diagonal unless a term is rotated.
  virtual Matrix form(Index dimension) const {
    Matrix squares = Matrix::Zero(dimension, dimension);
    for (const Feature& f : features(dimension)) {
      if (f.period == 0) squares(f.axis, f.axis) = square(f.scale);
    }
    return squares;
  }

  /// Per axis, the widest box in which a few samples cannot all miss a feature of the kernel.
  virtual Vector resolution(Index dimension) const { return Vector::Constant(dimension, infinity); }

  /// Whether the kernel may have a peak that is narrow along some axes and long along others, as
  /// terms on different axes have. Such a ridge reaches boxes that are far apart in `metric`.
  virtual bool has_ridges() const { return false; }

  /// A bound on |k| between two boxes.
  virtual double largest(const Box& /*x*/, const Box& /*y*/) const { return infinity; }

  /// The height of the peaks, for partners in a box, that a few samples within `own` may all miss.
  /// A term cannot hide one if it sees the boxes `gap` diameters of `own` apart.
  virtual double hidden_peak(const Box& /*own*/, const Box& /*partner*/, double /*gap*/) const {
    return 0;
  }

  /// Whether k(x, y) = k(y, x) is certain. It is so for the built-in kernels alone.
  virtual bool symmetric() const { return true; }

  /// A call of a custom kernel may go through an interpreter, so it wants large blocks.
  bool calls_are_dear() const { return !symmetric(); }
};

inline bool is_oblique(const Matrix& form) {
  return (form - Matrix(form.diagonal().asDiagonal())).cwiseAbs().maxCoeff() > 0;
}

inline Matrix kernel_block(const KernelFunction& kernel, const Points& x, const Points& y) {
  Matrix block(x.rows(), y.rows());
  if (block.size() > 0) kernel.evaluate(x, y, map(block));
  return block;
}

/// Calls `use(first_target, block)` with a row per source, for a few targets at a time.
template <class Use>
void for_target_slices(const KernelFunction& kernel, const Points& targets, const Points& sources,
                       const Use& use) {
  const Index slice = kernel.calls_are_dear() ? 256 : 24;
  Buffer scratch;
  for (Index first = 0; first < targets.rows(); first += slice) {
    const Points some = targets.middleRows(first, std::min(slice, targets.rows() - first));
    if (kernel.symmetric()) {  // vectorise along the longer side
      auto block = scratch.matrix(sources.rows(), some.rows());
      kernel.evaluate(sources, some, block);
      use(first, block);
    } else {
      auto block = scratch.matrix(some.rows(), sources.rows());
      kernel.evaluate(some, sources, block);
      use(first, block.transpose());
    }
  }
}

/// k(x_i, x_i), a small block at a time.
inline Vector kernel_diagonal(const KernelFunction& kernel, const Points& x) {
  Vector diagonal(x.rows());
  for (Index first = 0; first < x.rows(); first += 16) {
    const Points some = x.middleRows(first, std::min<Index>(16, x.rows() - first));
    diagonal.segment(first, some.rows()) = kernel_block(kernel, some, some).diagonal();
  }
  return diagonal;
}

/// The points behind an operand with contiguous columns.
inline Points as_points(const simd::Operand& x, Index count, Index dimension) {
  return Eigen::Map<const Matrix, 0, Eigen::OuterStride<>>(x.data, count, dimension,
                                                           Eigen::OuterStride<>(x.col_stride));
}

/// sums += K(x, y) weights, for a kernel that `has_sums`.
inline void add_sums(const KernelFunction& kernel, const Points& x, const Points& y,
                     const double* weights, double* sums) {
  kernel.add_sums({x.rows(), y.rows(), x.cols(), operand(x), operand(y), weights, sums, nullptr,
                   nullptr, simd::Digits::all},
                  1);
}

template <class Dense>
void require_finite_kernel(const Dense& values) {
  require(all_finite(values), "kernel gives NaN or infinity on these points");
}

}  // namespace samplets::detail
