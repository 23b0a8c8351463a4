#pragma once

#include "samplets/pursuit/certificate.hpp"
#include "samplets/pursuit/semismooth_newton.hpp"
#include "samplets/pursuit/working_set.hpp"

namespace samplets::detail::tuning {

/// A variable joins the working set, and stays in it, with a gradient of this share of its weight;
/// it is then likely to become active. [pursuit; speed]
inline constexpr double joining_share = 0.9;
inline constexpr double staying_share = 0.7;

/// A factor costs more than a product with the dictionary if the Gram matrix has so many entries
/// for each point. Then the first rounds at new weights only sweep, and the very first takes only
/// the gradients beyond the third number of weights, which explain many others away. [pursuit;
/// speed]
inline constexpr Index costly_gram = 30;
inline constexpr int sweeping_rounds = 2;
inline constexpr double leading_share = 1.3;

/// The columns of Newton's model err by at most the first share of the weakest direction that
/// matters. Since that falls along the path, they are made finer by up to the second. They are made
/// anew if the image of a step is off by the third, or by less after many steps. [pursuit; speed]
inline constexpr double column_share = 0.03;
inline constexpr double column_lead = 1.0 / 16;
inline constexpr double model_defect = 1;

/// The share of rtol's root that products may spend before the path's end. [tests/pursuit;
/// accuracy]
inline constexpr double product_share = 0.3;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// Minimises ½ ‖data - A β‖² + Σ w |β| for data of unit norm, going on from its last solution.
///
/// 1. Take the residual and the gradients from products with the whole dictionary.
/// 2. Put the variables whose gradients are near their weights into a working set.
/// 3. Minimise a model with those gradients and the working set's Gram matrix, and go back to 1.
///
/// The working set's columns decide only how fast the steps converge, and may err by a few percent
/// of the smallest that matter.
class NewtonLasso {
 public:
  NewtonLasso(Dictionary& dictionary, const Matrix& data, LassoPoint start, double rtol,
              Index max_steps)
      : dictionary_(dictionary),
        data_(data),
        set_(dictionary),
        point_(std::move(start)),
        point_tolerance_(dictionary.tolerance()),
        top_(point_.gradient.cwiseAbs().maxCoeff()),
        rtol_(rtol),
        max_steps_(max_steps) {}

  const LassoPoint& point() const { return point_; }
  Index steps() const { return steps_; }
  bool out_of_steps() const { return steps_ >= max_steps_; }

  /// Not empty if a sum for the last certificate missed its accuracy.
  const std::string& warning() const { return warning_; }

  /// Returns the gap, as the model estimates it. Later weights may fall to the share `ahead`.
  double approach(const Matrix& weights, double ahead) {
    ahead_ = ahead;
    prune(weights);
    if (top_ > 0) prepare(weights);  // data that are all zero would ask for exact products
    if (point_tolerance_ > dictionary_.tolerance()) {
      point_tolerance_ = dictionary_.tolerance();
      point_.residual = data_ - dictionary_.apply(point_.beta);
      point_.gradient = dictionary_.adjoint(point_.residual);
    }
    return iterate(weights, exact());
  }

  /// Goes on to a duality gap, which it returns. One pair of tight sums serves all further steps,
  /// since products with those err only in proportion to them.
  double certify(const Matrix& weights) {
    warning_.clear();
    if (exact()) return iterate(weights, true);
    const double least = std::min(least_positive(weights), top_);
    const double root = std::sqrt(lasso_objective(point_, weights));
    point_.residual =
        data_ - dictionary_.checked(point_.beta, std::min(rtol_ * root, 1e-3 * least / top_),
                                    rtol_ * root + 1e-13, warning_);
    for (Index l = 0; l < dictionary_.n_kernels(); ++l) {
      const double enough = std::sqrt(rtol_) * least / (point_.gradient.row(l).norm() + 1e-300);
      point_.gradient.row(l) =
          dictionary_.checked(l, point_.residual, 0.3 * rtol_ * least, enough, warning_);
    }
    return iterate(weights, true);
  }

