#pragma once

#include "samplets/kernels/kernel_function.hpp"

namespace samplets::detail {

/// What the sum and the product of two kernels have in common.
class CombinedKernel : public KernelFunction {
 public:
  CombinedKernel(KernelPointer left, KernelPointer right)
      : parts_{std::move(left), std::move(right)} {}

  bool confuses(const Points& points) const final {
    return part(0).confuses(points) && part(1).confuses(points);
  }
  Index min_degree() const final { return std::max(part(0).min_degree(), part(1).min_degree()); }
  Vector metric(Index dimension) const final {
    return part(0).metric(dimension).cwiseMax(part(1).metric(dimension));
  }
  std::vector<Feature> features(Index dimension) const override {
    std::vector<Feature> all = part(0).features(dimension);
    for (const Feature& added : part(1).features(dimension)) {
      const auto same = std::find_if(all.begin(), all.end(), [&](const Feature& own) {
        return own.axis == added.axis && own.period == added.period;
      });
      if (same == all.end()) {
        all.push_back(added);
      } else {
        same->scale = std::max(same->scale, added.scale);
        same->is_minor = same->is_minor || added.is_minor;
      }
    }
    return all;
  }
  Matrix form(Index dimension) const final {
    const Matrix both = part(0).form(dimension) + part(1).form(dimension);
    return is_oblique(both) ? both : KernelFunction::form(dimension);
  }
  Vector resolution(Index dimension) const final {
    return part(0).resolution(dimension).cwiseMin(part(1).resolution(dimension));
  }
  bool has_ridges() const final { return true; }
  bool symmetric() const final { return part(0).symmetric() && part(1).symmetric(); }

 protected:
  const KernelFunction& part(int i) const { return *parts_[i]; }

  Composition composed(Composition::Kind kind, const std::vector<Index>& axes, double left,
                       double right) const {
    return {
        kind,
        nullptr,
        {},
        1,
        {part(0).composition(parts_[0], axes, left), part(1).composition(parts_[1], axes, right)}};
  }

 private:
  std::array<KernelPointer, 2> parts_;
};

class SumKernel final : public CombinedKernel {
 public:
  using CombinedKernel::CombinedKernel;

  void evaluate(const Points& x, const Points& y, MatrixMap out) const override {
    part(0).evaluate(x, y, out);
    out += kernel_block(part(1), x, y);
  }

  void differentiate(const Points& x, const Points& y, Index axis, MatrixMap out) const override {
    Matrix other(out.rows(), out.cols());
    part(0).differentiate(x, y, axis, out);
    part(1).differentiate(x, y, axis, map(other));
    out += other;
  }

  bool has_sums() const override { return part(0).has_sums() && part(1).has_sums(); }
  void add_sums(const simd::Sums& sums, double factor) const override {
    part(0).add_sums(sums, factor);
    part(1).add_sums(sums, factor);
  }

  std::vector<RadialTerm> terms(Index dimension) const override {
    std::vector<RadialTerm> all = part(0).terms(dimension);
    const std::vector<RadialTerm> more = part(1).terms(dimension);
    if (all.empty() || more.empty()) return {};
    all.insert(all.end(), more.begin(), more.end());
    return all;
  }

  Composition composition(const KernelPointer& /*self*/, const std::vector<Index>& axes,
                          double factor) const override {
    return composed(Composition::Kind::sum, axes, factor, factor);
  }

  double largest(const Box& x, const Box& y) const override {
    return part(0).largest(x, y) + part(1).largest(x, y);
  }
  double hidden_peak(const Box& own, const Box& partner, double gap) const override {
    return part(0).hidden_peak(own, partner, gap) + part(1).hidden_peak(own, partner, gap);
  }
};

/// Where one factor sees a single point, as that in time does within a month, it only scales the
/// rows or columns of the other.
class ProductKernel final : public CombinedKernel {
 public:
  using CombinedKernel::CombinedKernel;

