#pragma once

#include "samplets/gp/cell_rule.hpp"
#include "samplets/gp/posterior.hpp"
#include "samplets/vecchia/site_hierarchy.hpp"

namespace samplets::detail::tuning {

/// A noise that is added to a variance relaxes its check in full. The local search counts only this
/// share of it, so that a map still shows where the points are. [pykrige; speed]
inline constexpr double local_noise_share = 0.05;

/// Levels by which means are split to correct a variance; in two dimensions each halves their
/// misfit. [tests/gp; accuracy]
inline constexpr int mean_splits = 3;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// The kriging variance at a few nearby targets, from the observations that tell most about them.
///
/// Nearest neighbours would not do: inside a hole, what counts is its whole rim. So observations
/// are chosen greedily by how much they lower the variance. Every observation not yet chosen lies
/// in one node of the hierarchy, which offers its observation nearest to the targets. Choosing
/// that splits the node into the siblings along the path to it. Stopping early overstates the
/// variance.
class LocalKriging {
 public:
  LocalKriging(const KernelFunction& kernel, const SiteHierarchy& hierarchy, const Points& targets,
               const CellRule& cell)
      : kernel_(kernel),
        hierarchy_(hierarchy),
        targets_(targets),
        cell_(cell),
        places_(hierarchy.space().places(targets).transpose()),
        lower_(places_.rowwise().minCoeff()),
        upper_(places_.rowwise().maxCoeff()),
        prior_(cell.variance(kernel, targets)),
        variance_(prior_),
        factor_(0, 0),
        explained_(targets.rows(), 0),
        pool_explained_(0, 0),
        pool_covariance_(0, targets.rows()) {
    std::vector<Candidate> first;
    cover(0, first);
    offer(first);
  }

  /// Stops once another round would lower no variance by the share `tolerance`. Or at `most`
  /// observations.
  void refine(double tolerance, Index most) {
    for (int idle_rounds = 0; !pool_.empty();) {
      poll_interrupt();
      const Vector weight = target_weights();
      const Matrix squares = pool_covariance_.cwiseAbs2();
      Vector usable(length(pool_));
      for (Index i = 0; i < usable.size(); ++i)
        usable[i] = pool_[i].usable() ? 1 / pool_[i].variance : 0;
      const Vector gain = product(squares, weight).cwiseProduct(usable);
      const Vector promise = product(squares.transpose(), usable).cwiseProduct(weight);
      if (promise.maxCoeff() < 0.3 * tolerance || idle_rounds == 2 || length(chosen_) >= most)
        return;

      const Vector before = variance_;
      choose(gain, std::max<Index>(8, length(chosen_) / 3));
      idle_rounds =
          (before - variance_).cwiseProduct(weight).maxCoeff() < tolerance ? idle_rounds + 1 : 0;
    }
  }

  const Vector& prior() const { return prior_; }

  struct Predictors {
    std::vector<int> variables;
    Matrix weights;   ///< a row per target and a column per variable
    Vector variance;  ///< of their errors
  };

  Predictors predictors() const {
    Matrix weights = explained_;
    if (!chosen_.empty()) divide(weights, factor_);
    Predictors result{variables(chosen_), {}, {}};
    result.weights.resize(weights.rows(), length(result.variables));
    for (Index j = 0, at = 0; j < weights.cols(); ++j) {
      result.weights.col(at++) = weights.col(j);
      if (chosen_[j].difference) result.weights.col(at++) = -weights.col(j);
    }
    result.variance = (variance_ + misfit_of_means(result)).cwiseMax(0.0);
    return result;
  }

 private:
  /// The variable of `atom`, a mean or one observation, which lies in `node`; or, for a mean whose
  /// own variable is known, the difference of its children's.
  struct Candidate {
    Index node;
    Index atom;
    bool difference;
    double prior = 0;
    double variance = 0;  ///< given what has been chosen

    bool usable() const { return variance > 1e-13 * prior; }
  };

