#pragma once

#include "samplets/core/simd/routines.hpp"
#include "samplets/draws/frequencies.hpp"
#include "samplets/draws/locations.hpp"
#include "samplets/draws/term_sampler.hpp"
#include "samplets/geometry/tensor_grid.hpp"

namespace samplets::detail::tuning {

/// The waves of a draw: on a large grid that only a few wavelengths span, at many locations, and at
/// few. More waves make draws more nearly normal. [draws, tests/draws; speed and kurtosis]
inline constexpr std::array<Index, 3> wave_counts{256, 1024, 4096};
inline constexpr Index many_locations = 1 << 15;

/// The highest rate times the squared extent, up to which the wavelengths count as few.
inline constexpr double few_wavelengths = 1000;

/// So many draws share their frequencies, and so the sines. They stay uncorrelated.
inline constexpr Index wave_group = 8;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// Replaces angles, in whole turns, by their cosines, and writes their sines. The count is a
/// multiple of eight.
inline void cosines_and_sines(double* turns, double* sines, Index count) {
  using Some = Eigen::Array<double, 8, 1>;
  constexpr double shift = simd::rounding_shift;
  for (Index i = 0; i < count; i += Some::SizeAtCompileTime) {
    const Some all = Some::Map(turns + i);
    // Taylor's series for a quarter of the angle, which is then doubled twice.
    const Some x = (all - ((all + shift) - shift)).min(0.5).max(-0.5) * (pi / 2);
    const Some q = -x.square();
    Some sine = Some::Constant(simd::inverse_factorials[13]);
    Some cosine = Some::Constant(simd::inverse_factorials[14]);
    for (int k = 11; k > 0; k -= 2) {
      sine = sine * q + simd::inverse_factorials[k];
      cosine = cosine * q + simd::inverse_factorials[k + 1];
    }
    sine *= x;
    const Some half_sine = 2 * sine * (cosine * q + 1);
    const Some half_cosine = 1 - 2 * sine.square();
    Some::Map(sines + i) = 2 * half_sine * half_cosine;
    Some::Map(turns + i) = 1 - 2 * half_sine.square();
  }
}

/// The spectral method: a sum of cosines with random phases. Their frequencies are random too, and
/// come from the kernel's spectrum, so the covariance of the draws is the kernel itself.
///
/// 1. Draw each factor's frequencies from a randomly shifted lattice, and add them up.
/// 2. Split each location into two parts, which on a grid are its leading and its trailing axes.
/// 3. Sum the waves as a matrix product of the two parts' cosines and sines.
class WaveSampler final : public TermSampler {
 public:
  WaveSampler(const std::vector<SpectralFactor>& factors, const Locations& at)
      : n_cells_(at.n_cells()) {
    for (const SpectralFactor& factor : factors) factors_.emplace_back(factor);
    const SpectralFactor& only = factors[0];
    const bool few =
        factors.size() == 1 && only.is(Spectrum::Kind::gaussians) && n_cells_ > at.points.rows() &&
        only.spectrum.components.back().rate * square(only.extent) <= tuning::few_wavelengths;
    n_waves_ = tuning::wave_counts[at.size() <= tuning::many_locations ? (few ? 1 : 2)
                                   : few                               ? 0
                                                                       : 1];

    const Vector centre = at.corners().colwise().mean().transpose();
    points_ = at.points.rowwise() - centre.transpose();
    Index split = 0;
    for (Index leading = 1; split < length(at.axes); leading *= at.axes[split++].size()) {
      if (leading * leading * at.axes[split].size() >= n_cells_) break;
    }
    for (const bool trailing : {false, true}) {
      std::vector<Vector> axes;
      axes.reserve(at.axes.size());
      for (Index a = 0; a < length(at.axes); ++a)
        axes.emplace_back((a >= split) == trailing ? Vector(at.axes[a].array() - centre[a])
                                                   : Vector(Vector::Zero(1)));
      const Index count = Locations{axes, {}, {}}.n_cells();
      (trailing ? trailing_ : leading_) = grid_points(axes, [](Index i) { return i; }, count);
    }
  }

  const char* method() const override { return "waves"; }

  Matrix draw(std::uint64_t seed, Index first, Index count) override {
    Matrix draws = Matrix::Zero(n_cells_ + points_.rows(), count);
    add(seed, first, draws);
    return draws;
  }

  void add(std::uint64_t seed, Index first, Block draws) const {
    for (Index s = 0; s < draws.cols();) {
      const Index group = (first + s) / tuning::wave_group;
      const Index count = std::min((group + 1) * tuning::wave_group - first, draws.cols()) - s;
      Waves waves = waves_of(Random(subseed(seed, 0), group));
      waves.phases.resize(n_waves_, count);
      for (Index j = 0; j < count; ++j) {
        Random random(subseed(seed, 1), first + s + j);
        std::generate_n(&waves.phases(0, j), n_waves_, [&] { return random.uniform(); });
      }
      add_sums(waves, leading_, trailing_, draws.block(0, s, n_cells_, count));
      add_sums(waves, Matrix::Zero(1, points_.cols()), points_,
               draws.block(n_cells_, s, points_.rows(), count));
      s += count;
    }
  }

