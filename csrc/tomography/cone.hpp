// Circular cone beam, with vectors along the axis.
//
// All rays of a detector column cross the same columns of voxels, and a column of voxels casts its
// shadow between the same two detector columns. So both directions blend two contiguous lines, and
// then stretch the blend. Several blends come first, as reading one at once would stall.
#pragma once
#include "beam.hpp"

namespace nlm::NLM_TIER {

class Cone {
    static constexpr int batch = 16;                 // blends
    static constexpr int tile_rows = 8, bundle = 8;  // a task: 8 x 16 columns of voxels, or 8 of rays
    const Beam& beam;
    const Lines voxels;
    const Index blend_stride;

    float* column(int y, int x) const { return voxels[Index(y + 1) * (beam.side + 3) + x + 1]; }
    float* blend_line(float* scratch, int number) const { return scratch + cache_line + number * blend_stride; }

    static NLM_INLINE void blend(const float* a, const float* b, float share, int length, float* to) {
        for (int i = 0; i < length; i += lanes) store(to + i, load(a + i) + (load(b + i) - load(a + i)) * share);
    }
    // The line before a position, and the share of the next. Lines -1, `count` and the next are zero.
    static NLM_INLINE int split(float position, int count, float& share) {
        const float from_pad = min(max(position + 1, 0.0f), count + 1.0f);
        share = from_pad - int(from_pad);
        return int(from_pad) - 1;
    }

    template <class Body> NLM_INLINE void each_row_of_tile(int task, Body body) const {
        const int across = divide_up(beam.side, batch), top = task / across * tile_rows, left = task % across * batch;
        for (int y = top; y < min(top + tile_rows, beam.side); ++y) {
            const Range inside = chord(beam, y);
            body(y, Range{max(left, inside.first), min(left + batch, inside.end)});
        }
    }

    void trace(const Ray& ray, float* scratch, float* sums) const {
        const int depth = beam.depth, rows = beam.rows;
        const float middle_row = beam.middle_row, middle_slice = beam.middle_slice, pitch = beam.pitch;
        for (int row = 0; row < rows; row += lanes) store(sums + row, Vec{});
        for (int first = ray.steps.first; first < ray.steps.end; first += batch) {
            const int count = min(batch, ray.steps.end - first);
            float stretch[batch], share;
            for (int i = 0; i < count; ++i) {
                const int step = first + i, other = split(ray.position + ray.slope * step, beam.side, share);
                const float* near = ray.steps_in_y ? column(step, other) : column(other, step);
                const float* far = ray.steps_in_y ? column(step, other + 1) : column(other + 1, step);
                blend(near, far, share, depth, blend_line(scratch, i));
                stretch[i] = pitch * (ray.spread + ray.spread_slope * step);
            }
            for (int row = 0; row < rows; row += lanes) {
                const Vec height = counting_from(row) - middle_row;
                Vec sum = load(sums + row);
                for (int i = 0; i < count; ++i)
                    sum += interpolate(blend_line(scratch, i), Fixed<1>(), depth, middle_slice + height * stretch[i]);
                store(sums + row, sum);
            }
        }
        const float rise = beam.pitch * beam.convergence;
        for (int row = 0; row < rows; ++row)
            sums[row] *= ray.per_step * __builtin_sqrtf(ray.flat_square + square((row - middle_row) * rise));
        for (int row = rows; row % lanes; ++row) sums[row] = 0;
    }

public:
    // One line for each column of each view, with blank ones between the views.
    struct Detector : Lines {
        const int columns;
        Detector(const Beam& beam, int views)
            : Lines(Index(views) * (beam.columns + 2), beam.rows), columns(beam.columns) {}
        float* line(int view, int column) const { return (*this)[Index(view) * (columns + 2) + column]; }
        float& at(int view, int row, int column) const { return line(view, column)[row]; }
    };

    explicit Cone(const Beam& beam)
        : beam(beam),
          voxels(square(Index(beam.side + 3)), beam.depth),
          blend_stride(Lines::stride_for(max(beam.depth, beam.rows))) {}
    int voxel_tasks() const { return divide_up(beam.side, tile_rows) * divide_up(beam.side, batch); }
    int ray_tasks() const { return divide_up(beam.columns, bundle); }
    Range columns_of(int task) const { return {task * bundle, min((task + 1) * bundle, beam.columns)}; }
    Index scratch() const { return batch * blend_stride + 4 * cache_line; }

    void read(const float* volume, int task) const {
        each_row_of_tile(task, [&](int y, Range xs) {
            for (int z = 0; z < beam.depth; ++z)
                for (int x = xs.first; x < xs.end; ++x)
                    column(y, x)[z] = volume[(Index(z) * beam.side + y) * beam.side + x];
        });
    }
    void write(float* volume, int task) const {
        each_row_of_tile(task, [&](int y, Range xs) {
            for (int z = 0; z < beam.depth; ++z)
                for (int x = xs.first; x < xs.end; ++x)
                    volume[(Index(z) * beam.side + y) * beam.side + x] = column(y, x)[z];
        });
    }

    template <class Each> void face(const View&, Each) {}

    void project(const View& view, int task, float* scratch, const Detector& detector) const {
        for (auto [u, end] = columns_of(task); u < end; ++u) trace(view.ray(u), scratch, detector.line(0, u));
    }

    void back_project(const View& view, const Detector& detector, int slot, int task, float* scratch, bool weighs,
                      float floor) const {
        const int depth = beam.depth, rows = beam.rows;
        const float middle_row = beam.middle_row, middle_slice = beam.middle_slice, per_pitch = 1 / beam.pitch;
        each_row_of_tile(task, [&](int y, Range xs) {
            const Shadows shadows(view, y, true);
            alignas(64) float magnification[batch], shadow[batch];
            for (int i = 0; i < batch; i += lanes) {
                const Vec at = counting_from(xs.first + i), larger = shadows.magnification(at);
                store(magnification + i, larger), store(shadow + i, shadows.columns(at, larger));
            }
            for (int i = 0; i < xs.end - xs.first; ++i) {
                float share;
                const int u = split(shadow[i], beam.columns, share);
                blend(detector.line(slot, u), detector.line(slot, u + 1), share, rows, blend_line(scratch, i));
            }
            for (int i = 0; i < xs.end - xs.first; ++i) {
                const float stretch = magnification[i] * per_pitch, weight = weighs ? square(magnification[i]) : 1;
                const float* blended = blend_line(scratch, i);
                float* line = column(y, xs.first + i);
                Vec height = counting_from(0) - middle_slice;
                for (int z = 0; z < depth; z += lanes, height += float(lanes)) {
                    const Vec value = interpolate(blended, Fixed<1>(), rows, middle_row + height * stretch);
                    const Vec sum = max(load(line + z) + weight * value, splat(floor));
                    store(line + z, z + lanes <= depth ? sum : lane_numbers() < depth - z ? sum : Vec{});
                }
            }
        });
    }
};

}  // namespace nlm::NLM_TIER