  /// What the variance gains if each mean is taken at the centroids of its parts, not at its own.
  /// Each misfit is small, but they share their sign, and many would add up to several percent.
  Vector misfit_of_means(const Predictors& predictors) const {
    const std::vector<int>& chosen = predictors.variables;
    const Matrix& weights = predictors.weights;
    std::vector<int> parts;
    std::vector<double> shares;
    std::vector<Index> starts{0};
    for (const int variable : chosen) {
      hierarchy_.split(variable, 1, tuning::mean_splits, parts, shares);
      starts.push_back(length(parts));
    }
    if (parts.size() == chosen.size()) return Vector::Zero(weights.rows());
    const Matrix coarse = hierarchy_.sites(chosen);
    const Matrix fine = hierarchy_.sites(parts);
    const auto averaged = [&](const Matrix& block) {
      Matrix sums = Matrix::Zero(block.rows(), length(chosen));
      for (Index j = 0; j < sums.cols(); ++j) {
        for (Index i = starts[j]; i < starts[j + 1]; ++i) sums.col(j) += shares[i] * block.col(i);
      }
      return sums;
    };
    Matrix among = -kernel_block(kernel_, coarse, coarse);
    for (Index j = 0; j < among.cols(); ++j) {
      const Index count = starts[j + 1] - starts[j];
      const Matrix column = product(kernel_block(kernel_, fine, fine.middleRows(starts[j], count)),
                                    Vector::Map(&shares[starts[j]], count));
      for (Index i = 0; i < among.rows(); ++i) {
        for (Index p = starts[i]; p < starts[i + 1]; ++p) among(i, j) += shares[p] * column(p);
      }
    }
    const Matrix cross =
        averaged(cell_.cross(kernel_, targets_, fine)) - cell_.cross(kernel_, targets_, coarse);
    return row_dots(product(weights, among) - 2 * cross, weights);
  }

  /// Gains count relative to each target's variance, down to where that is rounding.
  Vector target_weights() const {
    const double added = tuning::local_noise_share * cell_.noise() + 1e-300;
    return (variance_.cwiseMax(tuning::variance_floor * prior_).array() + added).inverse();
  }

  Box around() const { return {lower_.data(), upper_.data(), lower_.size()}; }
  bool scattered() const { return targets_.rows() <= 8; }

  /// A few targets may lie far apart, with much between them; many stand for their box.
  double gap(Index node) const {
    if (!scattered()) return distance(tree().box(node), around(), hierarchy_.metric());
    double least = infinity;
    for (Index t = 0; t < places_.cols(); ++t) {
      const double* place = places_.col(t).data();
      least = std::min(
          least, distance(tree().box(node), {place, place, places_.rows()}, hierarchy_.metric()));
    }
    return least;
  }

  const MidpointTree& tree() const { return hierarchy_.tree(); }
  bool is_atom(Index node) const { return tree().size(node) == 1 || hierarchy_.is_mean(node); }

  /// The first pool: nodes that are small beside their distance; less so in many dimensions.
  void cover(Index node, std::vector<Candidate>& found) const {
    const double reach =
        gap(node) * std::max(2.0, square(real(hierarchy_.space().dimension())) / 4);
    if (is_atom(node) || tree().diameter(node) <= reach) {
      found.push_back({node, nearest_atom(node), false});
      return;
    }
    cover(tree().left(node), found);
    cover(tree().right(node), found);
  }

  Index nearest_atom(Index node) const {
    while (!is_atom(node))
      node = gap(tree().left(node)) <= gap(tree().right(node)) ? tree().left(node)
                                                               : tree().right(node);
    return node;
  }

  /// Kernel values between candidates and places, or the cells around those; a row per candidate.
  Matrix covariance(const std::vector<Candidate>& candidates, const Points& places,
                    bool cells = false) const {
    std::vector<int> variables;
    variables.reserve(candidates.size());
    for (const Candidate& c : candidates)
      variables.push_back(hierarchy_.variable(c.difference ? tree().left(c.atom) : c.atom));
    for (const Candidate& c : candidates) {
      if (c.difference) variables.push_back(hierarchy_.variable(tree().right(c.atom)));
    }
    const Matrix sites = hierarchy_.sites(variables);
    Matrix block = cells ? Matrix(cell_.cross(kernel_, places, sites).transpose())
                         : kernel_block(kernel_, sites, places);
    if (block.rows() == length(candidates)) return block;
    for (Index j = 0; j < block.cols(); ++j) {
      for (Index i = 0, extra = length(candidates); i < length(candidates); ++i) {
        if (candidates[i].difference) block(i, j) -= block(extra++, j);
      }
    }
    return block.topRows(length(candidates));
  }

