// Kernel sums and values in single precision, for the instruction sets that define `Floats`. They
// take about half the time of those in double precision.

inline constexpr Index float_lanes = 2 * lanes;

template <>
struct Lanes<float> {
  static constexpr Index count = float_lanes;
  SAMPLETS_OP static Floats all(float x) { return splat(x); }
  SAMPLETS_OP static FloatMask leading(Index n) { return first_floats(n); }
};

/// Writes (x - origin) scale as floats, padded with zeros to whole vectors. Returns their largest
/// magnitude.
SAMPLETS_OP double narrow_offsets(const double* x, Index count, double origin, double scale,
                                  float* out) {
  Pack largest = broadcast(0);
  for (Index i = 0; i < count; i += float_lanes) {
    Pack half[2] = {broadcast(0), broadcast(0)};
    for (Index h = 0, at = i; h < 2 && at < count; ++h, at += lanes) {
      const Mask mask = first(count - at);
      half[h] = only((load(x + at, mask) - broadcast(origin)) * broadcast(scale), mask);
      largest = max(largest, max(half[h], -half[h]));
    }
    store(out + i, narrow(half[0], half[1]));
  }
  double result = 0;
  for (int i = 0; i < lanes; ++i) result = std::max(result, largest[i]);
  return result;
}

/// The points of one side relative to the first target, and its weights relative to their largest.
struct SingleSide {
  float* data;  ///< a column per axis, padded to three, and one of weights
  Index rows;
  double unit = 0;
  double reach = 0;  ///< of the coordinates

  template <class Job>
  SAMPLETS_TARGET void fill(const Job& s, Operand points, Index count, const double* weights,
                            const double* scale) {
    for (Index a = 0; a < s.dimension; ++a) {
      reach = std::max(reach, narrow_offsets(points.at(0, a), count, *s.targets.at(0, a), scale[a],
                                             data + a * rows));
    }
    if (s.dimension == 1) std::fill_n(data + rows, rows, 0.0F);
    if (weights == nullptr) {
      std::fill_n(data + 3 * rows, rows, 0.0F);
      return;
    }
    unit = narrow_offsets(weights, count, 0, 1, data + 3 * rows) + 1e-300;
    narrow_offsets(weights, count, 0, 1 / unit, data + 3 * rows);
  }
};

/// x = p(x) exp(-x), which stops falling at about 1e-17 so that no product is subnormal.
template <int Batch>
SAMPLETS_OP void single_decay(const Profile& p, Floats* x) {
  constexpr auto terms = decay_series(6, 0.35);
  const Floats shift = splat(0x1.8p23F);
  Floats rest[Batch];
  Floats series[Batch];
  SAMPLETS_EACH (v) {
    x[v] = min(x[v], splat(40));
    rest[v] = fma(fma(x[v], splat(-1.44269504F), shift) - shift, splat(0.693147181F), x[v]);
    series[v] = splat(static_cast<float>(terms[6]));
  }
  SAMPLETS_UNROLL
  for (int k = 5; k >= 0; --k) {
    SAMPLETS_EACH (v) series[v] = fma(series[v], rest[v], splat(static_cast<float>(terms[k])));
  }
  SAMPLETS_EACH (v) series[v] = scale(series[v], fma(x[v], splat(-1.44269504F), shift));
  if (p.order == 1) {
    SAMPLETS_EACH (v) series[v] = fma(series[v], x[v], series[v]);
  }
  SAMPLETS_EACH (v) x[v] = series[v];
}

/// The distances of a vector of points from one point.
template <int Axes>
SAMPLETS_OP Floats single_distances(const float* points, Index stride, const float* one,
                                    Index one_stride) {
  Floats squares = splat(1e-29F);  // with less, the root passes through slow subnormals
  SAMPLETS_UNROLL
  for (int a = 0; a < Axes; ++a) {
    const Floats step = load(points + a * stride) - splat(one[a * one_stride]);
    squares = fma(step, step, squares);
  }
  return sqrt(squares);
}

