#pragma once

// The whole public interface. Everything in `samplets::detail`, and the layout of the other
// headers, is private and may change.

#include "samplets/basis/adaptive_tree.hpp"
#include "samplets/basis/compressed_data.hpp"
#include "samplets/basis/denoise.hpp"
#include "samplets/basis/features.hpp"
#include "samplets/basis/samplet_basis.hpp"
#include "samplets/core/progress.hpp"
#include "samplets/estimation/estimate.hpp"
#include "samplets/geometry/cluster_tree.hpp"
#include "samplets/gp/gaussian_process.hpp"
#include "samplets/interpolation/embedded_samplets.hpp"
#include "samplets/interpolation/interpolator.hpp"
#include "samplets/kernels/custom.hpp"
#include "samplets/kernels/half_power.hpp"
#include "samplets/kernels/matern.hpp"
#include "samplets/kernels/periodic.hpp"
#include "samplets/kernels/power.hpp"
#include "samplets/kernels/spherical.hpp"
#include "samplets/kernels/thin_plate.hpp"
#include "samplets/matrix/compress_kernel.hpp"
#include "samplets/multipole/kernel_operator.hpp"
#include "samplets/pursuit/basis_pursuit.hpp"
#include "samplets/sparse/cholesky_factor.hpp"
#include "samplets/sparse/matrix_functions.hpp"
#include "samplets/variogram/fit.hpp"
