#pragma once

#include "samplets/estimation/aspect_limit.hpp"
#include "samplets/estimation/parameter_space.hpp"
#include "samplets/estimation/survey.hpp"
#include "samplets/estimation/vecchia_likelihood.hpp"

namespace samplets::detail {

/// A family of models for a survey.
struct Problem {
  Problem(const Survey& given, const Kernel& kernel, const EstimationOptions& options)
      : survey(given),
        family(kernel, Access::state(kernel).has_maps()
                           ? given.kernel
                           : Lowered(kernel, given.points, true).kernel()),
        space(family, given.points, given.unit, options),
        restricted(options.method == EstimationMethod::reml || kernel.min_degree() >= 0),
        degree(options.degree.value_or(kernel.min_degree())),
        varies(given.varies) {
    require(given.scales || space.is_profiled(),
            "the scales of the columns cannot be estimated if a variance or the noise is known, "
            "fixed or bounded");
    data.reserve(given.parts.size());
    for (Index i = 0; i < length(given.parts); ++i) {
      n_sites = std::max(
          n_sites, data.emplace_back(given.parts[i], given.known[i], options.degree).n_sites());
    }
  }
  Problem(const Problem&) = delete;
  Problem& operator=(const Problem&) = delete;
  ~Problem() = default;

  /// Both in the survey's unit.
  KernelDerivatives kernel(const Vector& theta, std::vector<Index> wanted = {}) const {
    return {family, theta, 1 / square(survey.unit), std::move(wanted)};
  }
  double nugget(const Vector& theta) const {
    return space.has_nugget() ? std::exp(theta[family.noise()]) / square(survey.unit) : 0;
  }

  /// A constant column with a variance of its own would have an infinite likelihood.
  bool counts(Index column) const { return varies[column] || survey.scales; }
  bool any_varies() const { return std::count(varies.begin(), varies.end(), true) > 0; }

  const Survey& survey;
  KernelFamily family;
  ParameterSpace space;
  bool restricted;
  Index degree;
  std::vector<bool> varies;  ///< beyond the trend
  std::vector<LikelihoodData> data;
  Index n_sites = 0;
  AspectLimit penalty;
  mutable Index evaluations = 0;
};

/// The likelihood of all parts as a function of θ, with the neighbours that suit one θ.
class Likelihood {
 public:
  struct Score {
    double loss = infinity;   ///< the negative log-likelihood, with any penalty
    Vector variances;         ///< for each column, the best factor on the covariance, or 1
    Vector column_variances;  ///< what each column alone would make of that
    std::vector<VecchiaLikelihood::Terms> terms;
  };

  /// With a `stride`, only every so many of the finest blocks count.
  Likelihood(const Problem& problem, const Vector& suited, Index neighbours, Index stride = 1)
      : problem_(problem), stride_(stride) {
    const KernelPointer kernel = problem.kernel(suited).kernel();
    parts_.reserve(problem.data.size());
    for (const LikelihoodData& data : problem.data)
      parts_.emplace_back(data, kernel, data.with(problem.nugget(suited)).noise, neighbours,
                          problem.restricted);
  }

  Index stride() const { return stride_; }

  const Score& score(const Vector& theta) const {
    const auto [entry, is_new] = scores_.try_emplace({theta.begin(), theta.end()});
    if (!is_new) return entry->second;
    ++problem_.evaluations;
    const KernelPointer kernel = problem_.kernel(theta).kernel();
    std::vector<VecchiaLikelihood::Terms> terms;
    terms.reserve(parts_.size());
    try {
      for (Index i = 0; i < length(parts_); ++i)
        terms.push_back(parts_[i].evaluate(*kernel, pooled(i, theta), stride_));
    } catch (const NotPositiveDefinite&) {
      return entry->second;
    }
    return entry->second = scored(theta, std::move(terms));
  }

  double operator()(const Vector& theta) const { return score(theta).loss; }

