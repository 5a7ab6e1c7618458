// Parallel and fan beam: one slice, with vectors of neighbouring rays or pixels.
#pragma once
#include "beam.hpp"

namespace nlm::NLM_TIER {

class Slice {
    static constexpr int band = 16, bundle = 64;  // lines, and rays, in a task
    const Beam& beam;
    // Rays read fastest across the lines, so the slice is kept transposed for the flat views.
    const Lines upright, transposed;
    bool is_upright = true;

    const Lines& lines() const { return is_upright ? upright : transposed; }
    Range band_of(int task) const { return {task * band, min((task + 1) * band, beam.side)}; }

    template <class Stride>
    NLM_INLINE void march(const Ray* rays, int count, Index step_stride, Stride stride, float* sums) const {
        alignas(64) float position[bundle], slope[bundle], total[bundle] = {};
        Range steps = {beam.side, 0};
        for (int i = 0; i < bundle; ++i) {
            const Ray& ray = rays[min(i, count - 1)];
            position[i] = ray.position, slope[i] = ray.slope;
            steps = {min(steps.first, ray.steps.first), max(steps.end, ray.steps.end)};
        }
        const float* start = lines()[0];
        const int side = beam.side;
        for (int step = steps.first; step < steps.end; ++step)
            for (int i = 0; i < count; i += lanes) {
                const Vec at = load(position + i) + load(slope + i) * float(step);
                add_to(total + i, interpolate(start + step * step_stride, stride, side, at));
            }
        for (int i = 0; i < count; ++i) sums[i] = total[i] * rays[i].per_step * __builtin_sqrtf(rays[i].flat_square);
    }

    template <bool Diverges>
    NLM_INLINE void smear(const View& view, const float* detector, int line, bool weighs, float floor) const {
        const Shadows shadows(view, line, is_upright);
        const Range inside = chord(beam, line);
        const int columns = beam.columns;
        float* pixels = lines()[line];
        for (int x = inside.first / lanes * lanes; x < inside.end; x += lanes) {
            const Vec at = counting_from(x), magnification = Diverges ? shadows.magnification(at) : splat(1);
            Vec value = interpolate(detector, Fixed<1>(), columns, shadows.columns(at, magnification));
            if (Diverges && weighs) value *= square(magnification);
            value = max(load(pixels + x) + value, splat(floor));
            if (x < inside.first || x + lanes > inside.end)
                value = (at >= float(inside.first)) & (at < float(inside.end)) ? value : Vec{};
            store(pixels + x, value);
        }
    }

public:
    // One line for each view.
    struct Detector : Lines {
        Detector(const Beam& beam, int views) : Lines(views, beam.columns) {}
        float& at(int view, int, int column) const { return (*this)[view][column]; }
    };

    explicit Slice(const Beam& beam) : beam(beam), upright(beam.side, beam.side), transposed(beam.side, beam.side) {}
    int voxel_tasks() const { return divide_up(beam.side, band); }
    int ray_tasks() const { return divide_up(beam.columns, bundle); }
    Range columns_of(int task) const { return {task * bundle, min((task + 1) * bundle, beam.columns)}; }
    Index scratch() const { return 0; }

    void read(const float* image, int task) const {
        for (auto [y, end] = band_of(task); y < end; ++y)
            for (auto [x, last] = chord(beam, y); x < last; ++x) upright[y][x] = image[Index(y) * beam.side + x];
    }
    void write(float* image, int task) const {
        for (auto [y, end] = band_of(task); y < end; ++y)
            for (int x = 0; x < beam.side; ++x)
                image[Index(y) * beam.side + x] = is_upright ? upright[y][x] : transposed[x][y];
    }

    template <class Each> void face(const View& view, Each each) {
        if (view.is_steep() == is_upright) return;
        const Lines& from = lines();
        is_upright = !is_upright;
        const Lines& to = lines();
        each(voxel_tasks(), [&](int task, float*) {
            const Range own = band_of(task);
            for (int x = 0; x < beam.side; ++x)
                for (int y = own.first; y < own.end; ++y) to[y][x] = from[x][y];
        });
    }

    void project(const View& view, int task, float*, const Detector& detector) const {
        const auto [first, end] = columns_of(task);
        Ray rays[bundle];
        for (int column = first; column < end; ++column) rays[column - first] = view.ray(column);
        // In a fan, the outer rays may step along the other axis.
        for (int from = 0, to = 0; from < end - first; from = to) {
            while (to < end - first && rays[to].steps_in_y == rays[from].steps_in_y) ++to;
            float* sums = detector[0] + first + from;
            if (rays[from].steps_in_y == is_upright)
                march(rays + from, to - from, upright.stride, Fixed<1>(), sums);
            else
                march(rays + from, to - from, 1, Variable{int(upright.stride)}, sums);
        }
    }

    void back_project(const View& view, const Detector& detector, int slot, int task, float*, bool weighs,
                      float floor) const {
        for (auto [line, end] = band_of(task); line < end; ++line)
            if (beam.convergence)
                smear<true>(view, detector[slot], line, weighs, floor);
            else
                smear<false>(view, detector[slot], line, weighs, floor);
    }
};

}  // namespace nlm::NLM_TIER
