#pragma once

#include "samplets/geometry/chebyshev.hpp"

namespace samplets::detail {

/// A space's polynomials as products of one along the first axis and one across the others. Sums
/// of one function over many points then are a small matrix product, and need only the factors.
class FactoredSpace {
 public:
  explicit FactoredSpace(const PolynomialSpace& space)
      : along_(factors(space, true), space.dimension()),
        across_(factors(space, false), space.dimension()) {
    for (Index i = 0; i < space.size(); ++i) {
      MultiIndex rest = space[i];
      const Index along = std::exchange(rest[0], 0);
      const Place place{along, across_.find(rest)};
      const Place before = i > 0 ? counts_.back() : Place{0, 0};
      places_.push_back(place);
      counts_.push_back(
          {std::max(before.along, along + 1), std::max(before.across, place.across + 1)});
    }
  }

  /// moments[α] = Σ weights[i] T_α(point i), for the first `width` polynomials.
  void moments(const Box& box, const Points& points, const double* weights, double* moments,
               Index width) const {
    const Place count = counts_[width - 1];
    Matrix table = Matrix::Zero(count.along, count.across);
    for_blocks(box, points, count, [&](Index first, MatrixMap along, const MatrixMap& across) {
      along.array().colwise() *= Vector::Map(weights + first, along.rows()).array();
      multiply_add(table, along.transpose(), across);
    });
    for (Index i = 0; i < width; ++i) moments[i] = table(places_[i].along, places_[i].across);
  }

  /// values[i] += Σ coefficients[α] T_α(point i), for the first `width` polynomials.
  void add_values(const Box& box, const Points& points, const double* coefficients, Index width,
                  double* values) const {
    const Place count = counts_[width - 1];
    Matrix table = Matrix::Zero(count.across, count.along);
    for (Index i = 0; i < width; ++i) table(places_[i].across, places_[i].along) = coefficients[i];
    for_blocks(box, points, count,
               [&](Index first, const MatrixMap& along, const MatrixMap& across) {
                 SAMPLETS_PER_THREAD(scratch, Buffer);
                 auto partial = scratch.matrix(along.rows(), along.cols());
                 multiply(partial, across, table);
                 auto out = Vector::Map(values + first, along.rows());
                 for (Index j = 0; j < along.cols(); ++j)
                   out += partial.col(j).cwiseProduct(along.col(j));
               });
  }

 private:
  struct Place {
    Index along, across;
  };

  static std::vector<MultiIndex> factors(const PolynomialSpace& space, bool along) {
    std::vector<MultiIndex> indices;
    for (Index i = 0; i < space.size(); ++i) {
      if (space.exponent(i, 0) == (along ? space.total_degree(i) : 0)) indices.push_back(space[i]);
    }
    return indices;
  }

  template <class Use>
  void for_blocks(const Box& box, const Points& points, Place count, const Use& use) const {
    for_chebyshev_blocks(
        across_, box, points, count.across, [&](Index first, const MatrixMap& across) {
          SAMPLETS_PER_THREAD(scratch, Buffer);
          auto along = scratch.matrix(across.rows(), count.along);
          evaluate_chebyshev(along_, box, points.middleRows(first, across.rows()), along);
          use(first, along, across);
        });
  }

  PolynomialSpace along_;
  PolynomialSpace across_;
  std::vector<Place> places_;  ///< of each polynomial's factors
  std::vector<Place> counts_;  ///< of the factors that the polynomials up to it need
};

}  // namespace samplets::detail