  /// Zero for the parameters that are not free.
  Vector gradient(const Vector& theta) const {
    const Score& here = score(theta);
    const KernelDerivatives kernel = problem_.kernel(theta, wanted());
    Vector slopes = Vector::Zero(theta.size());
    for (Index i = 0; i < length(parts_); ++i) {
      const Vector of_part =
          parts_[i].gradient(kernel, pooled(i, theta), stride_, here.terms[i], precisions(i, here));
      for (Index j = 0; j < of_part.size(); ++j) slopes[place(kernel, j)] += of_part[j];
    }
    problem_.penalty.add_gradient(theta, slopes);
    return slopes;
  }

  /// Fisher's, with a last row for a factor on the whole covariance.
  Matrix information(const Vector& theta) const {
    const KernelDerivatives kernel = problem_.kernel(theta, wanted());
    Matrix all = Matrix::Zero(theta.size() + 1, theta.size() + 1);
    for (Index i = 0; i < length(parts_); ++i) {
      const std::vector<Index>& columns = problem_.survey.columns[i];
      const Index count = std::count_if(columns.begin(), columns.end(),
                                        [&](Index j) { return problem_.counts(j); });
      const Matrix of_part = real(count) * parts_[i].information(kernel, pooled(i, theta));
      for (Index e = 0; e < of_part.size(); ++e)
        all(place(kernel, e % of_part.rows()), place(kernel, e / of_part.rows())) += of_part(e);
    }
    return all;
  }

  /// The expected one of the loss.
  Matrix curvature(const Vector& theta) const { return curvature(theta, information(theta)); }

  Matrix curvature(const Vector& theta, const Matrix& all) const {
    const Index p = theta.size();
    Matrix result = all.topLeftCorner(p, p);
    if (problem_.space.is_profiled())
      multiply_add(result, all.col(p).head(p), all.row(p).head(p), -1 / all(p, p));
    result.diagonal() = result.diagonal().cwiseMax(1e-12 * all.diagonal().head(p));
    problem_.penalty.add_curvature(theta, result);
    return result;
  }

  /// The curvature may come from a cheaper likelihood. Both must outlive the result.
  Objective objective(const Likelihood* informant = nullptr) const {
    return {[this](const Vector& theta) { return score(theta).loss; },
            [this](const Vector& theta) { return gradient(theta); },
            [from = informant != nullptr ? informant : this](const Vector& theta) {
              return from->curvature(theta);
            }};
  }

  struct Validation {
    Score score;      ///< under the true covariance
    double change;    ///< of its loss, from the approximation's
    double distance;  ///< of the approximation from that; parts that happen to cancel still count
    double error;     ///< of the score
    std::vector<TrueSolves> solves;
  };

  Validation validate(const Vector& theta, double tolerance, bool with_solves = false,
                      std::uint64_t seed = 0) const {
    ++problem_.evaluations;
    const KernelPointer kernel = problem_.kernel(theta).kernel();
    std::vector<VecchiaLikelihood::Terms> approximate;
    std::vector<VecchiaLikelihood::Terms> corrected;
    std::vector<TrueSolves> solves;
    double in_logs = 0;
    double error = 0;
    for (Index i = 0; i < length(parts_); ++i) {
      auto of_part =
          parts_[i].validate(kernel, pooled(i, theta),
                             tolerance / real(problem_.survey.units.size()), with_solves, seed);
      const double count = real(length(problem_.survey.columns[i]));
      in_logs +=
          count * (of_part.corrected.log_determinant - of_part.approximate.log_determinant) / 2;
      error += count * of_part.error / 2;
      approximate.push_back(std::move(of_part.approximate));
      corrected.push_back(std::move(of_part.corrected));
      solves.push_back(std::move(of_part.solves));
    }
    Score truth = scored(theta, std::move(corrected));
    const double change = truth.loss - scored(theta, std::move(approximate)).loss;
    return {std::move(truth), change, std::abs(in_logs) + std::abs(change - in_logs), error,
            std::move(solves)};
  }

