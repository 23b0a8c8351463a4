#pragma once

#include <optional>

#include "samplets/kernels/expression.hpp"
#include "samplets/kernels/spectrum.hpp"

namespace samplets::detail {

/// A parameter of a radial function besides its lengths and its size.
struct Shape {
  const char* name;
  double value;
  double lower, upper;  ///< of its estimate
  bool usually_free;
};

/// A kernel φ(s) of the scaled squared distance s = ‖stretch (x - y) / length_scale‖².
class RadialFunction : public Primitive {
 public:
  void evaluate(const Points& x, const Points& y, MatrixMap out) const final;

  bool evaluate_single(const simd::SingleBlock& block) const final {
    return single_values_ != nullptr && single_values_(profile_, block, scales(block.dimension));
  }

  void differentiate(const Points& x, const Points& y, Index axis, MatrixMap out) const final;

  /// The derivative in a direction of x.
  void differentiate_along(const Points& x, const Points& y, Vector direction, MatrixMap out) const;

  /// Sets s, and φ'(s). That is 0 at s = 0, which gives a kink the mean of its slopes.
  void slopes(const Points& x, const Points& y, MatrixMap s, MatrixMap slope) const;

  /// s becomes φ(s).
  void apply(MatrixMap s) const { formula_.apply(profile_, s.data(), s.size()); }

  /// What multiplies a difference along the axis, in s.
  double scale(Index axis) const { return scale_[scale_.size() == 1 ? 0 : axis]; }

  /// Whether φ is ever smoother further out, as far-field expansions on a lattice need.
  virtual bool has_smooth_far_field() const { return !is_periodic(); }

  /// Whether a common factor on its lengths only changes its size.
  virtual bool is_homogeneous() const { return false; }

  const Vector& lengths() const { return lengths_; }
  double variance() const { return std::abs(profile_.factor); }
  virtual std::optional<Shape> shape() const { return {}; }

  /// The same kind of function. `shape` counts if it has one, and `variance` if it `has_variance`.
  virtual std::shared_ptr<const RadialFunction> with(const Vector& lengths, double shape,
                                                     double variance) const = 0;
  virtual bool has_variance() const { return false; }

  std::shared_ptr<const RadialFunction> with_lengths(const Vector& lengths) const {
    return with(lengths, shape().value_or(Shape{}).value, variance());
  }

  /// For draws at points with this extent, in √s. Without it they are slower, or they warn.
  virtual Spectrum spectrum(double /*extent*/) const { return {}; }

  /// Of an entry, beside one of the exponential kernel.
  virtual double cost() const { return 1; }

  bool has_sums() const final { return true; }
  void add_sums(const simd::Sums& sums, double factor) const final;

  /// See `simd::RadialRoutines::add_gradients`.
  void add_gradients(const simd::Sums& sums, double factor) const;

  Vector metric(Index dimension) const override;

  double largest(const Box& x, const Box& y) const override;

  double hidden_peak(const Box& box, const Box& partner, double gap) const override;

 protected:
  RadialFunction(const Vector& length_scale, double stretch, const char* name = "length_scale");

  const simd::Profile& profile() const { return profile_; }
  void set_formula(simd::RadialRoutines formula, const simd::Profile& profile,
                   simd::SingleSums single_sums = nullptr,
                   simd::SingleValues single_values = nullptr);

 private:
  /// One per axis. Valid until the next call.
  const double* scales(Index dimension) const {
    SAMPLETS_PER_THREAD(scratch, Buffer);
    if (scale_.size() == dimension) return scale_.data();
    return scratch.matrix(dimension, 1).setConstant(scale_[0]).data();
  }

  void squared_distances(const Points& x, const Points& y, MatrixMap out) const;

  Vector lengths_;
  Vector scale_;
  double stretch_;
  simd::RadialRoutines formula_{};
  simd::Profile profile_;
  simd::SingleSums single_sums_ = nullptr;
  simd::SingleValues single_values_ = nullptr;
};

}  // namespace samplets::detail
