// The geometry of one view, and the padded lines that both projectors interpolate in.
//
// With x to the right and y down, from the axis and in voxels, a point lies at
//   across = x cos - y sin,   along = -x sin - y cos,   spread = 1 + along * convergence,
// and its shadow falls on the column center + across / (spread * pitch). Rows follow from z alike.
#pragma once
#include "../core/buffer.hpp"
#include "../kernels.hpp"

namespace nlm::NLM_TIER {

struct Range {
    int first, end;
};

// Joseph's method steps from one line of voxels to the next, along the axis nearer to the ray.
struct Ray {
    bool steps_in_y;
    float position, slope;        // on the other axis: at step 0, and for each step
    float spread, spread_slope;   // likewise
    float flat_square, per_step;  // a step is per_step * sqrt(flat_square + rise^2) long
    Range steps;
};

struct View {
    const Beam& beam;
    double cos, sin;

    View(const Beam& beam, int number)
        : beam(beam), cos(__builtin_cos(beam.angles[number])), sin(__builtin_sin(beam.angles[number])) {}

    // The margin keeps rounding from deciding at 45 degrees.
    static bool is_steep(double dx, double dy) { return 1.0001 * __builtin_fabs(dy) >= __builtin_fabs(dx); }
    bool is_steep() const { return is_steep(sin, cos); }

    Ray ray(int column) const {
        const double across = (column - beam.center) * beam.pitch, lean = across * beam.convergence;
        const double x = across * cos, y = -across * sin, dx = lean * cos - sin, dy = -lean * sin - cos;
        const bool steep = is_steep(dx, dy);
        const double main = steep ? y : x, other = steep ? x : y;
        const double forward = steep ? dy : dx, sideways = steep ? dx : dy;
        const double along = (-beam.origin - main) / forward, flat_square = 1 + lean * lean;
        // Where the ray passes nearest to the axis, and how far from there it can meet a voxel.
        const double nearest = beam.origin + main - across * lean / flat_square * forward;
        const double room = square(beam.radius + 2) - across * across / flat_square;
        const double half = __builtin_fabs(forward) * __builtin_sqrt(max(room, 0.0) / flat_square);
        const auto step = [&](double at) { return int(min(max(at, 0.0), double(beam.side))); };
        return {steep,
                float(beam.origin + other + along * sideways),
                float(sideways / forward),
                float(1 + along * beam.convergence),
                float(beam.convergence / forward),
                float(flat_square),
                float(1 / __builtin_fabs(forward)),
                {step(nearest - half), step(nearest + half + 1)}};
    }
};

// The shadows of a line of voxels, which runs along x or along y.
struct Shadows {
    float across, across_slope, spread, spread_slope, origin, center;

    Shadows(const View& view, int line, bool runs_in_x) {
        const Beam& beam = view.beam;
        const double offset = line - beam.origin, cos = view.cos, sin = view.sin;
        across = offset * (runs_in_x ? -sin : cos) / beam.pitch;
        across_slope = (runs_in_x ? cos : -sin) / beam.pitch;
        spread = 1 - offset * (runs_in_x ? cos : sin) * beam.convergence;
        spread_slope = -(runs_in_x ? sin : cos) * beam.convergence;
        origin = beam.origin, center = beam.center;
    }
    NLM_INLINE Vec magnification(Vec voxels) const {
        // The floor is for the lanes outside the cylinder, which may lie behind the source.
        return divide(splat(1), max(spread + (voxels - origin) * spread_slope, splat(1e-6f)));
    }
    NLM_INLINE Vec columns(Vec voxels, Vec magnification) const {
        return center + (across + (voxels - origin) * across_slope) * magnification;
    }
};

// The voxels of a line that lie within the cylinder.
inline Range chord(const Beam& beam, int line) {
    const double room = square(beam.radius) - square(line - beam.origin);
    if (room < 0) return {0, 0};
    const double half = __builtin_sqrt(room);
    return {int(max(__builtin_ceil(beam.origin - half), 0.0)),
            int(min(__builtin_floor(beam.origin + half) + 1, double(beam.side)))};
}

NLM_INLINE Vec counting_from(int first) { return __builtin_convertvector(lane_numbers() + first, Vec); }

// Aligned lines with zeros all around, so that interpolating needs no test for the border.
class Lines {
    Buffer<float> data;

public:
    const Index stride;

    static Index stride_for(int length) { return row_stride(length + 3); }
    Lines(Index count, int length)
        : data((count + 4) * stride_for(length) + 2 * cache_line), stride(stride_for(length)) {}
    float* operator[](Index line) const { return data + (line + 2) * stride; }
};

// Linear, and zero from one step beyond either end.
template <class Stride> NLM_INLINE Vec interpolate(const float* line, Stride stride, int length, Vec at) {
    const Vec from_pad = min(max(at + 1.0f, Vec{}), splat(length + 1));
    const IntVec whole = __builtin_convertvector(from_pad, IntVec);
    Vec left, right;
    if constexpr (Stride::known == 1)
        pick_pairs(line - 1, whole, left, right);
    else
        gather_pairs(line - stride, stride, whole, left, right);
    return left + (right - left) * (from_pad - __builtin_convertvector(whole, Vec));
}

}  // namespace nlm::NLM_TIER
