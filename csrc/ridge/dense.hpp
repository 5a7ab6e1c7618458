// Small dense linear algebra. Rows are padded to whole vectors, and row counts to `panel`.
#pragma once
#include "../core/buffer.hpp"

namespace nlm::NLM_TIER {

constexpr int panel = 8;

struct Matrix {
    float* data;
    Index stride;
    float* operator[](int row) const { return data + row * stride; }
};

// The left factor of a product. Its entries are read one by one, so it may be a transpose.
struct Factor {
    const float* data;
    Index row_step, column_step;
};
inline Factor as_is(Matrix m) { return {m.data, m.stride, 1}; }
inline Factor transposed(Matrix m) { return {m.data, 1, m.stride}; }

enum class Mode { assign, subtract };

template <Mode How, int Rows, int Vectors>
NLM_INLINE void multiply_strip(Matrix out, Factor left, Matrix right, int rows, int inner) {
    for (int i = 0; i < rows; i += Rows) {
        Vec sums[Rows][Vectors];
        NLM_UNROLLED_FOR (int r = 0; r < Rows; ++r)
            NLM_UNROLLED_FOR (int v = 0; v < Vectors; ++v)
                sums[r][v] = How == Mode::assign ? Vec{} : load(out[i + r] + v * lanes);
        const float *scalars = left.data + i * left.row_step, *line = right.data;
        for (int k = 0; k < inner; ++k, scalars += left.column_step, line += right.stride) {
            Vec vectors[Vectors];
            NLM_UNROLLED_FOR (int v = 0; v < Vectors; ++v) vectors[v] = load(line + v * lanes);
            NLM_UNROLLED_FOR (int r = 0; r < Rows; ++r) {
                const Vec scalar = splat(scalars[r * left.row_step]);
                NLM_UNROLLED_FOR (int v = 0; v < Vectors; ++v) {
                    if constexpr (How == Mode::assign)
                        sums[r][v] += scalar * vectors[v];
                    else
                        sums[r][v] -= scalar * vectors[v];
                }
            }
        }
        NLM_UNROLLED_FOR (int r = 0; r < Rows; ++r)
            NLM_UNROLLED_FOR (int v = 0; v < Vectors; ++v) store(out[i + r] + v * lanes, sums[r][v]);
    }
}

// out = left * right, or out -= left * right, with the sums of a block held in registers.
template <Mode How>
NLM_NOINLINE void multiply(Matrix out, Factor left, Matrix right, int rows, int inner, int columns) {
    constexpr bool roomy = registers >= 32;
    for (int remaining = divide_up(columns, lanes); remaining > 0;) {
        const int taken = remaining == 4 && !roomy ? 2 : remaining == 5 ? 3 : min(remaining, roomy ? 4 : 3);
        if (taken == 4)
            multiply_strip<How, 4, 4>(out, left, right, rows, inner);
        else if (taken == 3)
            multiply_strip<How, roomy ? 8 : 4, 3>(out, left, right, rows, inner);
        else if (taken == 2)
            multiply_strip<How, roomy ? 8 : 4, 2>(out, left, right, rows, inner);
        else
            multiply_strip<How, 8, 1>(out, left, right, rows, inner);
        remaining -= taken, out.data += taken * lanes, right.data += taken * lanes;
    }
}

// Four columns of `quad_lanes` rows become four rows.
NLM_INLINE void transpose_strip(const float* from, float* to, Index stride) {
    Quads rows[4];
    NLM_UNROLLED_FOR (int i = 0; i < 4; ++i) rows[i] = load_quads(from + i * stride, from + (i + 4) * stride);
    transpose_quads(rows);
    NLM_UNROLLED_FOR (int i = 0; i < 4; ++i) store(to + i * stride, rows[i]);
}

// out = m' m for an `inner` x `size` matrix. The lower blocks are computed, the upper mirrored.
NLM_NOINLINE inline void gram(Matrix out, Matrix m, int inner, int size) {
    constexpr int step = lanes > panel ? lanes : panel;
    for (int i = 0; i < size; i += step) {
        multiply<Mode::assign>({out[i], out.stride}, transposed({m.data + i, m.stride}), m, step, inner, i + step);
    }
    for (int i = step; i < round_up(size, step); i += quad_lanes)
        for (int j = 0; j < i / step * step; j += 4) transpose_strip(out[i] + j, out[j] + i, out.stride);
}

// Gauss-Jordan steps within the `panel` rows from `first` on.
inline void sweep_panel(Matrix a, int first, int size) {
    // The pivots all lie in one vector of each row (two on the narrowest tier). Sweeping those
    // first, in registers, leaves the inverse of the pivot block and the row operations to repeat.
    constexpr int vectors = divide_up(panel, lanes);
    const int home = first / lanes * lanes;
    Vec rows[panel][vectors];
    float factors[panel][panel];
    NLM_UNROLLED_FOR (int r = 0; r < panel; ++r)
        NLM_UNROLLED_FOR (int v = 0; v < vectors; ++v) rows[r][v] = load(a[first + r] + home + v * lanes);
    NLM_UNROLLED_FOR (int k = 0; k < panel; ++k) {
        const int v_pivot = k / lanes, lane = (first + k) % lanes;
        const auto is_pivot = lane_numbers() == lane;
        const Vec inverse = divide(splat(1), broadcast(rows[k][v_pivot], lane));
        factors[k][k] = inverse[0];
        rows[k][v_pivot] = is_pivot ? splat(1) : rows[k][v_pivot];
        NLM_UNROLLED_FOR (int v = 0; v < vectors; ++v) rows[k][v] *= inverse;
        NLM_UNROLLED_FOR (int r = 0; r < panel; ++r) {
            if (r == k) continue;
            const Vec factor = broadcast(rows[r][v_pivot], lane);
            factors[k][r] = factor[0];
            rows[r][v_pivot] = is_pivot ? Vec{} : rows[r][v_pivot];
            NLM_UNROLLED_FOR (int v = 0; v < vectors; ++v) rows[r][v] -= factor * rows[k][v];
        }
    }
    NLM_UNROLLED_FOR (int r = 0; r < panel; ++r)
        NLM_UNROLLED_FOR (int v = 0; v < vectors; ++v) store(a[first + r] + home + v * lanes, rows[r][v]);
    for (int x = 0; x < size; x += lanes) {
        if (x >= home && x < home + vectors * lanes) continue;
        Vec line[panel];
        NLM_UNROLLED_FOR (int r = 0; r < panel; ++r) line[r] = load(a[first + r] + x);
        NLM_UNROLLED_FOR (int k = 0; k < panel; ++k) {
            line[k] *= factors[k][k];
            NLM_UNROLLED_FOR (int r = 0; r < panel; ++r)
                if (r != k) line[r] -= factors[k][r] * line[k];
        }
        NLM_UNROLLED_FOR (int r = 0; r < panel; ++r) store(a[first + r] + x, line[r]);
    }
}

// Inverts a positive definite matrix in place, which needs no pivoting. Eliminating a panel at a
// time makes nearly all the work a matrix product. `multipliers` holds size x panel floats.
NLM_NOINLINE inline void invert(Matrix a, int size, float* multipliers) {
    constexpr int width = lanes < panel ? lanes : panel;
    for (int first = 0; first < size; first += panel) {
        const int after = first + panel;
        for (int i = 0; i < size; ++i) {
            if (i >= first && i < after) continue;
            NLM_UNROLLED_FOR (int j = 0; j < panel; j += width) {
                store(multipliers + i * panel + j, load<width>(a[i] + first + j));
                store(a[i] + first + j, Floats<width>{});
            }
        }
        sweep_panel(a, first, size);
        const Matrix pivots{a[first], a.stride};
        multiply<Mode::subtract>(a, {multipliers, panel, 1}, pivots, first, panel, size);
        multiply<Mode::subtract>({a[after], a.stride}, {multipliers + after * panel, panel, 1}, pivots, size - after,
                                 panel, size);
    }
}

}  // namespace nlm::NLM_TIER
