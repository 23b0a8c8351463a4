#pragma once

#include "samplets/sums/lattice/frame.hpp"

namespace samplets::detail::tuning {

/// In direct entries of the exponential kernel: a translation at the usual accuracy, a multiply-add
/// of any, and making the translations at all. [fits; speed]
inline constexpr std::array<double, 3> usual_translation{20, 120, 700};
inline constexpr std::array<double, 3> translation_flop{0.1, 0.1, 0.2};
inline constexpr std::array<double, 3> operator_entries{1e5, 1e6, 2e7};

/// Splitting a pair that touches costs so many entries, and so many translations. [fits; speed]
inline constexpr double split_entries = 500;
inline constexpr std::array<double, 3> split_translations{4, 18, 64};

/// What an entry costs more with each further column, and with slopes. [fits, grids; speed]
inline constexpr double column_cost = 0.15;
inline constexpr double slope_cost = 1.6;

/// Direct entries per site in the finest cells, beyond which irregular clusters do better. [speed]
inline constexpr double crowded_entries = 2000;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// Covers a kernel matrix with pairs of cells of equal size. A pair that touches is split while it
/// is large; one that does not is translated, unless its entries are cheaper. So the lattice is
/// fine only where both sides are dense.
class Plan {
 public:
  /// Target cells in a chunk. A thread takes a chunk, and within it each offset at once.
  static constexpr Index chunk_cells = 64;

  /// Larger cells are split in any case, to fit the cache and keep threads busy. That holds on both
  /// sides, so that the transposed plan has the same cells.
  static constexpr Index largest_tile = 4096;

  /// The columns of weights that go through one product.
  static constexpr Index batch_columns = 32;

  struct Pair {
    int target, source;
  };

  /// The offset from source to target: its size along each axis, up to 3, and then its signs.
  struct Offset {
    static constexpr unsigned n_shapes = 64;

    unsigned code;
    int end;  ///< of its pairs

    unsigned shape() const { return code >> 3U; }
    unsigned signs() const { return code & 7U; }
  };

  /// Source cells for each target cell of a chunk.
  struct Lists {
    std::vector<int> cells;
    std::vector<int> starts{0};

    template <class Visit>
    void for_each(Index target, const Visit& visit) const {
      const Index i = target % chunk_cells;
      for (int at = starts[i]; at < starts[i + 1]; ++at) visit(cells[at]);
    }
  };

  struct Chunk {
    Index first, end;
    std::vector<Pair> distant;  ///< by offset
    std::vector<Offset> offsets;
    Lists direct;  ///< if mirrored, only the sources from the target on
    double direct_entries;
  };

  struct Level {
    std::array<std::vector<Cell>, 2> cells;  ///< targets and sources; the latter empty if mirrored
    std::vector<Chunk> chunks;
  };

  /// What a product is expected to be like.
  struct Costs {
    Index columns;
    double translation;  ///< in direct entries, for one column
  };

  /// It is mirrored if both sides are one object.
  Plan(const Frame& frame, const Divisible& targets, const Divisible& sources, const Costs& costs)
      : frame_(frame), costs_(costs), mirrored_(&targets == &sources) {
    const Index d = frame.dimension();
    const double k = real(std::min(costs.columns, batch_columns));
    // A translation costs the same for each column, but an entry is shared among them.
    const double dearness = (mirrored_ ? 2 : 1) * k / (1 + tuning::column_cost * (k - 1));
    const double entries = real(targets.size()) * real(sources.size());
    most_split_ =
        dearness * (tuning::split_entries + tuning::split_translations[d - 1] * costs.translation);
    most_direct_ =
        entries <= tuning::operator_entries[d - 1] ? infinity : 0.5 * dearness * costs.translation;

    levels_.emplace_back();
    levels_[0].cells[0] = {{{}, 0, 0, 0, 0, targets.size()}};
    if (!mirrored_) levels_[0].cells[1] = {{{}, 0, 0, 0, 0, sources.size()}};
    std::vector<Lists> open = classify({});
    while (depth() < frame.depth() && descend(open, targets, sources)) open = classify(open);

    double crowded = 0;
    for (Index t = 0; t < length(this->targets(depth())) && depth() == frame.depth(); ++t) {
      direct(depth(), t).for_each(t, [&](int s) {
        crowded += real(this->targets(depth())[t].size) * real(this->sources(depth())[s].size);
      });
    }
    resolved_ = crowded <= tuning::crowded_entries * real(targets.size() + sources.size());
  }

  /// False if too many sites share the finest cells, as when one lies very far from the rest.
  bool resolved() const { return resolved_; }

  /// Of a product, in direct entries with one column.
  double work(Index columns) const {
    const double entry =
        real(ceil_div(columns, batch_columns)) + tuning::column_cost * real(columns - 1);
    double sum = 0;
    for (const Level& level : levels_) {
      for (const Chunk& chunk : level.chunks)
        sum += entry * chunk.direct_entries +
               real(columns * length(chunk.distant)) * costs_.translation;
    }
    return sum;
  }

  const Frame& frame() const { return frame_; }
  const Costs& costs() const { return costs_; }
  bool mirrored() const { return mirrored_; }
  int depth() const { return static_cast<int>(levels_.size()) - 1; }
  const std::vector<Cell>& targets(int level) const { return levels_[level].cells[0]; }
  const std::vector<Cell>& sources(int level) const {
    return levels_[level].cells[mirrored_ ? 0 : 1];
  }
  const std::vector<Chunk>& chunks(int level) const { return levels_[level].chunks; }
  const Lists& direct(int level, Index target) const {
    return chunks(level)[target / chunk_cells].direct;
  }