  void evaluate(const Points& x, const Points& y, MatrixMap out) const override {
    for (const int i : {1, 0}) {
      if (part(i).confuses(x)) {
        part(1 - i).evaluate(x, y, out);
        const Matrix scale = kernel_block(part(i), x.topRows(1), y);
        for (Index j = 0; j < out.cols(); ++j) out.col(j) *= scale(j);
        return;
      }
      if (part(i).confuses(y)) {
        part(1 - i).evaluate(x, y, out);
        const Matrix scale = kernel_block(part(i), x, y.topRows(1));
        for (Index j = 0; j < out.cols(); ++j) out.col(j).array() *= scale.col(0).array();
        return;
      }
    }
    part(0).evaluate(x, y, out);
    out.array() *= kernel_block(part(1), x, y).array();
  }

  void differentiate(const Points& x, const Points& y, Index axis, MatrixMap out) const override {
    Matrix other(out.rows(), out.cols());
    part(0).differentiate(x, y, axis, out);
    part(1).differentiate(x, y, axis, map(other));
    out.array() *= kernel_block(part(1), x, y).array();
    out.array() += other.array() * kernel_block(part(0), x, y).array();
  }

  bool has_sums() const override { return part(0).has_sums() && part(1).has_sums(); }
  void add_sums(const simd::Sums& sums, double factor) const override {
    const Points x = as_points(sums.targets, sums.m, sums.dimension);
    const Points y = as_points(sums.sources, sums.n, sums.dimension);
    const bool both_ways = sums.at_sources != nullptr;
    const ConstMatrixMap weights(sums.source_weights, sums.n, 1);
    for (const int i : {1, 0}) {
      if (!part(i).confuses(x)) continue;
      const Matrix scale = factor * kernel_block(part(i), y, x.topRows(1));
      const Matrix scaled = scale.cwiseProduct(weights);
      Vector reverse = Vector::Zero(both_ways ? padded(sums.n) : 0);
      simd::Sums inner = sums;
      inner.source_weights = scaled.data();
      inner.at_sources = both_ways ? reverse.data() : nullptr;
      part(1 - i).add_sums(inner, 1);
      if (both_ways)
        MatrixMap(sums.at_sources, sums.n, 1) += scale.cwiseProduct(reverse.head(sums.n));
      return;
    }
    for_target_slices(*this, x, y, [&](Index first, const auto& block) {
      const Index count = block.cols();
      multiply_add(MatrixMap(sums.at_targets + first, count, 1), block.transpose(), weights,
                   factor);
      if (!both_ways) return;
      multiply_add(MatrixMap(sums.at_sources, sums.n, 1), block,
                   ConstMatrixMap(sums.target_weights + first, count, 1), factor);
    });
  }

  std::vector<Feature> features(Index dimension) const override {
    const std::vector<Feature> left = part(0).features(dimension);
    const std::vector<Feature> right = part(1).features(dimension);
    const std::vector<Feature>& larger = left.size() >= right.size() ? left : right;
    std::vector<Feature> all = CombinedKernel::features(dimension);
    for (Feature& own : all) {
      own.is_minor =
          own.is_minor || std::none_of(larger.begin(), larger.end(),
                                       [&](const Feature& f) { return f.axis == own.axis; });
    }
    return all;
  }

  std::vector<RadialTerm> terms(Index dimension) const override {
    const std::vector<RadialTerm> left = part(0).terms(dimension);
    const std::vector<RadialTerm> right = part(1).terms(dimension);
    if (left.size() * right.size() > 16) return {};  // too many to be worth multiplying out
    std::vector<RadialTerm> all;
    for (const RadialTerm& a : left) {
      for (const RadialTerm& b : right) {
        all.push_back({a.factor * b.factor, a.parts});
        all.back().parts.insert(all.back().parts.end(), b.parts.begin(), b.parts.end());
      }
    }
    return all;
  }

  Composition composition(const KernelPointer& /*self*/, const std::vector<Index>& axes,
                          double factor) const override {
    return composed(Composition::Kind::product, axes, factor, 1);
  }

  double largest(const Box& x, const Box& y) const override {
    return times(part(0).largest(x, y), part(1).largest(x, y));
  }
  double hidden_peak(const Box& own, const Box& partner, double gap) const override {
    double height = 0;
    for (const int i : {0, 1}) {
      const double peak = part(i).hidden_peak(own, partner, gap);
      if (peak > 0) height += times(peak, part(1 - i).largest(own, partner));
    }
    return height;
  }

