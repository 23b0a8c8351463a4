// Squared distances between two sets of points.

/// Adds or assigns the contribution of `Axes` axes. Differences come before scaling, so that
/// large coordinate offsets cost no digits.
template <int Axes, bool Add>
SAMPLETS_OP void distance_axes(Operand x, Index m, Operand y, Index n, const double* scale,
                               double* out) {
  const Index whole = m - m % lanes;
  const Mask mask = first(m - whole);
  Pack factor[Axes];
  Pack rest[Axes];
  SAMPLETS_UNROLL
  for (int a = 0; a < Axes; ++a) {
    factor[a] = broadcast(scale[a]);
    rest[a] = whole < m ? load(x.data + a * x.col_stride + whole, mask) : broadcast(0);
  }
  for (Index j = 0; j < n; ++j, out += m) {
    Pack centre[Axes];
    SAMPLETS_UNROLL
    for (int a = 0; a < Axes; ++a) centre[a] = broadcast(*y.at(j, a));
    for (Index i = 0; i < whole; i += lanes) {
      Pack total = Add ? load(out + i) : broadcast(0);
      SAMPLETS_UNROLL
      for (int a = 0; a < Axes; ++a) {
        const Pack step = (load(x.data + a * x.col_stride + i) - centre[a]) * factor[a];
        total = fma(step, step, total);
      }
      store(out + i, total);
    }
    if (whole == m) continue;
    Pack total = Add ? load(out + whole, mask) : broadcast(0);
    SAMPLETS_UNROLL
    for (int a = 0; a < Axes; ++a) {
      const Pack step = (rest[a] - centre[a]) * factor[a];
      total = fma(step, step, total);
    }
    // What spills into the next column is overwritten there, which is quicker than a mask.
    if (!Add && whole + lanes <= (n - j) * m) {
      store(out + whole, total);
    } else {
      store(out + whole, total, mask);
    }
  }
}

SAMPLETS_TARGET inline void squared_distances(Operand x, Index m, Operand y, Index n,
                                              const double* scale, Index dimension, double* out) {
  Index a = (dimension - 1) % 3 + 1;
  if (a == 1) distance_axes<1, false>(x, m, y, n, scale, out);
  if (a == 2) distance_axes<2, false>(x, m, y, n, scale, out);
  if (a == 3) distance_axes<3, false>(x, m, y, n, scale, out);
  for (; a < dimension; a += 3) {
    distance_axes<3, true>(x.from(0, a), m, y.from(0, a), n, scale + a, out);
  }
}
