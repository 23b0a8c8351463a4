#pragma once

#include "samplets/draws/locations.hpp"
#include "samplets/draws/probes.hpp"
#include "samplets/draws/term_sampler.hpp"
#include "samplets/geometry/neighbours.hpp"
#include "samplets/kernels/anchored.hpp"
#include "samplets/sums/fast_sums.hpp"
#include "samplets/vecchia/vecchia_factor.hpp"

namespace samplets::detail::tuning {

/// The points that stand for a region in a probe, and the observations within it.
inline constexpr Index region_points = 400;
inline constexpr Index region_observations = 200;

/// Trial draws have blown up where their mean square is so many times the variance. By chance, that
/// is less likely than 1e-16 at a point.
inline constexpr double blown_up = 12;

/// The nearest points screen off the others if four times as many do not halve the kriging
/// variance.
inline constexpr Index screening_points = 16;
inline constexpr double screening_gain = 2;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// Draws by Vecchia's factor, from coarse to fine. It suits rough kernels, whose nearest points
/// screen off the others.
class VecchiaSampler final : public TermSampler {
 public:
  /// The points must determine the polynomials of an intrinsic kernel.
  VecchiaSampler(KernelPointer kernel, const Locations& at)
      : kernel_(std::move(kernel)), tree_(multipole_tree(at.points, *kernel_)), row_(at.size()) {
    definite_ = kernel_->min_degree() < 0
                    ? kernel_
                    : std::make_shared<const AnchoredKernel>(kernel_, tree_->points());
    for (Index i = 0; i < at.size(); ++i) row_[tree_->order()[i]] = i;
    add_probes(select_rows(at.noise, tree_->order()));
  }

  /// Each `attempt` doubles the neighbours. A `nugget`, as a share of the variance, keeps the
  /// factor of a smooth kernel stable.
  void factorise(int attempt, double nugget) {
    const Vector variances = kernel_diagonal(*definite_, tree_->points());
    const KernelSystem system{definite_, tree_, nugget * variances};
    factor_.emplace(system, neighbour_count(system, attempt), SiteHierarchy::Means::never);
    Vector errors(ceil_div(length(probes_), group) + 1);
    parallel_for(errors.size(), [&](Index task) {
      errors[task] = task == 0 ? trial_error(variances) : probe_error((task - 1) * group);
    });
    error_ = errors.maxCoeff();
  }

  /// Whether that holds at most places. If not, the factor can be far off where no probe sees it.
  bool kernel_screens() const {
    Neighbours nearest;
    Index screened = 0;
    for (const Index i : Random().stratified(tree_->n_points(), tuning::probed_places)) {
      std::array<double, 2> variances{};
      for (const Index more : {0, 1}) {
        const Index count = (1 + 3 * more) * tuning::screening_points;
        std::vector<Index> at;
        for (const auto& found :
             nearest(*tree_, kernel_->metric(), tree_->points().row(i), count + 1))
          at.insert(at.begin(), found.second);
        const auto probe = Probe::of(*definite_, at, select_rows(tree_->points(), at),
                                     Vector::Zero(count), Vector::Ones(1));
        if (probe && 2 * probe->variance > probe->scale) variances[more] = probe->variance;
      }
      if (variances[0] < tuning::screening_gain * variances[1]) ++screened;
    }
    return 2 * screened > tuning::probed_places;
  }

  const char* method() const override { return "vecchia"; }
  double error() const override { return error_; }
  Index row_of(Index location) const override { return row_[location]; }

  Matrix draw(std::uint64_t seed, Index first, Index count) override {
    Matrix draws = white_noise(tree_->n_points(), seed, first, count);
    parallel_ranges(count, group, [&](Index s, Index some) {
      draws.middleCols(s, some) =
          factor_->colour(draws.middleCols(s, some).transpose()).transpose();
    });
    return draws;
  }

 private:
  static constexpr Index group = 8;  ///< draws or probes that one thread takes at a time

