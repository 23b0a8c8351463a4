// Included once inside the namespace of each instruction set, after its `Pack` operations.

#include "samplets/core/simd/columns.inl"
#include "samplets/core/simd/elementwise.inl"
#include "samplets/core/simd/product.inl"

inline constexpr Routines routines{
    name, product, pull, push, reflect, squared_column_norms, squared_distances, polynomial_decay, exponential,
    squared_sine};
