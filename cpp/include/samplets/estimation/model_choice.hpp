#pragma once

#include "samplets/estimation/results.hpp"

namespace samplets::detail::tuning {

/// A model is a candidate only with so many sites for each of its parameters. [tests/estimation;
/// accuracy]
inline constexpr Index sites_per_parameter = 5;

/// A longer scale with less than this share of the shorter one's variance explains nothing.
inline constexpr double vanished_scale = 1e-3;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// Chooses among Matérn models by Schwarz's criterion, -2 log L + p log n for p parameters and n
/// values. It changes one thing at a time in the best model so far: the smoothness, the
/// anisotropy, the trend, and then a second scale. Of a large survey, all models see the same
/// sample, and only the best is fitted to the whole.
class ModelChoice {
 public:
  ModelChoice(const Survey& survey, const EstimationOptions& options, const SearchLimits& limits,
              Stage& stage)
      : whole_(survey),
        survey_(survey.sample(5 * limits.thinned / 8, 5 * limits.thinned / 8)),
        options_(options),
        limits_(limits),
        stage_(stage),
        dimension_(survey.points.cols()) {
    for (const Observations& part : survey_.parts) n_values_ += part.values.size();
  }

  Estimates run() {
    const double extent =
        (survey_.points.colwise().maxCoeff() - survey_.points.colwise().minCoeff()).norm();
    best_ = {{{Vector::Constant(1, extent > 1e-100 ? extent / 4 : 1), {}, 0.5, 1}},
             Geometry::isotropic,
             options_.degree.value_or(0)};
    if (compare(best_, false)) {
      vary_smoothness(false);
      vary_geometry();
      vary_trend();
      vary_smoothness(true);
      add_scale();
      vary_geometry();
      vary_trend();
    }
    EstimationOptions options = options_;
    options.degree = best_.degree;
    const auto errors = settle_long_scale(options);
    Estimates found = estimated(whole_, kernel_of(best_), options, limits_, stage_, true);
    found.info.standard_errors.insert(found.info.standard_errors.end(), errors.begin(),
                                      errors.end());
    for (Index i = 0; i < length(found.terms); ++i) found.terms[i].factor *= best_.terms[i].factor;
    std::stable_sort(candidates_.begin(), candidates_.end(),
                     [](const Candidate& a, const Candidate& b) { return a.bic < b.bic; });
    found.info.candidates = candidates_;
    found.info.evaluations += evaluations_;
    return found;
  }

 private:
  enum class Geometry : std::uint8_t { isotropic, per_axis, turned, free };

  /// The factor of each term is its variance.
  struct Model {
    std::vector<EstimatedTerm> terms;
    Geometry geometry;
    Index degree;
  };

  static Kernel kernel_of(const EstimatedTerm& term) {
    const Kernel plain = kernels::Matern(term.shape, term.length_scale, term.factor);
    return term.rotation ? plain.rotated(*term.rotation) : plain;
  }
  static Kernel kernel_of(const Model& model) {
    return model.terms.size() == 1 ? kernel_of(model.terms[0])
                                   : kernel_of(model.terms[0]) + kernel_of(model.terms[1]);
  }

  static std::string name_of(const Model& model) {
    constexpr std::array<const char*, 4> geometries{"", ", per axis", ", rotated",
                                                    ", rotated freely"};
    std::string name;
    for (const EstimatedTerm& term : model.terms)
      name += (name.empty() ? "" : " + ") +
              (term.shape == 0.5 ? "Exponential" : message("Matern(", term.shape, ")"));
    return name + geometries[static_cast<std::size_t>(model.geometry)];
  }

  /// Estimates a model that is new, and keeps it if it is the best. False if it has nothing to
  /// explain.
  bool compare(Model model, bool trusted) {
    const std::string name = name_of(model);
    const auto same = [&](const Candidate& c) {
      return c.model == name && c.degree == model.degree;
    };
    if (std::any_of(candidates_.begin(), candidates_.end(), same)) return true;
    EstimationOptions options = options_;
    options.degree = model.degree;
    options.method = EstimationMethod::ml;  // restricted likelihoods of two trends do not compare
    const Kernel kernel = kernel_of(model);
    const KernelFamily family(kernel, lower(kernel, dimension_));
    const Index terms = BoxPolynomials(survey_.points.topRows(1), model.degree).size();
    // The criterion holds for many more values than parameters, and each column needs its trend.
    const Index wanted =
        tuning::sites_per_parameter * (family.size() - length(model.terms) + terms);
    const auto too_few = [&](const Observations& part) { return part.system.size() < terms; };
    if (!candidates_.empty() &&
        (wanted > n_sites_ || std::any_of(survey_.parts.begin(), survey_.parts.end(), too_few)))
      return true;

    Problem problem(survey_, kernel, options);
    n_sites_ = problem.n_sites;
    problem.penalty = {problem.family, n_sites_};
    const Search search(problem, limits_, trusted);
    if (!problem.any_varies()) return false;
    const Likelihood::Score score = search.rough_score();
    evaluations_ += problem.evaluations;
    Index count = length(problem.space.free());
    if (problem.space.is_profiled()) count += survey_.scales ? 1 : survey_.units.size();
    for (Index i = 0; i < length(problem.data); ++i)
      count += problem.data[i].n_trend() * length(survey_.columns[i]);
    const double bic = 2 * score.loss + real(count) * std::log(real(n_values_));
    if (bic == infinity) return true;
    candidates_.push_back({name, model.degree, count, -score.loss, bic});
    stage_.report(std::min(0.6, 0.04 * real(length(candidates_))));
    if (!(bic < least_)) return true;
    least_ = bic;
    for (Index i = 0; i < length(model.terms); ++i) {
      const double variance = model.terms[i].factor;
      model.terms[i] = problem.family.term(problem.family.leaves()[i], search.theta(),
                                           score.variances[0] * variance);
    }
    best_ = std::move(model);
    return true;
  }