  /// The true loss's along the `steps`, which are columns. It takes a validation at θ with solves.
  TrueSolves::Derivatives true_derivatives(const Vector& theta, const Validation& here,
                                           const Matrix& steps) const {
    const KernelDerivatives kernel = problem_.kernel(theta, wanted());
    Vector slopes = Vector::Zero(theta.size());
    problem_.penalty.add_gradient(theta, slopes);
    TrueSolves::Derivatives all{Vector::Zero(steps.cols()),
                                Matrix::Zero(steps.cols() + 1, steps.cols() + 1)};
    for (Index i = 0; i < length(parts_); ++i) {
      const PooledData data = pooled(i, theta);
      const Vector each = precisions(i, here.score);
      if (each.isZero(0)) continue;
      const Vector of_determinant =
          real((each.array() > 0).count()) * parts_[i].determinant_gradient(kernel, data);
      for (Index j = 0; j < of_determinant.size(); ++j)
        slopes[place(kernel, j)] += of_determinant[j];
      const auto path = [&](Index s, double share) {
        const Vector end = theta + share * steps.col(s);
        return parts_[i].system(problem_.kernel(end).kernel(), pooled(i, end));
      };
      const auto of_part = here.solves[i].along(steps, path, data, each);
      all.slopes += of_part.slopes;
      all.information += of_part.information;
    }
    all.slopes += product(steps.transpose(), slopes);
    return all;
  }

 private:
  PooledData pooled(Index part, const Vector& theta) const {
    return problem_.data[part].with(problem_.nugget(theta));
  }

  /// Of a part's columns; 0 for those that do not count.
  Vector precisions(Index part, const Score& score) const {
    const std::vector<Index>& columns = problem_.survey.columns[part];
    Vector each(length(columns));
    for (Index j = 0; j < each.size(); ++j)
      each[j] = problem_.counts(columns[j]) ? 1 / score.variances[columns[j]] : 0;
    return each;
  }

  std::vector<Index> wanted() const {
    std::vector<Index> free = problem_.space.free();
    if (!free.empty() && free.back() == problem_.family.noise()) free.pop_back();
    return free;
  }

  /// In θ, of a row of the parts' derivatives.
  Index place(const KernelDerivatives& kernel, Index row) const {
    const Index p = length(kernel.wanted());
    return row < p ? kernel.wanted()[row] : problem_.family.noise() + row - p;
  }

  Score scored(const Vector& theta, std::vector<VecchiaLikelihood::Terms> terms) const {
    const Survey& survey = problem_.survey;
    const Index k = survey.units.size();
    Eigen::ArrayXd logs(k);
    Eigen::ArrayXd squares(k);
    Eigen::ArrayXd counts(k);
    for (Index i = 0; i < length(terms); ++i) {
      for (Index j = 0; j < terms[i].squares.size(); ++j) {
        const Index c = survey.columns[i][j];
        std::tie(logs[c], squares[c], counts[c]) =
            std::tuple{terms[i].log_determinant, terms[i].squares[j], real(terms[i].count)};
      }
    }
    Score score{problem_.penalty(theta), Vector::Ones(k), (squares / counts).max(1e-30),
                std::move(terms)};
    if (problem_.space.is_profiled()) score.variances = score.column_variances;
    if (problem_.space.is_profiled() && survey.scales)
      score.variances.setConstant(score.column_variances.dot(counts.matrix()) / counts.sum());
    for (Index c = 0; c < k; ++c) {
      if (!problem_.counts(c)) continue;
      const double variance = score.variances[c];
      score.loss += (logs[c] + squares[c] / variance +
                     counts[c] * (std::log(2 * pi * variance) + 2 * std::log(survey.units[c]))) /
                    2;
    }
    if (!std::isfinite(score.loss)) score.loss = infinity;
    return score;
  }

  const Problem& problem_;
  Index stride_;
  std::vector<VecchiaLikelihood> parts_;
  mutable std::map<std::vector<double>, Score> scores_;
};

}  // namespace samplets::detail
