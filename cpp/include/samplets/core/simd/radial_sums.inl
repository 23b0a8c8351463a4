// Kernel sums that never store an entry.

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
template <class Formula, bool Coarse>
SAMPLETS_TARGET void fused_sums(const Profile p, const Sums s, const double* scale) {
  constexpr int Batch = lanes == 8 ? 6 : 4;
  const bool isotropic = std::equal(scale + 1, scale + s.dimension, scale);
  const double offset = p.offset + (Coarse ? 1e-300 : 0);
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
    prepare<Formula, Batch, Coarse>(ahead);
    for (Index j = 0; j < s.n; j += lanes) {
      Pack x[Batch];
      SAMPLETS_EACH (v) x[v] = ahead[v];
      if (j + lanes < s.n) {
        pack_distances<Batch>(s, targets, j + lanes, scale, isotropic, offset, ahead);
        prepare<Formula, Batch, Coarse>(ahead);
      }
      Formula::template shape<Batch, Coarse>(p, x);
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

/// The distances of a few targets from a pack of sources, whose axes lie `stride` apart.
template <int Batch, int Axes, bool Coarse>
SAMPLETS_OP void plain_distances(const double* sources, Index stride,
                                 const double (*targets)[Batch], Pack* x) {
  SAMPLETS_EACH (v) x[v] = broadcast(1e-300);
  SAMPLETS_UNROLL
  for (int a = 0; a < Axes; ++a) {
    const Pack source = load(sources + a * stride);
    SAMPLETS_EACH (v) {
      const Pack step = source - broadcast(targets[a][v]);
      x[v] = fma(step, step, x[v]);
    }
  }
  SAMPLETS_EACH (v) x[v] = batch_sqrt<Coarse>(x[v], v);
}

/// The usual cases of `fused_sums`, without a branch or mask in the loop: a formula of the
/// distance, with one length scale.
template <class Formula, bool Coarse, int Axes>
SAMPLETS_TARGET void plain_sums(const Profile p, const Sums s, double scale) {
  constexpr int Batch = lanes == 8 ? 6 : 4;
  constexpr bool homogeneous = Formula::argument == Argument::distance;
  const Index n = lanes * ceil_div(s.n, lanes);
  double* sources = packing_buffer().reserve((Axes + 2) * n + lanes);
  double* weights = sources + Axes * n;
  double* reverse = weights + n;
  for (Index j = 0; j < n; j += lanes) {
    const Mask mask = first(s.n - j);
    for (int a = 0; a < Axes; ++a) store(sources + a * n + j, load(s.sources.at(j, a), mask));
    store(weights + j, load(s.source_weights + j, mask));
    store(reverse + j, broadcast(0));
  }
  const double factor = homogeneous ? p.factor * scale : p.factor;
  for (Index i = 0; i < s.m; i += Batch) {
    double targets[Axes][Batch];
    double weight[Batch];
    Pack total[Batch];
    SAMPLETS_EACH (v) {
      for (int a = 0; a < Axes; ++a) targets[a][v] = *s.targets.at(std::min(i + v, s.m - 1), a);
      weight[v] = s.at_sources != nullptr && i + v < s.m ? factor * s.target_weights[i + v] : 0.0;
      total[v] = broadcast(0);
    }
    Pack ahead[Batch];
    plain_distances<Batch, Axes, Coarse>(sources, n, targets, ahead);
    for (Index j = 0; j < n; j += lanes) {
      Pack x[Batch];
      SAMPLETS_EACH (v) x[v] = ahead[v];
      // The last of these reads past the sources, and goes unused.
      plain_distances<Batch, Axes, Coarse>(sources + j + lanes, n, targets, ahead);
      if constexpr (!homogeneous) {
        SAMPLETS_EACH (v) x[v] = min(x[v] * broadcast(scale), broadcast(1000));
      }
      Formula::template shape<Batch, Coarse>(p, x);
      Pack back = load(reverse + j);
      SAMPLETS_EACH (v) {
        total[v] = fma(x[v], load(weights + j), total[v]);
        back = fma(x[v], broadcast(weight[v]), back);
      }
      store(reverse + j, back);
    }
    SAMPLETS_EACH (v) {
      if (i + v < s.m) s.at_targets[i + v] += factor * sum(total[v]);
    }
  }
  for (Index j = 0; j < n && s.at_sources != nullptr; j += lanes)
    store(s.at_sources + j, load(s.at_sources + j) + load(reverse + j));
}

template <class Formula>
SAMPLETS_OP bool try_plain_sums(const Profile& p, const Sums& s, const double* scale) {
  const bool fits = (s.dimension == 2 || s.dimension == 3) &&
                    std::equal(scale + 1, scale + s.dimension, scale) && scale[0] < 1e100;
  if (!fits || s.m < 12 || s.n == 0) return false;
  const bool flat = s.dimension == 2;
  const auto add = s.digits == Digits::all
                       ? (flat ? plain_sums<Formula, false, 2> : plain_sums<Formula, false, 3>)
                       : (flat ? plain_sums<Formula, true, 2> : plain_sums<Formula, true, 3>);
  add(p, s, scale[0]);
  return true;
}

template <class Formula>
SAMPLETS_TARGET void add_sums(const Profile p, const Sums s, const double* scale) {
  constexpr bool has_root = Formula::argument != Argument::square;
  if constexpr (has_root && Formula::argument != Argument::square_for_root && lanes > 2) {
    if (try_plain_sums<Formula>(p, s, scale)) return;
  }
  if (s.digits != Digits::all) {
    fused_sums<Formula, has_root>(p, s, scale);
  } else {
    fused_sums<Formula, false>(p, s, scale);
  }
}

/// A pack of targets meets a few sources at a time. A missing axis repeats the first, with scale 0.
template <class Formula, bool Coarse, int Axes>
SAMPLETS_TARGET void gradient_sums(const Profile p, const Sums s, const double* scale) {
  constexpr int Batch = lanes == 8 ? 4 : 2;
  const double* sources[Axes];
  double factor[Axes];
  for (int a = 0; a < Axes; ++a) {
    sources[a] = s.sources.at(0, a % s.dimension);
    factor[a] = a < s.dimension ? scale[a] : 0;
  }
  for (Index i = 0; i < s.m; i += lanes) {
    const Mask mask = first(s.m - i);
    Pack target[Axes];
    Pack total[Axes + 1];
    for (int a = 0; a < Axes; ++a) target[a] = load(s.targets.at(i, a % s.dimension), mask);
    for (Pack& pack : total) pack = broadcast(0);
    for (Index j = 0; j < s.n; j += Batch) {
      Pack step[Batch][Axes];
      Pack squares[Batch];
      Pack x[Batch];
      Pack slope[Batch];
      SAMPLETS_EACH (v) {
        squares[v] = broadcast(1e-300);
        SAMPLETS_UNROLL
        for (int a = 0; a < Axes; ++a) {
          const double source = sources[a][std::min(j + v, s.n - 1)];
          step[v][a] = (target[a] - broadcast(source)) * broadcast(factor[a]);
          squares[v] = fma(step[v][a], step[v][a], squares[v]);
        }
        x[v] = squares[v] + broadcast(p.offset);
      }
      prepare<Formula, Batch, Coarse>(x);
      Formula::template shape<Batch, Coarse, true>(p, x, slope);
      SAMPLETS_EACH (v) {
        const Pack weight = broadcast(j + v < s.n ? s.source_weights[j + v] : 0.0);
        total[0] = fma(x[v], weight, total[0]);
        // At a kink this is the mean of the slopes on both sides.
        const Pack pull = if_less(broadcast(1e-290), squares[v], slope[v]) * weight;
        SAMPLETS_UNROLL
        for (int a = 0; a < Axes; ++a) total[a + 1] = fma(pull, step[v][a], total[a + 1]);
      }
    }
    SAMPLETS_UNROLL
    for (int c = 0; c <= Axes; ++c) {
      if (c > s.dimension) continue;
      double* out = s.at_targets + c * s.m + i;
      const double unit = c == 0 ? p.factor : 2 * p.factor * factor[c - 1];
      store(out, fma(total[c], broadcast(unit), load(out, mask)), mask);
    }
  }
}

template <class Formula>
void add_gradients(const Profile p, const Sums s, const double* scale) {
  // Fewer digits save much only where roots are estimated.
  constexpr bool coarse = Formula::argument != Argument::square && lanes == 8;
  const bool flat = s.dimension < 3;
  const auto add =
      s.digits == Digits::all
          ? (flat ? gradient_sums<Formula, false, 2> : gradient_sums<Formula, false, 3>)
          : (flat ? gradient_sums<Formula, coarse, 2> : gradient_sums<Formula, coarse, 3>);
  add(p, s, scale);
}

template <class Formula>
inline constexpr RadialRoutines radial{apply_profile<Formula, false>, apply_profile<Formula, true>,
                                       add_sums<Formula>, add_gradients<Formula>};
