#pragma once

#include "samplets/pursuit/column_panels.hpp"
#include "samplets/pursuit/dictionary.hpp"
#include "samplets/pursuit/sparse_gram.hpp"

namespace samplets::detail::tuning {

/// In squares of that error: what the Gram matrix gains on its diagonal, and the entries that it
/// drops for that. [pursuit; speed]
inline constexpr double gram_margin = 10;
inline constexpr double gram_drop = 0.5;

/// The squared spectral norm of a symmetric matrix with random signs, in those of its rows.
/// [pursuit; speed]
inline constexpr double gram_spread = 4;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// A model of the columns of a dictionary that may become active: compressed and scaled to unit
/// norm, with their Gram matrix. A variable is an index into the coefficient matrix.
///
/// Each diagonal entry gets a margin, which is spent on dropping small entries beside it, so the
/// matrix is sparse. Their signs are as good as random, and so they cost by their squares. Should
/// that leave it indefinite, they cost their whole size, which Gershgorin's theorem makes safe.
class WorkingSet {
 public:
  explicit WorkingSet(const Dictionary& dictionary)
      : dictionary_(dictionary),
        contains_(dictionary.n_kernels() * dictionary.size(), false),
        panels_(dictionary.n_kernels()),
        gram_(dictionary.basis().tree()),
        slot_(dictionary.size(), -1) {}

  Index size() const { return length(members_); }
  Index variable(Index i) const { return members_[i].variable; }
  double norm(Index i) const { return members_[i].norm; }
  bool contains(Index variable) const { return contains_[variable]; }
  const SparseGram& gram() const { return gram_; }

  /// The error in norm of a column.
  double accuracy() const { return accuracy_; }

  /// Makes all columns anew; with 0, exactly.
  void rebuild(double accuracy) {
    std::vector<Index> variables = take_variables();
    for (auto& panel : panels_) panel.reset();
    accuracy_ = accuracy;
    gram_.is_certain = accuracy == 0;
    add(std::move(variables));
  }

  /// Makes the Gram matrix anew, and sure to be definite. The members change their order.
  void make_certain() {
    gram_.is_certain = true;
    add(take_variables());
  }

  void add(std::vector<Index> variables) {
    std::sort(variables.begin(), variables.end(),
              [&](Index a, Index b) { return std::pair{key_of(a), a} < std::pair{key_of(b), b}; });
    const double bytes = assemble(variables);
    const double margin = tuning::gram_margin * square(accuracy_);
    for (const Index v : variables) {
      const Key key = key_of(v);
      const Panel& panel = (*panels_[key.first])[key.second];
      const Index row = v / dictionary_.n_kernels() - dictionary_.basis().first(key.second);
      const double norm = std::sqrt(panel.values.row(row).squaredNorm() + margin + 1e-300);
      members_.push_back({v, &panel, row, norm, margin});
      contains_[v] = true;
    }
    const auto groups = by_panel();
    while (gram_.size() < size()) {
      require_memory(bytes + 30 * real(gram_.n_entries()), "the working set", "raise weights");
      extend_gram(groups, gram_.size(), std::min<Index>(48, size() - gram_.size()));
    }
  }

  /// Keeps the members with these positions, ascending.
  void keep(const std::vector<Index>& kept) {
    for (const Member& member : members_) contains_[member.variable] = false;
    for (Index j = 0; j < length(kept); ++j) {
      members_[j] = members_[kept[j]];
      contains_[members_[j].variable] = true;
    }
    members_.resize(kept.size());
    gram_.keep(kept);
  }

  /// The columns times x.
  Matrix image(const Vector& x) const {
    Matrix sum = Matrix::Zero(1, dictionary_.size());
    for (const auto& [panel, positions] : by_panel()) {
      Matrix weights = Matrix::Zero(1, panel->values.rows());
      for (const Index i : positions) weights(members_[i].row) = x[i] / members_[i].norm;
      if (weights.isZero(0)) continue;
      const Matrix column = product(weights, panel->values);
      for (Index i = 0; i < column.size(); ++i) sum(panel->rows[i]) += column(i);
    }
    return sum;
  }

 private:
  using Key = std::pair<Index, Index>;  ///< kernel and cluster
  using Groups = std::vector<std::pair<const Panel*, std::vector<Index>>>;

  struct Member {
    Index variable;
    const Panel* panel;
    Index row;
    double norm;
    double margin;  ///< what is left of it
  };

  std::vector<Index> take_variables() {
    std::vector<Index> variables(size());
    for (Index i = 0; i < size(); ++i) variables[i] = variable(i);
    keep({});
    return variables;
  }

  Key key_of(Index variable) const {
    return {variable % dictionary_.n_kernels(),
            dictionary_.basis().cluster_of(variable / dictionary_.n_kernels())};
  }

