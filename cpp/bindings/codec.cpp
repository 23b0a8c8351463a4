#include "common.hpp"

namespace samplets::bindings {
namespace {

const std::uint8_t* bytes_of(std::string_view data) {
  return reinterpret_cast<const std::uint8_t*>(data.data());
}

template <class Scalar>
py::bytes encode(const Codec& codec,
                 const py::EigenDRef<const Eigen::Matrix<Scalar, -1, -1>>& values,
                 const std::optional<Vector>& atol, const std::optional<Vector>& rtol,
                 const std::vector<double>& fill_values, std::uint8_t tag) {
  std::vector<std::uint8_t> bytes;
  {
    const LongCall scope;
    CodecOptions options{{}, {}, fill_values, tag};
    if (atol) options.atol = *atol;
    if (rtol) options.rtol = *rtol;
    bytes = codec.encode(values, options);
  }
  return {reinterpret_cast<const char*>(bytes.data()), bytes.size()};
}

}  // namespace

void bind_codec(py::module_& module) {
  py::class_<Codec>(module, "Codec")
      .def(construct<Codec, const MatrixRef&>())
      .def("encode_doubles", encode<double>)
      .def("encode_floats", encode<float>)
      .def(
          "decode",
          [](const Codec& codec, std::string_view data) {
            return codec.decode(bytes_of(data), data.size());
          },
          long_call)
      .def_property_readonly("points", &Codec::points)
      .def_property_readonly("fingerprint", &Codec::fingerprint);
  module.def("describe_stream", [](std::string_view data) {
    const StreamInfo info = Codec::describe(bytes_of(data), data.size());
    return std::tuple{info.n_columns, info.fingerprint, info.single, info.tag};
  });
}

}  // namespace samplets::bindings
