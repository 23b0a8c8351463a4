#pragma once

#include <map>
#include <string>
#include <variant>

#include "samplets/core/errors.hpp"

namespace samplets::detail {

/// An object's state as named arrays and texts. The names are part of the file format.
using Record = std::map<std::string, std::variant<std::string, IndexVector, Matrix>>;

inline IndexVector integers(const std::vector<Index>& values) {
  return IndexVector::Map(values.data(), length(values));
}
inline IndexVector integer(Index value) { return IndexVector::Constant(1, value); }
inline Matrix number(double value) { return Matrix::Constant(1, 1, value); }

/// Reads a record that may be damaged: whatever it returns has the shape and range asked for.
class RecordReader {
 public:
  static constexpr Index any = -1;
  static constexpr Index huge = Index{1} << 40;

  explicit RecordReader(const Record& record) : record_(record) {}

  static void check(bool condition, const std::string& name) {
    require(condition, "the entry \"", name, "\" is missing or invalid");
  }

  bool has(const std::string& name) const { return record_.count(name) > 0; }

  const std::string& text(const std::string& name) const { return get<std::string>(name); }

  const Matrix& matrix(const std::string& name, Index rows, Index cols) const {
    const auto& values = get<Matrix>(name);
    check((rows == any || values.rows() == rows) && (cols == any || values.cols() == cols) &&
              all_finite(values),
          name);
    return values;
  }

  Vector non_negative(const std::string& name, Index size) const {
    const Matrix& values = matrix(name, size, 1);
    check((values.array() >= 0).all(), name);
    return values;
  }

  double number(const std::string& name) const { return non_negative(name, 1)[0]; }

  /// Each is at least `least` and below `end`.
  std::vector<Index> integers(const std::string& name, Index size, Index least, Index end) const {
    const auto& values = get<IndexVector>(name);
    check((size == any || values.size() == size) &&
              (values.array() >= least && values.array() < end).all(),
          name);
    return {values.begin(), values.end()};
  }

  Index integer(const std::string& name, Index least, Index end) const {
    return integers(name, 1, least, end)[0];
  }

  /// Where each of `count` runs starts among `total` entries, and then that total.
  std::vector<Index> starts(const std::string& name, Index count, Index total) const {
    auto values = integers(name, count + 1, 0, total + 1);
    check(values.front() == 0 && values.back() == total &&
              std::is_sorted(values.begin(), values.end()),
          name);
    return values;
  }

 private:
  template <class Value>
  const Value& get(const std::string& name) const {
    const auto found = record_.find(name);
    check(found != record_.end() && std::holds_alternative<Value>(found->second), name);
    return std::get<Value>(found->second);
  }

  const Record& record_;
};

template <class Iterator>
bool strictly_ascending(Iterator begin, Iterator end) {
  return std::adjacent_find(begin, end, std::greater_equal<>()) == end;
}

inline void write_sparse(const SparseMatrix& a, const std::string& prefix, Record& record) {
  record[prefix + "starts"] = IndexVector(IndexVector::Map(a.outerIndexPtr(), a.cols() + 1));
  record[prefix + "rows"] = IndexVector(IndexVector::Map(a.innerIndexPtr(), a.nonZeros()));
  record[prefix + "entries"] = Matrix(Matrix::Map(a.valuePtr(), a.nonZeros(), 1));
}

inline SparseMatrix read_sparse(const RecordReader& in, const std::string& prefix, Index n_rows,
                                Index n_cols) {
  const auto rows = in.integers(prefix + "rows", RecordReader::any, 0, n_rows);
  const auto starts = in.starts(prefix + "starts", n_cols, length(rows));
  const Matrix& entries = in.matrix(prefix + "entries", length(rows), 1);
  for (Index j = 0; j < n_cols; ++j)
    RecordReader::check(strictly_ascending(rows.begin() + starts[j], rows.begin() + starts[j + 1]),
                        prefix + "rows");
  return Eigen::Map<const SparseMatrix>(n_rows, n_cols, length(rows), starts.data(), rows.data(),
                                        entries.data());
}

}  // namespace samplets::detail
