#pragma once

#include "samplets/basis/transform.hpp"

namespace samplets::detail {

/// Right-hand sides are transformed this many at a time, which bounds the work space.
inline constexpr Index transform_batch = 24;
inline constexpr Index copy_grain = 1 << 14;

/// For one vector. Its clusters are so little work that the general product's set-up would show.
inline void transform_vector(const Basis& basis, double* values, double* coefficients) {
  const Tree& tree = basis.tree();
  const auto two_scale = simd::active().two_scale;
  tree.sweep(true, [&](Index c) {
    SAMPLETS_PER_THREAD(scratch, Buffer);
    const Index size = basis.n_inputs(c);
    double* inputs = scratch.reserve(size);
    double* cluster_values = values + tree.begin(c);
    const Index split = tree.is_leaf(c) ? size : basis.n_scaling(Tree::left(c));
    const Index gap = tree.is_leaf(c) ? 0 : tree.size(Tree::left(c)) - split;
    for (Index i = 0; i < size; ++i) inputs[i] = cluster_values[i < split ? i : i + gap];
    two_scale(basis.q(c).data(), size, inputs, basis.n_passed(c), cluster_values,
              coefficients + basis.first(c));
  });
}

SAMPLETS_API void transform_columns(const Basis& basis, MatrixMap values, MatrixMap coefficients) {
  const Tree& tree = basis.tree();
  const Index k = values.rows();
  if (k == 1) {
    transform_vector(basis, values.data(), coefficients.data());
    return;
  }
  tree.sweep(true, [&](Index c) {
    SAMPLETS_PER_THREAD(scratch, Buffer);
    const Index size = basis.n_inputs(c);
    const Index passed = basis.n_passed(c);
    double* cluster_values = &values(0, tree.begin(c));
    if (!tree.is_leaf(c)) {
      const Index right = Tree::right(c);
      std::memmove(cluster_values + k * basis.input_offset(right), &values(0, tree.begin(right)),
                   sizeof(double) * k * basis.n_scaling(right));
    }
    auto out = scratch.matrix(k, size);
    multiply(out, MatrixMap(cluster_values, k, size), basis.q(c));
    std::copy_n(out.data(), k * passed, cluster_values);
    std::copy_n(out.data() + k * passed, k * (size - passed),
                coefficients.data() + k * basis.first(c));
  });
}

SAMPLETS_API void inverse_transform_columns(const Basis& basis, ConstMatrixMap coefficients,
                                            MatrixMap values) {
  const Tree& tree = basis.tree();
  const Index k = values.rows();
  tree.sweep(false, [&](Index c) {
    SAMPLETS_PER_THREAD(scratch, Buffer);
    const Index size = basis.n_inputs(c);
    const Index passed = basis.n_passed(c);
    double* cluster_values = &values(0, tree.begin(c));
    auto in = scratch.matrix(k, size);
    std::copy_n(cluster_values, k * passed, in.data());
    std::copy_n(coefficients.data() + k * basis.first(c), k * (size - passed),
                in.data() + k * passed);
    multiply(MatrixMap(cluster_values, k, size), in, basis.q(c).transpose());
    if (!tree.is_leaf(c)) {
      const Index right = Tree::right(c);
      std::memmove(&values(0, tree.begin(right)), cluster_values + k * basis.input_offset(right),
                   sizeof(double) * k * basis.n_scaling(right));
    }
  });
}

SAMPLETS_API Matrix transform_columns(const Basis& basis, Matrix values) {
  Matrix coefficients(values.rows(), values.cols());
  transform_columns(basis, map(values), map(coefficients));
  return coefficients;
}

SAMPLETS_API Matrix inverse_transform_columns(const Basis& basis, const Matrix& coefficients) {
  Matrix values(coefficients.rows(), coefficients.cols());
  inverse_transform_columns(basis, map(coefficients), map(values));
  return values;
}

SAMPLETS_API Matrix transform(const Basis& basis, const MatrixRef& values) {
  const Index n = basis.size();
  const Index* order = basis.tree().order().data();
  Matrix result(n, values.cols());
  Buffer sorted;
  Buffer transposed;
  for (Index first = 0; first < values.cols(); first += transform_batch) {
    const Index k = std::min(transform_batch, values.cols() - first);
    auto in = sorted.matrix(k, n);
    parallel_ranges(n, copy_grain / k, [&](Index begin, Index size) {
      for (Index j = 0; j < k; ++j) {
        for (Index i = begin; i < begin + size; ++i) in(j, i) = values(order[i], first + j);
      }
    });
    auto out = k == 1 ? MatrixMap(&result(0, first), 1, n) : transposed.matrix(k, n);
    transform_columns(basis, in, out);
    if (k == 1) continue;
    parallel_ranges(n, copy_grain / k, [&](Index begin, Index size) {
      result.block(begin, first, size, k) = out.middleCols(begin, size).transpose();
    });
  }
  return result;
}

SAMPLETS_API Matrix inverse_transform(const Basis& basis, const MatrixRef& coefficients) {
  const Index n = basis.size();
  const Index* order = basis.tree().order().data();
  Matrix result(n, coefficients.cols());
  Buffer transposed;
  Buffer sorted;
  for (Index first = 0; first < coefficients.cols(); first += transform_batch) {
    const Index k = std::min(transform_batch, coefficients.cols() - first);
    auto in = transposed.matrix(k, n);
    auto out = sorted.matrix(k, n);
    parallel_ranges(n, copy_grain / k, [&](Index begin, Index size) {
      in.middleCols(begin, size) = coefficients.block(begin, first, size, k).transpose();
    });
    inverse_transform_columns(basis, {in.data(), k, n}, out);
    parallel_ranges(n, copy_grain / k, [&](Index begin, Index size) {
      for (Index j = 0; j < k; ++j) {
        for (Index i = begin; i < begin + size; ++i) result(order[i], first + j) = out(j, i);
      }
    });
  }
  return result;
}

SAMPLETS_API Matrix cluster_functions(const Basis& basis, Index c, Index count) {
  const Tree& tree = basis.tree();
  Matrix values(count, tree.size(c));
  const auto spread = [&](Index below, const Matrix& inputs, const auto& self) -> void {
    if (tree.is_leaf(below)) {
      values.middleCols(tree.begin(below) - tree.begin(c), inputs.cols()) = inputs;
      return;
    }
    for (const Index child : {Tree::left(below), Tree::right(below)}) {
      const Index scaling = basis.n_scaling(child);
      self(child,
           product(inputs.middleCols(basis.input_offset(child), scaling),
                   basis.q(child).leftCols(scaling).transpose()),
           self);
    }
  };
  spread(c, basis.q(c).rightCols(count).transpose(), spread);
  return values;
}

SAMPLETS_API SparseMatrix transform_matrix(const Basis& basis) {
  const Tree& tree = basis.tree();
  std::vector<Index> path_count(tree.n_clusters(), basis.count(0));
  for (Index c = 1; c < tree.n_clusters(); ++c) {
    path_count[c] = path_count[Tree::parent(c)] + basis.count(c);
  }
  SparseMatrix t(basis.size(), basis.size());
  Index* starts = t.outerIndexPtr();
  for (Index c = tree.first_leaf(); c < tree.n_clusters(); ++c) {
    for (Index i = 0; i < tree.size(c); ++i) {
      starts[tree.order()[tree.begin(c) + i] + 1] = path_count[c];
    }
  }
  std::partial_sum(starts, starts + basis.size() + 1, starts);
  require_memory(16 * real(starts[basis.size()]), "the sparse transform matrix",
                 "use transform and inverse_transform instead");
  t.resizeNonZeros(starts[basis.size()]);

  parallel_for(tree.n_clusters() - tree.first_leaf(), [&](Index i) {
    const Index leaf = tree.first_leaf() + i;
    for_path(basis, leaf, [&](Index c, const ConstBlock& weights) {
      for (Index j = 0; j < weights.cols(); ++j) {
        const Index at =
            starts[tree.order()[tree.begin(leaf) + j]] + path_count[c] - basis.count(c);
        Vector::Map(t.valuePtr() + at, basis.count(c)) = weights.col(j);
        std::iota(t.innerIndexPtr() + at, t.innerIndexPtr() + at + basis.count(c), basis.first(c));
      }
    });
  });
  return t;
}

}  // namespace samplets::detail
