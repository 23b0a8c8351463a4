#pragma once

#include "samplets/gp/posterior.hpp"
#include "samplets/kernels/lowering.hpp"
#include "samplets/model/local_scale.hpp"
#include "samplets/pursuit/pursuit_state.hpp"
#include "samplets/storage/basis_records.hpp"
#include "samplets/storage/model_records.hpp"
#include "samplets/vecchia/balanced_space.hpp"

namespace samplets::detail {

SAMPLETS_API Record fit_record(const Fit& fit) {
  const KernelExpansion& f = fit.expansion;
  require(f.further.empty(), "the mean of a coregional model cannot be saved without the model");
  Record record = tree_record(*f.sources);
  record.insert({{"weights", f.weights},
                 {"degree", integer(f.polynomials.degree())},
                 {"trend", f.trend},
                 {"scale", Matrix(f.scale)},
                 {"accuracy", number(f.accuracy)},
                 {"site_of", integers(fit.site_of)},
                 {"solver", integer(static_cast<Index>(fit.info.solver))},
                 {"counts", integers({fit.info.steps, fit.info.attempts, fit.info.factor_nnz})},
                 {"residual", number(fit.info.residual)},
                 {"warning", fit.info.warning},
                 {"data_warning", fit.info.data_warning}});
  if (!f.kernel->embedding().is_identity()) record["dimension"] = integer(f.dimension());
  if (f.drift.size() > 0)
    record.insert({{"drift", f.drift.coefficients}, {"drift_centre", Matrix(f.drift.centre)}});
  return record;
}

inline Fit read_fit(const RecordReader& in, const Kernel& kernel) {
  const Matrix& sites = in.matrix("points", RecordReader::any, RecordReader::any);
  require_points(sites, "points");
  const Index dimension =
      in.has("dimension") ? in.integer("dimension", 1, sites.cols()) : sites.cols();
  const KernelPointer function = Lowered(kernel, sites.topLeftCorner(1, dimension)).kernel();
  RecordReader::check(function->embedding().width() == sites.cols(), "points");
  const auto tree = read_tree(in, function.get());
  const Matrix& weights = in.matrix("weights", RecordReader::any, tree->n_points());
  const double accuracy = in.number("accuracy");
  RecordReader::check(weights.rows() > 0, "weights");
  RecordReader::check(accuracy > 0, "accuracy");
  const BoxPolynomials polynomials(tree->points().leftCols(dimension),
                                   in.integer("degree", -1, BoxPolynomials::max_size));
  const auto counts = in.integers("counts", 3, 0, RecordReader::huge);
  Drift drift;
  if (in.has("drift")) {
    drift.coefficients = in.matrix("drift", weights.rows(), RecordReader::any);
    drift.centre = in.matrix("drift_centre", drift.coefficients.cols(), 1);
  }
  return {
      {function, tree, weights, polynomials, in.matrix("trend", weights.rows(), polynomials.size()),
       in.non_negative("scale", weights.rows()), accuracy, std::move(drift)},
      in.integers("site_of", RecordReader::any, 0, tree->n_points()),
      {read_enum(in, "solver", Solver::dense), counts[0], in.number("residual"), counts[1],
       counts[2], in.text("warning"), in.text("data_warning")}};
}

SAMPLETS_API Interpolator restore_interpolator(const Record& record, const Kernel& kernel) {
  return Access::wrap<Interpolator>(
      std::make_shared<const Fit>(read_fit(RecordReader(record), kernel)));
}

SAMPLETS_API Record to_record(const GaussianProcess& gp) {
  const Posterior& posterior = Access::state(gp);
  Record record = fit_record(posterior.mean());
  record.insert({{"values", posterior.data().values},
                 {"noise", Matrix(posterior.data().system.smoothing)},
                 {"rtol", number(posterior.options().rtol)},
                 {"wanted_solver", integer(static_cast<Index>(posterior.options().solver))}});
  if (posterior.system().covariates.cols() > 0)
    record["covariates"] = posterior.system().covariates;
  return record;
}

SAMPLETS_API GaussianProcess restore_gaussian_process(const Record& record, const Kernel& kernel) {
  const RecordReader in(record);
  Fit fit = read_fit(in, kernel);
  const KernelExpansion& f = fit.expansion;
  const Index n = f.sources->n_points();
  Observations data({f.kernel, f.sources, in.non_negative("noise", n),
                     f.drift.size() > 0 ? in.matrix("covariates", n, f.drift.size()) : Matrix()},
                    in.matrix("values", f.weights.rows(), n), fit.site_of);
  const InterpolatorOptions options{0.0, f.polynomials.degree(), in.number("rtol"),
                                    read_enum(in, "wanted_solver", Solver::dense),
                                    CgMatrix::multipole};
  require_tolerance(options.rtol);
  return Access::wrap<GaussianProcess>(
      std::make_shared<const Posterior>(std::move(data), options, std::move(fit)));
}

SAMPLETS_API Record treatment_record(const Model& model) {
  Record record{
      {"outliers", integers(model.outliers)},
      {"flags", integers({model.outliers_are_downweighted ? 1 : 0, model.scales_noise ? 1 : 0})}};
  for (Index j = 0; j < model.n_columns(); ++j) {
    if (!model.transforms.empty()) {
      const TransformState& state = Access::fields(model.transforms[j]);
      const std::string name = message("transform", j);
      record.insert({{name, integer(static_cast<Index>(state.kind))},
                     {name + "_numbers",
                      Matrix(Eigen::Vector4d(state.power, state.unit, state.floor, state.reach))},
                     {name + "_knots", Matrix(state.knots)}});
    }
    if (const LocalScale* scale = model.local_scale(j)) {
      const std::string name = message("scale", j);
      record.insert({{name, integer(scale->settings().window.neighbours)},
                     {name + "_numbers",
                      Matrix(Eigen::Vector3d(scale->settings().window.finer_gaps,
                                             scale->settings().power, scale->settings().factor))},
                     {name + "_gaps", Matrix(scale->roughness().gaps())},
                     {name + "_sizes", Matrix(scale->roughness().sizes())},
                     {name + "_finest", Matrix(scale->roughness().finest())}});
    }
  }
  return record;
}

inline Transform read_transform(const RecordReader& in, const std::string& name) {
  const Vector numbers = in.non_negative(name + "_numbers", 4);
  const TransformState state{read_enum(in, name, TransformKind::normal_score),
                             numbers[0],
                             numbers[1],
                             numbers[2],
                             numbers[3],
                             in.matrix(name + "_knots", RecordReader::any, 1)};
  RecordReader::check(state.kind != TransformKind::box_cox || (state.power > 0 && state.unit > 0),
                      name);
  RecordReader::check(state.kind != TransformKind::normal_score ||
                          (state.reach > 0 && state.knots.size() > 1 &&
                           std::is_sorted(state.knots.begin(), state.knots.end())),
                      name);
  return Access::wrap<Transform>(state);
}

inline void read_treatment(const RecordReader& in, Model& model) {
  if (!in.has("flags")) return;
  model.outliers = in.integers("outliers", RecordReader::any, 0, model.n_rows);
  const auto flags = in.integers("flags", 2, 0, 2);
  model.outliers_are_downweighted = flags[0] == 1;
  model.scales_noise = flags[1] == 1;
  for (Index j = 0; j < model.n_columns(); ++j) {
    if (in.has("transform0"))
      model.transforms.push_back(read_transform(in, message("transform", j)));
    const std::string name = message("scale", j);
    if (!in.has(name)) continue;
    const KernelSystem& system = model.system_of(j);
    const FeatureSpace space = balanced_space(system);
    const Vector numbers = in.non_negative(name + "_numbers", 3);
    RecordReader::check(numbers[0] > 0, name);
    const auto sizes = [&](const char* kind) {
      return in.non_negative(name + kind, system.size());
    };
    model.local_scales.resize(model.n_columns());
    model.local_scales[j] = std::make_shared<const LocalScale>(
        space,
        Roughness(LocalResiduals::places_in(space, system.points()),
                  in.matrix(name + "_gaps", system.size(), 1), sizes("_sizes"),
                  sizes(in.has(name + "_finest") ? "_finest" : "_sizes")),
        LocalScale::Settings{
            {in.integer(name, 1, RecordReader::huge), numbers[0]}, numbers[1], numbers[2]});
  }
}

SAMPLETS_API Kriging restore_kriging(Model model, const Record& treatment) {
  const auto check = [](bool condition, const char* name) {
    require(condition, "the entry \"", name, "\" is invalid");
  };
  check(!model.processes.empty(), "parts");
  const auto fit_of = [&](Index p) -> const Fit& {
    return Access::state(model.processes[p]).mean();
  };
  if (model.processes.size() == 1)
    model.parts = {
        {all_axes(length(fit_of(0).site_of)), all_axes(fit_of(0).expansion.weights.rows())}};
  check(model.parts.size() == model.processes.size(), "parts");
  std::vector<Index> rows;
  std::vector<Index> columns;
  for (Index p = 0; p < length(model.parts); ++p) {
    const ColumnPart& part = model.parts[p];
    check(part.rows.size() == fit_of(p).site_of.size() &&
              length(part.columns) == fit_of(p).expansion.weights.rows() &&
              strictly_ascending(part.columns.begin(), part.columns.end()),
          "parts");
    rows.insert(rows.end(), part.rows.begin(), part.rows.end());
    columns.insert(columns.end(), part.columns.begin(), part.columns.end());
  }
  std::sort(rows.begin(), rows.end());
  std::sort(columns.begin(), columns.end());
  rows.erase(std::unique(rows.begin(), rows.end()), rows.end());
  check(rows == all_axes(length(rows)) && columns == all_axes(length(columns)), "parts");
  if (model.n_rows == 0) std::tie(model.n_rows, model.kept) = std::pair{length(rows), rows};
  check(model.kept.size() == rows.size(), "kept");
  check(model.noise.size() == 1 || model.noise.size() == length(rows), "noise");
  for (const auto& [copy, original] : model.copies)
    check(std::min(copy, original) >= 0 && std::max(copy, original) < model.n_rows, "copies");
  model.scales = checked_scales(model.scales, length(columns));
  read_treatment(RecordReader(treatment), model);
  return Access::wrap<Kriging>(std::make_shared<const Model>(std::move(model)));
}

SAMPLETS_API Record joint_record(const JointProcess& joint) {
  const JointData& data = joint.data();
  const JointProcess::Definition& definition = joint.definition();
  const auto gaps = data.values.array().isNaN();
  return {{"points", data.points},
          {"values", Matrix(gaps.select(0.0, data.values))},
          {"gaps", IndexVector(gaps.cast<Index>().reshaped())},
          {"covariates", data.covariates},
          {"noise", definition.noise},
          {"degree", integer(definition.degree)},
          {"rtol", number(definition.rtol)},
          {"solver", integer(static_cast<Index>(definition.solver))},
          {"downweighted", integers(definition.outliers)}};
}

SAMPLETS_API Kriging restore_cokriging(const Structures& structures, const Record& record,
                                       Index n_rows, std::vector<Index> kept,
                                       std::vector<std::pair<Index, Index>> copies,
                                       const Record& treatment) {
  const RecordReader in(record);
  const Matrix& points = in.matrix("points", RecordReader::any, RecordReader::any);
  require_points(points, "points");
  const Index n = points.rows();
  JointData data{points, in.matrix("values", n, RecordReader::any),
                 in.matrix("covariates", RecordReader::any, RecordReader::any)};
  RecordReader::check(data.covariates.cols() == 0 || data.covariates.rows() == n, "covariates");
  const std::vector<Index> gaps = in.integers("gaps", data.values.size(), 0, 2);
  for (Index e = 0; e < data.values.size(); ++e) {
    if (gaps[e] == 1) data.values(e) = std::numeric_limits<double>::quiet_NaN();
  }
  if (n_rows == 0) std::tie(n_rows, kept) = std::pair{n, all_axes(n)};
  RecordReader::check(length(kept) == n, "kept");
  for (const auto& [copy, original] : copies)
    RecordReader::check(std::min(copy, original) >= 0 && std::max(copy, original) < n_rows,
                        "copies");
  Model model = joint_model(std::move(data),
                            {structures, in.matrix("noise", RecordReader::any, RecordReader::any),
                             in.integer("degree", -1, BoxPolynomials::max_size), in.number("rtol"),
                             read_enum(in, "solver", Solver::dense),
                             in.integers("downweighted", RecordReader::any, 0, n)},
                            n_rows, std::move(kept));
  model.copies = std::move(copies);
  read_treatment(RecordReader(treatment), model);
  return Access::wrap<Kriging>(std::make_shared<const Model>(std::move(model)));
}

SAMPLETS_API Record to_record(const BasisPursuit& solution) {
  const Index count = length(solution.path());
  Record record{{"path_length", integer(count)}};
  for (Index i = 0; i < count; ++i) {
    const auto& [beta, info] = Access::state(solution).path[i];
    const std::string prefix = message("path", i, "_");
    write_sparse(beta, prefix, record);
    record.insert({{prefix + "solver", integer(static_cast<Index>(info.solver))},
                   {prefix + "matrix", integer(static_cast<Index>(info.matrix))},
                   {prefix + "steps", integer(info.steps)},
                   {prefix + "figures", Matrix(Eigen::Vector4d(info.weight_factor, info.objective,
                                                               info.relative_error, info.gap))},
                   {prefix + "warning", info.warning}});
    if (info.true_gap) record[prefix + "true_gap"] = number(*info.true_gap);
  }
  return record;
}

SAMPLETS_API BasisPursuit restore_pursuit(const Record& record, const SampletBasis& basis,
                                          const std::vector<Kernel>& kernels) {
  const RecordReader in(record);
  RecordReader::check(!kernels.empty(), "kernels");
  std::vector<PathPoint> path;
  for (Index i = 0; i < in.integer("path_length", 1, RecordReader::huge); ++i) {
    const std::string prefix = message("path", i, "_");
    const Vector figures = in.non_negative(prefix + "figures", 4);
    path.push_back({read_sparse(in, prefix, basis.size(), length(kernels)),
                    {read_enum(in, prefix + "solver", PursuitSolver::fista),
                     read_enum(in, prefix + "matrix", PursuitMatrix::dense),
                     in.integer(prefix + "steps", 0, RecordReader::huge), figures[0], figures[1],
                     figures[2], figures[3], in.text(prefix + "warning")}});
    if (in.has(prefix + "true_gap")) path.back().info.true_gap = in.number(prefix + "true_gap");
  }
  return Access::wrap<BasisPursuit>(
      std::make_shared<const PursuitState>(PursuitState{basis, kernels, std::move(path)}));
}

}  // namespace samplets::detail
