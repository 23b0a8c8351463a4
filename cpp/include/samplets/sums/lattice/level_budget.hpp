#pragma once

#include "samplets/sums/fast_sums.hpp"
#include "samplets/sums/lattice/plan.hpp"

namespace samplets::detail::tuning {

/// Making the translations of a level costs about as much as applying so many, which earns a coarse
/// level its share of the error. [fits; speed]
inline constexpr std::array<double, 3> level_translations{300, 3000, 20000};

/// The error in one cell may be this many times the root mean square that is allowed, so that it
/// cannot gather in a few rows. [tests/sums; accuracy]
inline constexpr double worst_cell = 4;

/// The slope of a translation's error, in units of that error per radius; and how much larger its
/// terms are on the worst part of a cell than on the whole. [tests/sums; speed]
inline constexpr ByDimension<double> slope_gain{6, 3};
inline constexpr double passing_gain = 3;

/// What a direct entry of eight and of seven digits errs by, relative to the largest.
/// [tests/sums; speed]
inline constexpr double near_eight_digits = 5e-9;
inline constexpr double near_seven_digits = 8e-8;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// What the sums of one radial function may get wrong, as root mean squares over the targets.
struct LatticeGoal {
  double value;
  std::array<double, 3> slope{infinity, infinity, infinity};  ///< along the function's axes
  simd::Digits digits = simd::Digits::all;                    ///< the fewest that entries may keep

  bool has_slopes() const { return *std::min_element(slope.begin(), slope.end()) < infinity; }
};

/// Shares a goal out among the levels of a plan, for weights like the given ones.
///
/// The error of a level is that of its entries times the weights that they meet. Fine levels have
/// most of the translations and few of the entries, so they may be far looser than coarse ones.
class LevelBudget {
 public:
  struct Level {
    double tolerance = infinity;              ///< the root mean square error of a translated entry
    simd::Digits digits = simd::Digits::all;  ///< of direct ones
    std::array<double, Plan::Offset::n_shapes> pairs{};  ///< translations by each shape of offset
  };

  /// `weights` has a column per source site.
  LevelBudget(const Plan& plan, const RadialFunction& function, const Matrix& weights,
              const LatticeGoal& goal)
      : levels_(plan.depth() + 1) {
    const std::vector<Load> loads = weigh(plan, weights);
    const Frame& frame = plan.frame();
    const double setup = tuning::level_translations[frame.dimension() - 1];
    double all_pairs = 0;
    double all_entries = 0;
    for (const Load& load : loads) {
      all_pairs += load.pairs > 0 ? load.pairs + setup : 0;
      all_entries += load.entries;
    }
    const double m = real(plan.targets(0)[0].size);
    for (int l = 0; l <= plan.depth(); ++l) {
      const Load& load = loads[l];
      double slope = infinity;  // over a radius
      for (Index a = 0; a < frame.dimension(); ++a)
        slope = std::min(slope, goal.slope[frame.column(a)] * frame.radius(l, a));
      if (load.pairs > 0) {
        const double share = (load.pairs + setup) / all_pairs;
        levels_[l].tolerance = std::min(goal.value, slope / tuning::slope_gain(frame.dimension())) *
                               std::min(std::sqrt(share * m / load.distant),
                                        tuning::worst_cell / std::sqrt(load.worst));
      }
      if (load.entries == 0 || goal.digits == simd::Digits::all) continue;
      Eigen::Vector3d sizes = square(frame.radius(l)) * Eigen::Vector3d(0, 4, 16);
      function.apply({sizes.data(), 3, 1});
      const double room = 0.5 *
                          std::min(goal.value / sizes.cwiseAbs().maxCoeff(),
                                   slope / (sizes.maxCoeff() - sizes.minCoeff() + 1e-300)) *
                          std::min(std::sqrt(load.entries / all_entries * m / load.direct),
                                   tuning::worst_cell / std::sqrt(load.worst_direct));
      if (room > tuning::near_eight_digits) levels_[l].digits = simd::Digits::eight;
      if (room > tuning::near_seven_digits) levels_[l].digits = goal.digits;
    }
  }

