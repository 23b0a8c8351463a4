#pragma once

#include "samplets/linalg/conjugate_gradients.hpp"

namespace samplets::detail {

/// An approximate inverse of a `KernelSystem`. It only ever speeds up iterations on the true
/// matrix, so it may be lifted or thinned freely without changing the problem.
///
/// Each kind is built for an `attempt` from 0 on, a later one being dearer and more robust. `apply`
/// is empty if the attempt broke down.
struct Preconditioner {
  LinearMap apply;
  Index nnz = 0;
};

}  // namespace samplets::detail