  /// To which each gradient is known at best.
  Matrix rounding() const {
    Matrix levels = Matrix::Zero(point_.beta.rows(), point_.beta.cols());
    const double unit = 32 * epsilon * (1 + coefficients().norm());
    for (Index i = 0; i < set_.size(); ++i) levels(set_.variable(i)) = unit * set_.norm(i);
    return levels;
  }

 private:
  /// The minimum of the model, or what sweeps reach of it.
  struct Proposal {
    Vector from, to;
    double gain;       ///< in the objective
    double curvature;  ///< the squared norm of the step's image
  };

  static double least_positive(const Matrix& weights) {
    return (weights.array() > 0).select(weights, infinity).minCoeff();
  }

  bool exact() const { return dictionary_.kind() == PursuitMatrix::dense; }

  /// Those of the unit columns.
  Vector coefficients() const {
    Vector x(set_.size());
    for (Index i = 0; i < x.size(); ++i) x[i] = point_.beta(set_.variable(i)) * set_.norm(i);
    return x;
  }

  /// The norm of the weakest direction that matters: one along which a typical part of the residual
  /// outweighs a weight.
  double weakest(const Matrix& weights) const {
    const double typical =
        point_.residual.norm() / (2 * std::sqrt(1 + real((point_.beta.array() != 0).count())));
    return std::min(least_positive(weights) / (typical + 1e-300), top_) + 1e-150;
  }

  /// Makes the columns and the products accurate enough, and for some stages to come.
  void prepare(const Matrix& weights) {
    const double needed = exact() ? 0 : caution_ * tuning::column_share * weakest(weights);
    const double lead = std::max(std::pow(ahead_, 0.7), tuning::column_lead);
    if (set_.accuracy() > std::max(needed, 3 * needed * lead)) {
      factor_.reset();
      set_.rebuild(needed * lead);
    }
    // Errors of the residual and of the gradient both move the minimum by their squares.
    const double spread = std::sqrt(lasso_objective(point_, weights)) / point_.beta.norm();
    const double tolerance = tuning::product_share * std::max(caution_, 1e-3) *
                             std::sqrt(std::clamp(rtol_, 1e-10, 1e-4) / real(dictionary_.size())) *
                             std::fmin(weakest(weights), spread);
    if (dictionary_.tolerance() > tolerance)
      dictionary_.require(tolerance * std::clamp(lead, 0.15, 0.3));
  }

  double iterate(const Matrix& weights, bool certain) {
    for (int round = 0;; ++round) {
      const Certificate certificate(point_, weights, rounding());
      if (certificate.gap <= rtol_ || out_of_steps() || round == 100) return certificate.gap;
      const bool sweeps = !certain && round < tuning::sweeping_rounds &&
                          set_.gram().n_entries() > tuning::costly_gram * dictionary_.size();
      const double first_share = sweeps ? tuning::leading_share : 1;
      const bool complete =
          grow(weights, round == 0 ? first_share : tuning::joining_share) && !sweeps;
      const Proposal proposal = minimise(weights, sweeps);
      const double estimate = std::max(proposal.gain, 0.0) / std::max(certificate.objective, 1e-14);
      if (!certain && complete && !out_of_steps() && estimate <= 0.5 * rtol_)
        return std::min(certificate.gap, estimate);
      if (proposal.to == proposal.from ? complete : !move(proposal, weights, round))
        return certificate.gap;
    }
  }

  /// Adds the columns whose gradient is nearly, or more than, their weight; the worst first, since
  /// those explain most of the others away. Returns whether all of the latter are in.
  bool grow(const Matrix& weights, double share) {
    std::vector<std::pair<double, Index>> ranked;
    Index violating = 0;
    for (Index v = 0; v < weights.size(); ++v) {
      if (std::abs(point_.gradient(v)) <= share * weights(v) || set_.contains(v)) continue;
      ranked.emplace_back(-std::abs(point_.gradient(v)) / (weights(v) + 1e-300), v);
      violating += ranked.back().first < -1 ? 1 : 0;
    }
    const Index count =
        std::min(length(ranked), std::max<Index>(128, (coefficients().array() != 0).count()));
    std::partial_sort(ranked.begin(), ranked.begin() + count, ranked.end());
    std::vector<Index> variables(count);
    for (Index i = 0; i < count; ++i) variables[i] = ranked[i].second;
    set_.add(std::move(variables));
    return violating <= count;
  }

