#pragma once

#include "samplets/sums/direct.hpp"
#include "samplets/sums/lattice/far_field.hpp"
#include "samplets/sums/lattice/gathered.hpp"

namespace samplets::detail {

/// Sums at the sources themselves, in which each direct entry serves both ways.
///
/// A chunk adds to its own cells at once, and leaves mail for those of later chunks, which they
/// collect in a fixed order. So results do not depend on the number of threads.
class MirroredSums {
 public:
  explicit MirroredSums(const Plan& plan) : plan_(plan), levels_(plan.depth() + 1) {
    for (int l = 0; l <= plan.depth(); ++l) address(l);
  }

  /// Both have a column per site.
  Matrix operator()(const LevelOperators& operators, const Sites& sites,
                    const Matrix& weights) const {
    Matrix sums = far_sums(LatticeField(plan_, operators, sites, weights), sites, weights.rows());
    Buffer mail;
    for (int l = 0; l <= plan_.depth(); ++l) {
      const Level& level = levels_[l];
      auto letters = mail.matrix(weights.rows(), level.size);
      parallel_for(length(level.outboxes),
                   [&](Index c) { add_direct(l, c, operators, {sites, weights}, sums, letters); });
      parallel_for(level.size > 0 ? length(level.inboxes) : 0, [&](Index c) {
        for (const Letter& letter : level.inboxes[c]) {
          const Cell& cell = plan_.targets(l)[letter.cell];
          add_to(&sums(0, cell.begin), &letters(0, letter.column), sums.rows() * cell.size);
        }
      });
    }
    return sums;
  }

 private:
  struct Letter {
    int cell;
    Index column;
  };

  struct Level {
    std::vector<std::vector<Letter>> outboxes, inboxes;  ///< by chunk, and within it by cell
    Index size = 0;
  };

  struct Input {
    const Sites& sites;
    const Matrix& weights;
  };

  static void add_to(double* to, const double* from, Index count) {
    for (Index i = 0; i < count; ++i) to[i] += from[i];
  }

  void address(int l) {
    Level& level = levels_[l];
    level.outboxes.resize(plan_.chunks(l).size());
    level.inboxes.resize(plan_.chunks(l).size());
    parallel_for(length(level.outboxes), [&](Index c) {
      const Plan::Chunk& chunk = plan_.chunks(l)[c];
      std::vector<int> cells;
      std::copy_if(chunk.direct.cells.begin(), chunk.direct.cells.end(), std::back_inserter(cells),
                   [&](int s) { return s >= chunk.end; });
      std::sort(cells.begin(), cells.end());
      cells.erase(std::unique(cells.begin(), cells.end()), cells.end());
      for (const int s : cells) level.outboxes[c].push_back({s, 0});
    });
    for (std::vector<Letter>& outbox : level.outboxes) {
      for (Letter& letter : outbox) {
        letter.column = std::exchange(level.size, level.size + plan_.targets(l)[letter.cell].size);
        level.inboxes[letter.cell / Plan::chunk_cells].push_back(letter);
      }
    }
  }

  Matrix far_sums(const LatticeField& field, const Sites& sites, Index k) const {
    Matrix sums = large_matrix(k, sites.size());
    for (int l = 0; l <= plan_.depth(); ++l) {
      parallel_ranges(length(plan_.targets(l)), Plan::chunk_cells, [&](Index first, Index count) {
        for (Index t = first; t < first + count; ++t) {
          const Cell& cell = plan_.targets(l)[t];
          if (cell.n_children > 0) continue;
          std::fill_n(&sums(0, cell.begin), k * cell.size, 0.0);
          const auto coefficients = field.coefficients(l, t);
          if (coefficients.size() == 0) continue;
          if (k == 1) {
            simd::active().cell_values(field.basis(l, cell, sites.points(cell)),
                                       coefficients.data(), &sums(0, cell.begin));
            continue;
          }
          const Matrix rows = coefficients.transpose();
          field.for_polynomials(l, cell, sites.points(cell), [&](Index i, const MatrixMap& values) {
            multiply_add(sums.middleCols(cell.begin + i, values.rows()), rows, values.transpose());
          });
        }
      });
    }
    return sums;
  }

  void add_direct(int l, Index c, const LevelOperators& operators, const Input& input, Matrix& sums,
                  MatrixMap letters) const {
    const Plan::Chunk& chunk = plan_.chunks(l)[c];
    const std::vector<Cell>& cells = plan_.targets(l);
    const std::vector<Letter>& outbox = levels_[l].outboxes[c];
    const Index k = sums.rows();
    for (const Letter& letter : outbox)
      std::fill_n(&letters(0, letter.column), k * cells[letter.cell].size, 0.0);
    Gathered sources(input.sites, input.weights);
    Buffer scratch;
    for (Index t = chunk.first; t < chunk.end; ++t) {
      sources.clear();
      chunk.direct.for_each(t, [&](int s) { sources.add(cells[s]); });
      if (sources.size() == 0) continue;
      poll_interrupt();
      sources.finish();
      const Cell& cell = cells[t];
      const double* reverse = scratch.matrix(k, padded(sources.size())).setZero().data();
      add_both_ways(operators.function(), input.sites.points(cell), sources.points(), k,
                    {sources.weights().data(), &sums(0, cell.begin)},
                    {&input.weights(0, cell.begin), scratch.data()}, operators[l].digits);
      auto letter = outbox.begin();
      chunk.direct.for_each(t, [&](int s) {
        const double* backward = std::exchange(reverse, reverse + k * cells[s].size);
        if (s == t) return;  // its own mirror image
        if (s >= chunk.end)
          letter = std::partition_point(letter, outbox.end(),
                                        [&](const Letter& x) { return x.cell < s; });
        add_to(s < chunk.end ? &sums(0, cells[s].begin) : &letters(0, letter->column), backward,
               k * cells[s].size);
      });
    }
  }

  const Plan& plan_;
  std::vector<Level> levels_;
};

}  // namespace samplets::detail
