#pragma once

#include <optional>

#include "samplets/core/simd/formula.hpp"
#include "samplets/kernels/kernel_function.hpp"

namespace samplets::detail {

/// A parameter of a radial function besides its lengths and its size.
struct Shape {
  const char* name;
  double value;
  double lower, upper;  ///< of its estimate
  bool usually_free;
};

/// A kernel φ(s) of the scaled squared distance s = ‖stretch (x - y) / length_scale‖².
class RadialFunction : public KernelFunction {
 public:
  void evaluate(const Points& x, const Points& y, MatrixMap out) const final {
    squared_distances(x, y, out);
    apply(out);
  }

  bool evaluate_single(const simd::SingleBlock& block) const final {
    return single_values_ != nullptr && single_values_(profile_, block, scales(block.dimension));
  }

  void differentiate(const Points& x, const Points& y, Index axis, MatrixMap out) const final {
    Matrix s(out.rows(), out.cols());
    slopes(x, y, map(s), out);
    const double unit = scale(axis);
    for (Index j = 0; j < out.cols(); ++j)
      out.col(j).array() =
          out.col(j).array() * ((x.col(axis).array() - y(j, axis)) * unit) * 2 * unit;
  }

  /// Sets s, and φ'(s). That is 0 at s = 0, which gives a kink the mean of its slopes.
  void slopes(const Points& x, const Points& y, MatrixMap s, MatrixMap slope) const {
    squared_distances(x, y, s);
    slope = s;
    formula_.apply_slope(profile_, slope.data(), slope.size());
    for (Index i = 0; i < s.size(); ++i) {
      if (!(s(i) > 1e-290)) slope(i) = 0;
    }
  }

  /// s becomes φ(s).
  void apply(MatrixMap s) const { formula_.apply(profile_, s.data(), s.size()); }

  /// What multiplies a difference along the axis, in s.
  double scale(Index axis) const { return scale_[scale_.size() == 1 ? 0 : axis]; }

  /// Whether φ is ever smoother further out, as far-field expansions on a lattice need.
  virtual bool settles() const { return !is_periodic(); }

  /// Then its one length is the period.
  virtual bool is_periodic() const { return false; }

  /// Whether a common factor on its lengths only changes its size.
  virtual bool is_homogeneous() const { return false; }

  const Vector& lengths() const { return lengths_; }
  double variance() const { return std::abs(profile_.factor); }
  virtual std::optional<Shape> shape() const { return {}; }

  /// The same kind of function, with the same variance. `shape` counts if it has one.
  virtual std::shared_ptr<const RadialFunction> with(const Vector& lengths, double shape) const = 0;

  /// Of an entry, beside one of the exponential kernel.
  virtual double cost() const { return 1; }

  std::vector<RadialTerm> terms(Index dimension) const final {
    return {{1, {{this, all_axes(dimension)}}}};
  }

  bool has_sums() const final { return true; }
  void add_sums(const simd::Sums& sums, double factor) const final {
    simd::Profile scaled = profile_;
    scaled.factor *= factor;
    const double* each = scales(sums.dimension);
    const bool single = sums.digits == simd::Digits::seven && single_sums_ != nullptr;
    if (single && single_sums_(scaled, sums, each)) return;
    formula_.add_sums(scaled, sums, each);
  }

  /// See `simd::RadialRoutines::add_gradients`.
  void add_gradients(const simd::Sums& sums, double factor) const {
    simd::Profile scaled = profile_;
    scaled.factor *= factor;
    formula_.add_gradients(scaled, sums, scales(sums.dimension));
  }

  Vector metric(Index dimension) const override {
    if (scale_.size() == 1) return Vector::Constant(dimension, scale_[0] / stretch_);
    require(scale_.size() == dimension, "length_scale has ", scale_.size(),
            " entries, but the kernel acts on ", dimension, " coordinates");
    return scale_ / stretch_;
  }

  double largest(const Box& x, const Box& y) const override {
    if (min_degree() >= 0) return infinity;  // it grows
    double value = square(stretch_ * distance(x, y, metric(x.dimension)));
    apply({&value, 1, 1});
    return value;
  }

  double hidden_peak(const Box& own, const Box& partner, double gap) const override {
    // Corners and centres of a box this many lengths wide come within a peak's slopes.
    constexpr double sampled_width = 6;
    if (min_degree() >= 0) return 0;
    const Vector lengths = metric(own.dimension);
    const double width = diameter(own, lengths);
    return width <= sampled_width || distance(own, partner, lengths) >= gap * width
               ? 0
               : largest(own, partner);
  }

 protected:
  RadialFunction(const Vector& length_scale, double stretch, const char* name = "length_scale")
      : lengths_(length_scale), scale_(stretch * length_scale.cwiseInverse()), stretch_(stretch) {
    require(length_scale.size() > 0, name, " must not be empty");
    for (const double value : length_scale) {
      require_positive(value, name);
      require(value > 1e-150, name, " must exceed 1e-150, got ", value);
    }
  }

  const simd::Profile& profile() const { return profile_; }
  void set_formula(simd::RadialRoutines formula, const simd::Profile& profile,
                   simd::SingleSums single_sums = nullptr,
                   simd::SingleValues single_values = nullptr) {
    formula_ = formula;
    profile_ = profile;
    single_sums_ = single_sums;
    single_values_ = single_values;
  }

 private:
  /// One per axis. Valid until the next call.
  const double* scales(Index dimension) const {
    SAMPLETS_PER_THREAD(scratch, Buffer);
    if (scale_.size() == dimension) return scale_.data();
    return scratch.matrix(dimension, 1).setConstant(scale_[0]).data();
  }

  void squared_distances(const Points& x, const Points& y, MatrixMap out) const {
    simd::active().squared_distances(operand(x), x.rows(), operand(y), y.rows(), scales(x.cols()),
                                     x.cols(), out.data());
  }

  Vector lengths_;
  Vector scale_;
  double stretch_;
  simd::RadialRoutines formula_{};
  simd::Profile profile_;
  simd::SingleSums single_sums_ = nullptr;
  simd::SingleValues single_values_ = nullptr;
};

}  // namespace samplets::detail
