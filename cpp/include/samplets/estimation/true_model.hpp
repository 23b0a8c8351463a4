#pragma once

#include "samplets/estimation/likelihood.hpp"

namespace samplets::detail::tuning {

/// In factors of e. The information changes too much over a longer step.
inline constexpr double longest_correction = 2;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// The principal axes of the curvature, as columns. Each is one standard error long, unless that is
/// too long for a difference quotient.
inline Matrix principal_steps(const Matrix& curvature, const SearchBox& box, const Vector& theta) {
  constexpr double longest_step = 0.3;  // in factors of e
  const std::vector<Index> inner = box.inner(theta);
  const Eigenpairs axes = eigenpairs(principal_part(curvature, inner));
  const Vector sizes = axes.values.cwiseMax(1 / square(longest_step)).cwiseSqrt().cwiseInverse();
  Matrix steps = Matrix::Zero(theta.size(), length(inner));
  for (Index i = 0; i < length(inner); ++i)
    steps.row(inner[i]) = axes.vectors.row(i).cwiseProduct(sizes.transpose());
  return steps;
}

/// A quadratic model of the true loss around θ.
class TrueModel {
 public:
  /// It is measured along the principal axes, so that the errors of the products move its minimum
  /// alike in all directions. Parameters on a bound have the approximation's derivatives.
  TrueModel(const Problem& problem, const Likelihood& likelihood, const Vector& theta,
            const Likelihood::Validation& here)
      : box_(problem.space.box()), theta_(theta) {
    const Matrix usual_information = likelihood.information(theta);
    const Matrix usual = likelihood.curvature(theta, usual_information);
    Matrix steps = principal_steps(usual, box_, theta);
    const Eigen::ArrayXd room = (box_.upper - theta).cwiseMin(theta - box_.lower).cwiseMax(1e-300);
    for (auto step : steps.colwise()) step /= std::max((step.array().abs() / room).maxCoeff(), 1.0);
    const auto [slopes, information] = likelihood.true_derivatives(theta, here, steps);
    const Index p = theta.size();
    Matrix duals = Matrix::Zero(p + 1, steps.cols() + 1);
    duals.topLeftCorner(p, steps.cols()) =
        steps * steps.colwise().squaredNorm().cwiseInverse().asDiagonal();
    duals(p, steps.cols()) = 1;
    gradient_ = product(duals.topLeftCorner(p, steps.cols()), slopes);
    information_ =
        product(product(duals, information), duals.transpose()) + usual_share * usual_information;
    Matrix of_penalty = Matrix::Zero(p, p);  // `curvature` adds it, so no information may hold it
    problem.penalty.add_curvature(theta, of_penalty);
    std::optional<Vector> approximate;
    for (Index i = 0; i < theta.size(); ++i) {
      if (!box_.at_lower(theta, i) && !box_.at_upper(theta, i)) continue;
      if (!approximate) approximate = likelihood.gradient(theta);
      gradient_[i] = (*approximate)[i];
      information_(i, i) += usual(i, i) - of_penalty(i, i);
    }
    curvature_ = likelihood.curvature(theta, information_);
    curvature_.diagonal().array() += 1 / square(tuning::longest_correction);  // idle ones stay
  }

  /// As in `Likelihood`.
  const Matrix& information() const { return information_; }

  bool is_sound() const { return all_finite(gradient_) && all_finite(curvature_); }

  /// To its minimum within a trust region of this radius, in factors of e.
  Vector step(double radius) const {
    return box_minimum(curvature_, gradient_, (box_.lower - theta_).cwiseMax(-radius),
                       (box_.upper - theta_).cwiseMin(radius));
  }

  double gain(const Vector& step) const {
    return -step.dot(gradient_ + 0.5 * product(curvature_, step));
  }

 private:
  /// Of the approximation's information. The average information alone may be all but singular.
  static constexpr double usual_share = 0.02;

  const SearchBox& box_;
  Vector theta_;
  Vector gradient_;
  Matrix information_;
  Matrix curvature_;
};

}  // namespace samplets::detail
