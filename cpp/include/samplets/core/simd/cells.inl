// The far field on a lattice: polynomials on its cells, and translations between them.

/// `Packs` vectors of rows from `row` on, for `tile_cols` vectors from j on. Spare columns repeat
/// the last one.
template <int Packs>
SAMPLETS_OP void list_tile(const ListProduct& p, Index row, Index j) {
  const Index top = row - row % ListProduct::strip;
  const Index stride = std::min(ListProduct::strip, 8 * ceil_div(p.rows - top, 8));
  const double* in[tile_cols];
  Pack total[tile_cols][Packs];
  SAMPLETS_UNROLL
  for (int c = 0; c < tile_cols; ++c) {
    in[c] = p.in[std::min(j + c, p.count - 1)];
    SAMPLETS_UNROLL
    for (int i = 0; i < Packs; ++i) total[c][i] = broadcast(0);
  }
  const double* a = p.a + top * p.depth + row - top;
  for (Index l = 0; l < p.depth; ++l, a += stride) {
    Pack column[Packs];
    SAMPLETS_UNROLL
    for (int i = 0; i < Packs; ++i) column[i] = load(a + i * lanes);
    SAMPLETS_UNROLL
    for (int c = 0; c < tile_cols; ++c) {
      const Pack factor = broadcast(in[c][l]);
      SAMPLETS_UNROLL
      for (int i = 0; i < Packs; ++i) total[c][i] = fma(column[i], factor, total[c][i]);
    }
  }
  const Index columns = p.count - j;
  SAMPLETS_UNROLL
  for (int c = 0; c < tile_cols; ++c) {
    if (c >= columns) continue;
    double* out = p.out[j + c] + row;
    const double* signs = p.out_signs != nullptr ? p.out_signs[j + c] : nullptr;
    SAMPLETS_UNROLL
    for (int i = 0; i < Packs; ++i) {
      if (signs != nullptr)
        total[c][i] = fma(total[c][i], load(signs + row + i * lanes), load(out + i * lanes));
      store(out + i * lanes, total[c][i]);
    }
  }
}

SAMPLETS_TARGET inline void list_product(ListProduct p) {
  std::array<const double*, ListProduct::max_count>
      copies;  // NOLINT(cppcoreguidelines-pro-type-member-init)
  if (p.in_signs != nullptr) {
    const Index stride = lanes * ceil_div(p.depth, lanes);
    double* copy = packing_buffer().reserve(p.count * stride);
    for (Index j = 0; j < p.count; ++j, copy += stride) {
      for (Index l = 0; l < stride; l += lanes)
        store(copy + l, load(p.in[j] + l) * load(p.in_signs[j] + l));
      copies[j] = copy;
    }
    p.in = copies.data();
  }
  for (Index row = 0; row < p.rows;) {
    const Index packs = std::min<Index>(ceil_div(p.rows - row, lanes), 3);
    for (Index j = 0; j < p.count; j += tile_cols) {
      if (packs == 3) {
        list_tile<3>(p, row, j);
      } else if (packs == 2) {
        list_tile<2>(p, row, j);
      } else {
        list_tile<1>(p, row, j);
      }
    }
    row += packs * lanes;
  }
}

enum class CellPass : std::uint8_t { polynomials, moments, values };

/// `Batch` packs of points from `at` on.
template <CellPass Pass, int Batch>
SAMPLETS_OP void cell_block(const CellBasis& b, Index at, const double* in, double* out) {
  Pack table[3][CellBasis::max_degree + 2][Batch];
  Mask mask[Batch];
  SAMPLETS_EACH (v) mask[v] = first(b.count - at - v * lanes);
  for (Index a = 0; a < 3; ++a) {
    Pack twice[Batch];
    SAMPLETS_EACH (v) {
      table[a][0][v] =
          Pass == CellPass::moments && a == 0 ? load(in + at + v * lanes, mask[v]) : broadcast(1);
    }
    if (a >= b.dimension) continue;
    SAMPLETS_EACH (v) {
      const Pack x = load(b.coordinates[a] + at + v * lanes, mask[v]);
      const Pack local =
          ((x - broadcast(b.centre[a])) - broadcast(b.rest[a])) * broadcast(b.inverse[a]);
      const Pack t = max(min(local, broadcast(2)), broadcast(-2));  // spare lanes stay finite
      table[a][1][v] = table[a][0][v] * t;
      twice[v] = t + t;
    }
    for (int k = 2; k <= b.degree; ++k) {
      SAMPLETS_EACH (v) table[a][k][v] = fma(twice[v], table[a][k - 1][v], -table[a][k - 2][v]);
    }
  }
  Pack total[Batch];
  SAMPLETS_EACH (v) total[v] = broadcast(0);
  for (Index i = 0; i < b.size; ++i) {
    const auto& e = b.exponents[i];
    Pack x[Batch];
    SAMPLETS_EACH (v) x[v] = table[0][e[0]][v] * table[1][e[1]][v] * table[2][e[2]][v];
    if constexpr (Pass == CellPass::polynomials) {
      SAMPLETS_EACH (v) store(out + i * b.count + at + v * lanes, x[v], mask[v]);
    } else if constexpr (Pass == CellPass::moments) {
      SAMPLETS_EACH (v) x[0] = v == 0 ? x[0] : Pack(x[0] + x[v]);
      out[i] += sum(x[0]);
    } else {
      SAMPLETS_EACH (v) total[v] = fma(x[v], broadcast(in[i]), total[v]);
    }
  }
  if constexpr (Pass == CellPass::values) {
    SAMPLETS_EACH (v) {
      double* destination = out + at + v * lanes;
      store(destination, load(destination, mask[v]) + total[v], mask[v]);
    }
  }
}

template <CellPass Pass>
SAMPLETS_TARGET void cell_pass(const CellBasis& b, const double* in, double* out) {
  Index at = 0;
  for (; b.count - at > 3 * lanes; at += 4 * lanes) cell_block<Pass, 4>(b, at, in, out);
  if (b.count - at > 2 * lanes) {
    cell_block<Pass, 3>(b, at, in, out);
  } else if (b.count - at > lanes) {
    cell_block<Pass, 2>(b, at, in, out);
  } else if (b.count > at) {
    cell_block<Pass, 1>(b, at, in, out);
  }
}
