#pragma once

#include "samplets/pursuit/column_panels.hpp"
#include "samplets/pursuit/dictionary.hpp"

namespace samplets::detail {

/// The columns of a dictionary that may become active: assembled on demand, compressed and scaled
/// to unit norm, with their Gram matrix. A variable is an index into the coefficient matrix.
class WorkingSet {
 public:
  /// `data` is the right-hand side in samplet coordinates.
  WorkingSet(const Dictionary& dictionary, const Matrix& data)
      : dictionary_(dictionary),
        data_(data),
        contains_(dictionary.n_kernels() * dictionary.size(), false) {}

  Index size() const { return length(members_); }
  Index variable(Index i) const { return members_[i].variable; }
  double norm(Index i) const { return members_[i].norm; }
  bool contains(Index variable) const { return contains_[variable]; }
  ConstBlock gram() const { return gram_.topLeftCorner(size(), size()); }

  /// The inner products with the data.
  Vector moments() const {
    Vector c(size());
    for (Index i = 0; i < size(); ++i) c[i] = members_[i].moment;
    return c;
  }

  /// Columns that are not assembled yet get the absolute error `allowed`; 0 makes them exact.
  void add(std::vector<Index> variables, double allowed) {
    const Index before = size();
    const double total = real(before + length(variables));
    require_memory(bytes_ + 30 * square(total), "the working set", "raise weights");
    std::sort(variables.begin(), variables.end(),
              [&](Index a, Index b) { return std::pair{key_of(a), a} < std::pair{key_of(b), b}; });
    assemble(variables, allowed);
    if (gram_.rows() < before + length(variables)) {
      const Index room = padded(static_cast<Index>(1.2 * total));
      Matrix larger(room, room);
      larger.topLeftCorner(before, before) = gram();
      gram_.swap(larger);
    }
    for (const Index v : variables) {
      const Key key = key_of(v);
      const Panel& panel = panels_.at(key);
      const Index row = v / dictionary_.n_kernels() - dictionary_.basis().first(key.second);
      const double own = std::max(panel.values.row(row).norm(), 1e-150);
      double moment = 0;
      for (Index i = 0; i < length(panel.rows); ++i)
        moment += panel.values(row, i) * data_(panel.rows[i]);
      members_.push_back({v, &panel, row, own, moment / own});
      contains_[v] = true;
    }
    const auto groups = by_panel();
    // Few enough at a time that their dense copy stays small.
    const Index batch = std::clamp<Index>(padded((Index{1} << 24) / dictionary_.size()), 16, 48);
    for (Index first = before; first < size(); first += batch)
      extend_gram(groups, first, std::min(batch, size() - first));
  }

  /// Keeps the members with these positions, ascending.
  void keep(const std::vector<Index>& kept) {
    for (const Member& member : members_) contains_[member.variable] = false;
    for (Index j = 0; j < length(kept); ++j) {
      members_[j] = members_[kept[j]];
      contains_[members_[j].variable] = true;
      for (Index i = 0; i < length(kept); ++i) gram_(i, j) = gram_(kept[i], kept[j]);
    }
    members_.resize(kept.size());
  }

  /// The data less the columns times x.
  Matrix residual(const Vector& x) const {
    Matrix rest = data_;
    for (const auto& [panel, positions] : by_panel()) {
      Matrix weights = Matrix::Zero(1, panel->values.rows());
      for (const Index i : positions) weights(members_[i].row) = x[i] / members_[i].norm;
      if (weights.isZero(0)) continue;
      const Matrix column = product(weights, panel->values);
      for (Index i = 0; i < column.size(); ++i) rest(panel->rows[i]) -= column(i);
    }
    return rest;
  }

 private:
  using Key = std::pair<Index, Index>;  ///< kernel and cluster
  using Groups = std::vector<std::pair<const Panel*, std::vector<Index>>>;

  struct Member {
    Index variable;
    const Panel* panel;
    Index row;
    double norm;
    double moment;
  };

  Key key_of(Index variable) const {
    return {variable % dictionary_.n_kernels(),
            dictionary_.basis().cluster_of(variable / dictionary_.n_kernels())};
  }

