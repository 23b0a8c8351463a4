#pragma once

#include "samplets/sums/lattice/level_operators.hpp"
#include "samplets/sums/lattice/sites.hpp"

namespace samplets::detail {

/// What distant sources add in each target cell, as a polynomial for each row of weights: moments
/// go up the levels, are translated, and their coefficients come down.
class LatticeField {
 public:
  /// `weights` has a column per source site.
  LatticeField(const Plan& plan, const LevelOperators& operators, const Sites& sources,
               const Matrix& weights)
      : plan_(plan), operators_(operators), k_(weights.rows()), coefficients_(plan.depth() + 1) {
    std::vector<Buffer> moments(plan.depth() + 1);
    int top = plan.depth() + 1;
    for (; top > 0 && operators[top - 1].degree >= 0; --top)
      ascend(top - 1, sources, weights, moments);
    for (int l = top; l <= plan.depth(); ++l) {
      coefficients_[l].reserve(length(plan.targets(l)) * k_ * stride(l));
      parallel_for(length(plan.chunks(l)),
                   [&](Index c) { descend(l, plan.chunks(l)[c], moments[l]); });
      moments[l] = {};
    }
  }

  /// Of a target cell: a row per polynomial, of which there may be none, and a column per row of
  /// weights.
  Eigen::Map<const Matrix, 0, Eigen::OuterStride<>> coefficients(int level, Index cell) const {
    return {coefficients_[level].data() + cell * k_ * stride(level), size(level), k_,
            Eigen::OuterStride<>(stride(level))};
  }

  /// The polynomials of a cell at some points in it.
  simd::CellBasis basis(int level, const Cell& cell, const Points& points) const {
    simd::CellBasis polynomials = operators_.space().basis(operators_[level].degree);
    plan_.frame().locate(level, cell, polynomials);
    polynomials.count = points.rows();
    for (Index a = 0; a < polynomials.dimension; ++a)
      polynomials.coordinates[a] = points.col(plan_.frame().column(a)).data();
    return polynomials;
  }

  /// Calls `use(first_point, values)` with the polynomials at a few of the points at a time.
  template <class Use>
  void for_polynomials(int level, const Cell& cell, const Points& points, const Use& use) const {
    SAMPLETS_PER_THREAD(scratch, Buffer);
    for (Index first = 0; first < points.rows(); first += 48) {
      auto values = scratch.matrix(std::min<Index>(48, points.rows() - first), size(level));
      simd::active().cell_polynomials(basis(level, cell, points.middleRows(first, values.rows())),
                                      nullptr, values.data());
      use(first, values);
    }
  }

 private:
  Index size(int level) const { return operators_.space().size(operators_[level].degree); }
  Index stride(int level) const { return padded(size(level)); }
  double* at(Buffer& all, int level, Index cell) const {
    return all.data() + cell * k_ * stride(level);
  }

  /// The lower halves of a cell are mirror images of the upper one.
  const double* signs(const Cell& child) const { return operators_.space().signs(~child.corner()); }

  void ascend(int l, const Sites& sources, const Matrix& weights,
              std::vector<Buffer>& moments) const {
    const std::vector<Cell>& cells = plan_.sources(l);
    moments[l].reserve(length(cells) * k_ * stride(l));
    parallel_ranges(length(cells), Plan::chunk_cells, [&](Index first, Index count) {
      std::fill_n(at(moments[l], l, first), count * k_ * stride(l), 0.0);
      ListBatch up(operators_[std::min(l + 1, plan_.depth())].up);
      for (Index c = first; c < first + count; ++c) {
        const Cell& cell = cells[c];
        double* cell_moments = at(moments[l], l, c);
        for (Index child = cell.first_child; child < cell.first_child + cell.n_children; ++child) {
          const double* mirror = signs(plan_.sources(l + 1)[child]);
          for (Index j = 0; j < k_; ++j)
            up.add(at(moments[l + 1], l + 1, child) + j * stride(l + 1), mirror,
                   cell_moments + j * stride(l), mirror);
        }
        if (cell.n_children > 0) continue;
        if (k_ == 1) {
          simd::active().cell_moments(basis(l, cell, sources.points(cell)), &weights(0, cell.begin),
                                      cell_moments);
          continue;
        }
        Matrix sums = Matrix::Zero(k_, size(l));
        for_polynomials(l, cell, sources.points(cell), [&](Index i, const MatrixMap& values) {
          multiply_add(sums, weights.middleCols(cell.begin + i, values.rows()), values);
        });
        MatrixMap(cell_moments, stride(l), k_).topRows(size(l)) = sums.transpose();
      }
      up.flush();
    });
  }

  void descend(int l, const Plan::Chunk& chunk, Buffer& moments) {
    std::fill_n(at(coefficients_[l], l, chunk.first), (chunk.end - chunk.first) * k_ * stride(l),
                0.0);
    if (l > 0 && size(l - 1) > 0) {
      ListBatch down(operators_[l].down);
      for (Index t = chunk.first; t < chunk.end; ++t) {
        const Cell& cell = plan_.targets(l)[t];
        for (Index j = 0; j < k_; ++j)
          down.add(at(coefficients_[l - 1], l - 1, cell.parent) + j * stride(l - 1), signs(cell),
                   at(coefficients_[l], l, t) + j * stride(l), signs(cell));
      }
      down.flush();
    }
    const Index step = stride(l);
    double* coefficients = coefficients_[l].data();
    int pair = 0;
    for (auto offset = chunk.offsets.begin(); offset != chunk.offsets.end();) {
      const unsigned shape = offset->shape();
      const LevelOperators::Factors& factors = operators_[l].translations[shape];
      ListBatch batch(factors.in, &factors.out);
      for (; offset != chunk.offsets.end() && offset->shape() == shape; pair = offset++->end) {
        const double* in_signs = operators_.space().signs(~offset->signs());
        const double* out_signs = operators_.space().signs(offset->signs());
        for (; pair < offset->end && factors.in.rows() > 0; ++pair) {
          for (Index j = 0; j < k_; ++j) {
            batch.add(moments.data() + (chunk.distant[pair].source * k_ + j) * step, in_signs,
                      coefficients + (chunk.distant[pair].target * k_ + j) * step, out_signs);
          }
        }
      }
      batch.flush();
    }
  }

  const Plan& plan_;
  const LevelOperators& operators_;
  Index k_;
  std::vector<Buffer> coefficients_;
};

}  // namespace samplets::detail
