// Distances, and the functions of them that kernels are made of.

/// Adds or assigns the contribution of `Axes` axes. Differences come before scaling, so that
/// large coordinate offsets cost no digits.
template <int Axes, bool Add>
SAMPLETS_OP void distance_axes(Operand x, Index m, Operand y, Index n, const double* scale,
                               double* out) {
  Pack factor[Axes];
  SAMPLETS_UNROLL
  for (int a = 0; a < Axes; ++a) factor[a] = broadcast(scale[a]);
  for (Index j = 0; j < n; ++j, out += m) {
    Pack centre[Axes];
    SAMPLETS_UNROLL
    for (int a = 0; a < Axes; ++a) centre[a] = broadcast(*y.at(j, a));
    for (Index i = 0; i < m; i += lanes) {
      const Mask mask = first(m - i);
      Pack total = Add ? load(out + i, mask) : broadcast(0);
      SAMPLETS_UNROLL
      for (int a = 0; a < Axes; ++a) {
        const Pack step = (load(x.data + a * x.col_stride + i, mask) - centre[a]) * factor[a];
        total = fma(step, step, total);
      }
      if (i + lanes <= m) {
        store(out + i, total);
      } else {
        store(out + i, total, mask);
      }
    }
  }
}

SAMPLETS_TARGET inline void squared_distances(Operand x, Index m, Operand y, Index n,
                                              const double* scale, Index dimension, double* out) {
  Index a = (dimension - 1) % 3 + 1;
  if (a == 1) distance_axes<1, false>(x, m, y, n, scale, out);
  if (a == 2) distance_axes<2, false>(x, m, y, n, scale, out);
  if (a == 3) distance_axes<3, false>(x, m, y, n, scale, out);
  for (; a < dimension; a += 3) {
    distance_axes<3, true>(x.from(0, a), m, y.from(0, a), n, scale + a, out);
  }
}

/// The functions below work on several packs in lockstep, which hides the latency of their long
/// dependency chains.
inline constexpr int batch = tile_cols;
#define SAMPLETS_EACH(v) \
  SAMPLETS_UNROLL        \
  for (int v = 0; v < batch; ++v)  // NOLINT(bugprone-macro-parentheses)

/// x = exp(x) for -1e6 <= x <= 0, as 2ⁿ exp(r) with |r| <= log(2) / 2. Subnormals become zero.
SAMPLETS_OP void exp(Pack* x) {
  Pack shifted[batch];
  Pack series[batch];
  SAMPLETS_EACH(v) {
    shifted[v] = fma(x[v], broadcast(1.4426950408889634), broadcast(rounding_shift));
    const Pack n = shifted[v] - broadcast(rounding_shift);
    x[v] = fma(n, broadcast(-6.93147180369123816490e-1), x[v]);
    x[v] = fma(n, broadcast(-1.90821492927058770002e-10), x[v]);
    series[v] = broadcast(inverse_factorials[13]);
  }
  SAMPLETS_UNROLL
  for (int k = 12; k >= 0; --k) {
    SAMPLETS_EACH(v) series[v] = fma(series[v], x[v], broadcast(inverse_factorials[k]));
  }
  SAMPLETS_EACH(v) x[v] = scale(series[v], shifted[v]);
}

template <class Function>
SAMPLETS_OP void apply_to_batch(const Function& function, double* s) {
  Pack x[batch];
  SAMPLETS_EACH(v) x[v] = load(s + v * lanes);
  function(x);
  SAMPLETS_EACH(v) store(s + v * lanes, x[v]);
}

template <class Function>
SAMPLETS_OP void apply(const Function& function, double* s, Index count) {
  constexpr Index step = batch * lanes;
  for (; count >= step; count -= step, s += step) apply_to_batch(function, s);
  if (count == 0) return;
  std::array<double, step> rest{};
  std::copy_n(s, count, rest.data());
  apply_to_batch(function, rest.data());
  std::copy_n(rest.data(), count, s);
}

struct PolynomialDecay {
  const double* coefficients;
  Index degree;

  SAMPLETS_OP void operator()(Pack* x) const {
    Pack polynomial[batch];
    SAMPLETS_EACH(v) {
      x[v] = sqrt(min(x[v], broadcast(1e6)));
      polynomial[v] = broadcast(coefficients[degree]);
    }
    for (Index k = degree - 1; k >= 0; --k) {
      SAMPLETS_EACH(v) polynomial[v] = fma(polynomial[v], x[v], broadcast(coefficients[k]));
    }
    SAMPLETS_EACH(v) x[v] = -x[v];
    exp(x);
    SAMPLETS_EACH(v) x[v] = x[v] * polynomial[v];
  }
};

struct Exponential {
  double rate;
  double factor;

  SAMPLETS_OP void operator()(Pack* x) const {
    SAMPLETS_EACH(v) x[v] = max(x[v] * broadcast(rate), broadcast(-1000));
    exp(x);
    SAMPLETS_EACH(v) x[v] = x[v] * broadcast(factor);
  }
};

struct SquaredSine {
  SAMPLETS_OP void operator()(Pack* x) const {
    SAMPLETS_EACH(v) {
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
};

#undef SAMPLETS_EACH

SAMPLETS_TARGET inline void polynomial_decay(double* s, Index count, const double* coefficients,
                                             Index degree) {
  apply(PolynomialDecay{coefficients, degree}, s, count);
}

SAMPLETS_TARGET inline void exponential(double* s, Index count, double rate, double factor) {
  apply(Exponential{rate, factor}, s, count);
}

SAMPLETS_TARGET inline void squared_sine(double* s, Index count) { apply(SquaredSine{}, s, count); }
