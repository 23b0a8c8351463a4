// In-place combinations of the columns of a matrix, vectorised down the rows.

/// Several packs of rows, the last one masked if `Ragged`. A masked load stalls behind any masked
/// store near it, so hot callers pad their rows.
template <int Packs, bool Ragged>
struct Strip {
  Mask mask;

  SAMPLETS_OP Pack get(const double* p, int i) const {
    return Ragged && i == Packs - 1 ? load(p + i * lanes, mask) : load(p + i * lanes);
  }
  SAMPLETS_OP void put(double* p, int i, const Pack& value) const {
    if (Ragged && i == Packs - 1) {
      store(p + i * lanes, value, mask);
    } else {
      store(p + i * lanes, value);
    }
  }
};

template <int Packs, bool Ragged>
SAMPLETS_OP void pull_rows(const Sweep& s, double* x, Strip<Packs, Ragged> strip) {
  for (Index c = s.cols - 1; c > 0; --c) {
    if (s.exponent[c] == 0) continue;
    const double* factor = s.factor + s.exponent[c] * s.factor_stride;
    Pack total[Packs];
    SAMPLETS_UNROLL
    for (int i = 0; i < Packs; ++i) total[i] = broadcast(0);
    for (Index j = s.exponent[c], from = c; j >= 0; --j, from = s.next[from]) {
      SAMPLETS_UNROLL
      for (int i = 0; i < Packs; ++i) {
        total[i] = fma(broadcast(factor[j]), strip.get(x + from * s.x_stride, i), total[i]);
      }
    }
    SAMPLETS_UNROLL
    for (int i = 0; i < Packs; ++i) strip.put(x + c * s.x_stride, i, total[i]);
  }
}

template <int Packs, bool Ragged>
SAMPLETS_OP void push_rows(const Sweep& s, double* x, Strip<Packs, Ragged> strip) {
  for (Index c = s.first; c < s.cols; ++c) {
    if (s.exponent[c] == 0 && s.next[c] >= s.cols) continue;
    const double* factor = s.factor + s.exponent[c] * (s.factor_stride + 1);
    Pack total[Packs];
    SAMPLETS_UNROLL
    for (int i = 0; i < Packs; ++i) total[i] = broadcast(0);
    for (Index from = c; from < s.cols; from = s.next[from], factor += s.factor_stride) {
      SAMPLETS_UNROLL
      for (int i = 0; i < Packs; ++i)
        total[i] = fma(broadcast(*factor), strip.get(x + from * s.x_stride, i), total[i]);
    }
    SAMPLETS_UNROLL
    for (int i = 0; i < Packs; ++i) strip.put(x + c * s.x_stride, i, total[i]);
  }
}

template <bool Pull, int Packs, bool Ragged>
SAMPLETS_TARGET void sweep_rows(const Sweep s, Index row) {
  const Strip<Packs, Ragged> strip{first(s.rows - row - (Packs - 1) * lanes)};
  if constexpr (Pull) {
    pull_rows(s, s.x + row, strip);
  } else {
    push_rows(s, s.x + row, strip);
  }
}

template <bool Pull>
SAMPLETS_OP void sweep(const Sweep& s) {
  Index row = 0;
  for (; row + 6 * lanes <= s.rows; row += 6 * lanes) sweep_rows<Pull, 6, false>(s, row);
  for (; row + 3 * lanes <= s.rows; row += 3 * lanes) sweep_rows<Pull, 3, false>(s, row);
  const Index rest = s.rows - row;
  if (rest > 2 * lanes) {
    sweep_rows<Pull, 3, true>(s, row);
  } else if (rest == 2 * lanes) {
    sweep_rows<Pull, 2, false>(s, row);
  } else if (rest > lanes) {
    sweep_rows<Pull, 2, true>(s, row);
  } else if (rest == lanes) {
    sweep_rows<Pull, 1, false>(s, row);
  } else if (rest > 0) {
    sweep_rows<Pull, 1, true>(s, row);
  }
}

// A single row is quicker without vectors.

SAMPLETS_TARGET inline void pull(const Sweep& s) {
  if (s.rows != 1) {
    sweep<true>(s);
    return;
  }
  for (Index c = s.cols - 1; c > 0; --c) {
    const double* factor = s.factor + s.exponent[c] * s.factor_stride;
    double total = 0;
    for (Index j = s.exponent[c], from = c; j >= 0; --j, from = s.next[from]) {
      total += factor[j] * s.x[from * s.x_stride];
    }
    s.x[c * s.x_stride] = total;
  }
}

