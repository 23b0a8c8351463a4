// Matrix products. Small ones, the bulk of samplet work, run on the operands where they lie;
// large ones are packed into blocks that stay in cache.

/// Copies x (rows × depth) into strips of `Width` rows, each strip column-major.
template <Index Width>
SAMPLETS_TARGET void pack(Operand x, Index rows, Index depth, double* out) {
  if (x.row_stride != 1) {
    for (Index i = 0; i < rows; ++i) {
      const double* row = x.at(i, 0);
      double* to = out + (i - i % Width) * depth + i % Width;
      for (Index l = 0; l < depth; ++l) to[l * Width] = row[l * x.col_stride];
    }
    return;
  }
  const Index whole = rows - rows % Width;
  for (Index l = 0; l < depth; ++l) {
    const double* column = x.at(0, l);
    // The processor does not foresee the jumps between columns.
    const double* later = x.at(0, std::min(l + 6, depth - 1));
    for (Index i = 0; i < whole; i += Width) {
      SAMPLETS_UNROLL
      for (Index v = 0; v < Width; v += lanes) {
        if (v % 8 == 0) prefetch(later + i + v);
        store(out + i * depth + l * Width + v, load(column + i + v));
      }
    }
    for (Index i = whole; i < rows; i += lanes) {
      prefetch(later + i);
      store(out + whole * (depth - 1) + l * Width + i, load(column + i, first(rows - i)));
    }
  }
}

SAMPLETS_TARGET inline void packed_product(const Product& p) {
  constexpr Index block_rows = 24 * lanes;
  constexpr Index block_depth = 256;
  constexpr Index block_cols = 512;
  double* a = packing_buffer().reserve((block_rows + block_cols) * block_depth);
  double* b = a + block_rows * block_depth;
  const bool pack_b = p.m > 2 * tile_rows;  // else B is read too few times to repay the copy
  Product block = p;
  block.a = {a, 1, tile_rows};
  for (Index j = 0; j < p.n; j += block_cols) {
    block.n = std::min(block_cols, p.n - j);
    for (Index l = 0; l < p.k; l += block_depth) {
      block.k = std::min(block_depth, p.k - l);
      block.accumulate = p.accumulate || l > 0;
      block.b = pack_b ? Operand{b, tile_cols, 1} : p.b.from(l, j);
      if (pack_b) pack<tile_cols>(p.b.from(l, j).transposed(), block.n, block.k, b);
      for (Index i = 0; i < p.m; i += block_rows) {
        block.m = std::min(block_rows, p.m - i);
        block.c = p.c + i + j * p.c_stride;
        pack<tile_rows>(p.a.from(i, l), block.m, block.k, a);
        product_tiles(block, tile_rows * block.k, tile_cols * (pack_b ? block.k : p.b.col_stride));
      }
    }
  }
}

/// `Count` entries of y = alpha A x from row i on, where the rows of A and x are contiguous.
template <int Count>
SAMPLETS_OP void dot_rows(const Product& p, Index i, Index y_stride) {
  Pack total[Count];
  SAMPLETS_UNROLL
  for (int r = 0; r < Count; ++r) total[r] = broadcast(0);
  const double* row = p.a.data + i * p.a.row_stride;
  Index l = 0;
  for (; l + lanes <= p.k; l += lanes) {
    const Pack x = load(p.b.data + l);
    SAMPLETS_UNROLL
    for (int r = 0; r < Count; ++r) total[r] = fma(load(row + r * p.a.row_stride + l), x, total[r]);
  }
  if (l < p.k) {
    const Mask mask = first(p.k - l);
    const Pack x = load(p.b.data + l, mask);
    SAMPLETS_UNROLL
    for (int r = 0; r < Count; ++r)
      total[r] = fma(load(row + r * p.a.row_stride + l, mask), x, total[r]);
  }
  SAMPLETS_UNROLL
  for (int r = 0; r < Count; ++r) {
    double& y = p.c[(i + r) * y_stride];
    y = p.alpha * sum(total[r]) + (p.accumulate ? y : 0.0);
  }
}

