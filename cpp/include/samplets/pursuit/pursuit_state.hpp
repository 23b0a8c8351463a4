#pragma once

#include "samplets/api/pursuit.hpp"

namespace samplets::detail {

struct PathPoint {
  SparseMatrix beta;  ///< a row per basis element and a column per kernel
  PursuitInfo info;
};

struct PursuitState {
  SampletBasis basis;
  std::vector<Kernel> kernels;
  std::vector<PathPoint> path;
};

}  // namespace samplets::detail