  /// That of each candidate, and after a difference's first its second.
  std::vector<int> variables(const std::vector<Candidate>& candidates) const {
    std::vector<int> all;
    for (const Candidate& c : candidates) {
      all.push_back(hierarchy_.variable(c.difference ? tree().left(c.atom) : c.atom));
      if (c.difference) all.push_back(hierarchy_.variable(tree().right(c.atom)));
    }
    return all;
  }

  Matrix covariance(const std::vector<Candidate>& rows,
                    const std::vector<Candidate>& columns) const {
    Matrix block = covariance(rows, hierarchy_.sites(variables(columns)));
    for (Index j = 0, from = 0; j < length(columns) && block.cols() > length(columns); ++j) {
      block.col(j) = block.col(from++);
      if (columns[j].difference) block.col(j) -= block.col(from++);
    }
    resize_keeping(block, block.rows(), length(columns));
    return block;
  }

  double noise(const Candidate& c) const {
    if (!c.difference) return hierarchy_.noise(hierarchy_.variable(c.atom));
    return hierarchy_.noise(hierarchy_.variable(tree().left(c.atom))) +
           hierarchy_.noise(hierarchy_.variable(tree().right(c.atom)));
  }

  void offer(std::vector<Candidate> fresh) {
    const Index count = length(fresh);
    if (count == 0) return;
    Matrix explained = covariance(fresh, chosen_);
    if (!chosen_.empty()) divide_by_transpose(explained, factor_);
    Matrix with_targets = covariance(fresh, targets_, !cell_.is_point());
    multiply_add(with_targets, explained, explained_.transpose(), -1);
    const Vector known = row_dots(explained, explained);
    for (Index first = 0; first < count; first += 16) {
      const std::vector<Candidate> some(fresh.begin() + first,
                                        fresh.begin() + std::min(first + 16, count));
      const Matrix among = covariance(some, some);
      for (Index i = 0; i < length(some); ++i) {
        Candidate& c = fresh[first + i];
        c.prior = among(i, i) + noise(c);
        c.variance = c.prior - known[first + i];
      }
    }
    pool_.insert(pool_.end(), fresh.begin(), fresh.end());
    append_rows(pool_explained_, explained);
    append_rows(pool_covariance_, with_targets);
  }

  static void append_rows(Matrix& x, const Matrix& rows) {
    Matrix both(x.rows() + rows.rows(), rows.cols());
    both.topRows(x.rows()) = x;
    both.bottomRows(rows.rows()) = rows;
    x.swap(both);
  }

  /// Takes up to `count` candidates, one after another, from the twice as many of largest gain.
  void choose(const Vector& gain, Index count) {
    std::vector<Index> best(pool_.size());
    std::iota(best.begin(), best.end(), Index{0});
    const Index short_list = std::min(2 * count, length(best));
    std::partial_sort(best.begin(), best.begin() + short_list, best.end(),
                      [&](Index a, Index b) { return gain[a] > gain[b]; });
    best.resize(short_list);
    std::vector<Candidate> listed;
    listed.reserve(best.size());
    for (const Index i : best) listed.push_back(pool_[i]);

    const Matrix known = select_rows(pool_explained_, best);
    Matrix among = covariance(listed, listed);
    for (Index i = 0; i < short_list; ++i) among(i, i) += noise(listed[i]);
    multiply_add(among, known, known.transpose(), -1);
    Matrix with_targets = select_rows(pool_covariance_, best).transpose();
    const Vector weight = target_weights();

    // A Cholesky factorisation that pivots on the gain.
    Matrix columns(short_list, count);
    Matrix explained(targets_.rows(), count);
    std::vector<Index> taken;
    while (length(taken) < count) {
      Index pivot = -1;
      double largest = 0;
      for (Index i = 0; i < short_list; ++i) {
        const double benefit =
            listed[i].usable() ? with_targets.col(i).cwiseAbs2().dot(weight) / listed[i].variance
                               : 0;
        if (benefit > largest) std::tie(pivot, largest) = std::pair{i, benefit};
      }
      if (pivot < 0) break;
      const Index j = length(taken);
      const double root = std::sqrt(listed[pivot].variance);
      columns.col(j) = among.col(pivot);
      multiply_add(columns.middleCols(j, 1), columns.leftCols(j),
                   columns.row(pivot).head(j).transpose(), -1);
      columns.col(j) /= root;
      columns(pivot, j) = root;
      explained.col(j) = with_targets.col(pivot) / root;
      multiply_add(with_targets, explained.col(j), columns.col(j).transpose(), -1);
      for (Index i = 0; i < short_list; ++i) listed[i].variance -= square(columns(i, j));
      listed[pivot].variance = 0;
      taken.push_back(pivot);
    }
    const Index added = length(taken);
    if (added == 0) return;
    Matrix rows(added, length(chosen_) + added);
    rows << select_rows(known, taken), select_rows(columns.leftCols(added), taken);
    for (Index& i : taken) i = best[i];
    accept(taken, rows, explained.leftCols(added));
  }

