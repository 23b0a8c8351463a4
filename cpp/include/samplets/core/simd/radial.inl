// Functions of the squared distance.

/// The functions below work on several packs in lockstep, which hides the latency of their long
/// dependency chains.
#define SAMPLETS_EACH(v) \
  SAMPLETS_UNROLL        \
  for (int v = 0; v < Batch; ++v)  // NOLINT(bugprone-macro-parentheses)

/// x = exp(-x) for 0 <= x <= 1e6, as 2ⁿ exp(r) with n a multiple of `exponent_step` and a small r.
/// Subnormals become zero.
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

template <bool Coarse>
SAMPLETS_OP Pack root(const Pack& x) {
  return Coarse ? coarse_sqrt(x) : sqrt(x);
}

/// For x = z.
template <int Batch, bool Coarse>
SAMPLETS_OP void polynomial_decay(const Profile& p, Pack* x) {
  if (p.order == 0) {
    decay<Batch, Coarse>(x);
    return;
  }
  Pack polynomial[Batch];
  SAMPLETS_EACH (v) polynomial[v] = broadcast(p.coefficients[p.order]);
  for (int k = p.order - 1; k >= 0; --k) {
    SAMPLETS_EACH (v) polynomial[v] = fma(polynomial[v], x[v], broadcast(p.coefficients[k]));
  }
  decay<Batch, Coarse>(x);
  SAMPLETS_EACH (v) x[v] = x[v] * polynomial[v];
}

template <int Batch, bool Coarse>
SAMPLETS_OP void half_power(const Profile& p, Pack* x) {
  Pack base[Batch];
  SAMPLETS_EACH (v) base[v] = x[v];
  if (p.order != -2) {
    SAMPLETS_EACH (v) x[v] = root<Coarse>(x[v]);
  }
  if (p.order < 0) {
    SAMPLETS_EACH (v) x[v] = broadcast(1) / x[v];
  }
  for (int k = 1; k < p.order; k += 2) {
    SAMPLETS_EACH (v) x[v] = x[v] * base[v];
  }
}

/// x log(x) / 2, from log(m) = 2 artanh((m - 1) / (m + 1)) for a mantissa m near 1.
template <int Batch>
SAMPLETS_OP void thin_plate(Pack* x) {
  Pack exponent[Batch];
  Pack ratio[Batch];
  Pack series[Batch];
  SAMPLETS_EACH (v) {
    const Pack m = mantissa(max(x[v], broadcast(1e-300)), exponent[v]);
    ratio[v] = (m - broadcast(1)) / (m + broadcast(1));
    series[v] = broadcast(1.0 / 19);
  }
  SAMPLETS_UNROLL
  for (int k = 17; k > 0; k -= 2) {
    SAMPLETS_EACH (v) series[v] = fma(series[v], ratio[v] * ratio[v], broadcast(1.0 / k));
  }
  SAMPLETS_EACH (v) {
    x[v] = x[v] * fma(exponent[v], broadcast(0.34657359027997264), series[v] * ratio[v]);
  }
}

template <int Batch>
SAMPLETS_OP void squared_sine(Pack* x) {
  SAMPLETS_EACH (v) {
    const Pack turns = sqrt(min(x[v], broadcast(1e30)));
    const Pack whole = (turns + broadcast(rounding_shift)) - broadcast(rounding_shift);
    const Pack angle = (turns - whole) * broadcast(pi);
    const Pack negative_square = -angle * angle;
    Pack series = broadcast(inverse_factorials[21]);
    SAMPLETS_UNROLL
    for (int k = 19; k > 0; k -= 2) {
      series = fma(series, negative_square, broadcast(inverse_factorials[k]));
    }
    x[v] = -negative_square * series * series;
  }
}

/// The first step from x = s + offset. A root takes long, so callers start it a round ahead.
template <Profile::Kind Kind, int Batch, bool Coarse>
SAMPLETS_OP void prepare(Pack* x) {
  if constexpr (Kind == Profile::polynomial_decay) {
    SAMPLETS_EACH (v) x[v] = root<Coarse>(min(x[v], broadcast(1e6)));
  }
}

/// The profile without its factor, after `prepare`.
template <Profile::Kind Kind, int Batch, bool Coarse>
SAMPLETS_OP void shape(const Profile& p, Pack* x) {
  if constexpr (Kind == Profile::polynomial_decay) {
    polynomial_decay<Batch, Coarse>(p, x);
  } else if constexpr (Kind == Profile::half_power) {
    half_power<Batch, Coarse>(p, x);
  } else if constexpr (Kind == Profile::thin_plate) {
    thin_plate<Batch>(x);
  } else {
    if constexpr (Kind == Profile::periodic) squared_sine<Batch>(x);
    SAMPLETS_EACH (v) x[v] = min(x[v] * broadcast(p.parameter), broadcast(1000));
    decay<Batch, Coarse>(x);
  }
}

template <Profile::Kind Kind>
SAMPLETS_TARGET void apply_profile(const Profile p, double* s, Index count) {
  constexpr int Batch = tile_cols;
  constexpr Index step = Batch * lanes;
  std::array<double, step> rest;  // NOLINT(cppcoreguidelines-pro-type-member-init)
  for (; count > 0; count -= step, s += step) {
    double* data = s;
    if (count < step) {
      std::fill(std::copy_n(s, count, rest.begin()), rest.end(), 0.0);
      data = rest.data();
    }
    Pack x[Batch];
    SAMPLETS_EACH (v) x[v] = load(data + v * lanes) + broadcast(p.offset());
    prepare<Kind, Batch, false>(x);
    shape<Kind, Batch, false>(p, x);
    SAMPLETS_EACH (v) store(data + v * lanes, x[v] * broadcast(p.factor));
    if (count < step) std::copy_n(data, count, s);
  }
}
