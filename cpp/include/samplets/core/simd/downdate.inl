// The update of a sparse Cholesky factor: a product whose tiles go straight to scattered places.
// Its operands come from memory, so each tile prefetches for a later one.

/// Rows of a tile that are consecutive in the target too, at most a pack of them.
struct RowRun {
  Index from, to;
  Mask mask;
};

/// What a tile prefetches, a line of each kind at each step: a burst of them would stall it.
struct Lookahead {
  const double* operand;
  Index operand_step;
  const double* const* targets;
  Index n_targets;
};

template <int Packs>
SAMPLETS_OP void tile_step(const double* a, const double* b, Pack (*total)[Packs]) {
  Pack column[Packs];
  SAMPLETS_UNROLL
  for (int i = 0; i < Packs; ++i) column[i] = load(a + i * lanes);
  SAMPLETS_UNROLL
  for (int j = 0; j < tile_cols; ++j) {
    SAMPLETS_UNROLL
    for (int i = 0; i < Packs; ++i) total[j][i] = fma(column[i], broadcast(b[j]), total[j][i]);
  }
}

/// out = A Bᵀ for a strip of each, as `pack` leaves them.
template <int Packs>
SAMPLETS_TARGET void packed_tile(const double* a, const double* b, Index depth,
                                 const Lookahead& ahead, double* out) {
  Pack total[tile_cols][Packs];
  SAMPLETS_UNROLL
  for (int j = 0; j < tile_cols; ++j) {
    SAMPLETS_UNROLL
    for (int i = 0; i < Packs; ++i) total[j][i] = broadcast(0);
  }
  const Index step = ahead.operand_step;
  const double* operand = ahead.operand;
  Index l = 0;
  for (Index t = depth / 2; t < ahead.n_targets; ++t) prefetch(ahead.targets[t]);
  for (Index t = 0; t < std::min(ahead.n_targets, depth / 2); ++t, l += 2) {
    prefetch(ahead.targets[t]);
    SAMPLETS_UNROLL
    for (int u = 0; u < 2; ++u, a += tile_rows, b += tile_cols, operand += step) {
      prefetch_far(operand);
      tile_step<Packs>(a, b, total);
    }
  }
  for (; l < depth; ++l, a += tile_rows, b += tile_cols) {
    prefetch_far(operand);
    operand += step;
    tile_step<Packs>(a, b, total);
  }
  SAMPLETS_UNROLL
  for (int j = 0; j < tile_cols; ++j) {
    SAMPLETS_UNROLL
    for (int i = 0; i < Packs; ++i) store(out + j * tile_rows + i * lanes, total[j][i]);
  }
}

/// Applies the strip of A from `row` on, for packed B.
SAMPLETS_TARGET inline void downdate_strip(const Downdate& d, Index row, double* a,
                                           const double* b) {
  const Index m = std::min(tile_rows, d.m - row);
  const Index n = std::min(d.n, row + m + d.diagonal);
  RowRun runs[tile_rows];
  Index n_runs = 0;
  for (Index i = 0, end = 0; i < m; i = end) {
    const int* rows = d.rows + row;
    end = i + 1;
    while (end < std::min(m, i + lanes) && rows[end] == rows[end - 1] + 1) ++end;
    runs[n_runs++] = {i, rows[i], first(end - i)};
  }
  Index offsets[2 * tile_rows];  // one in each line of a column that the packs touch
  Index n_offsets = 0;
  for (Index r = 0; r < n_runs; ++r) {
    offsets[n_offsets++] = runs[r].to;
    if (r + 1 == n_runs || runs[r + 1].to > runs[r].to + 8)
      offsets[n_offsets++] = runs[r].to + lanes - 1;
  }
  pack<tile_rows>({d.a + row, 1, d.stride}, m, d.k, a);
  alignas(64) double tile[tile_rows * tile_cols + lanes] = {};
  Index next = row + tile_rows;
  const Index next_end = std::min(next + tile_rows + 8, d.m);
  for (Index j = 0; j < n; j += tile_cols, next += 8) {
    const Index count = std::min<Index>(tile_cols, n - j);
    const double* lines[2 * tile_rows * tile_cols];
    Lookahead ahead{next < next_end ? d.a + next : a, next < next_end ? d.stride : 0, lines, 0};
    double* columns[tile_cols];
    for (Index c = 0; c < count; ++c) {
      columns[c] = d.c + d.columns[j + c] * d.c_stride;
      for (Index i = 0; i < n_offsets; ++i) lines[ahead.n_targets++] = columns[c] + offsets[i];
    }
    const auto multiply =
        m > 2 * lanes ? packed_tile<3> : (m > lanes ? packed_tile<2> : packed_tile<1>);
    multiply(a, b + j * d.k, d.k, ahead, tile);
    // All loads come first: a masked one stalls behind any masked store near it.
    Pack sums[tile_rows][tile_cols];
    for (Index r = 0; r < n_runs; ++r) {
      for (Index c = 0; c < count; ++c)
        sums[r][c] =
            load(columns[c] + runs[r].to, runs[r].mask) - load(tile + c * tile_rows + runs[r].from);
    }
    for (Index r = 0; r < n_runs; ++r) {
      const RowRun run = runs[r];
      for (Index c = 0; c < count; ++c) store(columns[c] + run.to, sums[r][c], run.mask);
    }
  }
}

SAMPLETS_TARGET inline void downdate(const Downdate& d) {
  const Index depth = ceil_div(d.k, ceil_div(d.k, 256));
  double* a = packing_buffer().reserve((tile_rows + d.n + tile_cols) * depth);
  double* b = a + tile_rows * depth;
  Downdate part = d;
  for (Index l = 0; l < d.k; l += depth) {
    part.k = std::min(depth, d.k - l);
    part.a = d.a + l * d.stride;
    pack<tile_cols>({d.b + l * d.stride, 1, d.stride}, d.n, part.k, b);
    for (Index row = 0; row < d.m; row += tile_rows) downdate_strip(part, row, a, b);
  }
}