  /// `rows` extend the factor, and `explained` the targets' part of it.
  void accept(const std::vector<Index>& taken, const Matrix& rows, const ConstBlock& explained) {
    const Index before = length(chosen_);
    const Index added = length(taken);
    std::vector<Candidate> fresh;
    std::vector<Candidate> picked;
    std::vector<bool> is_taken(pool_.size(), false);
    for (const Index i : taken) {
      is_taken[i] = true;
      picked.push_back(pool_[i]);
      successors(pool_[i], fresh);
    }
    chosen_.insert(chosen_.end(), picked.begin(), picked.end());
    resize_keeping(factor_, before + added, before + added);
    factor_.bottomRows(added) = rows;
    resize_keeping(explained_, explained_.rows(), before + added);
    explained_.rightCols(added) = explained;
    for (Index j = 0; j < added; ++j) variance_ -= explained.col(j).cwiseAbs2();

    std::vector<Index> rest;
    for (Index i = 0; i < length(pool_); ++i) {
      if (is_taken[i]) continue;
      pool_[rest.size()] = pool_[i];
      rest.push_back(i);
    }
    pool_.resize(rest.size());
    pool_covariance_ = select_rows(pool_covariance_, rest);
    pool_explained_ = select_rows(pool_explained_, rest);
    resize_keeping(pool_explained_, pool_explained_.rows(), before + added);
    auto more = pool_explained_.rightCols(added);
    more = covariance(pool_, picked);
    multiply_add(more, pool_explained_.leftCols(before), rows.leftCols(before).transpose(), -1);
    divide_by_transpose(more, rows.rightCols(added));
    multiply_add(pool_covariance_, more, explained.transpose(), -1);
    const Vector known = row_dots(more, more);
    for (Index i = 0; i < length(pool_); ++i) pool_[i].variance -= known[i];
    offer(std::move(fresh));
  }

  void successors(const Candidate& c, std::vector<Candidate>& found) const {
    const auto split_mean = [&](Index node) {
      if (tree().size(node) > 1) found.push_back({node, node, true});
    };
    if (c.difference) {
      split_mean(tree().left(c.atom));
      split_mean(tree().right(c.atom));
      return;
    }
    split_mean(c.atom);
    for (Index node = c.atom; node != c.node; node = tree().parent(node)) {
      const Index sibling = tree().sibling(node);
      found.push_back({sibling, nearest_atom(sibling), false});
    }
  }

  const KernelFunction& kernel_;
  const SiteHierarchy& hierarchy_;
  Points targets_;
  const CellRule& cell_;
  Matrix places_;  ///< the targets in the feature space, as columns
  Vector lower_;
  Vector upper_;
  Vector prior_;
  Vector variance_;
  std::vector<Candidate> chosen_;
  Matrix factor_;     ///< L, of the chosen
  Matrix explained_;  ///< K(targets, chosen) L⁻ᵀ
  std::vector<Candidate> pool_;
  Matrix pool_explained_;   ///< K(pool, chosen) L⁻ᵀ
  Matrix pool_covariance_;  ///< with the targets, given the chosen
};

}  // namespace samplets::detail