 private:
  static constexpr Index tile = 256;  ///< rows, columns and waves that stay in the cache

  struct Waves {
    Matrix frequencies;  ///< in turns, a row each
    Vector amplitudes;
    Matrix phases{};  ///< in turns, a column for each draw
  };

  Waves waves_of(Random random) const {
    Waves waves{Matrix::Zero(n_waves_, points_.cols()),
                Vector::Constant(n_waves_, 2 / real(n_waves_))};
    // Kronecker's sequence fills the cube of all factors' numbers evenly, with any shift.
    constexpr std::array<double, 8> primes{1.25, 2, 3, 7, 11, 13, 17, 19};
    Index used = 0;
    const auto uniform = [&] {
      const bool listed = used <= length(primes);
      const double step = used == 0 ? 1 / real(n_waves_)
                          : listed  ? std::sqrt(primes[used - 1]) + 0.5
                                    : 0;
      Vector u(n_waves_);
      const double shift = random.uniform();
      for (Index i = 0; i < n_waves_; ++i)
        u[i] = listed ? std::fmod(shift + real(i) * step, 1.0) : random.uniform();
      ++used;
      return u;
    };
    for (const Frequencies& factor : factors_) {
      const Vector u = uniform();
      Matrix own = directions(factor.dimension(), uniform, random);
      for (Index i = 0; i < n_waves_; ++i) {
        const auto [length, weight] = factor(u[i]);
        own.row(i) *= length / (2 * pi);
        waves.amplitudes[i] *= weight;
      }
      multiply_add(waves.frequencies, own.leftCols(factor.map().rows()), factor.map());
    }
    waves.amplitudes = waves.amplitudes.cwiseSqrt();
    return waves;
  }

  /// Unit vectors, a row each.
  Matrix directions(Index dimension, const std::function<Vector()>& uniform, Random& random) const {
    Matrix all(n_waves_, dimension);
    if (dimension > 3) {
      std::generate_n(all.data(), all.size(), [&] { return random.normal(); });
      return all.rowwise().normalized();
    }
    const Vector around = uniform();
    const Vector up = dimension == 3 ? uniform() : Vector(Vector::Constant(n_waves_, 0.5));
    for (Index i = 0; i < n_waves_; ++i) {
      const double height = 2 * up[i] - 1;
      const double radius = std::sqrt(1 - square(height));
      const std::array<double, 3> unit{radius * std::cos(2 * pi * around[i]),
                                       radius * std::sin(2 * pi * around[i]), height};
      for (Index a = 0; a < dimension; ++a)
        all(i, a) = dimension == 1 ? std::copysign(1.0, unit[0]) : unit[a];
    }
    return all;
  }

  /// At each leading part plus each trailing one. A column is a draw and a leading part.
  void add_sums(const Waves& waves, const Matrix& leading, const Matrix& trailing,
                Block draws) const {
    const Index down = ceil_div(trailing.rows(), tile);
    const Index n_columns = leading.rows() * draws.cols();
    parallel_for(down * ceil_div(n_columns, tile), [&](Index task) {
      const Index row = task % down * tile;
      const Index column = task / down * tile;
      const Index rows = std::min(tile, trailing.rows() - row);
      const Index columns = std::min(tile, n_columns - column);
      SAMPLETS_PER_THREAD(scratch, Buffer);
      double* space = scratch.reserve(5 * tile * tile);
      MatrixMap sums(space, rows, columns);
      MatrixMap left(space + tile * tile, rows, 2 * tile);
      MatrixMap right(space + 3 * tile * tile, 2 * tile, columns);
      sums.setZero();
      for (Index wave = 0; wave < n_waves_; wave += tile) {
        const auto frequencies = waves.frequencies.middleRows(wave, tile);
        multiply(left.leftCols(tile), trailing.middleRows(row, rows), frequencies.transpose());
        cosines_and_sines(left.data(), &left(0, tile), rows * tile);
        for (Index j = 0; j < columns; ++j) {
          auto both = right.col(j);
          both.head(tile) = waves.phases.col((column + j) / leading.rows()).segment(wave, tile);
          for (Index a = 0; a < leading.cols(); ++a)
            both.head(tile) += leading((column + j) % leading.rows(), a) * frequencies.col(a);
          cosines_and_sines(both.data(), &both[tile], tile);
          both.head(tile).array() *= waves.amplitudes.segment(wave, tile).array();
          both.tail(tile).array() *= -waves.amplitudes.segment(wave, tile).array();
        }
        multiply_add(sums, left, right);
      }
      for (Index j = column; j < column + columns; ++j)
        draws.col(j / leading.rows()).segment(j % leading.rows() * trailing.rows() + row, rows) +=
            sums.col(j - column);
    });
  }

  std::vector<Frequencies> factors_;
  Index n_cells_;
  Index n_waves_;
  Matrix leading_, trailing_, points_;  ///< from the centre
};

}  // namespace samplets::detail
