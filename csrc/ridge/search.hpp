// Finds the patches of a tile that are nearest to a reference.
//
// With means m, energies E about them, and a' = a - m(a), the squared distance of n pixels is
//
//   |a - b|^2 = E(a) + E(b) + n (m(a) - m(b))^2 - 2 a'.b
//
// That takes one multiply-add a pixel instead of two steps, and unlike plain dot products it keeps
// its precision where a picture is bright and its noise faint.
#pragma once
#include "../core/nearest.hpp"
#include "../kernels.hpp"

namespace nlm::NLM_TIER {

class GroupFinder {
    const int side, radius, channels;
    PaddedPlanes guide, means, energies;
    Buffer<float> columns, centred, distances;
    NearestPicker picker;
    Point extent;

    template <class Side> NLM_NOINLINE void measure_patches(const Side known_side, int channel) {
        const int side = known_side;
        const Index row = guide.row;
        const float share = 1.0f / side;
        float *const column_means = columns, *const column_energies = columns + row;
        const auto moments = [=](const float* first, Index step, Vec& mean) NLM_LAMBDA {
            Vec sum = {}, energy = {};
            NLM_UNROLLED_FOR (int i = 0; i < side; ++i) sum += load(first + i * step);
            mean = sum * share;
            NLM_UNROLLED_FOR (int i = 0; i < side; ++i) energy += square(load(first + i * step) - mean);
            return energy;
        };
        for (int y = 0, width = extent.x; y <= extent.y - side; ++y) {
            const float* const pixels = guide.at(y, 0) + channel * guide.plane;
            float *const to_means = means.at(y, 0) + channel * means.plane, *const to_energies = energies.at(y, 0);
            Vec mean;
            for (int x = 0; x < width; x += lanes)
                store(column_energies + x, moments(pixels + x, row, mean)), store(column_means + x, mean);
            for (int x = 0; x <= width - side; x += lanes) {
                Vec energy = moments(column_means + x, 1, mean) * float(side);
                NLM_UNROLLED_FOR (int j = 0; j < side; ++j) energy += load(column_energies + x + j);
                store(to_means + x, mean);
                store(to_energies + x, channel ? energy + load(to_energies + x) : energy);
            }
        }
    }

    template <class Side>
    NLM_NOINLINE void measure_distances(const Side known_side, Index own, Index first, int rows, int width) {
        const int side = known_side, stride = round_up(width, lanes);
        const Index row = guide.row, plane = guide.plane;
        // Rounding leaves a' a small sum, which would count with the whole brightness of b.
        Vec drift = {};
        for (int c = 0; c < channels; ++c) {
            const Vec mean = splat(means.data[own + c * plane]);
            Vec sum = {};
            for (int i = 0; i < side; ++i) {
                for (int j = 0; j < side; j += lanes) {
                    const Vec doubled = 2 * (mean - load(guide.data + own + c * plane + i * row + j));
                    store(centred + (c * side + i) * side + j, doubled);
                    sum += lane_numbers() + j < side ? doubled : Vec{};
                }
            }
            drift += sum * mean;
        }
        const Vec own_energy = splat(energies.data[own] - total(drift));
        for (int y = 0; y < rows; y += distance_rows) {
            for (int x = 0; x < width; x += lanes) {
                const Index at = first + y * row + x;
                Vec sums[distance_rows] = {};
                for (int c = 0; c < channels; ++c)
                    for (int j = 0; j < side; ++j)
                        slide_column(known_side, centred + c * side * side + j, side, guide.data + at + c * plane + j,
                                     row, sums, [](Vec value, Vec line) NLM_LAMBDA { return value * line; });
                for (int c = 0; c < channels; ++c) {
                    const float* const others = means.data + at + c * plane;
                    const Vec mean = splat(means.data[own + c * plane]);
                    NLM_UNROLLED_FOR (int r = 0; r < distance_rows; ++r)
                        sums[r] += float(side * side) * square(load(others + r * row) - mean);
                }
                const Vec least = lane_numbers() + x < width ? Vec{} : splat(infinity);
                const float* const others = energies.data + at;
                float* const to = distances + y * stride + x;
                NLM_UNROLLED_FOR (int r = 0; r < distance_rows; ++r)
                    store(to + r * stride,
                          max(min(sums[r] + load(others + r * row) + own_energy, splat(farthest)), least));
            }
        }
    }

    template <class Body> NLM_INLINE void with_side(Body body) const { specialise<5, 6, 7, 8, 10>(side, body); }

public:
    // As offsets into the tile's planes. The reference is the last, and fills up whole vectors.
    Buffer<int32_t> members;

    GroupFinder(const RidgeJob& job, Point span)
        : side(job.patch),
          radius(job.window / 2),
          channels(job.guide_channels),
          guide(channels, span.y + distance_rows, span.x),
          means(channels, span.y + distance_rows, span.x),
          energies(1, span.y + distance_rows, span.x),
          columns(2 * guide.row),
          centred(channels * side * side),
          distances(round_up(job.window, distance_rows) * round_up(job.window, lanes)),
          picker(job.group - 1, job.window * round_up(job.window, lanes)),
          members(job.group + cache_line) {}

    void read(const float* image, Point size, Point corner, Point tile_extent) {
        extent = tile_extent;
        guide.fill(image, size, corner, extent);
        for (int c = 0; c < channels; ++c) with_side([&](auto known_side) { measure_patches(known_side, c); });
    }

    // Returns the group's size.
    int find(int y, int x) {
        const int top = max(y - radius, 0), left = max(x - radius, 0);
        const int rows = min(y + radius, extent.y - side) - top + 1,
                  width = min(x + radius, extent.x - side) - left + 1;
        const int stride = round_up(width, lanes), row = guide.row, own = y * row + x;
        with_side([&](auto known_side) { measure_distances(known_side, own, top * row + left, rows, width); });
        // The reference always belongs, even among identical patches: it ensures full coverage.
        distances[(y - top) * stride + x - left] = infinity;
        const int others = picker.pick(distances, rows * stride);
        for (int i = 0; i < round_up(others + 1, cache_line); i += lanes) {
            const IntVec index = load_ints(picker.indices + i);
            const IntVec line = quotients(index, stride);
            store_ints(members + i, lane_numbers() + i < others ? (line + top) * row + index - line * stride + left
                                                                : own - IntVec{});
        }
        return others + 1;
    }
};

}  // namespace nlm::NLM_TIER
