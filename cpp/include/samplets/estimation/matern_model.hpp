#pragma once

#include "samplets/api/estimation.hpp"
#include "samplets/kernels/lowering.hpp"

namespace samplets::detail {

enum class Geometry : std::uint8_t { isotropic, per_axis, turned, free };

/// A sum of Matérn kernels with one kind of anisotropy. The factor of each term is its variance.
struct MaternModel {
  std::vector<EstimatedTerm> terms;
  Geometry geometry;
  Index degree;

  static Kernel kernel_of(const EstimatedTerm& term) {
    const Kernel plain = kernels::Matern(term.shape, term.length_scale, term.factor);
    return term.rotation ? plain.rotated(*term.rotation) : plain;
  }

  Kernel kernel() const {
    Kernel sum = kernel_of(terms[0]);
    for (Index i = 1; i < length(terms); ++i) sum = sum + kernel_of(terms[i]);
    return sum;
  }

  static std::string name_of(double nu) {
    return nu == 0.5 ? "Exponential" : message("Matern(", nu, ")");
  }

  std::string name() const {
    constexpr std::array<const char*, 4> geometries{"", ", per axis", ", rotated",
                                                    ", rotated freely"};
    std::string all;
    for (const EstimatedTerm& term : terms) all += (all.empty() ? "" : " + ") + name_of(term.shape);
    return all + geometries[static_cast<std::size_t>(geometry)];
  }

  /// The mean logarithm of a term's lengths.
  double reach(Index i) const { return terms[i].length_scale.array().log().mean(); }

  /// The parameters of a term's lengths and directions.
  std::vector<std::string> shape_names(Index i) const {
    std::vector<std::string> names{message(i, ".length_scale")};
    if (terms[i].rotation) names.push_back(message(i, ".rotation"));
    return names;
  }

  /// The nearest model with another geometry.
  MaternModel reshaped(Geometry other, Index dimension) const {
    MaternModel model{terms, other, degree};
    for (EstimatedTerm& term : model.terms) reshape(term, other, dimension);
    return model;
  }

 private:
  static void reshape(EstimatedTerm& term, Geometry geometry, Index dimension) {
    const Vector lengths = lower(kernel_of(term), dimension)->metric().cwiseInverse();
    const bool turns = geometry >= Geometry::turned;
    if (turns && term.rotation && (geometry == Geometry::free || term.rotation->degrees())) {
      if (geometry == Geometry::free) term.rotation = term.rotation->matrix(dimension);
      return;
    }
    term.length_scale = geometry == Geometry::isotropic
                            ? Vector::Constant(1, std::exp(lengths.array().log().mean()))
                            : lengths;
    term.rotation.reset();
    if (turns)
      term.rotation = geometry == Geometry::free ? Rotation(Matrix::Identity(dimension, dimension))
                                                 : Rotation(0);
  }
};

}  // namespace samplets::detail
