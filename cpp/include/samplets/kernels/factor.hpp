#pragma once

#include "samplets/kernels/axis_map.hpp"
#include "samplets/kernels/radial_function.hpp"

namespace samplets::detail {

/// A leaf of an expression, applied to its columns of the sites. Its blocks omit the weight.
class KernelFactor final : public BlockKernel {
 public:
  KernelFactor(Index number, std::shared_ptr<const Primitive> primitive, std::vector<Index> columns,
               std::optional<Rotation> rotation, double weight);

  Index number() const { return number_; }  ///< among the leaves, from left to right
  const Primitive& primitive() const { return *primitive_; }
  const std::shared_ptr<const Primitive>& shared_primitive() const { return primitive_; }
  const RadialFunction* radial() const { return radial_; }  ///< null for a custom kernel
  const std::optional<Rotation>& rotation() const { return rotation_; }
  const Vector& metric() const { return metric_; }  ///< of its arguments
  const AxisMap& map() const { return map_; }
  double weight() const { return weight_; }

  void evaluate(const Points& x, const Points& y, MatrixMap out) const override;

  void differentiate(const Points& x, const Points& y, Index axis, MatrixMap out) const override;

  bool has_sums() const override { return primitive_->has_sums(); }

  void add_sums(const simd::Sums& sums, double factor) const override;

  double largest(const Box& x, const Box& y) const override;

  double hidden_peak(const Box& box, const Box& partner, double gap) const override;

  bool is_built_in() const override { return primitive_->is_built_in(); }

 private:
  struct Arguments {
    Arguments(const AxisMap& map, const Points& targets, const Points& sources)
        : origin(map.origin(targets.rows() < sources.rows() ? targets : sources)),
          x(map.view(targets, origin, storage[0])),
          y(map.view(sources, origin, storage[1])) {}

    Vector origin;
    std::array<Matrix, 2> storage;
    Points x, y;
  };

  /// Shorter runs do not repay spreading their values.
  static constexpr Index long_run = 4;

  static bool starts_run(const Points& x, Index i);

  static bool has_long_runs(const Points& x);

  void evaluate_by_runs(const Points& x, const Points& y, MatrixMap out) const;

  Index number_;
  std::shared_ptr<const Primitive> primitive_;
  const RadialFunction* radial_;
  std::optional<Rotation> rotation_;
  Vector metric_;
  AxisMap map_;
  double weight_;
};

using FactorPointer = std::shared_ptr<const KernelFactor>;

/// a(x) Π k(x, y) a(y) over its factors k, where a is a product of columns of the sites.
struct KernelTerm {
  std::vector<FactorPointer> factors;
  std::vector<Index> amplitudes;

  double weight() const {
    double all = 1;
    for (const FactorPointer& factor : factors) all *= factor->weight();
    return all;
  }
};

/// The product of these columns of the sites, but for the one at position `skipped`.
Vector amplitude_at(const Points& sites, const std::vector<Index>& columns, Index skipped = -1);

/// `values` have a column per site.
Matrix scaled_columns(Matrix values, const Points& sites, const std::vector<Index>& amplitudes);

}  // namespace samplets::detail
