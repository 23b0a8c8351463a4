#pragma once

#include "samplets/estimation/matern_model.hpp"
#include "samplets/estimation/results.hpp"
#include "samplets/estimation/time_axis.hpp"

namespace samplets::detail::tuning {

/// A model is a candidate only with so many sites for each of its parameters. [tests/estimation;
/// accuracy]
inline constexpr Index sites_per_parameter = 5;

/// A longer scale with less than this share of the shorter one's variance explains nothing.
inline constexpr double vanished_scale = 1e-3;

/// A nugget above this share of the sill may hide a scale.
inline constexpr double telling_nugget = 0.1;

/// An anisotropy whose criterion trails by more is not tried again with more scales. [modis; speed]
inline constexpr double contending_score = 100;

/// A third scale is this many times as long as the second, if that is below the extent of the
/// sites. Few such distances fit into a survey, so only its variance is estimated. [holes;
/// accuracy]
inline constexpr double third_scale = 6;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// Chooses a model by Schwarz's criterion, -2 log L + p log n for p parameters and n values.
///
/// 1. Change one thing at a time in the best sum of Matérn kernels so far: the smoothness, the
///    anisotropy, the trend, and then the number of scales.
/// 2. With a time axis, try products of space and time, and a season.
/// 3. Of a large survey, all models have seen the same sample. Fit the best to the whole.
///
/// Residuals with the kurtosis κ inflate chance gains in the likelihood (κ - 1) / 2 times. The
/// parameters of an anisotropy cost that much more, since a false one streaks the map.
class ModelChoice {
 public:
  ModelChoice(const Survey& survey, const EstimationOptions& options, const SearchLimits& limits,
              Stage& stage)
      : whole_(survey),
        survey_(survey.sample(5 * limits.thinned / 8, 5 * limits.thinned / 8)),
        options_(options),
        limits_(limits),
        stage_(stage),
        extents_(survey.points.colwise().maxCoeff() - survey.points.colwise().minCoeff()) {
    for (const Observations& part : survey_.parts) n_values_ += part.values.size();
  }

  Estimates run() {
    const double extent = extents_.norm();
    best_ = {{{Vector::Constant(1, extent > 1e-100 ? extent / 4 : 1), {}, 0.5, 1}},
             Geometry::isotropic,
             options_.degree.value_or(0)};
    compare(best_, false);
    if (varies_) {
      vary_smoothness(false);
      dispersion_ = std::max(1.0, (kurtosis_ - 1) / 2);
      const std::vector<Geometry> contenders = vary_geometry(geometries(), false);
      vary_trend();
      vary_smoothness(true);
      add_scale();
      vary_geometry(contenders, n_sites_ > limits_.exact);
      add_third_scale();
      vary_trend();
      vary_time();
    }
    Estimates found = fit_whole();
    std::stable_sort(candidates_.begin(), candidates_.end(),
                     [](const Candidate& a, const Candidate& b) { return a.bic < b.bic; });
    found.info.candidates = candidates_;
    found.info.evaluations += evaluations_;
    return found;
  }

 private:
  struct Fitted {
    Estimates estimates;
    double bic;
    bool is_best;
  };

  Index dimension() const { return extents_.size(); }

  EstimationOptions options_for(const MaternModel& model) const {
    EstimationOptions options = options_;
    options.degree = model.degree;
    if (model.terms.size() == 3) options.fixed = model.shape_names(2);
    return options;
  }

  /// Nothing if it is not new, has too many parameters, or has nothing to explain.
  std::optional<Fitted> fit_candidate(const std::string& name, const Kernel& kernel,
                                      EstimationOptions options, bool trusted, double rival) {
    const Index degree = options.degree.value_or(0);
    const auto same = [&](const Candidate& c) { return c.model == name && c.degree == degree; };
    const auto earlier = std::find_if(candidates_.begin(), candidates_.end(), same);
    if (earlier != candidates_.end() && !again_) return {};
    options.method = EstimationMethod::ml;  // restricted likelihoods of two trends do not compare
    const KernelFamily family(kernel, lower(kernel, dimension()));
    const Index terms = BoxPolynomials(survey_.points.topRows(1), degree).size();
    // The criterion holds for many more values than parameters, and each column needs its trend.
    const Index wanted =
        tuning::sites_per_parameter * (family.size() - length(family.leaves()) + terms);
    const auto too_few = [&](const Observations& part) { return part.system.size() < terms; };
    if (!candidates_.empty() &&
        (wanted > n_sites_ || std::any_of(survey_.parts.begin(), survey_.parts.end(), too_few)))
      return {};

    Problem problem(survey_, kernel, options);
    n_sites_ = problem.n_sites;
    problem.penalty = {problem.family, n_sites_, survey_.parts[0].system.points()};
    const Index count = parameter_count(problem);
    const double cost = std::log(real(n_values_));
    const double surcharge = (dispersion_ - 1) * cost * real(anisotropy_count(problem)) / 2;
    const Search search(problem, limits_, trusted, (rival - real(count) * cost) / 2 - surcharge);
    varies_ = problem.any_varies();
    if (!varies_) return {};
    const Likelihood::Score score = search.rough_score();
    evaluations_ += problem.evaluations;
    const double bic = 2 * (score.loss + surcharge) + real(count) * cost;
    if (bic == infinity || (earlier != candidates_.end() && earlier->bic <= bic)) return {};
    const Estimates found = estimates_at(problem, search.theta(), score.variances[0]);
    if (!options.fixed.empty() && has_vanished_term(found.kernel)) return {};
    if (earlier != candidates_.end()) candidates_.erase(earlier);
    candidates_.push_back({name, degree, count, -score.loss - surcharge, bic});
    stage_.report(std::min(0.6, 0.04 * real(length(candidates_))));
    const bool is_best = bic < least_;
    if (is_best) std::tie(least_, kurtosis_) = std::pair{bic, score.terms[0].kurtosis};
    return Fitted{found, bic, is_best};
  }

