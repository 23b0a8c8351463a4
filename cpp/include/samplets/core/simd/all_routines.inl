// Included once inside the namespace of each instruction set, after its `Pack` operations.

#include "samplets/core/simd/cells.inl"
#include "samplets/core/simd/columns.inl"
#include "samplets/core/simd/distances.inl"
#include "samplets/core/simd/float_rows.inl"
#include "samplets/core/simd/product.inl"
#include "samplets/core/simd/radial.inl"
// These build on the products and the radial functions.
#include "samplets/core/simd/downdate.inl"
#include "samplets/core/simd/radial_sums.inl"

inline constexpr Routines routines{name,
                                   product,
                                   downdate,
                                   two_scale,
                                   pull,
                                   push,
                                   reflect,
                                   substitute,
                                   multiply_columns,
                                   squared_column_norms<double>,
                                   small_squares,
                                   squared_distances,
                                   gram_product,
                                   list_product,
                                   cell_pass<CellPass::polynomials>,
                                   cell_pass<CellPass::moments>,
                                   cell_pass<CellPass::values>,
                                   single_routines,
                                   weigh_rows,
                                   row_products};