  Groups by_panel() const {
    std::map<Key, std::vector<Index>> positions;
    for (Index i = 0; i < size(); ++i) positions[key_of(members_[i].variable)].push_back(i);
    Groups groups;
    for (auto& [key, own] : positions) groups.emplace_back(&panels_.at(key), std::move(own));
    return groups;
  }

  void assemble(const std::vector<Index>& variables, double allowed) {
    const Basis& basis = dictionary_.basis();
    const int coarse = allowed > 0 ? CoarsePanels::last_level(basis.tree()) : 0;
    std::vector<Key> missing;
    for (const Index v : variables) {
      const Key key = key_of(v);
      if (panels_.count(key) > 0 || (!missing.empty() && missing.back() == key)) continue;
      if (coarse == 0 || Tree::level(key.second) > coarse) {
        missing.push_back(key);
        continue;
      }
      auto made = CoarsePanels(dictionary_.kernel(key.first), basis, allowed).take();
      for (Index c = 0; c < length(made); ++c) store({key.first, c}, std::move(made[c]));
    }
    std::mutex mutex;
    parallel_for(length(missing), [&](Index i) {
      const auto [kernel, cluster] = missing[i];
      Panel panel = cluster_panel(dictionary_.kernel(kernel), basis, cluster, allowed);
      const std::lock_guard<std::mutex> lock(mutex);
      store(missing[i], std::move(panel));
    });
  }

  void store(const Key& key, Panel panel) {
    bytes_ += 8 * real(panel.values.size() + length(panel.rows));
    require_memory(1.1 * bytes_ + 20 * square(real(size())), "the working set",
                   "raise weights or rtol");
    panels_.emplace(key, std::move(panel));
  }

  /// The inner products of some members with themselves and all earlier ones.
  void extend_gram(const Groups& groups, Index first, Index count) {
    std::vector<int> slot(dictionary_.size(), -1);
    int used = 0;
    for (Index j = first; j < first + count; ++j) {
      if (j > first && members_[j].panel == members_[j - 1].panel) continue;
      for (const Index row : members_[j].panel->rows) slot[row] = 0;
    }
    for (int& s : slot) s = s < 0 ? -1 : used++;
    auto dense = dense_.matrix(count, used);
    dense.setZero();
    for (Index j = 0, end = 0; j < count; j = end) {
      const Panel& panel = *members_[first + j].panel;
      while (end < count && members_[first + end].panel == &panel) ++end;
      for (Index i = 0; i < length(panel.rows); ++i) {
        for (Index m = j; m < end; ++m)
          dense(m, slot[panel.rows[i]]) =
              panel.values(members_[first + m].row, i) / members_[first + m].norm;
      }
    }
    parallel_for(length(groups), [&](Index g) {
      const auto& [panel, all] = groups[g];
      const std::vector<Index> positions(all.begin(),
                                         std::lower_bound(all.begin(), all.end(), first + count));
      if (positions.empty()) return;
      const Matrix sums = overlap(*panel, positions, slot, dense);
      for (Index p = 0; p < length(positions); ++p) {
        const Index i = positions[p];
        for (Index j = std::max<Index>(i - first, 0); j < count; ++j) {
          gram_(i, first + j) = gram_(first + j, i) =
              i == first + j ? 1 : sums(j, p) / members_[i].norm;
        }
      }
    });
  }

  Matrix overlap(const Panel& panel, const std::vector<Index>& positions,
                 const std::vector<int>& slot, const MatrixMap& dense) const {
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
      const int at = slot[panel.rows[i]];
      if (at < 0) continue;
      std::copy_n(dense.col(at).data(), dense.rows(), &left(0, filled));
      for (Index p = 0; p < length(positions); ++p)
        right(p, filled) = panel.values(members_[positions[p]].row, i);
      if (++filled == chunk) flush();
    }
    flush();
    return sums;
  }

  const Dictionary& dictionary_;
  const Matrix& data_;
  std::vector<bool> contains_;
  std::map<Key, Panel> panels_;
  double bytes_ = 0;
  std::vector<Member> members_;
  Matrix gram_;  ///< with room to grow
  Buffer dense_;
};

}  // namespace samplets::detail
