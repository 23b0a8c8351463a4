#pragma once

#include <memory>
#include <optional>

#include "samplets/core/one_or_each.hpp"

namespace samplets {
namespace detail::codec {
struct State;
}  // namespace detail::codec

/// What a stream says of itself. It can be read without the points.
struct StreamInfo {
  Index n_points = 0;
  Index n_columns = 0;
  std::uint64_t fingerprint = 0;  ///< of the points
  bool single = false;            ///< every value is a float
  std::uint8_t tag = 0;           ///< the writer's own; Python keeps the array's type here
};

/// Give at least one bound, for all columns or for each. If both are given, both hold.
struct CodecOptions {
  std::optional<OneOrEach> atol;    ///< on each value's error; 0 is lossless
  std::optional<OneOrEach> rtol;    ///< on a column's Euclidean error, relative to its norm
  std::vector<double> fill_values;  ///< come back exactly; so do far ones that recur
  std::uint8_t tag = 0;             ///< comes back in `StreamInfo`
};

/// Values on fixed points as few bytes, with a guaranteed error. The bytes hold no points.
///
///     samplets::CodecOptions options;
///     options.atol = 0.01;
///     const std::vector<std::uint8_t> bytes = codec.encode(values, options);
class Codec {
 public:
  explicit Codec(const MatrixRef& points);

  /// Doubles or floats, with a row per point. NaN and infinities come back in place.
  template <class Derived>
  std::vector<std::uint8_t> encode(const Eigen::MatrixBase<Derived>& values,
                                   const CodecOptions& options) const {
    using Scalar = typename Derived::Scalar;
    static_assert(std::is_same_v<Scalar, double> || std::is_same_v<Scalar, float>);
    return encode_view(View<Scalar>(values.derived()), options);
  }

  /// Floats come back as doubles that equal floats. The bytes need not be trusted.
  Matrix decode(const std::uint8_t* bytes, std::size_t size) const;
  Matrix decode(const std::vector<std::uint8_t>& bytes) const {
    return decode(bytes.data(), bytes.size());
  }

  static StreamInfo describe(const std::uint8_t* bytes, std::size_t size);

  const Matrix& points() const;
  std::uint64_t fingerprint() const;

 private:
  template <class Scalar>
  using View = Eigen::Ref<const Eigen::Matrix<Scalar, Eigen::Dynamic, Eigen::Dynamic>, 0,
                          Eigen::Stride<Eigen::Dynamic, Eigen::Dynamic>>;

  std::vector<std::uint8_t> encode_view(const View<double>& values,
                                        const CodecOptions& options) const;
  std::vector<std::uint8_t> encode_view(const View<float>& values,
                                        const CodecOptions& options) const;

  std::shared_ptr<const detail::codec::State> state_;
};

}  // namespace samplets