  void vary_smoothness(bool trusted) {
    for (const double nu : {0.5, 1.5, 2.5}) {
      // The likelihood has one peak in ν.
      if (nu > best_.terms[0].shape + 1) return;
      Model model = best_;
      model.terms[0].shape = nu;
      compare(std::move(model), trusted);
    }
  }

  void vary_geometry() {
    const Geometry richest = dimension_ > 3
                                 ? Geometry::per_axis
                                 : static_cast<Geometry>(dimension_ == 1 ? 0 : dimension_);
    for (int g = static_cast<int>(richest); g >= 0; --g) {
      const auto geometry = static_cast<Geometry>(g);
      Model model = best_;
      model.geometry = geometry;
      for (EstimatedTerm& term : model.terms) reshape(term, geometry);
      compare(std::move(model), false);
    }
  }

  void reshape(EstimatedTerm& term, Geometry geometry) const {
    Vector lengths = lower(kernel_of(term), dimension_)->metric().cwiseInverse();
    const bool turns = geometry >= Geometry::turned;
    if (turns && term.rotation && (geometry == Geometry::free || term.rotation->degrees())) {
      if (geometry == Geometry::free) term.rotation = term.rotation->matrix(dimension_);
      return;
    }
    term.length_scale = geometry == Geometry::isotropic
                            ? Vector::Constant(1, std::exp(lengths.array().log().mean()))
                            : lengths;
    term.rotation.reset();
    if (turns)
      term.rotation = geometry == Geometry::free
                          ? Rotation(Matrix::Identity(dimension_, dimension_))
                          : Rotation(0);
  }

  void vary_trend() {
    if (options_.degree) return;
    Model model = best_;
    model.degree = 1 - model.degree;
    compare(std::move(model), true);
  }

  /// The first term is the shorter.
  void add_scale() {
    const Model single = best_;
    const double nu = single.terms[0].shape;
    for (const auto& [first, second] : {std::pair{nu, nu}, {1.5, 0.5}, {0.5, 1.5}}) {
      Model model = single;
      model.terms.push_back(model.terms[0]);
      std::tie(model.terms[0].shape, model.terms[1].shape) = std::pair{first, second};
      model.terms[0].length_scale /= 4;
      model.terms[1].length_scale *= 3;
      compare(std::move(model), true);
    }
  }

  /// Among dense points, the longer of two scales would turn and stretch to mend the misfit of
  /// the shorter between neighbours, and so fill gaps badly. So its lengths and directions come
  /// from points that lie apart, and are then fixed. Returns their standard errors.
  std::vector<std::pair<std::string, double>> settle_long_scale(EstimationOptions& options) {
    const auto is_dense = [&](const Observations& part) {
      return MergedSites(part.system).system().size() > limits_.thinned;
    };
    if (best_.terms.size() < 2 || std::none_of(whole_.parts.begin(), whole_.parts.end(), is_dense))
      return {};
    const auto reach = [&](Index i) { return best_.terms[i].length_scale.array().log().mean(); };
    const Index longer = reach(1) > reach(0) ? 1 : 0;
    const auto shape_of = [&](Index i) {
      std::vector<std::string> names{message(i, ".length_scale")};
      if (best_.terms[i].rotation) names.push_back(message(i, ".rotation"));
      return names;
    };
    options.fixed = shape_of(1 - longer);
    const Estimates apart = estimated(whole_.sample(limits_.thinned, 0), kernel_of(best_), options,
                                      limits_, stage_, true);
    evaluations_ += apart.info.evaluations;
    options.fixed.clear();
    // It may have found nothing to explain at those distances.
    const EstimatedTerm& term = apart.terms[longer];
    if (!apart.info.converged || term.length_scale.array().log().mean() < reach(1 - longer) ||
        term.factor < tuning::vanished_scale * apart.terms[1 - longer].factor)
      return {};
    const double variance = best_.terms[longer].factor;
    best_.terms[longer] = term;
    best_.terms[longer].factor *= variance;
    options.fixed = shape_of(longer);
    std::vector<std::pair<std::string, double>> errors;
    for (const auto& entry : apart.info.standard_errors) {
      const auto names = [&](const std::string& name) { return entry.first.rfind(name, 0) == 0; };
      if (std::any_of(options.fixed.begin(), options.fixed.end(), names)) errors.push_back(entry);
    }
    return errors;
  }

  const Survey& whole_;
  Survey survey_;
  const EstimationOptions& options_;
  SearchLimits limits_;
  Stage& stage_;
  Index dimension_;
  Index n_values_ = 0;
  Index n_sites_ = 0;
  Index evaluations_ = 0;
  Model best_{};
  double least_ = infinity;
  std::vector<Candidate> candidates_;
};

}  // namespace samplets::detail
