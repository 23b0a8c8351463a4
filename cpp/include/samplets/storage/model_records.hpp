#pragma once

#include "samplets/gp/gaussian_process.hpp"
#include "samplets/pursuit/basis_pursuit.hpp"
#include "samplets/storage/basis_records.hpp"

// The records of models, without their kernels. Enumerations are stored by value, so new members go
// at their ends.
namespace samplets::detail {

template <class Enum>
Enum read_enum(const RecordReader& in, const std::string& name, Enum last) {
  return static_cast<Enum>(in.integer(name, 0, static_cast<Index>(last) + 1));
}

inline Record fit_record(const Fit& fit) {
  const KernelExpansion& f = fit.expansion;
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
  if (f.drift.size() > 0)
    record.insert({{"drift", f.drift.slopes}, {"drift_centre", Matrix(f.drift.centre)}});
  return record;
}

inline Fit read_fit(const RecordReader& in, const Kernel& kernel) {
  const KernelPointer function = Access::shared(kernel);
  const auto tree = read_tree(in, function.get());
  const Matrix& weights = in.matrix("weights", RecordReader::any, tree->n_points());
  const double accuracy = in.number("accuracy");
  RecordReader::check(weights.rows() > 0, "weights");
  RecordReader::check(accuracy > 0, "accuracy");
  const BoxPolynomials polynomials(tree->points(),
                                   in.integer("degree", -1, BoxPolynomials::max_size));
  const auto counts = in.integers("counts", 3, 0, RecordReader::huge);
  Drift drift;
  if (in.has("drift")) {
    drift.slopes = in.matrix("drift", weights.rows(), RecordReader::any);
    drift.centre = in.matrix("drift_centre", drift.slopes.cols(), 1);
  }
  return {
      {function, tree, weights, polynomials, in.matrix("trend", weights.rows(), polynomials.size()),
       in.non_negative("scale", weights.rows()), accuracy, std::move(drift)},
      in.integers("site_of", RecordReader::any, 0, tree->n_points()),
      {read_enum(in, "solver", Solver::dense), counts[0], in.number("residual"), counts[1],
       counts[2], in.text("warning"), in.text("data_warning")}};
}

inline Record to_record(const Interpolator& f) { return fit_record(Access::state(f)); }

inline Interpolator restore_interpolator(const Record& record, const Kernel& kernel) {
  return Access::wrap<Interpolator>(
      std::make_shared<const Fit>(read_fit(RecordReader(record), kernel)));
}

inline Record to_record(const GaussianProcess& gp) {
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

inline GaussianProcess restore_gaussian_process(const Record& record, const Kernel& kernel) {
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

inline Record to_record(const BasisPursuit& solution) {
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

inline BasisPursuit restore_pursuit(const Record& record, const SampletBasis& basis,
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