  void prune(const Matrix& weights) {
    std::vector<Index> kept;
    for (Index i = 0; i < set_.size(); ++i) {
      const Index v = set_.variable(i);
      if (point_.beta(v) != 0 || std::abs(point_.gradient(v)) >= tuning::staying_share * weights(v))
        kept.push_back(i);
    }
    if (5 * length(kept) > 4 * set_.size()) return;
    set_.keep(kept);
    factor_.reset();
  }

  Proposal minimise(const Matrix& weights, bool sweeps) {
    try {
      return minimise_model(weights, sweeps);
    } catch (const IndefiniteGram&) {
      set_.make_certain();
      return minimise_model(weights, sweeps);
    }
  }

  Proposal minimise_model(const Matrix& weights, bool sweeps) {
    Vector of_set(set_.size());
    Vector gradient(set_.size());
    for (Index i = 0; i < of_set.size(); ++i) {
      of_set[i] = weights(set_.variable(i)) / set_.norm(i);
      gradient[i] = point_.gradient(set_.variable(i)) / set_.norm(i);
    }
    const Vector from = coefficients();
    Vector x = from;
    SemismoothNewton newton(set_.gram(), gradient, of_set, factor_, x);
    if (sweeps) {
      newton.sweep_only(16 * epsilon);
    } else {
      steps_ += newton.run(0.01 * rtol_, 16 * epsilon, max_steps_ - steps_);
    }
    const double gain = 0.5 * (gradient + newton.gradient()).dot(x - from) -
                        of_set.dot(x.cwiseAbs() - from.cwiseAbs());
    return {from, x, gain, (gradient - newton.gradient()).dot(x - from)};
  }

  /// Takes the step if it descends, and mends the model if it was far off. False if it did neither.
  bool move(const Proposal& proposal, const Matrix& weights, int round) {
    Matrix beta = point_.beta;
    for (Index i = 0; i < set_.size(); ++i) {
      if (proposal.to[i] != proposal.from[i])
        beta(set_.variable(i)) = proposal.to[i] / set_.norm(i);
    }
    const Matrix image = dictionary_.apply(beta - point_.beta);
    const bool descends =
        0.5 * (image.squaredNorm() - proposal.curvature) <= proposal.gain + square(epsilon * 1e3);
    if (descends) {
      point_.beta = std::move(beta);
      point_.residual -= image;
      point_.gradient -= dictionary_.adjoint(image);
    }
    if (set_.accuracy() <= 1e-13 * top_) return descends;
    const double defect = ((image - set_.image(proposal.to - proposal.from)).norm() +
                           std::abs(std::sqrt(std::max(proposal.curvature, 0.0)) - image.norm())) /
                          (image.norm() + 1e3 * epsilon);
    // New columns cost as much as dozens of steps, so patience wears off slowly.
    if (descends && defect * real(std::max(round, 8)) <= 8 * tuning::model_defect) return true;
    caution_ = set_.accuracy() / (tuning::column_share * weakest(weights)) *
               std::clamp(0.15 / defect, 0.01, 0.25);
    prepare(weights);
    return true;
  }

  Dictionary& dictionary_;
  const Matrix& data_;
  WorkingSet set_;
  UpdatedCholesky factor_;
  LassoPoint point_;
  double point_tolerance_;  ///< of the loosest product that went into it
  double top_;              ///< about the norm of the largest column that matters
  double rtol_;
  Index max_steps_;
  Index steps_ = 0;
  double ahead_ = 1;
  double caution_ = 1;  ///< falls when the model proves worse than planned
  std::string warning_;
};

}  // namespace samplets::detail
