#pragma once

#include "samplets/api/estimation.hpp"
#include "samplets/geometry/rotation.hpp"
#include "samplets/kernels/lowering.hpp"

namespace samplets::detail {

/// The kernels that differ from a given one in their parameters. A vector θ of those holds the
/// logarithms of sizes, lengths and shapes, and angles in radians; its last entry is the noise.
class KernelFamily {
 public:
  enum class Kind : std::uint8_t { size, length, angle, shape, noise };

  struct Parameter {
    Kind kind;
    std::string name;  ///< without its leaf and its axis
    std::string axis;
    Index leaf;
    double given;  ///< in its own units, but an angle in radians

    /// Finite for a Gaussian's ν too, so that places can be subtracted.
    double coded() const { return kind == Kind::angle ? given : std::log(std::min(given, 1e300)); }
  };

  /// Its parameters follow each other: the size, the lengths, the angles, the shape.
  struct Leaf {
    FactorPointer given;
    const RadialFunction* function;  ///< null for a custom kernel
    std::optional<Rotation> rotation;
    std::vector<Index> axes;
    std::vector<std::array<Index, 2>> planes{};  ///< of its angles
    Index size = 0;
    Index n_lengths = 0;
    Index term = 0;          ///< counts the terms of sums
    bool carries = true;     ///< whether it takes a factor on the whole kernel
    bool redundant = false;  ///< whether another factor of its product has the same size

    Index length(Index a) const { return size + 1 + a; }
    Index angle(Index i) const { return length(n_lengths) + i; }
    Index shape() const { return angle(detail::length(planes)); }
    bool has_shape() const { return function && function->shape(); }
    double variance() const { return function ? function->variance() : 1; }
  };

  /// `lowered` is the kernel's, with a length per axis wherever it is rotated.
  KernelFamily(Kernel kernel, std::shared_ptr<const LoweredKernel> lowered)
      : kernel_(std::move(kernel)), lowered_(std::move(lowered)) {
    Index term = 0;
    add(Access::state(kernel_), lowered_->factors(), true, false, term);
    parameters_.push_back({Kind::noise, "noise", "", -1, 1});
  }

  const LoweredKernel& lowered() const { return *lowered_; }
  Index dimension() const { return lowered_->dimension(); }
  Index size() const { return length(parameters_); }
  Index noise() const { return size() - 1; }
  const Parameter& operator[](Index i) const { return parameters_[i]; }
  const std::vector<Leaf>& leaves() const { return leaves_; }

  /// Whether it grows with a factor on the whole covariance.
  bool carries(Index i) const {
    return i == noise() ||
           (parameters_[i].kind == Kind::size && leaves_[parameters_[i].leaf].carries);
  }

  std::string name(Index i) const {
    const Parameter& p = parameters_[i];
    return (leaves_.size() > 1 && p.leaf >= 0 ? message(p.leaf, ".") : "") + p.name + p.axis;
  }

  bool answers_to(Index i, const std::string& name) const {
    const Parameter& p = parameters_[i];
    const std::string prefix = message(p.leaf, ".");
    const std::string rest = name.rfind(prefix, 0) == 0 ? name.substr(prefix.size()) : name;
    return rest == p.name || rest == p.name + p.axis;
  }

  /// What has not changed comes back without rounding.
  double decoded(const Vector& theta, Index i) const {
    const Parameter& p = parameters_[i];
    if (theta[i] == p.coded()) return p.given;
    return p.kind == Kind::angle ? theta[i] : std::exp(theta[i]);
  }

  /// The product of a leaf's plane rotations from this one on.
  static Matrix turns(const Leaf& leaf, const Vector& theta, Index first) {
    Matrix all = Matrix::Identity(leaf.n_lengths, leaf.n_lengths);
    for (Index i = first; i < length(leaf.planes); ++i)
      all = product(all, plane_rotation(all.rows(), leaf.planes[i][0], leaf.planes[i][1],
                                        theta[leaf.angle(i)]));
    return all;
  }

