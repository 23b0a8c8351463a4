// Elementary functions for the kernels' formulas, and the loop that applies one.

/// x = exp(-x) for -700 <= x <= 1e6, as 2ⁿ exp(r) with n a multiple of `exponent_step` and a small
/// r. Subnormals become zero.
template <int Batch, bool Coarse>
SAMPLETS_OP void decay(Pack* x) {
  constexpr double shift = rounding_shift * exponent_step;
  constexpr int degree = exponent_step < 1 ? (Coarse ? 4 : 7) : (Coarse ? 6 : 11);
  constexpr auto terms = decay_series(degree, 0.35 * exponent_step);
  Pack shifted[Batch];
  Pack series[Batch];
  SAMPLETS_EACH (v) {
    shifted[v] = fma(x[v], broadcast(-1.4426950408889634), broadcast(shift));
    const Pack n = shifted[v] - broadcast(shift);
    x[v] = fma(n, broadcast(Coarse ? 0.6931471805599453 : 6.93147180369123816490e-1), x[v]);
    if (!Coarse) x[v] = fma(n, broadcast(1.90821492927058770002e-10), x[v]);
    series[v] = broadcast(terms[degree]);
  }
  SAMPLETS_UNROLL
  for (int k = degree - 1; k >= 0; --k) {
    SAMPLETS_EACH (v) series[v] = fma(series[v], x[v], broadcast(terms[k]));
  }
  SAMPLETS_EACH (v) x[v] = scale(series[v], shifted[v]);
}

/// log(x) / 2, from log(m) = 2 artanh((m - 1) / (m + 1)) for a mantissa m near 1. Zero counts as
/// 1e-300.
template <int Batch>
SAMPLETS_OP void log_of_root(const Pack* x, Pack* out) {
  Pack exponent[Batch];
  Pack ratio[Batch];
  SAMPLETS_EACH (v) {
    const Pack m = mantissa(max(x[v], broadcast(1e-300)), exponent[v]);
    ratio[v] = (m - broadcast(1)) / (m + broadcast(1));
    out[v] = broadcast(1.0 / 19);
  }
  SAMPLETS_UNROLL
  for (int k = 17; k > 0; k -= 2) {
    SAMPLETS_EACH (v) out[v] = fma(out[v], ratio[v] * ratio[v], broadcast(1.0 / k));
  }
  SAMPLETS_EACH (v) out[v] = fma(exponent[v], broadcast(0.34657359027997264), out[v] * ratio[v]);
}

template <int Batch>
SAMPLETS_OP void polynomial(const double* coefficients, int degree, const Pack* x, Pack* out) {
  SAMPLETS_EACH (v) out[v] = broadcast(coefficients[degree]);
  for (int k = degree - 1; k >= 0; --k) {
    SAMPLETS_EACH (v) out[v] = fma(out[v], x[v], broadcast(coefficients[k]));
  }
}

/// The pieces' coefficients are transposed in registers, which is faster than gathering them.
template <int Batch>
SAMPLETS_OP void look_up(const OctaveTable& table, const Pack* x, Pack* out) {
  double s[Batch * lanes];
  const double* pieces[Batch * lanes];
  bool inside = true;
  SAMPLETS_EACH (v) store(s + v * lanes, x[v]);
  for (Index i = 0; i < Batch * lanes; ++i) {
    const std::uint64_t piece = OctaveTable::piece_of(s[i]);
    inside &= piece < table.count;
    pieces[i] = table.terms + OctaveTable::n_terms * std::min(piece, table.count);
  }
  SAMPLETS_EACH (v) {
    const Pack t = with_bits(x[v], OctaveTable::within_piece) - broadcast(OctaveTable::middle);
    Pack c[OctaveTable::n_terms];
    SAMPLETS_UNROLL
    for (Index k = 0; k < OctaveTable::n_terms; k += 2) load_pairs(pieces + v * lanes, k, c + k);
    const Pack t2 = t * t;
    out[v] = fma(fma(fma(c[7], t, c[6]), t2, fma(c[5], t, c[4])), t2 * t2,
                 fma(fma(c[3], t, c[2]), t2, fma(c[1], t, c[0])));
  }
  if (inside) return;
  double values[Batch * lanes];
  SAMPLETS_EACH (v) store(values + v * lanes, out[v]);
  for (Index i = 0; i < Batch * lanes; ++i) {
    if (s[i] < OctaveTable::start) values[i] = table.below(s[i]);
  }
  SAMPLETS_EACH (v) out[v] = load(values + v * lanes);
}

template <bool Coarse>
SAMPLETS_OP Pack root(const Pack& x) {
  return Coarse ? coarse_sqrt(x) : sqrt(x);
}

/// The first step from x = s + offset. A root takes long, so callers start it a round ahead.
template <class Formula, int Batch, bool Coarse>
SAMPLETS_OP void prepare(Pack* x) {
  if constexpr (Formula::argument == Argument::short_distance) {
    SAMPLETS_EACH (v) x[v] = root<Coarse>(min(x[v], broadcast(1e6)));
  } else if constexpr (Formula::argument == Argument::distance) {
    SAMPLETS_EACH (v) x[v] = root<Coarse>(x[v]);
  }
}

template <class Formula, bool Slope>
SAMPLETS_TARGET void apply_profile(const Profile p, double* s, Index count) {
  constexpr int Batch = Slope ? 4 : tile_cols;
  constexpr Index step = Batch * lanes;
  std::array<double, step> rest;  // NOLINT(cppcoreguidelines-pro-type-member-init)
  for (; count > 0; count -= step, s += step) {
    double* data = s;
    if (count < step) {
      std::fill(std::copy_n(s, count, rest.begin()), rest.end(), 0.0);
      data = rest.data();
    }
    Pack x[Batch];
    SAMPLETS_EACH (v) x[v] = load(data + v * lanes) + broadcast(p.offset);
    prepare<Formula, Batch, false>(x);
    Pack slope[Batch];
    Formula::template shape<Batch, false, Slope>(p, x, slope);
    SAMPLETS_EACH (v) store(data + v * lanes, (Slope ? slope : x)[v] * broadcast(p.factor));
    if (count < step) std::copy_n(data, count, s);
  }
}
