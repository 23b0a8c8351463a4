// Functions of the squared distance, and kernel sums that never store an entry.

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

/// The squared distances of a few targets from the pack of sources at j, plus the offset.
template <int Batch>
SAMPLETS_OP void pack_distances(const Sums& s, const double* targets, Index j, const double* scale,
                                bool isotropic, double offset, Pack* x) {
  const Mask mask = first(s.n - j);
  SAMPLETS_EACH (v) x[v] = broadcast(0);
  for (Index a = 0; a < s.dimension; ++a) {
    const Pack source = load(s.sources.data + a * s.sources.col_stride + j, mask);
    Pack step[Batch];
    SAMPLETS_EACH (v) step[v] = source - broadcast(targets[a * Batch + v]);
    if (!isotropic) {
      SAMPLETS_EACH (v) step[v] = step[v] * broadcast(scale[a]);
    }
    SAMPLETS_EACH (v) x[v] = fma(step[v], step[v], x[v]);
  }
  SAMPLETS_EACH (v)
    x[v] = fma(x[v], broadcast(isotropic ? square(scale[0]) : 1), broadcast(offset));
}

/// A few targets at a time meet the sources a pack at a time.
template <Profile::Kind Kind, bool Coarse>
SAMPLETS_TARGET void fused_sums(const Profile p, const Sums s, const double* scale) {
  constexpr int Batch = lanes == 8 ? 6 : 4;
  const bool isotropic = std::equal(scale + 1, scale + s.dimension, scale);
  const double offset = p.offset() + (Coarse ? 1e-300 : 0);
  double* targets = packing_buffer().reserve(Batch * s.dimension);
  for (Index i = 0; i < s.m && s.n > 0; i += Batch) {
    double weight[Batch];
    Pack total[Batch];
    SAMPLETS_EACH (v) {
      for (Index a = 0; a < s.dimension; ++a)
        targets[a * Batch + v] = *s.targets.at(std::min(i + v, s.m - 1), a);
      weight[v] = s.at_sources != nullptr && i + v < s.m ? p.factor * s.target_weights[i + v] : 0.0;
      total[v] = broadcast(0);
    }
    Pack ahead[Batch];
    pack_distances<Batch>(s, targets, 0, scale, isotropic, offset, ahead);
    prepare<Kind, Batch, Coarse>(ahead);
    for (Index j = 0; j < s.n; j += lanes) {
      Pack x[Batch];
      SAMPLETS_EACH (v) x[v] = ahead[v];
      if (j + lanes < s.n) {
        pack_distances<Batch>(s, targets, j + lanes, scale, isotropic, offset, ahead);
        prepare<Kind, Batch, Coarse>(ahead);
      }
      shape<Kind, Batch, Coarse>(p, x);
      const Pack weights = load(s.source_weights + j, first(s.n - j));
      SAMPLETS_EACH (v) total[v] = fma(x[v], weights, total[v]);
      if (s.at_sources == nullptr) continue;
      Pack reverse = load(s.at_sources + j);
      SAMPLETS_EACH (v) reverse = fma(x[v], broadcast(weight[v]), reverse);
      store(s.at_sources + j, reverse);
    }
    SAMPLETS_EACH (v) {
      if (i + v < s.m) s.at_targets[i + v] += p.factor * sum(total[v]);
    }
  }
}

template <Profile::Kind Kind>
SAMPLETS_TARGET void add_sums(const Profile p, const Sums s, const double* scale) {
  constexpr bool has_root = Kind == Profile::polynomial_decay || Kind == Profile::half_power;
  if (s.digits != Digits::all) {
    fused_sums<Kind, has_root>(p, s, scale);
  } else {
    fused_sums<Kind, false>(p, s, scale);
  }
}

#undef SAMPLETS_EACH

/// In the order of `Profile::Kind`.
inline constexpr std::array<RadialRoutines, 5> radial{{
    {apply_profile<Profile::polynomial_decay>, add_sums<Profile::polynomial_decay>},
    {apply_profile<Profile::exponential>, add_sums<Profile::exponential>},
    {apply_profile<Profile::periodic>, add_sums<Profile::periodic>},
    {apply_profile<Profile::half_power>, add_sums<Profile::half_power>},
    {apply_profile<Profile::thin_plate>, add_sums<Profile::thin_plate>},
}};
