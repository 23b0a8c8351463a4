#pragma once

#include "samplets/gp/merged_sites.hpp"
#include "samplets/interpolation/fit.hpp"

namespace samplets::detail {

/// Observations with a noise, and with the readings at each site pooled; see `MergedSites`.
struct PooledData {
  /// The terms of the trend, then the values; a row per site.
  std::shared_ptr<const Matrix> columns;
  Vector noise;
  Matrix scatter;  ///< what pooling leaves of the columns, whitened; a column per pooled reading
  double log_determinant = 0;  ///< that the repeats add

  // Derivatives by the logarithm of the nugget.
  Vector noise_slope;
  Matrix column_slopes;  ///< empty if the shares of the readings stay
  Vector nugget_shares;  ///< of each pooled reading's noise
  Vector freedom;        ///< one less its share in the mean

  /// That of the squared scatter of the columns times each row of `mix`.
  double scatter_slope(const Matrix& mix) const {
    return -nugget_shares.dot(product(mix, scatter).colwise().squaredNorm().transpose());
  }
};

/// The observations as a likelihood needs them, for any nugget on top of their known noise.
class LikelihoodData {
 public:
  LikelihoodData(const Observations& data, const Vector& known, std::optional<Index> degree)
      : merged_(data.system), known_(merged_.system().size()) {
    const Trend trend = checked_trend(data.system, degree);
    n_trend_ = trend.size();
    Matrix all(data.system.size(), n_trend_ + data.values.rows());
    all << trend.basis(), trend.remove(without_offset(data.values, trend)).transpose();
    Matrix columns(n_sites(), all.cols());
    std::vector<int> count(n_sites(), 0);
    for (Index i = 0; i < all.rows(); ++i) {
      columns.row(merged_.site_of(i)) = all.row(i);
      known_[merged_.site_of(i)] = known[i];
      ++count[merged_.site_of(i)];
    }
    std::vector<Index> pooled;
    for (Index i = 0; i < all.rows(); ++i) {
      if (count[merged_.site_of(i)] > 1) pooled.push_back(i);
    }
    std::stable_sort(pooled.begin(), pooled.end(),
                     [&](Index a, Index b) { return merged_.site_of(a) < merged_.site_of(b); });
    for (Index i = 0; i < length(pooled); i += count[merged_.site_of(pooled[i])])
      crowds_.push_back({merged_.site_of(pooled[i]), i, count[merged_.site_of(pooled[i])]});
    readings_ = select_rows(all, pooled).transpose();
    readings_known_ = select_rows(known, pooled);
    for (const Crowd& crowd : crowds_) {
      const Vector noise = readings_known_.segment(crowd.first, crowd.size);
      const bool even = noise.minCoeff() == noise.maxCoeff();
      uneven_ = uneven_ || !even;
      columns.row(crowd.site) = product(readings_.middleCols(crowd.first, crowd.size),
                                        shares(even ? Vector::Ones(crowd.size) : noise))
                                    .transpose();
    }
    columns_ = std::make_shared<const Matrix>(std::move(columns));
  }

  const std::shared_ptr<const Tree>& tree() const { return merged_.system().tree; }
  Index n_sites() const { return merged_.system().size(); }
  Index n_observations() const { return n_sites() + merged_.n_repeats(); }
  Index n_trend() const { return n_trend_; }

  PooledData with(double nugget) const {
    const Eigen::ArrayXd noise = readings_known_.array() + nugget;
    PooledData data{columns_,
                    known_.array() + nugget,
                    readings_,
                    (noise > 0).select(noise.log(), 0.0).sum(),
                    Vector::Constant(n_sites(), nugget),
                    {},
                    nugget / noise.max(1e-300),
                    Vector(noise.size())};
    const bool shifts = uneven_ && nugget > 0;
    Matrix means = shifts ? *columns_ : Matrix();
    if (shifts) data.column_slopes = Matrix::Zero(means.rows(), means.cols());
    for (const auto& [site, first, size] : crowds_) {
      const Vector share = shares(noise.segment(first, size));
      const Vector response = share.cwiseProduct(data.nugget_shares.segment(first, size));
      data.freedom.segment(first, size) = 1 - share.array();
      data.noise[site] = share[0] * noise[first];
      data.noise_slope[site] = data.noise[site] * response.sum();
      if (data.noise[site] > 0) data.log_determinant -= std::log(data.noise[site]);
      auto scatter = data.scatter.middleCols(first, size);
      if (shifts) means.row(site) = product(scatter, share).transpose();
      scatter.colwise() -= (shifts ? means : *columns_).row(site).transpose();
      if (shifts) data.column_slopes.row(site) = -product(scatter, response).transpose();
    }
    data.scatter *= Vector((noise > 0).select(noise.rsqrt(), 0.0)).asDiagonal();
    if (shifts) data.columns = std::make_shared<const Matrix>(std::move(means));
    return data;
  }

 private:
  /// A site with several readings.
  struct Crowd {
    Index site, first, size;
  };

  /// By precision. An exact reading has all.
  static Vector shares(const Vector& noise) {
    const Vector precision = (noise.array() > 0).select(noise.minCoeff() / noise.array(), 1.0);
    return precision / precision.sum();
  }

  MergedSites merged_;
  Vector known_;  ///< of a reading at each site
  Index n_trend_ = 0;
  std::shared_ptr<const Matrix> columns_;
  std::vector<Crowd> crowds_;
  Matrix readings_;  ///< those of the crowds, a column each
  Vector readings_known_;
  bool uneven_ = false;
};

}  // namespace samplets::detail
