// The loops that run on floats as well as on doubles.

/// What differs between the two beyond overloads.
template <class Real>
struct Lanes {
  static constexpr Index count = lanes;
  SAMPLETS_OP static Pack all(double x) { return broadcast(x); }
  SAMPLETS_OP static Mask leading(Index n) { return first(n); }
};

inline constexpr int tile_packs = 3;
inline constexpr Index tile_rows = tile_packs * lanes;

/// One tile of C, held in registers. A has contiguous columns. Masked stores are slow on AMD, so
/// the last pack of a `Ragged` tile overlaps the one before it, if there is one.
template <class Real, int Packs, int Cols, bool Ragged>
SAMPLETS_TARGET void product_tile(const ProductOf<Real>& p) {
  using L = Lanes<Real>;
  using Reals = decltype(L::all(0));
  constexpr bool masked = Ragged && Packs == 1;
  const auto mask = L::leading(masked ? p.m : L::count);
  Index at[Packs];
  SAMPLETS_UNROLL
  for (int i = 0; i < Packs; ++i) at[i] = i * L::count;
  if (Ragged && !masked) at[Packs - 1] = p.m - L::count;
  const Index a_step = p.a.col_stride;
  const Index b_step = p.b.row_stride;
  const Index b_stride = p.b.col_stride;
  const Index c_stride = p.c_stride;
  const bool accumulate = p.accumulate;
  const Real* a = p.a.data;
  const Real* b = p.b.data;
  Real* c = p.c;

  Reals total[Cols][Packs];
  SAMPLETS_UNROLL
  for (int j = 0; j < Cols; ++j) {
    SAMPLETS_UNROLL
    for (int i = 0; i < Packs; ++i) {
      total[j][i] = L::all(0);
      if constexpr (!Ragged && std::is_same_v<Real, double>) prefetch(c + j * c_stride + at[i]);
    }
  }
  for (Index l = p.k; l > 0; --l, a += a_step, b += b_step) {
    Reals column[Packs];
    SAMPLETS_UNROLL
    for (int i = 0; i < Packs; ++i) column[i] = masked ? load(a, mask) : load(a + at[i]);
    SAMPLETS_UNROLL
    for (int j = 0; j < Cols; ++j) {
      const Reals factor = L::all(b[j * b_stride]);
      SAMPLETS_UNROLL
      for (int i = 0; i < Packs; ++i) total[j][i] = fma(column[i], factor, total[j][i]);
    }
  }
  const Reals alpha = L::all(p.alpha);
  SAMPLETS_UNROLL
  for (int j = 0; j < Cols; ++j, c += c_stride) {
    SAMPLETS_UNROLL
    for (int i = 0; i < Packs; ++i) {
      const Reals old = !accumulate ? L::all(0) : (masked ? load(c, mask) : load(c + at[i]));
      total[j][i] = fma(alpha, total[j][i], old);
    }
    SAMPLETS_UNROLL
    for (int i = 0; i < Packs; ++i)
      masked ? store(c, total[j][i], mask) : store(c + at[i], total[j][i]);
  }
}

/// For at most `tile_packs` packs of rows and `Cols` columns.
template <int Cols = tile_cols, class Real>
SAMPLETS_OP void any_tile(const ProductOf<Real>& p) {
  constexpr Index count = Lanes<Real>::count;
  if constexpr (Cols > 1) {
    if (p.n < Cols) {
      any_tile<Cols - 1>(p);
      return;
    }
  }
  if (Cols == tile_cols && p.m == tile_packs * count) {
    product_tile<Real, tile_packs, tile_cols, false>(p);
  } else if (p.m > 2 * count) {
    product_tile<Real, 3, Cols, true>(p);
  } else if (p.m > count) {
    product_tile<Real, 2, Cols, true>(p);
  } else {
    product_tile<Real, 1, Cols, true>(p);
  }
}

/// Covers C with tiles; successive strips of A and of B lie `a_jump` and `b_jump` apart.
template <class Real>
SAMPLETS_TARGET void product_tiles(const ProductOf<Real>& p, Index a_jump, Index b_jump) {
  constexpr Index count = Lanes<Real>::count;
  constexpr Index rows = tile_packs * count;
  ProductOf<Real> tile = p;
  for (Index j = 0; j < p.n; j += tile_cols) {
    tile.n = std::min<Index>(tile_cols, p.n - j);
    tile.a.data = p.a.data;
    tile.b.data = p.b.data + j / tile_cols * b_jump;
    for (Index i = 0; i < p.m; i += tile.m) {
      // A tile of one pack is slow, so four go as two and two unless A is packed.
      const Index left = p.m - i;
      tile.m = left <= rows ? left : (left <= rows + count && a_jump == rows ? 2 * count : rows);
      tile.c = p.c + i + j * p.c_stride;
      any_tile(tile);
      tile.a.data += tile.m == rows ? a_jump : tile.m;
    }
  }
}

/// For an A with contiguous columns that stays in cache.
template <class Real>
SAMPLETS_TARGET void small_product(const ProductOf<Real>& p) {
  product_tiles(p, tile_packs * Lanes<Real>::count, tile_cols * p.b.col_stride);
}

template <class Real>
SAMPLETS_TARGET void squared_column_norms(const Real* x, Index rows, Index cols, Index stride,
                                          Real* out, Real* copy) {
  constexpr Index count = Lanes<Real>::count;
  const Index whole = (rows - 1) / count * count;
  const auto mask = Lanes<Real>::leading(rows - whole);
  using Reals = decltype(Lanes<Real>::all(0));
  for (Index j = 0; j < cols; ++j, x += stride) {
    const Reals last = load(x + whole, mask);
    Reals total = last * last;
    for (Index i = 0; i < whole; i += count) {
      const Reals part = load(x + i);
      total = fma(part, part, total);
      if (copy != nullptr) store(copy + j * rows + i, part);
    }
    if (copy != nullptr) store(copy + j * rows + whole, last);
    out[j] = sum(total);
  }
}