  const Level& operator[](int level) const { return levels_[level]; }

 private:
  struct Load {
    double pairs = 0, entries = 0;       ///< translated, and direct
    double distant = 0, direct = 0;      ///< squared weights that the targets meet, added up
    double worst = 0, worst_direct = 0;  ///< and those that one target meets
  };

  /// For each source cell of a level.
  struct Weights {
    Matrix sums;
    Vector squares;
    /// Errors of translations are smooth, so they meet the sums over parts of a cell: smooth
    /// weights add up there, and oscillating ones cancel.
    Vector felt;
  };

  std::vector<Load> weigh(const Plan& plan, const Matrix& weights) {
    // Products with other weights must not find any cell neglected.
    const double least = 0.01 * weights.squaredNorm() / real(weights.size()) + 1e-300;
    std::vector<Load> loads(plan.depth() + 1);
    Weights below;
    for (int l = plan.depth(); l >= 0; --l) {
      const std::vector<Cell>& cells = plan.sources(l);
      Weights level{Matrix(weights.rows(), length(cells)), Vector(length(cells)),
                    Vector(length(cells))};
      parallel_ranges(length(cells), 512, [&](Index first, Index count) {
        for (Index c = first; c < first + count; ++c) {
          const Cell& cell = cells[c];
          const bool leaf = cell.n_children == 0;
          const auto parts =
              leaf ? weights.middleCols(cell.begin, cell.size)
                   : std::as_const(below.sums).middleCols(cell.first_child, cell.n_children);
          level.sums.col(c) = parts.rowwise().sum();
          const double coherent = parts.rowwise().squaredNorm().maxCoeff();
          level.squares[c] = leaf ? coherent + least * real(cell.size)
                                  : below.squares.segment(cell.first_child, cell.n_children).sum();
          level.felt[c] =
              leaf ? std::max(level.squares[c], level.sums.col(c).cwiseAbs2().maxCoeff() / 4)
                   : std::max(coherent, square(tuning::weakest_strength) * level.squares[c]);
        }
      });
      loads[l] = level_load(plan, l, level);
      below = std::move(level);
    }
    return loads;
  }

  Load level_load(const Plan& plan, int l, const Weights& weights) {
    std::vector<Load> parts(plan.chunks(l).size());
    parallel_for(length(parts), [&](Index c) {
      const Plan::Chunk& chunk = plan.chunks(l)[c];
      std::array<double, Plan::chunk_cells> met{};
      for (const Plan::Pair& pair : chunk.distant)
        met[pair.target - chunk.first] += weights.felt[pair.source];
      Load load{real(length(chunk.distant))};
      for (Index t = chunk.first; t < chunk.end; ++t) {
        const double size = real(plan.targets(l)[t].size);
        double direct = 0;
        chunk.direct.for_each(t, [&](int s) {
          const double other = real(plan.sources(l)[s].size);
          direct += weights.squares[s];
          load.entries += size * other;
          if (plan.mirrored() && s != t) load.direct += other * weights.squares[t];
        });
        load.distant += size * met[t - chunk.first];
        load.direct += size * direct;
        load.worst = std::max(load.worst, met[t - chunk.first]);
        load.worst_direct = std::max(load.worst_direct, direct);
      }
      parts[c] = load;
    });
    Load all;
    for (Index c = 0; c < length(parts); ++c) {
      const Load& part = parts[c];
      all = {all.pairs + part.pairs,          all.entries + part.entries,
             all.distant + part.distant,      all.direct + part.direct,
             std::max(all.worst, part.worst), std::max(all.worst_direct, part.worst_direct)};
      int begin = 0;
      for (const Plan::Offset& offset : plan.chunks(l)[c].offsets)
        levels_[l].pairs[offset.shape()] += offset.end - std::exchange(begin, offset.end);
    }
    return all;
  }

  std::vector<Level> levels_;
};

}  // namespace samplets::detail