/// y = alpha A x, with the entries of y `y_stride` apart. Returns false if no layout fits.
SAMPLETS_TARGET inline bool vector_product(const Product& p, Index y_stride) {
  if (p.a.col_stride == 1 && p.b.row_stride == 1) {
    Index i = 0;
    for (; i + 4 <= p.m; i += 4) {
      // Small matrices mostly lie one after another, and the next one is read next.
      for (Index l = 0; l < 4 * p.k && p.k <= 64; l += 8) prefetch(p.a.at(i, 0) + 512 + l);
      dot_rows<4>(p, i, y_stride);
    }
    for (; i < p.m; ++i) dot_rows<1>(p, i, y_stride);
    return true;
  }
  if (p.a.row_stride != 1 || y_stride != 1) return false;
  // A tall matrix streams from memory, and the prefetcher follows only a few columns at once.
  const Index depth = p.m > 256 ? 8 : p.k;
  Product part = p;
  for (Index l = 0; l < p.k; l += depth) {
    part.k = std::min(depth, p.k - l);
    part.a = p.a.from(0, l);
    part.b = p.b.from(l, 0);
    product_tiles(part, tile_rows, 0);
    part.accumulate = true;
  }
  return true;
}

SAMPLETS_TARGET inline void two_scale(const double* q, Index size, const double* x, Index n_scaling,
                                      double* scaling, double* samplets) {
  constexpr Index ahead = 512;  // the next cluster's matrix follows this one
  const Index whole = (size - 1) / lanes * lanes;
  const Mask mask = first(size - whole);
  const Pack last = load(x + whole, mask);
  for (Index j = 0; j < size; ++j, q += size) {
    prefetch(q + whole + ahead);
    Pack total = load(q + whole, mask) * last;
    for (Index l = 0; l < whole; l += lanes) {
      prefetch(q + l + ahead);
      total = fma(load(q + l), load(x + l), total);
    }
    *(j < n_scaling ? scaling++ : samplets++) = sum(total);
  }
}

SAMPLETS_TARGET inline void product(const Product& p) {
  if (p.k > 0 && p.n == 1 && vector_product(p, 1)) return;
  if (p.k > 0 && p.m == 1 &&
      vector_product(
          {p.n, 1, p.k, p.alpha, p.b.transposed(), p.a.transposed(), p.accumulate, p.c, 1},
          p.c_stride)) {
    return;
  }
  const bool small = p.a.col_stride * p.k <= 8192 || p.n <= tile_cols;
  if (p.k == 0 || (p.a.row_stride == 1 && small && p.b.row_stride * p.k <= 32768)) {
    small_product(p);
  } else {
    packed_product(p);
  }
}

/// `Batch` columns of `gram_product`, which stay in the first cache for their second use.
template <int Batch>
SAMPLETS_OP void gram_columns(const float* a, Index rows, const double* x, double* out) {
  Pack total[Batch];
  SAMPLETS_EACH (v) total[v] = broadcast(0);
  for (Index i = 0; i < rows; i += lanes) {
    SAMPLETS_EACH (v) total[v] = fma(widen(a + v * rows + i), load(x + i), total[v]);
  }
  SAMPLETS_EACH (v) total[v] = broadcast(sum(total[v]));
  for (Index i = 0; i < rows; i += lanes) {
    const auto* later = reinterpret_cast<const double*>(a + Batch * (2 * rows + i));
    for (Index line = 0; line < Batch * lanes / 2; line += 8) prefetch(later + line);
    Pack sums = load(out + i);
    SAMPLETS_EACH (v) sums = fma(widen(a + v * rows + i), total[v], sums);
    store(out + i, sums);
  }
}

SAMPLETS_TARGET inline void gram_product(const float* a, Index rows, Index cols, const double* x,
                                         double* out) {
  std::fill_n(out, rows, 0.0);
  Index j = 0;
  for (; j + 4 <= cols; j += 4) gram_columns<4>(a + j * rows, rows, x, out);
  for (; j < cols; ++j) gram_columns<1>(a + j * rows, rows, x, out);
}
