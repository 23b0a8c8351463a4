// Small square matrices of floats that stream from memory. Up to 16 entries beyond one are read.

/// Products of floats are exact as doubles, and each sum keeps the order of the rows. So all
/// instruction sets give the same bits, on which the codec's format relies.
SAMPLETS_TARGET inline void weigh_rows(const float* rows, Index size, const float* weights,
                                       Index used, double* out) {
  for (Index j = 0; j < size; j += 2 * lanes) {
    Pack low = broadcast(0);
    Pack high = broadcast(0);
    for (Index i = 0; i < used; ++i) {
      const Pack weight = broadcast(weights[i]);
      low = fma(weight, widen(rows + i * size + j), low);
      high = fma(weight, widen(rows + i * size + j + lanes), high);
    }
    store(out + j, low);
    store(out + j + lanes, high);
  }
}

SAMPLETS_TARGET inline void row_products(const float* rows, Index size, const double* x,
                                         float* out) {
  for (Index i = 0; i < size; ++i, rows += size) {
    Pack total = broadcast(0);
    for (Index j = 0; j < size; j += lanes) {
      if (j % 16 == 0) prefetch_far(reinterpret_cast<const double*>(rows + j + rows_ahead));
      total = fma(load(x + j), widen(rows + j), total);
    }
    out[i] = static_cast<float>(sum(total));
  }
}
