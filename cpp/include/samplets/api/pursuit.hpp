#pragma once

#include "samplets/api/interpolation.hpp"
#include "samplets/core/lazy.hpp"

namespace samplets {
namespace detail {
struct PursuitState;
}  // namespace detail

/// How basis pursuit multiplies by its kernel matrices.
enum class PursuitMatrix : std::uint8_t {
  automatic,
  samplet,    ///< compressed matrices: dear to build, and quick to apply
  multipole,  ///< the multipole operator between transforms, in linear memory
  dense,      ///< exact matrices
};

enum class PursuitSolver : std::uint8_t {
  newton,  ///< the semi-smooth Newton method, along a path of falling weights
  fista,   ///< a first-order baseline
};

struct PursuitOptions {
  /// Bounds the duality gap, relative to the objective.
  double rtol = 1e-6;

  PursuitSolver solver = PursuitSolver::newton;
  PursuitMatrix matrix = PursuitMatrix::automatic;

  /// By default 5,000 Newton steps, or 20,000 of FISTA.
  std::optional<Index> max_steps;

  /// With either, the weights give only proportions. They are scaled until the fit has this error,
  /// or this many non-zeros, whichever comes first: no more, and where possible at most 2 % less.
  std::optional<double> relative_error{};
  std::optional<Index> nnz{};
};

/// How one solution was found, and how good it is.
struct PursuitInfo {
  PursuitSolver solver = PursuitSolver::newton;
  PursuitMatrix matrix = PursuitMatrix::automatic;
  Index steps = 0;            ///< since the start of the path
  double weight_factor = 1;   ///< its weights are this multiple of the caller's
  double objective = 0;       ///< with those weights
  double relative_error = 0;  ///< ‖h - K α‖ / ‖h‖
  double gap = 0;             ///< the relative duality gap; before the path's end, an estimate
  std::string warning;        ///< not empty if that is above `rtol`, or a wish was missed

  /// The same against the true kernels, with the measured errors of all fast sums counted against
  /// it. Only the end of a path has one.
  std::optional<double> true_gap{};
};

/// A sparse fit with a dictionary of kernels: it minimises ½ ‖h - Σ K_l Tᵀ β_l‖² + Σ w |β|.
///
///     samplets::BasisPursuit s(basis, values, {smooth_kernel, rough_kernel}, 1e-3);
///     samplets::Vector predictions = s(targets);
///     samplets::BasisPursuit sparser = s.path().front();
class BasisPursuit {
 public:
  /// `weights` has a row per kernel and a column per basis element.
  BasisPursuit(const SampletBasis& basis, const Vector& values, const std::vector<Kernel>& kernels,
               const Matrix& weights, const PursuitOptions& options = {});

  BasisPursuit(const SampletBasis& basis, const Vector& values, const std::vector<Kernel>& kernels,
               double weight, const PursuitOptions& options = {});

  const SampletBasis& basis() const;
  const PursuitInfo& info() const;
  Index nnz() const;

  /// β, with a row per kernel.
  Matrix coefficients() const;

  /// The solutions for falling weights, from the sparsest up to this one.
  std::vector<BasisPursuit> path() const;

  /// Each kernel's share at the rows of x, a column for each.
  Checked<Matrix> checked_components(const MatrixRef& x) const;

  /// The same without its warning, and the sum of the shares.
  Matrix components(const MatrixRef& x) const { return checked_components(x).values; }
  Vector operator()(const MatrixRef& x) const { return components(x).rowwise().sum(); }

 private:
  friend detail::Access;
  explicit BasisPursuit(const std::shared_ptr<const detail::PursuitState>& state);
  BasisPursuit(std::shared_ptr<const detail::PursuitState> state, Index index)
      : state_(std::move(state)), index_(index) {}

  const std::vector<Interpolator>& functions() const;

  std::shared_ptr<const detail::PursuitState> state_;
  Index index_ = 0;
  std::shared_ptr<detail::Lazy<std::vector<Interpolator>>> functions_ =
      std::make_shared<detail::Lazy<std::vector<Interpolator>>>();
};

}  // namespace samplets
