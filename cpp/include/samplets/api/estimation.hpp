#pragma once

#include <map>

#include "samplets/api/gaussian_process.hpp"

namespace samplets {

enum class EstimationMethod : std::uint8_t {
  ml,    ///< maximum likelihood, with the trend at its best estimate
  reml,  ///< restricted to what no trend can explain, which is less biased for few points
};

/// Parameters are named "variance", "length_scale", "rotation", "nu", "exponent" and "noise". Such
/// a name means all of its kind. "length_scale[1]" is one axis, and "0.variance" that of the first
/// of the kernels in a sum or product.
struct EstimationOptions {
  /// The variance of the observations' errors, if it is known: one number, or one per point.
  std::optional<OneOrEach> noise;

  /// Whether to estimate a further noise on top of that.
  bool nugget = false;

  /// As in `GaussianProcessOptions`. If it is not given, `choose_model` chooses it.
  std::optional<Index> degree;

  /// An intrinsic kernel has only the restricted likelihood.
  EstimationMethod method = EstimationMethod::ml;

  std::vector<std::string> fixed;  ///< those that keep the kernel's values
  std::vector<std::string> free;   ///< "nu" and "exponent" do unless they are here, or have bounds
  std::map<std::string, std::pair<double, double>> bounds;  ///< each may be infinite
};

/// The estimates for one of the kernels in a sum or product.
struct EstimatedTerm {
  Vector length_scale;  ///< the period of a periodic kernel; empty for a custom one
  std::optional<Rotation> rotation;
  double shape;   ///< ν, the exponent, or a periodic kernel's length scale
  double factor;  ///< on the kernel that was given; its variance with `choose_model`
};

/// A model that `choose_model` compared. The least `bic` wins.
struct Candidate {
  std::string model;
  Index degree;
  Index n_parameters;     ///< with the trend's
  double log_likelihood;  ///< less the penalty on needle-like kernels
  double bic;
};

/// How parameters were found.
struct EstimationInfo {
  /// "exact"; "vecchia", which is validated against the true one; or "none" if the values do not
  /// vary.
  std::string likelihood = "none";
  Index neighbours = 0;
  double log_likelihood = std::numeric_limits<double>::quiet_NaN();
  Index evaluations = 0;
  bool converged = false;
  EstimationMethod method = EstimationMethod::ml;

  /// From Fisher's information, in each parameter's own units; none for those on a bound, and
  /// infinite for those of which the data tell nothing.
  std::vector<std::pair<std::string, double>> standard_errors;
  std::vector<Candidate> candidates;
  std::string warning;       ///< not empty unless it converged, or nothing varies
  std::string data_warning;  ///< not empty if values do not vary, or columns differ in their units
};

struct Estimates {
  Kernel kernel;
  std::vector<EstimatedTerm> terms;
  double nugget;                   ///< the part of the noise that was estimated
  GaussianProcessOptions options;  ///< with the whole noise and the degree
  Vector column_scales;
  EstimationInfo info;
};

/// Estimates a kernel's variances, length scales and rotations, and the noise. The kernel gives the
/// form and a rough start. Check `info.warning` of the result.
///
///     const auto found = samplets::estimate(points, values, Matern(1.5, {1, 1}).rotated(0));
///     const samplets::GaussianProcess gp(points, values, found.kernel, found.options);
Estimates estimate(const MatrixRef& points, const MatrixRef& values, const Kernel& kernel,
                   const EstimationOptions& options = {}, const MatrixRef& covariates = Matrix());

/// The same for the best of some Matérn models: with ν = 1/2, 3/2 or 5/2, one or two scales, any
/// anisotropy, and a constant or linear trend. `info.candidates` lists those that were compared.
Estimates choose_model(const MatrixRef& points, const MatrixRef& values,
                       const EstimationOptions& options = {},
                       const MatrixRef& covariates = Matrix());

}  // namespace samplets