template <bool Decay, int Axes>
SAMPLETS_TARGET void add_single_sums(const Profile p, const Sums s, const SingleSide x,
                                     const SingleSide y, float* reverse) {
  constexpr int batch = lanes;
  std::fill_n(reverse, y.rows, 0.0F);
  for (Index i = 0; i < s.m; i += batch) {
    Floats total[batch] = {};
    float target[4 * batch] = {};
    for (int a = 0; a < 4; ++a) {
      if (a < Axes || a == 3) std::copy_n(x.data + a * x.rows + i, batch, target + a * lanes);
    }
    for (Index j = 0; j < y.rows; j += float_lanes) {
      Floats value[batch];
      SAMPLETS_UNROLL
      for (int v = 0; v < batch; ++v)
        value[v] = single_distances<Axes>(y.data + j, y.rows, target + v, batch);
      if (Decay) single_decay<batch>(p, value);
      Floats back = load(reverse + j);
      SAMPLETS_UNROLL
      for (int v = 0; v < batch; ++v) {
        total[v] = fma(value[v], load(y.data + 3 * y.rows + j), total[v]);
        back = fma(value[v], splat(target[3 * batch + v]), back);
      }
      store(reverse + j, back);
    }
    SAMPLETS_UNROLL
    for (int v = 0; v < batch; ++v) {
      if (i + v < s.m) s.at_targets[i + v] += p.factor * y.unit * sum(total[v]);
    }
  }
  if (s.at_sources == nullptr) return;
  for (Index j = 0; j < s.n; ++j) s.at_sources[j] += p.factor * x.unit * reverse[j];
}

template <bool Decay>
SAMPLETS_TARGET bool single_sums(const Profile& p, const Sums& s, const double* scale) {
  if (s.dimension > 3 || s.m == 0 || s.n == 0) return false;
  const Index m = float_lanes * ceil_div(s.m, float_lanes);
  const Index n = float_lanes * ceil_div(s.n, float_lanes);
  float* room = float_buffer(4 * m + 5 * n);
  SingleSide x{room, m};
  x.fill(s, s.targets, s.m, s.target_weights, scale);
  // Rounded coordinates move an entry by the targets' reach times the kernel's slope.
  if (!(x.reach < (Decay ? 8 : 1e9))) return false;
  SingleSide y{room + 4 * m, n};
  y.fill(s, s.sources, s.n, s.source_weights, scale);
  if (!(y.reach > 1e-6 && y.reach < 1e9)) return false;
  const auto add = s.dimension < 3 ? add_single_sums<Decay, 2> : add_single_sums<Decay, 3>;
  add(p, s, x, y, room + 4 * (m + n));
  return true;
}

template <int Axes>
SAMPLETS_TARGET void fill_decay_values(const Profile p, const SingleBlock s, const SingleSide x,
                                       const SingleSide y) {
  constexpr int Batch = tile_cols;
  const Floats factor = splat(static_cast<float>(p.factor));
  for (Index j = 0; j < s.n; j += Batch) {
    for (Index i = 0; i < x.rows; i += float_lanes) {
      Floats value[Batch];
      SAMPLETS_EACH (v)
        value[v] = single_distances<Axes>(x.data + i, x.rows, y.data + j + v, y.rows);
      single_decay<Batch>(p, value);
      SAMPLETS_EACH (v) store(s.out + (j + v) * s.stride + i, value[v] * factor);
    }
  }
}

SAMPLETS_TARGET inline bool decay_values(const Profile& p, const SingleBlock& s,
                                         const double* scale) {
  if (s.dimension > 3 || s.m == 0 || s.n == 0) return false;
  const Index m = float_lanes * ceil_div(s.m, float_lanes);
  const Index n = 16 * ceil_div(s.n, 16);
  float* room = float_buffer(4 * (m + n));
  SingleSide x{room, m};
  x.fill(s, s.targets, s.m, nullptr, scale);
  if (!(x.reach < 8)) return false;
  SingleSide y{room + 4 * m, n};
  std::fill_n(y.data, 3 * n, 0.0F);  // a batch of columns may be wider than a vector
  y.fill(s, s.sources, s.n, nullptr, scale);
  if (!(y.reach < 1e9)) return false;
  (s.dimension < 3 ? fill_decay_values<2> : fill_decay_values<3>)(p, s, x, y);
  return true;
}

inline constexpr SingleRoutines single_routines{small_product<float>, squared_column_norms<float>,
                                                single_sums<false>, single_sums<true>,
                                                decay_values};
