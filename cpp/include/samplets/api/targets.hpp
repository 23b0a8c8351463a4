#pragma once

#include "samplets/core/one_or_each.hpp"

namespace samplets {

/// Where predictions are wanted: at the rows of `points`, or on the tensor grid with these `axes`.
/// Results have a row for each, with the last axis of a grid running fastest.
struct Targets {
  Matrix points;
  std::vector<Vector> axes{};
  Matrix covariates{};
  OneOrEach block = 0.0;       ///< the size of cells around them, whose means are then meant
  OneOrEach noise = 0.0;       ///< a variance that is added to theirs: one, or one for each
  bool include_noise = false;  ///< whether the model's own noise is added
  std::vector<Index> discretisation{};  ///< as in `Cells`
};

}  // namespace samplets
