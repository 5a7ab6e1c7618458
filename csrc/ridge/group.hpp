// The estimate for one group of similar patches.
#pragma once
#include "dense.hpp"

namespace nlm::NLM_TIER {

class GroupSolver {
    // Past this ratio of signal to penalty float32 cannot hold the inverse. The noise is then
    // negligible, or the group holds an outlier, and the pilot stands.
    static constexpr float worst_condition = 3e5f;
    const int most_rows, most_columns, most_side;
    Buffer<float> storage, multipliers, pilot_mean;
    Matrix pilot_transposed, system, other;

    // Rows are `row_stride` long, which keeps a column from falling into a few cache sets.
    Matrix carve(Index& used, int rows, int columns) const {
        const Matrix matrix{storage + used, row_stride(columns)};
        used += rows * matrix.stride;
        return matrix;
    }

    static void centre(Matrix patches, int count, int length, float* mean) {
        for (int x = 0; x < length; x += lanes) {
            const auto inside = lane_numbers() + x < length;
            Vec sums[2] = {};
            int i = 0;
            for (; i + 1 < count; i += 2) sums[0] += load(patches[i] + x), sums[1] += load(patches[i + 1] + x);
            if (i < count) sums[0] += load(patches[i] + x);
            const Vec average = (sums[0] + sums[1]) * (1.0f / count);
            store(mean + x, average);
            for (i = 0; i < count; ++i) store(patches[i] + x, inside ? load(patches[i] + x) - average : Vec{});
            for (; i < round_up(count, cache_line); ++i) store(patches[i] + x, Vec{});
        }
    }

    // From a Gram matrix A to I - d * inverse(A + d I). False if that cannot be trusted.
    bool to_shrinkage(int size, float penalty) {
        const int padded = round_up(size, panel);
        float trace = 0;
        for (int i = 0; i < padded; ++i) trace += system[i][i], system[i][i] += penalty;
        if (!(trace < worst_condition * penalty)) return false;
        invert(system, padded, multipliers);
        for (int i = 0; i < padded; ++i)
            for (int x = 0; x < padded; x += lanes)
                store(system[i] + x, (lane_numbers() + x == i ? splat(1) : Vec{}) - penalty * load(system[i] + x));
        return true;
    }

public:
    // One patch a row. `estimate` and `pilot` lack the mean patch, which is in `mean`.
    Matrix pilot, noisy, estimate;
    Buffer<float> mean, weights;

    GroupSolver(int group, int length)
        : most_rows(round_up(group, cache_line)),
          most_columns(round_up(length, cache_line) + cache_line),
          most_side(max(most_rows, most_columns)),
          storage(Index(4) * most_rows * row_stride(most_columns) + Index(most_columns) * row_stride(most_rows) +
                  Index(most_side) * row_stride(most_side)),
          multipliers(most_side * panel),
          pilot_mean(most_columns),
          mean(most_columns),
          weights(most_rows) {
        Index used = 0;
        pilot = carve(used, most_rows, most_columns), noisy = carve(used, most_rows, most_columns);
        estimate = carve(used, most_rows, most_columns), other = carve(used, most_rows, most_columns);
        pilot_transposed = carve(used, most_columns, most_rows);
        system = carve(used, most_side, most_side);
    }

    // `penalty` is lambda * sigma^2, for one sample. Returns the matrix that holds the estimate.
    Matrix solve(int count, int length, float penalty, float pixel_share, float pixel_penalty) {
        const int rows = round_up(count, panel);
        centre(pilot, count, length, pilot_mean);
        centre(noisy, count, length, mean);
        transpose(pilot, pilot_transposed, round_up(count, cache_line), length);
        system.stride = row_stride(count);
        gram(system, pilot_transposed, length, count);
        if (!to_shrinkage(count, penalty * length)) {
            std::memcpy(mean, pilot_mean, most_columns * sizeof(float));
            for (int i = 0; i < count; ++i) weights[i] = 1;
            return pilot;
        }
        multiply<Mode::assign>(estimate, as_is(system), noisy, rows, count, length);
        // The matrix is symmetric, so its rows' squared lengths can be summed down the columns.
        for (int x = 0; x < count; x += lanes) {
            Vec squares = splat(1.0f / count);
            for (int i = 0; i < count; ++i) squares += square(load(system[i] + x));
            store(weights + x, 1.0f / min(squares, splat(1)));
        }
        if (pixel_share == 0) return estimate;
        system.stride = row_stride(length);
        gram(system, pilot, count, length);
        if (!to_shrinkage(length, penalty * pixel_penalty * count)) return estimate;
        multiply<Mode::assign>(other, as_is(noisy), system, rows, length, length);
        for (int i = 0; i < count; ++i)
            for (int x = 0; x < length; x += lanes)
                add_to(estimate[i] + x, pixel_share * (load(other[i] + x) - load(estimate[i] + x)));
        return estimate;
    }
};

}  // namespace nlm::NLM_TIER
