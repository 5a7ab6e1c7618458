// The estimate for one group of similar patches.
#pragma once
#include "../kernels.hpp"
#include "dense.hpp"

namespace nlm::NLM_TIER {

class GroupSolver {
    // Past this ratio of signal to penalty float32 cannot hold the inverse. The noise is then
    // negligible, or the group holds an outlier, and the pilot stands.
    static constexpr float worst_condition = 3e5f;
    const RidgeJob& job;
    const int most_rows, most_columns, most_side;
    Buffer<float> storage, multipliers, means, pilot_mean;
    Matrix system, estimate, other;

    // Rows are `row_stride` long, which keeps a column from falling into a few cache sets.
    Matrix carve(Index& used, int rows, int columns) const {
        const Matrix matrix{storage + used, row_stride(columns)};
        used += rows * matrix.stride;
        return matrix;
    }

    static void average_rows(Matrix m, int rows, int columns, float* mean) {
        for (int x = 0; x < columns; x += lanes) {
            Vec sums[2] = {};
            int i = 0;
            for (; i + 1 < rows; i += 2) sums[0] += load(m[i] + x), sums[1] += load(m[i + 1] + x);
            if (i < rows) sums[0] += load(m[i] + x);
            store(mean + x, (sums[0] + sums[1]) * (1.0f / rows));
        }
    }

    static void centre(Matrix patches, int count, int length, float* mean) {
        average_rows(patches, count, length, mean);
        for (int x = 0; x < round_up(length, panel); x += lanes) {
            const auto inside = lane_numbers() + x < length;
            const Vec average = load(mean + x);
            for (int i = 0; i < count; ++i) store(patches[i] + x, inside ? load(patches[i] + x) - average : Vec{});
        }
    }

    // Makes the Gram matrix of the differences that of the patches minus their mean patch.
    void centre_system(int count) {
        const Matrix system = this->system;
        float* const means = this->means;
        average_rows(system, count, count, means);
        Vec sum = {};
        for (int x = 0; x < count; x += lanes) sum += load(means + x);
        const float grand_mean = total(sum) / count;
        for (int x = 0; x < count; x += lanes) {
            const Vec inside = lane_numbers() + x < count ? splat(1) : Vec{}, shift = grand_mean - load(means + x);
            for (int i = 0; i < count; ++i) add_to(system[i] + x, inside * (shift - means[i]));
        }
    }

    // From a Gram matrix A to I - d * inverse(A + d I), short of the factor -d.
    void invert_with(int size, float penalty) {
        const int padded = round_up(size, panel);
        const Matrix system = this->system;
        for (int i = 0; i < padded; ++i) system[i][i] += penalty;
        invert(system, padded, multipliers);
        const float inverse = 1 / penalty;
        for (int i = 0; i < padded; ++i) system[i][i] -= inverse;
    }

    // Column i then holds patch i's coefficients. They must sum to 1, as the patches keep their mean.
    void to_coefficients(int count, float penalty) {
        const Matrix system = this->system;
        for (int x = 0; x < count; x += lanes) {
            Vec sum = {}, squares = {};
            for (int i = 0; i < count; ++i) {
                const Vec coefficient = 1.0f / count - penalty * load(system[i] + x);
                store(system[i] + x, coefficient);
                sum += coefficient, squares += square(coefficient);
            }
            store(means + x, 1 - sum);
            store(weights + x, 1.0f / min(squares, splat(1)));
        }
        for (int i = 0; i < count; ++i) system[i][i] += means[i];
    }

    void blend_across_pixels(int count, int length, float penalty) {
        centre(pilot, count, length, pilot_mean), centre(noisy, count, length, means);
        system.stride = row_stride(length);
        gram(system, pilot, count, length);
        float trace = 0;
        for (int i = 0; i < length; ++i) trace += system[i][i];
        if (!(trace < worst_condition * penalty)) return;
        invert_with(length, penalty);
        multiply<Mode::assign>(other, as_is(noisy), system, round_up(count, panel), length, length);
        const Matrix estimate = this->estimate, other = this->other;
        for (int x = 0; x < length; x += lanes) {
            const Vec mean = load(means + x), share = splat(job.pixel_share);
            for (int i = 0; i < count; ++i)
                add_to(estimate[i] + x, share * (mean - penalty * load(other[i] + x) - load(estimate[i] + x)));
        }
    }

    float energy(int count, int length) const {
        Vec sums[2] = {};
        for (int x = 0; x < count; x += lanes) {
            int i = 0;
            for (; i + 1 < length; i += 2)
                sums[0] += square(load(differences[i] + x)), sums[1] += square(load(differences[i + 1] + x));
            if (i < length) sums[0] += square(load(differences[i] + x));
        }
        return total(sums[0] + sums[1]);
    }

public:
    Matrix pilot, noisy;  // one patch a row; `pilot` serves only the regression across pixels
    Matrix differences;   // one pilot patch a column, minus the reference; then columns of zeros
    Buffer<float> weights;

    GroupSolver(const RidgeJob& job, int length)
        : job(job),
          most_rows(round_up(job.group, cache_line)),
          most_columns(round_up(length, cache_line) + cache_line),
          most_side(max(most_rows, most_columns)),
          storage(Index(4) * most_rows * row_stride(most_columns) + Index(most_columns) * row_stride(most_rows) +
                  Index(most_side) * row_stride(most_side)),
          multipliers(most_side * panel),
          means(most_side),
          pilot_mean(most_columns),
          weights(most_rows) {
        Index used = 0;
        noisy = carve(used, most_rows, most_columns), estimate = carve(used, most_rows, most_columns);
        differences = carve(used, most_columns, most_rows), system = carve(used, most_side, most_side);
        pilot = carve(used, most_rows, most_columns), other = carve(used, most_rows, most_columns);
    }

    // `penalty` is lambda * sigma^2, for one sample. Returns the estimates, or no data if the pilot stands.
    Matrix solve(int count, int length, float penalty) {
        const float spread = energy(count, length), ridge = penalty * length;
        const bool is_stable = spread < worst_condition * ridge;
        if (!is_stable || spread < job.flat * ridge * count) {
            for (int x = 0; x < count; x += lanes) store(weights + x, splat(is_stable ? count : 1));
            average_rows(noisy, count, length, means);
            return {is_stable ? +means : nullptr, 0};
        }
        system.stride = row_stride(count);
        gram(system, differences, length, count);
        centre_system(count);
        invert_with(count, ridge);
        to_coefficients(count, ridge);
        multiply<Mode::assign>(estimate, transposed(system), noisy, round_up(count, panel), count, length);
        if (job.pixel_share) blend_across_pixels(count, length, penalty * job.pixel_penalty * count);
        return estimate;
    }
};

}  // namespace nlm::NLM_TIER
