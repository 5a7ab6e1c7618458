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
    // The part of one slice that was searched. Its distances begin at `start`.
    struct Area {
        int start, stride, rows;
        Point corner;
        int end() const { return start + rows * stride; }
    };
    const RidgeJob& job;
    const int side, channels;
    const int layers;  // of a patch: its slices in each channel, which are measured like channels
    Buffer<Index> layer_steps;
    Buffer<Area> areas;
    PaddedPlanes guide, means, energies;
    Buffer<float> columns, centred, distances;
    NearestPicker picker;
    Point extent;

    template <class Side> NLM_NOINLINE void measure_patches(const Side known_side, int channel, int z) {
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
            const Index at = guide.step({z, y, 0});
            const float* const pixels = guide.data + at + channel * guide.plane;
            float *const to_means = means.data + at + channel * means.plane, *const to_energies = energies.data + at;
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

    // Returns the part of the distances that only depends on the reference.
    template <class Side> NLM_NOINLINE float take_reference(const Side known_side, Index own) {
        const int side = known_side;
        const Index row = guide.row;
        // Rounding leaves a' a small sum, which would count with the whole brightness of b.
        Vec drift = {};
        for (int c = 0; c < layers; ++c) {
            const Vec mean = splat(means.data[own + layer_steps[c]]);
            Vec sum = {};
            for (int i = 0; i < side; ++i) {
                for (int j = 0; j < side; j += lanes) {
                    const Vec doubled = 2 * (mean - load(guide.data + own + layer_steps[c] + i * row + j));
                    store(centred + (c * side + i) * side + j, doubled);
                    sum += lane_numbers() + j < side ? doubled : Vec{};
                }
            }
            drift += sum * mean;
        }
        float energy = 0;
        for (int k = 0; k < job.patch_depth; ++k) energy += energies.data[own + k * energies.slice];
        return energy - total(drift);
    }

    template <class Side>
    NLM_NOINLINE void measure_distances(const Side known_side, Index own, float energy, const Area area, int width) {
        const int side = known_side, stride = area.stride, rows = area.rows;
        const Index row = guide.row, first = guide.step(area.corner);
        const Vec own_energy = splat(energy);
        for (int y = 0; y < rows; y += distance_rows) {
            for (int x = 0; x < width; x += lanes) {
                const Index at = first + y * row + x;
                Vec sums[distance_rows] = {};
                for (int c = 0; c < layers; ++c)
                    for (int j = 0; j < side; ++j)
                        slide_column(known_side, centred + c * side * side + j, side,
                                     guide.data + at + layer_steps[c] + j, row, sums,
                                     [](Vec value, Vec line) NLM_LAMBDA { return value * line; });
                for (int c = 0; c < layers; ++c) {
                    const float* const others = means.data + at + layer_steps[c];
                    const Vec mean = splat(means.data[own + layer_steps[c]]);
                    NLM_UNROLLED_FOR (int r = 0; r < distance_rows; ++r)
                        sums[r] += float(side * side) * square(load(others + r * row) - mean);
                }
                for (int k = 1; k < job.patch_depth; ++k)
                    NLM_UNROLLED_FOR (int r = 0; r < distance_rows; ++r)
                        sums[r] += load(energies.data + at + k * energies.slice + r * row);
                const Vec least = lane_numbers() + x < width ? Vec{} : splat(infinity);
                const float* const others = energies.data + at;
                float* const to = distances + area.start + y * stride + x;
                NLM_UNROLLED_FOR (int r = 0; r < distance_rows; ++r)
                    store(to + r * stride,
                          max(min(sums[r] + load(others + r * row) + own_energy, splat(farthest)), least));
            }
        }
    }

    template <class Body> NLM_INLINE void with_side(Body body) const { specialise<4, 5, 6, 7, 8, 10>(side, body); }

    static int area_length(int window) { return window * round_up(window, lanes); }
    int longest() const { return area_length(job.window) + (job.window_depth - 1) * area_length(job.slice_window); }

    Area search(Point around, int window, int start, Index own, float energy) {
        const int radius = window / 2, top = max(around.y - radius, 0), left = max(around.x - radius, 0);
        const int width = min(around.x + radius, extent.x - side) - left + 1;
        const Area area{
            start, round_up(width, lanes), min(around.y + radius, extent.y - side) - top + 1, {around.z, top, left}};
        with_side([&](auto known_side) { measure_distances(known_side, own, energy, area, width); });
        return area;
    }

    Point best_in(const Area area) const {
        Vec lowest = splat(infinity);
        for (int i = area.start; i < area.end(); i += lanes) lowest = min(lowest, load(distances + i));
        float least = infinity;
        for (int lane = 0; lane < lanes; ++lane) least = min(least, float(lowest[lane]));
        int at = area.start;
        while (!at_most(load(distances + at), splat(least))) at += lanes;
        at += __builtin_ctz(at_most(load(distances + at), splat(least))) - area.start;
        return {area.corner.z, area.corner.y + at / area.stride, area.corner.x + at % area.stride};
    }

    // Earlier slices, and then later ones. Returns the last area.
    Area* search_other_slices(Point reference, float energy) {
        Area* last = areas;
        const auto held = [&](int at, int own) { return min(max(at, own - job.drift), own + job.drift); };
        for (int step = -1; step <= 1; step += 2) {
            Point around = reference;
            for (int away = 1; away <= job.window_depth / 2; ++away) {
                around.z = reference.z + step * away;
                if (around.z < 0 || around.z > extent.z - job.patch_depth) break;
                last[1] = search(around, job.slice_window, last->end(), guide.step(reference), energy), ++last;
                if (!job.drift) continue;
                const Point best = best_in(*last);
                around.y = held(best.y, reference.y), around.x = held(best.x, reference.x);
            }
        }
        return last;
    }

public:
    // As offsets into the tile's planes. The reference is the last, and fills up whole vectors.
    Buffer<int32_t> members;

    GroupFinder(const RidgeJob& job, Point span)
        : job(job),
          side(job.patch),
          channels(job.guide_channels),
          layers(channels * job.patch_depth),
          layer_steps(layers),
          areas(job.window_depth),
          guide(channels, span, distance_rows),
          means(channels, span, distance_rows),
          energies(1, span, distance_rows),
          columns(2 * guide.row),
          centred(layers * side * side),
          distances(longest() + distance_rows * round_up(max(job.window, job.slice_window), lanes)),
          picker(job.group - 1, longest()),
          members(job.group + cache_line) {
        for (int c = 0; c < layers; ++c)
            layer_steps[c] = c / job.patch_depth * guide.plane + c % job.patch_depth * guide.slice;
    }

    void read(const float* image, Point size, Point corner, Point tile_extent) {
        extent = tile_extent;
        guide.fill(image, size, corner, extent);
        for (int c = 0; c < channels; ++c)
            for (int z = 0; z < extent.z; ++z) with_side([&](auto known_side) { measure_patches(known_side, c, z); });
    }

    // Returns the group's size.
    int find(Point reference) {
        const int own = guide.step(reference), row = guide.row;
        float energy;
        with_side([&](auto known_side) { energy = take_reference(known_side, own); });
        const Area home = areas[0] = search(reference, job.window, 0, own, energy);
        // The reference always belongs, even among identical patches: it ensures full coverage.
        distances[(reference.y - home.corner.y) * home.stride + reference.x - home.corner.x] = infinity;
        const Area* const last = search_other_slices(reference, energy);
        const int others = picker.pick(distances, last->end());
        for (int i = 0; i < round_up(others + 1, cache_line); i += lanes) {
            IntVec offsets = {};
            for (const Area* area = areas; area <= last; ++area) {
                const IntVec index = load_ints(picker.indices + i) - area->start, line = quotients(index, area->stride);
                offsets = index >= 0 ? line * (row - area->stride) + index + int(guide.step(area->corner)) : offsets;
            }
            store_ints(members + i, lane_numbers() + i < others ? offsets : own - IntVec{});
        }
        return others + 1;
    }
};

}  // namespace nlm::NLM_TIER