  /// With a factor on the whole kernel.
  EstimatedTerm term(const Leaf& leaf, const Vector& theta, double factor) const {
    EstimatedTerm found{
        leaf.function ? leaf.function->lengths() : Vector(), leaf.rotation,
        leaf.has_shape() ? decoded(theta, leaf.shape()) : 0,
        (leaf.carries ? factor : 1) * decoded(theta, leaf.size) / parameters_[leaf.size].given};
    for (Index a = 0; a < leaf.n_lengths; ++a)
      found.length_scale[a] = decoded(theta, leaf.length(a));
    if (!leaf.rotation) return found;
    if (!leaf.rotation->degrees()) {
      found.rotation = product(leaf.rotation->matrix(leaf.n_lengths), turns(leaf, theta, 0));
    } else if (theta[leaf.angle(0)] != parameters_[leaf.angle(0)].given) {
      found.rotation = theta[leaf.angle(0)] / degree_angle;
    }
    return found;
  }

  /// The given expression with those estimates.
  Kernel kernel(const Vector& theta, double factor) const {
    auto leaf = leaves_.begin();
    return estimated(Access::state(kernel_), theta, factor, leaf);
  }

 private:
  using Node = KernelExpression;

  /// A leaf's factor goes into its variance, or else into a number before it.
  Kernel estimated(Node node, const Vector& theta, double factor,
                   std::vector<Leaf>::const_iterator& next) const {
    if (node.kind != Node::Kind::leaf) {
      for (ExpressionPointer& operand : node.operands)
        operand = Access::shared(estimated(*operand, theta, factor, next));
      if (node.kind != Node::Kind::multiple || node.operands[0]->kind != Node::Kind::multiple)
        return as_kernel(std::move(node));
      return node.factor * node.operands[0]->factor * as_kernel(*node.operands[0]->operands[0]);
    }
    const Leaf& leaf = *next++;
    const EstimatedTerm found = term(leaf, theta, factor);
    node.rotation = found.rotation;
    if (leaf.function == nullptr) return found.factor * as_kernel(std::move(node));
    node.primitive =
        leaf.function->with(found.length_scale, found.shape, found.factor * leaf.variance());
    return leaf.function->has_variance() ? as_kernel(std::move(node))
                                         : found.factor * as_kernel(std::move(node));
  }

  void add(const Node& node, const std::vector<FactorPointer>& factors, bool carries,
           bool redundant, Index& term) {
    if (node.kind == Node::Kind::leaf) {
      add_leaf(factors[leaves_.size()], carries, redundant, term);
      return;
    }
    add(*node.operands[0], factors, carries, redundant, term);
    if (node.operands.size() == 1) return;
    const bool sum = node.kind == Node::Kind::sum;
    term += sum ? 1 : 0;
    add(*node.operands[1], factors, carries && sum, !sum, term);
  }

  void add_leaf(const FactorPointer& factor, bool carries, bool redundant, Index term) {
    const Index number = length(leaves_);
    Leaf& leaf = leaves_.emplace_back(
        Leaf{factor, factor->radial(), factor->rotation(), factor->map().columns()});
    std::tie(leaf.size, leaf.term, leaf.carries, leaf.redundant) =
        std::tuple{size(), term, carries, redundant};
    parameters_.push_back({Kind::size, "variance", "", number, factor->weight() * leaf.variance()});
    if (!leaf.function) return;
    const Index d = leaf.n_lengths =
        leaf.function->is_periodic() ? 0 : leaf.function->lengths().size();
    for (Index a = 0; a < d; ++a) {
      parameters_.push_back({Kind::length, "length_scale", d > 1 ? message("[", a, "]") : "",
                             number, leaf.function->lengths()[a]});
    }
    const std::optional<double> degrees = leaf.rotation ? leaf.rotation->degrees() : std::nullopt;
    for (Index b = 1; leaf.rotation && b < (degrees ? 2 : d); ++b) {
      for (Index a = 0; a < b; ++a) {
        leaf.planes.push_back({a, b});
        parameters_.push_back({Kind::angle, "rotation",
                               degrees || d == 2 ? "" : message("[", a, ",", b, "]"), number,
                               degrees.value_or(0) * degree_angle});
      }
    }
    if (const auto shape = leaf.function->shape())
      parameters_.push_back({Kind::shape, shape->name, "", number, shape->value});
  }

  Kernel kernel_;
  std::shared_ptr<const LoweredKernel> lowered_;
  std::vector<Parameter> parameters_;
  std::vector<Leaf> leaves_;
};

}  // namespace samplets::detail