 private:
  /// Of bounds, which may be infinite.
  static double times(double a, double b) { return a == 0 || b == 0 ? 0 : a * b; }
};

class ScaledKernel final : public KernelFunction {
 public:
  ScaledKernel(double factor, KernelPointer kernel) : factor_(factor), kernel_(std::move(kernel)) {
    require_positive(factor, "factor");
  }

  void evaluate(const Points& x, const Points& y, MatrixMap out) const override {
    kernel_->evaluate(x, y, out);
    out *= factor_;
  }

  void differentiate(const Points& x, const Points& y, Index axis, MatrixMap out) const override {
    kernel_->differentiate(x, y, axis, out);
    out *= factor_;
  }

  bool has_sums() const override { return kernel_->has_sums(); }
  void add_sums(const simd::Sums& sums, double factor) const override {
    kernel_->add_sums(sums, factor * factor_);
  }

  std::vector<RadialTerm> terms(Index dimension) const override {
    std::vector<RadialTerm> all = kernel_->terms(dimension);
    for (RadialTerm& term : all) term.factor *= factor_;
    return all;
  }

  Composition composition(const KernelPointer& /*self*/, const std::vector<Index>& axes,
                          double factor) const override {
    return kernel_->composition(kernel_, axes, factor * factor_);
  }

  bool confuses(const Points& points) const override { return kernel_->confuses(points); }
  Matrix form(Index dimension) const override { return kernel_->form(dimension); }
  Index min_degree() const override { return kernel_->min_degree(); }
  Vector metric(Index dimension) const override { return kernel_->metric(dimension); }
  Vector resolution(Index dimension) const override { return kernel_->resolution(dimension); }
  bool symmetric() const override { return kernel_->symmetric(); }
  bool has_ridges() const override { return kernel_->has_ridges(); }
  std::vector<Feature> features(Index dimension) const override {
    return kernel_->features(dimension);
  }
  double largest(const Box& x, const Box& y) const override {
    return factor_ * kernel_->largest(x, y);
  }
  double hidden_peak(const Box& own, const Box& partner, double gap) const override {
    return factor_ * kernel_->hidden_peak(own, partner, gap);
  }

 private:
  double factor_;
  KernelPointer kernel_;
};

/// A kernel that sees only some of the coordinates.
class RestrictedKernel final : public KernelFunction {
 public:
  RestrictedKernel(KernelPointer kernel, std::vector<Index> axes)
      : kernel_(std::move(kernel)), axes_(std::move(axes)) {
    require(!axes_.empty(), "axes must not be empty");
    for (const Index axis : axes_) {
      require(axis >= 0, "axes must not be negative, got ", axis);
      require(std::count(axes_.begin(), axes_.end(), axis) == 1, "axes must be distinct, got ",
              axis, " twice");
    }
    metric_ = kernel_->metric(length(axes_));
  }

  void evaluate(const Points& x, const Points& y, MatrixMap out) const override {
    // Monthly data, say, have long runs of one time, which need one evaluation each.
    const Matrix rows = project(x);
    const Matrix columns = project(y);
    const std::vector<Index> row_runs = run_starts(rows);
    const std::vector<Index> column_runs = run_starts(columns);
    if (4 * length(row_runs) > rows.rows() && 4 * length(column_runs) > columns.rows()) {
      kernel_->evaluate(rows, columns, out);
      return;
    }
    const Matrix block =
        kernel_block(*kernel_, select_rows(rows, row_runs), select_rows(columns, column_runs));
    for (Index j = 0, run = 0; j < out.cols(); ++j) {
      if (run == block.cols() || column_runs[run] != j) {
        out.col(j) = out.col(j - 1);
        continue;
      }
      for (Index i = 0; i < block.rows(); ++i) {
        const Index end = i + 1 < block.rows() ? row_runs[i + 1] : out.rows();
        std::fill_n(&out(row_runs[i], j), end - row_runs[i], block(i, run));
      }
      ++run;
    }
  }

  void differentiate(const Points& x, const Points& y, Index axis, MatrixMap out) const override {
    const auto found = std::find(axes_.begin(), axes_.end(), axis);
    if (found == axes_.end()) {
      out.setZero();
    } else {
      kernel_->differentiate(project(x), project(y), found - axes_.begin(), out);
    }
  }