SAMPLETS_TARGET inline void push(const Sweep& s) {
  if (s.rows != 1) {
    sweep<false>(s);
    return;
  }
  for (Index c = s.first; c < s.cols; ++c) {
    const double* factor = s.factor + s.exponent[c] * (s.factor_stride + 1);
    double total = 0;
    for (Index from = c; from < s.cols; from = s.next[from], factor += s.factor_stride)
      total += *factor * s.x[from * s.x_stride];
    s.x[c * s.x_stride] = total;
  }
}

template <int Packs>
SAMPLETS_OP void reflect_rows(double* x, Index cols, Index stride, const double* v) {
  Pack along[Packs];
  SAMPLETS_UNROLL
  for (int i = 0; i < Packs; ++i) along[i] = broadcast(0);
  for (Index j = 0; j < cols; ++j) {
    SAMPLETS_UNROLL
    for (int i = 0; i < Packs; ++i) {
      along[i] = fma(load(x + j * stride + i * lanes), broadcast(-v[j]), along[i]);
    }
  }
  for (Index j = 0; j < cols; ++j) {
    const Pack factor = broadcast(v[j]);
    SAMPLETS_UNROLL
    for (int i = 0; i < Packs; ++i) {
      double* entry = x + j * stride + i * lanes;
      store(entry, fma(along[i], factor, load(entry)));
    }
  }
}

SAMPLETS_TARGET inline double small_squares(double* x, Index count, double bound, bool zero) {
  Pack total[2] = {broadcast(0), broadcast(0)};
  Index i = 0;
  for (; i + 2 * lanes <= count; i += 2 * lanes) {
    SAMPLETS_UNROLL
    for (int v = 0; v < 2; ++v) {
      const Pack all = load(x + i + v * lanes);
      const Pack small = if_less(max(all, -all), broadcast(bound), all);
      total[v] = fma(small, small, total[v]);
      if (zero) store(x + i + v * lanes, all - small);
    }
  }
  double rest = 0;
  for (; i < count; ++i) {
    const double small = std::abs(x[i]) < bound ? x[i] : 0;
    rest += small * small;
    if (zero) x[i] -= small;
  }
  return sum(total[0] + total[1]) + rest;
}

/// `rows` is a multiple of 8.
SAMPLETS_TARGET inline void reflect(double* x, Index rows, Index cols, Index stride,
                                    const double* v) {
  Index i = 0;
  for (; i + 4 * lanes <= rows; i += 4 * lanes) reflect_rows<4>(x + i, cols, stride, v);
  if (rows - i == 3 * lanes) reflect_rows<3>(x + i, cols, stride, v);
  if (rows - i == 2 * lanes) reflect_rows<2>(x + i, cols, stride, v);
  if (rows - i == lanes) reflect_rows<1>(x + i, cols, stride, v);
}

SAMPLETS_TARGET inline void substitute(double* x, Index rows, Index cols, Index stride,
                                       Operand lower) {
  constexpr int most = 8;
  std::array<double, most> inverse{};
  for (Index j = 0; j < cols; ++j) inverse[j] = 1 / *lower.at(j, j);
  for (Index i = 0; i < rows; i += lanes, x += lanes) {
    const Mask mask = first(rows - i);
    Pack solved[most];
    SAMPLETS_UNROLL
    for (int j = 0; j < most; ++j) solved[j] = j < cols ? load(x + j * stride, mask) : broadcast(0);
    SAMPLETS_UNROLL
    for (int j = 0; j < most; ++j) {
      if (j >= cols) break;
      SAMPLETS_UNROLL
      for (int l = 0; l < j; ++l) solved[j] = solved[j] - solved[l] * broadcast(*lower.at(j, l));
      solved[j] = solved[j] * broadcast(inverse[j]);
      store(x + j * stride, solved[j], mask);
    }
  }
}

SAMPLETS_TARGET inline void multiply_columns(double* x, Index rows, Index stride, Index cols,
                                             const ColumnRule* rules) {
  const Index whole = rows - rows % lanes;
  for (Index c = 1; c < cols; ++c) {
    const ColumnRule rule = rules[c];
    if (rule.left == 0) continue;
    const double* a = x + rule.left * stride;
    const double* b = x + rule.right * stride;
    double* out = x + c * stride;
    if (rule.less < 0) {
      for (Index i = 0; i < whole; i += lanes) store(out + i, load(a + i) * load(b + i));
      for (Index i = whole; i < rows; ++i) out[i] = a[i] * b[i];
      continue;
    }
    const double* less = x + rule.less * stride;
    for (Index i = 0; i < whole; i += lanes)
      store(out + i, fma(broadcast(2), load(a + i) * load(b + i), -load(less + i)));
    for (Index i = whole; i < rows; ++i) out[i] = 2 * (a[i] * b[i]) - less[i];
  }
}
