#pragma once

#include "samplets/geometry/box.hpp"
#include "samplets/linalg/dense.hpp"

namespace samplets::detail {

/// The linear map from sites to the arguments of one factor: some columns, perhaps rotated.
class AxisMap {
 public:
  /// The derivative of an argument by a column of the sites.
  struct Entry {
    Index argument, column;
    double value;
  };

  /// A `rotation` has the direction of each argument in a column.
  explicit AxisMap(std::vector<Index> columns, Matrix rotation = {});

  Index size() const { return length(columns_); }
  const std::vector<Index>& columns() const { return columns_; }
  bool is_rotated() const { return rotation_.size() > 0; }
  const Matrix& rotation() const { return rotation_; }
  bool takes_all(Index width) const { return columns_ == all_axes(width); }
  bool uses(Index column) const { return std::count(columns_.begin(), columns_.end(), column) > 0; }

  /// Its entries that are not zero.
  const std::vector<Entry>& jacobian() const { return jacobian_; }

  /// What a derivative by an argument may err by, from that of those by each column.
  double argument_goal(const Vector& goals, Index argument) const;

  /// The centre of the rotation: the place among the sites that is nearest to zero. That costs no
  /// digits, whether they have a large offset or a stray one. All sites that meet must share it.
  Vector origin(const Points& sites) const;

  Matrix operator()(const Points& sites, const Vector& origin) const;

  /// The same, without a copy where that can be. The result may refer to `storage`.
  Points view(const Points& sites, const Vector& origin, Matrix& storage) const;

  bool is_constant_on(const Points& sites) const;

  /// The corners of boxes around the images of both, for `box_at`.
  Matrix hulls(const Box& x, const Box& y) const;

 private:
  std::vector<Index> columns_;
  Matrix rotation_;
  bool is_range_;
  std::vector<Entry> jacobian_;
};

}  // namespace samplets::detail
