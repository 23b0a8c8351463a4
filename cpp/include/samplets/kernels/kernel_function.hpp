#pragma once

#include "samplets/kernels/embedding.hpp"
#include "samplets/kernels/factor.hpp"

namespace samplets::detail {

/// A way in which a kernel tells sites apart: by a column, or by its phase within a period.
struct Feature {
  Index axis;
  double period;          ///< or 0
  double scale;           ///< the reciprocal of the length over which it varies
  bool is_minor = false;  ///< only the factors of a product with the fewer features have it
};

/// The geometry of a kernel, by which trees, neighbours and expansions are chosen.
struct KernelTraits {
  std::shared_ptr<const Embedding> embedding;

  /// Per column, the reciprocal of the length over which the kernel varies; 0 if it is ignored.
  Vector metric;

  /// Sites that are near in all these are the most correlated.
  std::vector<Feature> features;

  /// The matrix A of the squared distance dᵀ A d by which correlation falls, without periodic
  /// features. It is empty unless a rotation makes it oblique.
  Matrix oblique_form;

  /// Per column, the widest box in which a few samples cannot all miss a feature of the kernel.
  Vector resolution;

  /// The kernel is positive definite on the weights that annihilate polynomials of this degree.
  Index min_degree = -1;

  /// Whether the kernel may have a peak that is narrow along some axes and long along others, as
  /// terms on different axes have. Such a ridge reaches boxes that are far apart in `metric`.
  bool has_ridges = false;

  bool is_built_in = true;

  /// Of an entry, beside one of the exponential kernel.
  double cost = 0;
};

class KernelFunction;
using KernelPointer = std::shared_ptr<const KernelFunction>;

/// a(x) k(x, y) a(y), where a is the product of these columns of the sites.
struct Summand {
  KernelPointer kernel;
  std::vector<Index> amplitudes;
};

/// What the algorithms ask of a kernel. It takes the sites of its `Embedding`.
class KernelFunction : public BlockKernel {
 public:
  const KernelTraits& traits() const { return traits_; }
  const Embedding& embedding() const { return *traits_.embedding; }
  const Vector& metric() const { return traits_.metric; }
  const Vector& resolution() const { return traits_.resolution; }
  Index min_degree() const { return traits_.min_degree; }
  bool has_ridges() const { return traits_.has_ridges; }
  bool is_built_in() const final { return traits_.is_built_in; }

  /// Of the manifold on which it sees the sites.
  Index dimension() const {
    const Index points = embedding().dimension();
    return embedding().is_identity() ? points : std::min(points, length(traits_.features));
  }

  /// The kernel as a sum of products of radial functions; none if it is not one.
  virtual std::vector<KernelTerm> radial_terms() const { return {}; }

  /// The kernel as a sum of kernels without amplitudes; none if it has no amplitudes.
  virtual std::vector<Summand> summands() const { return {}; }

 protected:
  explicit KernelFunction(KernelTraits traits) : traits_(std::move(traits)) {}

  KernelTraits traits_;
};

/// The same, but at least the kernel itself.
inline std::vector<Summand> summands_of(const KernelPointer& kernel) {
  std::vector<Summand> summands = kernel->summands();
  if (summands.empty()) summands.push_back({kernel, {}});
  return summands;
}

/// Whether there are terms, each a single radial function of up to three axes.
inline bool are_plain(const std::vector<KernelTerm>& terms) {
  return !terms.empty() && std::all_of(terms.begin(), terms.end(), [](const KernelTerm& term) {
    return term.factors.size() == 1 && term.factors[0]->map().size() <= 3;
  });
}

}  // namespace samplets::detail