  double trial_error(const Vector& variances) const {
    const Matrix trial = factor_->colour(white_noise(variances.size(), 0, 0, group).transpose());
    const Eigen::ArrayXd ratios =
        trial.colwise().squaredNorm().transpose().array() / (group * variances.array() + 1e-300);
    if (!all_finite(ratios)) return infinity;
    return ratios.maxCoeff() > tuning::blown_up ? ratios.maxCoeff() : 0;
  }

  double probe_error(Index first) const {
    Matrix sums = Matrix::Zero(std::min(group, length(probes_) - first), tree_->n_points());
    for (Index p = 0; p < sums.rows(); ++p) {
      const Probe& probe = probes_[first + p];
      for (Index i = 0; i < length(probe.at); ++i) sums(p, probe.at[i]) += probe.weights[i];
    }
    const Vector found = factor_->coloured_variances(std::move(sums));
    double error = 0;
    for (Index p = 0; p < found.size(); ++p)
      error = std::max(error, probes_[first + p].error(found[p]));
    return error;
  }

  /// At each place a value, a difference of neighbours, and the mean of a region of its own size.
  void add_probes(Vector noise) {
    const Index n = noise.size();
    std::vector<Index> targets;
    std::vector<Index> observed;
    for (Index i = 0; i < n; ++i) (noise[i] < infinity ? observed : targets).push_back(i);
    std::vector<Index> anchors;  // which determine a trend
    if (kernel_->min_degree() >= 0) {
      const Index count =
          4 * BoxPolynomials(tree_->points().topRows(1), kernel_->min_degree()).size();
      for (const Index i : Random(1).stratified(observed.empty() ? n : length(observed), count))
        anchors.push_back(observed.empty() ? i : observed[i]);
    }
    Neighbours nearest;
    Index level = 0;
    for (const Index t :
         Random().stratified(targets.empty() ? n : length(targets), tuning::probed_places)) {
      const Index i = targets.empty() ? t : targets[t];
      const Vector place = tree_->points().row(i);
      std::vector<Index> known = anchors;
      const auto is_observed = [&](Index j, double) { return noise[j] < infinity; };
      for (const auto& found :
           nearest(*tree_, kernel_->metric(), place, tuning::probe_neighbours, is_observed))
        known.push_back(found.second);
      const auto is_other = [&](Index j, double) { return j != i; };
      const Index next = nearest(*tree_, kernel_->metric(), place, 1, is_other)[0].second;
      add_probe(known, {i}, Vector::Ones(1), noise);
      add_probe(known, {i, next}, Eigen::Vector2d(1, -1), noise);

      Index c = 0;
      while (Tree::level(c) < level * tree_->depth() / tuning::probed_places)
        c = i < tree_->begin(Tree::right(c)) ? Tree::left(c) : Tree::right(c);
      ++level;
      std::vector<Index> region = Random().stratified(tree_->size(c), tuning::region_points);
      for (Index& j : region) j += tree_->begin(c);
      const auto from = std::lower_bound(observed.begin(), observed.end(), tree_->begin(c));
      const auto to = std::lower_bound(from, observed.end(), tree_->begin(c) + tree_->size(c));
      for (const Index j : Random().stratified(to - from, tuning::region_observations))
        known.push_back(from[j]);
      add_probe(known, region, Vector::Constant(length(region), 1 / real(length(region))), noise);
    }
  }

  void add_probe(std::vector<Index> at, const std::vector<Index>& targets, const Vector& sum,
                 const Vector& noise) {
    std::sort(at.begin(), at.end());
    at.erase(std::unique(at.begin(), at.end()), at.end());
    const Vector own =
        select_rows(noise, at).unaryExpr([](double v) { return v < infinity ? v : 0; });
    at.insert(at.end(), targets.begin(), targets.end());
    if (auto probe = Probe::of(*kernel_, at, select_rows(tree_->points(), at), own, sum))
      probes_.push_back(std::move(*probe));
  }

  KernelPointer kernel_, definite_;
  std::shared_ptr<const Tree> tree_;
  std::vector<Index> row_;
  std::vector<Probe> probes_;
  std::optional<VecchiaFactor> factor_;
  double error_ = infinity;
};

}  // namespace samplets::detail