  bool has_sums() const override { return kernel_->has_sums(); }
  void add_sums(const simd::Sums& sums, double factor) const override {
    const Matrix x = project(as_points(sums.targets, sums.m, sums.dimension));
    const Matrix y = project(as_points(sums.sources, sums.n, sums.dimension));
    simd::Sums inner = sums;
    inner.dimension = length(axes_);
    inner.targets = operand(x);
    inner.sources = operand(y);
    kernel_->add_sums(inner, factor);
  }

  std::vector<RadialTerm> terms(Index /*dimension*/) const override {
    std::vector<RadialTerm> all = kernel_->terms(length(axes_));
    for (RadialTerm& term : all) {
      for (RadialTerm::Part& part : term.parts) {
        for (Index& axis : part.axes) axis = axes_[axis];
      }
    }
    return all;
  }

  Composition composition(const KernelPointer& /*self*/, const std::vector<Index>& axes,
                          double factor) const override {
    std::vector<Index> own = axes_;
    for (Index& axis : own) axis = axes[axis];
    return kernel_->composition(kernel_, own, factor);
  }

  Matrix form(Index dimension) const override {
    const Matrix own = kernel_->form(length(axes_));
    Matrix all = Matrix::Zero(dimension, dimension);
    for (Index i = 0; i < own.size(); ++i)
      all(axes_[i % own.rows()], axes_[i / own.rows()]) = own(i);
    return all;
  }

  bool confuses(const Points& points) const override {
    return points.rows() > 0 && std::all_of(axes_.begin(), axes_.end(), [&](Index a) {
             return (points.col(a).array() == points(0, a)).all();
           });
  }
  Index min_degree() const override { return kernel_->min_degree(); }
  Vector metric(Index dimension) const override { return spread(metric_, dimension, 0); }
  std::vector<Feature> features(Index /*dimension*/) const override {
    std::vector<Feature> all = kernel_->features(length(axes_));
    for (Feature& feature : all) feature.axis = axes_[feature.axis];
    return all;
  }
  Vector resolution(Index dimension) const override {
    return spread(kernel_->resolution(length(axes_)), dimension, infinity);
  }
  bool symmetric() const override { return kernel_->symmetric(); }
  bool has_ridges() const override { return kernel_->has_ridges(); }
  double largest(const Box& x, const Box& y) const override {
    const Matrix corners = project(x, y);
    return kernel_->largest(box_at(corners, 0), box_at(corners, 1));
  }
  double hidden_peak(const Box& own, const Box& partner, double gap) const override {
    const Matrix corners = project(own, partner);
    return kernel_->hidden_peak(box_at(corners, 0), box_at(corners, 1), gap);
  }

 private:
  /// The corners of both boxes, a column each.
  Matrix project(const Box& x, const Box& y) const {
    Matrix corners(length(axes_), 4);
    for (Index a = 0; a < corners.rows(); ++a) {
      const Index axis = axes_[a];
      corners.row(a) =
          Eigen::RowVector4d(x.lower[axis], x.upper[axis], y.lower[axis], y.upper[axis]);
    }
    return corners;
  }

  static std::vector<Index> run_starts(const Matrix& points) {
    std::vector<Index> starts;
    starts.reserve(points.rows());
    for (Index i = 0; i < points.rows(); ++i) {
      bool same = i > 0;
      for (Index a = 0; same && a < points.cols(); ++a) same = points(i, a) == points(i - 1, a);
      if (!same) starts.push_back(i);
    }
    return starts;
  }

  Matrix project(const Points& points) const {
    Matrix projected(points.rows(), length(axes_));
    for (Index a = 0; a < length(axes_); ++a) projected.col(a) = points.col(axes_[a]);
    return projected;
  }

  Vector spread(const Vector& values, Index dimension, double elsewhere) const {
    Vector all = Vector::Constant(dimension, elsewhere);
    for (Index a = 0; a < length(axes_); ++a) {
      require(axes_[a] < dimension, "kernel acts on axis ", axes_[a], ", but the points have ",
              dimension, " coordinates");
      all[axes_[a]] = values[a];
    }
    return all;
  }

  KernelPointer kernel_;
  std::vector<Index> axes_;
  Vector metric_;
};

}  // namespace samplets::detail
