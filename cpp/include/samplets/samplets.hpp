#pragma once

// The whole public interface. Everything in `samplets::detail`, and the layout of the other
// headers, is private and may change.

// windows.h defines these, which are names here.
#pragma push_macro("near")
#undef near
#pragma push_macro("far")
#undef far
#pragma push_macro("small")
#undef small
#pragma push_macro("min")
#undef min
#pragma push_macro("max")
#undef max

#include "samplets/api/analysis.hpp"
#include "samplets/api/codec.hpp"
#include "samplets/api/kernel_operator.hpp"
#include "samplets/api/matrices.hpp"
#include "samplets/api/runtime.hpp"
#include "samplets/api/surface.hpp"
#include "samplets/api/variogram.hpp"
#include "samplets/core/progress.hpp"

// With SAMPLETS_COMPILED, the definitions come from compiled.cpp.
#ifdef SAMPLETS_COMPILED
#include "samplets/api/same_eigen.hpp"
#else
#include "samplets/basis/adaptive_tree.hpp"
#include "samplets/basis/compressed_data.hpp"
#include "samplets/basis/denoise.hpp"
#include "samplets/basis/features.hpp"
#include "samplets/basis/samplet_basis.hpp"
#include "samplets/codec/codec.hpp"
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
#include "samplets/surface/isosurface.hpp"
#include "samplets/surface/reconstruction.hpp"
#include "samplets/variogram/fit.hpp"
#endif

#pragma pop_macro("near")
#pragma pop_macro("far")
#pragma pop_macro("small")
#pragma pop_macro("min")
#pragma pop_macro("max")