 private:
  /// Adds a level with the children of the cells in open pairs. Returns false if there are none.
  bool descend(const std::vector<Lists>& open, const Divisible& targets, const Divisible& sources) {
    const int level = depth();
    std::vector<std::atomic<bool>> wanted(mirrored_ ? 0 : this->sources(level).size());
    parallel_for(mirrored_ ? 0 : length(open), [&](Index c) {
      for (const int s : open[c].cells) wanted[s].store(true, std::memory_order_relaxed);
    });
    Level next;
    next.cells[0] = children(targets, levels_.back().cells[0], [&](Index t) {
      const std::vector<int>& starts = open[t / chunk_cells].starts;
      return starts[t % chunk_cells + 1] > starts[t % chunk_cells] ||
             this->targets(level)[t].size > largest_tile;
    });
    next.cells[1] = children(sources, levels_.back().cells[1], [&](Index s) {
      return wanted[s] || this->sources(level)[s].size > largest_tile;
    });
    if (next.cells[0].empty() && next.cells[1].empty()) return false;
    levels_.push_back(std::move(next));
    return true;
  }

  template <class Wanted>
  std::vector<Cell> children(const Divisible& points, std::vector<Cell>& parents,
                             const Wanted& wanted) const {
    constexpr Index grain = 256;
    std::vector<std::vector<Cell>> parts(ceil_div(length(parents), grain));
    parallel_ranges(length(parents), grain, [&](Index first, Index count) {
      std::vector<Cell>& found = parts[first / grain];
      for (Index p = first; p < first + count; ++p) {
        const Index before = length(found);
        if (wanted(p)) points.split(depth(), parents[p], found);
        parents[p].n_children = static_cast<int>(length(found) - before);
        for (Index c = before; c < length(found); ++c) found[c].parent = static_cast<int>(p);
      }
    });
    int total = 0;
    for (Cell& parent : parents)
      parent.first_child = std::exchange(total, total + parent.n_children);
    std::vector<Cell> all;
    all.reserve(total);
    for (const auto& part : parts) all.insert(all.end(), part.begin(), part.end());
    return all;
  }

  /// Sorts the children of the pairs that were open above. Returns those that stay open.
  std::vector<Lists> classify(const std::vector<Lists>& above) {
    const int level = depth();
    const Index n = length(targets(level));
    std::vector<Lists> open(ceil_div(n, chunk_cells));
    levels_.back().chunks.resize(open.size());
    parallel_ranges(n, chunk_cells, [&](Index first, Index count) {
      Chunk& chunk = levels_.back().chunks[first / chunk_cells];
      Lists& undecided = open[first / chunk_cells];
      std::tie(chunk.first, chunk.end) = std::pair{first, first + count};
      std::vector<std::pair<unsigned, Pair>> distant;
      for (auto t = static_cast<int>(first); t < first + count; ++t) {
        const Cell& target = targets(level)[t];
        const auto place = [&](int s) {
          const Cell& source = sources(level)[s];
          const double entries = real(target.size) * real(source.size);
          const unsigned code = offset_code(target, source);
          const bool touch = (code & 0b101010'000U) == 0;
          if (touch && entries > most_split_ && level < frame_.depth()) {
            undecided.cells.push_back(s);
          } else if (!touch && entries > most_direct_) {
            distant.push_back({code, {t, s}});
          } else if (!mirrored_ || s >= t) {
            chunk.direct.cells.push_back(s);
            chunk.direct_entries += entries;
          }
        };
        if (level == 0) {
          place(0);
        } else {
          above[target.parent / chunk_cells].for_each(target.parent, [&](int p) {
            const Cell& parent = sources(level - 1)[p];
            for (int c = 0; c < parent.n_children; ++c) place(parent.first_child + c);
          });
        }
        for (Lists* lists : {&undecided, &chunk.direct})
          lists->starts.push_back(static_cast<int>(lists->cells.size()));
      }
      sort_by_offset(distant, chunk);
    });
    return open;
  }

  static unsigned offset_code(const Cell& target, const Cell& source) {
    unsigned code = 0;
    for (unsigned a = 0; a < 3; ++a) {
      // Even a zero changes its sign with the direction, which makes the transpose exact.
      const bool negative =
          target.at[a] == source.at[a] ? target.at < source.at : target.at[a] < source.at[a];
      const unsigned size = negative ? source.at[a] - target.at[a] : target.at[a] - source.at[a];
      code |= size << (3 + 2 * a) | static_cast<unsigned>(negative) << a;
    }
    return code;
  }

  static void sort_by_offset(const std::vector<std::pair<unsigned, Pair>>& distant, Chunk& chunk) {
    std::array<int, std::size_t{8} * Offset::n_shapes> places{};
    for (const auto& entry : distant) ++places[entry.first];
    int used = 0;
    for (unsigned code = 0; code < places.size(); ++code) {
      if (places[code] == 0) continue;
      used += std::exchange(places[code], used);
      chunk.offsets.push_back({code, used});
    }
    chunk.distant.resize(used);
    for (const auto& [code, pair] : distant) chunk.distant[places[code]++] = pair;
  }

  Frame frame_;
  Costs costs_;
  bool mirrored_;
  bool resolved_ = true;
  double most_split_ = 0;   ///< entries of a touching pair that is not split
  double most_direct_ = 0;  ///< entries of a distant pair that is not translated
  std::vector<Level> levels_;
};

}  // namespace samplets::detail