  Groups by_panel() const {
    std::map<Key, std::vector<Index>> positions;
    for (Index i = 0; i < size(); ++i) positions[key_of(members_[i].variable)].push_back(i);
    Groups groups;
    groups.reserve(positions.size());
    for (auto& [key, places] : positions)
      groups.emplace_back(&(*panels_[key.first])[key.second], std::move(places));
    return groups;
  }

  /// For sorted variables. Returns the bytes of all panels.
  double assemble(const std::vector<Index>& variables) {
    std::vector<std::vector<Index>> clusters(panels_.size());
    for (const Index v : variables) {
      const auto [kernel, cluster] = key_of(v);
      if (clusters[kernel].empty() || clusters[kernel].back() != cluster)
        clusters[kernel].push_back(cluster);
    }
    double bytes = 0;
    for (Index l = 0; l < length(panels_); ++l) {
      if (!panels_[l] && clusters[l].empty()) continue;
      if (!panels_[l]) {
        panels_[l] = std::make_unique<KernelPanels>(dictionary_.kernel(l),
                                                    dictionary_.shared_basis(), accuracy_);
      }
      panels_[l]->prepare(std::move(clusters[l]));
      bytes += panels_[l]->bytes();
    }
    return bytes;
  }

  /// The inner products of some members with themselves and all earlier ones.
  void extend_gram(const Groups& groups, Index first, Index count) {
    std::vector<Index> used;
    for (Index j = first; j < first + count; ++j) {
      if (j > first && members_[j].panel == members_[j - 1].panel) continue;
      for (const Index row : members_[j].panel->rows) {
        if (slot_[row] >= 0) continue;
        slot_[row] = static_cast<int>(used.size());
        used.push_back(row);
      }
    }
    auto dense = dense_.matrix(count, length(used));
    dense.setZero();
    for (Index j = 0, end = 0; j < count; j = end) {
      const Panel& panel = *members_[first + j].panel;
      while (end < count && members_[first + end].panel == &panel) ++end;
      for (Index i = 0; i < length(panel.rows); ++i) {
        for (Index m = j; m < end; ++m)
          dense(m, slot_[panel.rows[i]]) = panel.values(members_[first + m].row, i);
      }
    }
    Matrix products(first + count, count);
    parallel_for(length(groups), [&](Index g) {
      const auto& [panel, all] = groups[g];
      const std::vector<Index> positions(all.begin(),
                                         std::lower_bound(all.begin(), all.end(), first + count));
      if (positions.empty()) return;
      const Matrix sums = overlap(*panel, positions, dense);
      for (Index p = 0; p < length(positions); ++p) products.row(positions[p]) = sums.col(p);
    });
    for (const Index row : used) slot_[row] = -1;
    for (Index j = 0; j < count; ++j) append(first + j, products.col(j).data());
  }

  void append(Index j, const double* products) {
    Member& member = members_[j];
    const auto [kernel, cluster] = key_of(member.variable);
    SparseGram::Column column{cluster, kernel, {}, {}};
    const double small = tuning::gram_drop * square(accuracy_);
    const double price = tuning::gram_spread / (tuning::gram_margin * square(accuracy_) + 1e-300);
    for (Index i = 0; i < j; ++i) {
      const double size = std::abs(products[i]);
      const double cost = gram_.is_certain ? size : price * size * size;
      if (size <= small && cost <= std::min(member.margin, members_[i].margin)) {
        member.margin -= cost;
        members_[i].margin -= cost;
        continue;
      }
      column.rows.push_back(static_cast<int>(i));
      column.values.push_back(products[i] / member.norm / members_[i].norm);
    }
    gram_.append(std::move(column));
  }

  Matrix overlap(const Panel& panel, const std::vector<Index>& positions,
                 const MatrixMap& dense) const {
    constexpr Index chunk = 64;
    Matrix sums = Matrix::Zero(dense.rows(), length(positions));
    Matrix left(dense.rows(), chunk);
    Matrix right(length(positions), chunk);
    Index filled = 0;
    const auto flush = [&] {
      multiply_add(sums, left.leftCols(filled), right.leftCols(filled).transpose());
      filled = 0;
    };
    for (Index i = 0; i < length(panel.rows); ++i) {
      const int at = slot_[panel.rows[i]];
      if (at < 0) continue;
      std::copy_n(dense.col(at).data(), dense.rows(), &left(0, filled));
      for (Index p = 0; p < length(positions); ++p)
        right(p, filled) = panel.values(members_[positions[p]].row, i);
      if (++filled == chunk) flush();
    }
    if (filled > 0) flush();
    return sums;
  }

  const Dictionary& dictionary_;
  double accuracy_ = infinity;
  std::vector<bool> contains_;
  std::vector<std::unique_ptr<KernelPanels>> panels_;
  std::vector<Member> members_;
  SparseGram gram_;
  std::vector<int> slot_;  ///< of each row in `dense_`, or -1
  Buffer dense_;
};

}  // namespace samplets::detail
