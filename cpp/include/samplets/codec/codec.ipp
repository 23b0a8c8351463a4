#pragma once

#include <numeric>

#include "samplets/api/codec.hpp"
#include "samplets/codec/column_encoder.hpp"
#include "samplets/core/memory.hpp"
#include "samplets/core/one_or_each.hpp"

namespace samplets {

namespace detail::codec {

struct State {
  Matrix points;
  Word fingerprint = 0;
  Patches patches;
  Lazy<Patches> samples;

  explicit State(const MatrixRef& given) {
    require(rounds_each_operation, "the codec needs IEEE doubles; compile with -mfpmath=sse");
    require_points(given, "points");
    const Index n = given.rows();
    const Index d = given.cols();
    require_memory(real(n) * (48 * real(d) + 100), "the codec", "use fewer points");
    points = given;
    Cloud cloud{d, std::vector<double>(n * d), std::vector<Index>(n)};
    std::iota(cloud.rows.begin(), cloud.rows.end(), 0);
    for (Index i = 0; i < n; ++i) {
      for (Index a = 0; a < d; ++a) {
        const double x = std::abs(given(i, a)) < DBL_MIN ? 0 : given(i, a);  // −0 is the same place
        cloud.coordinates[i * d + a] = x;
        fingerprint += hashed(x, i * d + a);
      }
    }
    patches = cut_into_patches(std::move(cloud));
  }

  /// A column that has enough patches shares them out itself, and then needs no more memory.
  void for_columns(Index count, const std::function<void(Index)>& task) const {
    task(0);  // builds what the others would each race to build
    if (length(patches) >= std::min<Index>(count - 1, get_num_threads())) {
      for (Index j = 1; j < count; ++j) task(j);
    } else {
      parallel_for(count - 1, [&](Index j) { task(j + 1); });
    }
  }

  template <class Values>
  Bytes encode(const Values& values, const CodecOptions& options) const {
    constexpr bool single = std::is_same_v<typename Values::Scalar, float>;
    const Index n = points.rows();
    const Index k = values.cols();
    require(values.rows() == n, "values must have ", n, " rows, one per point, got ",
            values.rows());
    require(k > 0, "values must have at least one column");
    require(options.atol || options.rtol, "give atol or rtol; atol=0 is lossless");
    const Vector none = Vector::Constant(k, infinity);
    const Vector atol = options.atol ? options.atol->expand(k, "atol", "column") : none;
    const Vector rtol = options.rtol ? options.rtol->expand(k, "rtol", "column") : none;
    require(!options.rtol || rtol.maxCoeff() < 1, "rtol must be below 1, got ", rtol.maxCoeff());
    std::vector<double> fills = options.fill_values;
    if (single) {
      for (double& x : fills) x = std::abs(x) <= FLT_MAX ? static_cast<float>(x) : x;
    }

    const Patches& trials = samples.get([&] { return sample_patches(patches, n); });
    std::vector<Bytes> columns(k);
    for_columns(k, [&](Index j) {
      const Eigen::Ref<const Vector> column = values.col(j).template cast<double>();
      columns[j] =
          encode_column(patches, trials, column.data(), n, {atol[j], rtol[j]}, single, fills);
    });
    Bytes out = header({n, k, fingerprint, single, options.tag});
    for (const Bytes& column : columns) out.insert(out.end(), column.begin(), column.end());
    seal(out);
    return out;
  }

  Matrix decode(Span bytes) const {
    auto [info, in] = open_stream(bytes);
    const Index n = points.rows();
    require(info.n_points == n, "the stream is for ", info.n_points, " points, and this codec has ",
            n);
    require(info.fingerprint == fingerprint,
            "the stream is for other points; their order and every digit must be the same");
    std::vector<Recipe> recipes;
    std::vector<Span> parts;
    std::vector<Word> checksums;
    for (Index j = 0; j < info.n_columns; ++j) {  // no reserve: the count is not yet trusted
      recipes.push_back(parse_recipe(in, info.single, points.cols()));                     // NOLINT
      for (Index p = 0; p < length(patches); ++p) parts.push_back(in.take(in.varying()));  // NOLINT
      checksums.push_back(in.fixed(8));                                                    // NOLINT
    }
    require_intact(in.left() == 0, "bytes follow its last column");
    require_memory(8 * real(n) * real(info.n_columns), "the decoded array",
                   "encode fewer columns in one stream");

    Matrix values = large_matrix(n, info.n_columns);
    for_columns(values.cols(), [&](Index j) {
      std::atomic<Word> checksum{0};
      parallel_for(length(patches), [&](Index p) {
        checksum +=
            decode_part(patches[p], recipes[j], parts[j * length(patches) + p], &values(0, j));
      });
      require_intact(checksum == checksums[j], "the decoded values do not match their checksum");
    });
    return values;
  }
};

}  // namespace detail::codec

SAMPLETS_API Codec::Codec(const MatrixRef& points)
    : state_(std::make_shared<const detail::codec::State>(points)) {}

SAMPLETS_API Matrix Codec::decode(const std::uint8_t* bytes, std::size_t size) const {
  return state_->decode({bytes, static_cast<Index>(size)});
}

SAMPLETS_API StreamInfo Codec::describe(const std::uint8_t* bytes, std::size_t size) {
  return detail::codec::open_stream({bytes, static_cast<Index>(size)}).first;
}

SAMPLETS_API const Matrix& Codec::points() const { return state_->points; }

SAMPLETS_API std::uint64_t Codec::fingerprint() const { return state_->fingerprint; }

SAMPLETS_API std::vector<std::uint8_t> Codec::encode_view(const View<double>& values,
                                                          const CodecOptions& options) const {
  return state_->encode(values, options);
}

SAMPLETS_API std::vector<std::uint8_t> Codec::encode_view(const View<float>& values,
                                                          const CodecOptions& options) const {
  return state_->encode(values, options);
}

}  // namespace samplets