  bool has_vanished_term(const Kernel& kernel) const {
    const KernelFamily family(kernel, lower(kernel, dimension()));
    Vector sizes(length(family.leaves()));
    for (Index i = 0; i < sizes.size(); ++i) sizes[i] = family[family.leaves()[i].size].given;
    return sizes.minCoeff() < tuning::vanished_scale * sizes.maxCoeff();
  }

  Index parameter_count(const Problem& problem) const {
    Index count = length(problem.space.free());
    if (problem.space.is_profiled()) count += survey_.scales ? 1 : survey_.units.size();
    for (Index i = 0; i < length(problem.data); ++i)
      count += problem.data[i].n_trend() * length(survey_.columns[i]);
    return count;
  }

  static Index anisotropy_count(const Problem& problem) {
    Index count = 0;
    for (const KernelFamily::Leaf& leaf : problem.family.leaves()) {
      if (leaf.n_lengths > 1 && !problem.space.by_caller(leaf.length(0)))
        count += leaf.n_lengths - 1 + length(leaf.planes);
    }
    return count;
  }

  /// Keeps the model if it is the best.
  void compare(MaternModel model, bool trusted) {
    const auto fitted =
        fit_candidate(model.name(), model.kernel(), options_for(model), trusted, least_);
    if (!fitted || !fitted->is_best) return;
    for (Index i = 0; i < length(model.terms); ++i) {
      const double variance = model.terms[i].factor;
      model.terms[i] = fitted->estimates.terms[i];
      model.terms[i].factor *= variance;
    }
    best_ = std::move(model);
    nugget_ = fitted->estimates.nugget;
  }

  void vary_smoothness(bool trusted) {
    for (const double nu : {0.5, 1.5, 2.5}) {
      // The likelihood has one peak in ν.
      if (nu > best_.terms[0].shape + 1) return;
      MaternModel model = best_;
      model.terms[0].shape = nu;
      compare(std::move(model), trusted);
    }
  }

  /// The simplest first, so that each starts from the proportions that the last has found.
  std::vector<Geometry> geometries() const {
    std::vector<Geometry> all{Geometry::isotropic};
    if (dimension() > 1) all.push_back(Geometry::per_axis);
    if (dimension() == 2 || dimension() == 3) all.push_back(Geometry::turned);
    if (dimension() == 3) all.push_back(Geometry::free);
    return all;
  }

  /// Returns those that came near the best.
  std::vector<Geometry> vary_geometry(std::vector<Geometry> tried, bool trusted) {
    std::map<Geometry, double> scores{{best_.geometry, least_}};
    for (const Geometry geometry : tried) {
      const Index known = length(candidates_);
      compare(best_.reshaped(geometry, dimension()), trusted);
      if (length(candidates_) > known) scores[geometry] = candidates_.back().bic;
    }
    const auto trails = [&](Geometry geometry) {
      return scores.count(geometry) > 0 && scores[geometry] > least_ + tuning::contending_score;
    };
    tried.erase(std::remove_if(tried.begin(), tried.end(), trails), tried.end());
    return tried;
  }

  void vary_trend() {
    if (options_.degree) return;
    MaternModel model = best_;
    model.degree = 1 - model.degree;
    compare(std::move(model), true);
  }

  /// The first term starts as the shorter.
  void add_scale() {
    const MaternModel single = best_;
    const double nu = single.terms[0].shape;
    const auto split = [&](double first, double second, double shorter, double longer) {
      MaternModel model = single;
      model.terms.push_back(model.terms[0]);
      std::tie(model.terms[0].shape, model.terms[1].shape) = std::pair{first, second};
      model.terms[0].length_scale /= shorter;
      model.terms[1].length_scale *= longer;
      return model;
    };
    const bool has_nugget = nugget_ > tuning::telling_nugget * single.terms[0].factor;
    for (const auto& [first, second] : {std::pair{nu, nu}, {1.5, 0.5}, {0.5, 1.5}})
      compare(split(first, second, 4, 3), true);
    if (!has_nugget) return;
    // Part of the nugget may be a much shorter scale, of another shape.
    MaternModel model = split(0.5, nu, 20, 1.5);
    model.terms[0].length_scale.setConstant(std::exp(model.reach(0)));
    again_ = true;
    compare(std::move(model), true);
    again_ = false;
  }

