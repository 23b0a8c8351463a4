#pragma once

#include "samplets/api/interpolation.hpp"
#include "samplets/kernels/kernel_system.hpp"

namespace samplets::detail::tuning {

/// The cost model: a flop of a dense factor, a kernel entry in a sum, and a neighbour of one site
/// in Vecchia's factor, on two cores. [machine, fits; speed]
inline constexpr double flop_seconds = 1.4e-11;
inline constexpr double entry_seconds = 4e-10;
inline constexpr double neighbour_seconds = 2.5e-8;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

const char* name_of(Solver solver);

/// What a solver is predicted to take for n points and k right-hand sides. The constants are fitted
/// to two cores.
struct Cost {
  double seconds;
  double bytes;
};

Cost predict_cost(Solver solver, Index n_points, Index dimension, Index n_columns);

/// `automatic` stands for the solver that needs the least.
void require_fit_memory(Solver solver, Index n_points, Index dimension, Index n_columns);

/// The fastest solver that fits, unless the caller chose. Refuses a job that does not fit.
Solver choose_solver(Solver wanted, const KernelSystem& system, Index n_columns);

}  // namespace samplets::detail
