#pragma once

#include "samplets/api/estimation.hpp"
#include "samplets/gp/gaussian_process.hpp"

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
    KernelPointer given;
    std::shared_ptr<const RadialFunction> function;  ///< null for a custom kernel
    std::optional<Rotation> rotation;
    std::vector<Index> axes;
    std::vector<std::array<Index, 2>> planes;  ///< of its angles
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

  struct Node {
    Composition::Kind kind;
    std::array<Index, 2> parts;  ///< the first is the leaf, of a leaf
    Index first, end;            ///< of its parameters
  };

  KernelFamily(const Kernel& kernel, Index dimension) : dimension_(dimension) {
    const KernelPointer function = Access::shared(kernel);
    function->require_fits(dimension);
    Index term = 0;
    add(function->composition(function, all_axes(dimension), 1), true, false, term);
    parameters_.push_back({Kind::noise, "noise", "", -1, 1});
  }

  Index dimension() const { return dimension_; }
  Index size() const { return length(parameters_); }
  Index noise() const { return size() - 1; }
  const Parameter& operator[](Index i) const { return parameters_[i]; }
  const std::vector<Leaf>& leaves() const { return leaves_; }
  const std::vector<Node>& nodes() const { return nodes_; }  ///< the root is the last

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
    EstimatedTerm own{
        leaf.function ? leaf.function->lengths() : Vector(), leaf.rotation,
        leaf.has_shape() ? decoded(theta, leaf.shape()) : 0,
        (leaf.carries ? factor : 1) * decoded(theta, leaf.size) / parameters_[leaf.size].given};
    for (Index a = 0; a < leaf.n_lengths; ++a) own.length_scale[a] = decoded(theta, leaf.length(a));
    if (!leaf.rotation) return own;
    if (!leaf.rotation->degrees()) {
      own.rotation = product(leaf.rotation->matrix(leaf.n_lengths), turns(leaf, theta, 0));
    } else if (theta[leaf.angle(0)] != parameters_[leaf.angle(0)].given) {
      own.rotation = theta[leaf.angle(0)] / degree_angle;
    }
    return own;
  }

 private:
  Index add(const Composition& part, bool carries, bool redundant, Index& term) {
    Node node{part.kind, {length(leaves_), 0}, size(), 0};
    if (part.kind == Composition::Kind::leaf) {
      add_leaf(part, carries, redundant, term);
    } else {
      const bool sum = part.kind == Composition::Kind::sum;
      node.parts[0] = add(part.parts[0], carries, redundant, term);
      term += sum ? 1 : 0;
      node.parts[1] = add(part.parts[1], carries && sum, !sum, term);
    }
    node.end = size();
    nodes_.push_back(node);
    return length(nodes_) - 1;
  }

  void add_leaf(const Composition& part, bool carries, bool redundant, Index term) {
    const Index number = length(leaves_);
    Leaf& leaf = leaves_.emplace_back();
    std::tie(leaf.given, leaf.axes, leaf.size) = std::tuple{part.function, part.axes, size()};
    std::tie(leaf.term, leaf.carries, leaf.redundant) = std::tuple{term, carries, redundant};
    leaf.function = std::dynamic_pointer_cast<const RadialFunction>(part.function);
    if (const auto* turned = dynamic_cast<const RotatedKernel*>(part.function.get())) {
      leaf.function = turned->function();
      leaf.rotation = turned->rotation();
    }
    parameters_.push_back({Kind::size, "variance", "", number, part.factor * leaf.variance()});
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

  Index dimension_;
  std::vector<Parameter> parameters_;
  std::vector<Leaf> leaves_;
  std::vector<Node> nodes_;
};

}  // namespace samplets::detail