  Index longer_scale() const { return best_.reach(1) > best_.reach(0) ? 1 : 0; }

  /// It carries the mean across gaps that are wider than the second scale. It is no candidate if
  /// another scale then vanishes.
  void add_third_scale() {
    if (best_.terms.size() != 2 || has_vanished_term(best_.kernel())) return;
    MaternModel model = best_;
    EstimatedTerm third = model.terms[longer_scale()];
    third.length_scale *= tuning::third_scale;
    const Vector metric = lower(MaternModel::kernel_of(third), dimension())->metric();
    if (extents_.cwiseProduct(metric).norm() < 1) return;
    // Two long exponentials would look alike between neighbours, and one would vanish.
    third.shape = 0.5;
    model.terms[longer_scale()].shape = 1.5;
    model.terms.push_back(std::move(third));
    compare(std::move(model), true);
  }

  void vary_time() {
    const KernelSystem& sample = survey_.parts[0].system;
    const std::optional<Index> time = time_axis(sample.points());
    if (!time || !(extents_.minCoeff() > 0)) return;
    const std::optional<double> period =
        SeasonSearch(sample.points(), survey_.parts[0].values.row(0).transpose(), *time).period();
    const EstimationOptions options = options_for({{}, {}, best_.degree});
    std::string name = best_.name();
    Kernel base = best_.kernel();
    double score = dimension() == 1 ? least_ : infinity;
    const auto extend = [&](const std::string& longer, const Kernel& kernel) {
      const auto fitted = fit_candidate(longer, kernel, options, true, score);
      if (!fitted || !(fitted->bic < score)) return;
      std::tie(name, base, score) = std::tuple{longer, fitted->estimates.kernel, fitted->bic};
      if (fitted->is_best) in_time_ = base;
    };
    const double nu = best_.terms[0].shape;
    const double variance = best_.terms[0].factor;
    Kernel slow = kernels::Matern(1.5, extents_[0], variance);  // in which a season changes
    if (dimension() > 1) {
      std::vector<Index> space = all_axes(dimension());
      space.erase(space.begin() + *time);
      const double width = select_rows(extents_, space).norm();
      for (const double smoothness : {0.5, 1.5}) {
        extend(MaternModel::name_of(smoothness) + " in space × " +
                   MaternModel::name_of(std::min(nu, smoothness)) + " in time",
               kernels::Matern(smoothness, width / 4, variance).on(space) *
                   kernels::Matern(std::min(nu, smoothness), extents_[*time] / 16).on({*time}));
      }
      if (score == infinity) return;
      extend(name + " + site means", base + kernels::Exponential(width / 8, variance).on(space));
      slow = kernels::Matern(1.5, width / 2, variance).on(space);
    }
    if (period) extend(name + " + season", base + slow * kernels::Periodic(*period).on({*time}));
  }

  Estimates fit_whole() {
    EstimationOptions options = options_for(best_);
    if (in_time_) {
      options.fixed.clear();
      Estimates found = estimated(whole_, *in_time_, options, limits_, stage_, true);
      const KernelFamily family(found.kernel, lower(found.kernel, dimension()));
      for (const KernelFamily::Leaf& leaf : family.leaves())
        found.terms[family[leaf.size].leaf].factor = family[leaf.size].given;
      return found;
    }
    const auto errors = settle_long_scale(options);
    Estimates found = estimated(whole_, best_.kernel(), options, limits_, stage_, true);
    found.info.standard_errors.insert(found.info.standard_errors.end(), errors.begin(),
                                      errors.end());
    for (Index i = 0; i < length(found.terms); ++i) found.terms[i].factor *= best_.terms[i].factor;
    return found;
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
    const Index longer = longer_scale();
    const auto fixing = [&](Index i) {
      EstimationOptions more = options;
      for (const std::string& name : best_.shape_names(i)) more.fixed.push_back(name);
      return more;
    };
    SearchLimits rough = limits_;
    rough.is_rough = true;
    const Estimates apart = estimated(whole_.sample(limits_.thinned, 0), best_.kernel(),
                                      fixing(1 - longer), rough, stage_, true);
    evaluations_ += apart.info.evaluations;
    // It may have found nothing to explain at those distances.
    const EstimatedTerm& term = apart.terms[longer];
    if (!apart.info.converged || term.length_scale.array().log().mean() < best_.reach(1 - longer) ||
        term.factor < tuning::vanished_scale * apart.terms[1 - longer].factor)
      return {};
    const double variance = best_.terms[longer].factor;
    best_.terms[longer] = term;
    best_.terms[longer].factor *= variance;
    options = fixing(longer);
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
  Vector extents_;
  Index n_values_ = 0;
  Index n_sites_ = 0;
  Index evaluations_ = 0;
  bool varies_ = true;
  bool again_ = false;  ///< whether a model is tried from a second start
  double dispersion_ = 1;

  MaternModel best_{};
  std::optional<Kernel> in_time_;  ///< if that is better
  double least_ = infinity;
  double nugget_ = 0;    ///< of the best
  double kurtosis_ = 3;  ///< of the best
  std::vector<Candidate> candidates_;
};

}  // namespace samplets::detail
