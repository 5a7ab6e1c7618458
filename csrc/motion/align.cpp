// Moves each cell of a frame by its own vector, and measures how well it then fits another frame.
#include "../core/buffer.hpp"
#include "../core/team.hpp"

namespace nlm::NLM_TIER {
namespace {

constexpr int cell = 8, taps = motion_taps, parts = cell / quad_lanes;
constexpr int read_side = cell + taps - 1, spare_row = 16;

// A square of a plane. One that crosses the border is copied, with what lies outside mirrored.
struct Square {
    float spare[read_side * spare_row];
    const float* corner;
    Index row;

    NLM_INLINE Square(const float* plane, const AlignJob& job, int y, int x, int side) {
        if (y >= 0 && x >= 0 && y + side <= job.height && x + side <= job.width) {
            corner = plane + Index(y) * job.width + x, row = job.width;
            return;
        }
        copy_mirrored(plane, {1, job.height, job.width}, {0, y, x}, {1, side, side}, spare, spare_row, 0);
        corner = spare, row = spare_row;
    }
    NLM_INLINE Quads at(int y, int x) const { return load<quad_lanes>(corner + y * row + x); }
    NLM_INLINE void fetch_ahead(int y) const {
        __builtin_prefetch(reinterpret_cast<const void*>(reinterpret_cast<uintptr_t>(corner + y * row) + 256));
    }
};

// A vector's part along one axis, as whole pixels and the taps for its fraction.
struct Step {
    int whole;
    const float* weights;

    NLM_INLINE Step(const AlignJob& job, float pixels) {
        constexpr float far = 1 << 14;  // Adding it makes the cast round down.
        const int fine = int(min(max(pixels, -far), far) * motion_phases + (far * motion_phases + 0.5f));
        whole = fine / motion_phases - int(far), weights = job.weights + fine % motion_phases * taps;
    }
    NLM_INLINE float noise_gain() const {
        float sum = 0;
        NLM_UNROLLED_FOR (int t = 0; t < taps; ++t) sum += square(weights[t]);
        return sum;
    }
};

using Cell = Quads[cell][parts];

// Calls body(row, part) for each vector of a cell.
template <class Body> NLM_INLINE void over_cell(Body body) {
    NLM_UNROLLED_FOR (int r = 0; r < cell; ++r) {
        NLM_UNROLLED_FOR (int part = 0; part < parts; ++part) body(r, part);
    }
}

NLM_INLINE void interpolate(const AlignJob& job, int y, int x, Step down, Step across, Cell& moved) {
    constexpr int before = taps / 2 - 1;
    const Square from(job.other, job, y + down.whole - before, x + across.whole - before, read_side);
    // So many rows at once are more than the processor's own prefetching follows.
    NLM_UNROLLED_FOR (int r = 0; r < read_side; ++r) from.fetch_ahead(r);
    if (down.weights == job.weights && across.weights == job.weights) {  // Whole pixels need no taps.
        over_cell([&](int r, int part)
                      NLM_LAMBDA { moved[r][part] = from.at(r + before, part * quad_lanes + before); });
        return;
    }
    float sideways[taps], upright[taps];
    NLM_UNROLLED_FOR (int t = 0; t < taps; ++t) sideways[t] = across.weights[t], upright[t] = down.weights[t];
    for (int part = 0; part < parts; ++part) {
        Quads rows[read_side] = {};
        NLM_UNROLLED_FOR (int r = 0; r < read_side; ++r) {
            NLM_UNROLLED_FOR (int t = 0; t < taps; ++t) rows[r] += sideways[t] * from.at(r, part * quad_lanes + t);
        }
        NLM_UNROLLED_FOR (int r = 0; r < cell; ++r) {
            Quads sum = {};
            NLM_UNROLLED_FOR (int t = 0; t < taps; ++t) sum += upright[t] * rows[r + t];
            moved[r][part] = sum;
        }
    }
}

// A cell of the frame, and its slopes less their means: a change of brightness is no motion.
struct Target {
    Cell values, down, across;

    NLM_INLINE Target(const AlignJob& job, int y, int x) {
        const Square own(job.frame, job, y - 1, x - 1, cell + 2);
        NLM_UNROLLED_FOR (int r = 0; r < cell + 2; ++r) own.fetch_ahead(r);
        Quads sum_down = {}, sum_across = {};
        over_cell([&](int r, int part) NLM_LAMBDA {
            const int at = part * quad_lanes;
            values[r][part] = own.at(r + 1, at + 1);
            sum_down += down[r][part] = 0.5f * (own.at(r + 2, at + 1) - own.at(r, at + 1));
            sum_across += across[r][part] = 0.5f * (own.at(r + 1, at + 2) - own.at(r + 1, at));
        });
        const float mean_down = total(sum_down) / square(cell), mean_across = total(sum_across) / square(cell);
        over_cell([&](int r, int part) NLM_LAMBDA { down[r][part] -= mean_down, across[r][part] -= mean_across; });
    }
};

NLM_INLINE float product(const Cell& a, const Cell& b) {
    Quads sum = {};
    over_cell([&](int r, int part) NLM_LAMBDA { sum += a[r][part] * b[r][part]; });
    return total(sum);
}

}  // namespace

void warp(const AlignJob& job) {
    const int rows = divide_up(job.height, cell), columns = divide_up(job.width, cell);
    for (int y = 0, index = 0; y < job.height; y += cell) {
        for (int x = 0; x < job.width; x += cell, ++index) {
            Cell moved;
            interpolate(job, y, x, {job, job.vectors[index]}, {job, job.vectors[rows * columns + index]}, moved);
            float* const to = job.output + Index(y) * job.width + x;
            if (y + cell <= job.height && x + cell <= job.width) {
                over_cell([&](int r, int part)
                              NLM_LAMBDA { store(to + Index(r) * job.width + part * quad_lanes, moved[r][part]); });
                continue;
            }
            for (int r = 0; r < min(cell, job.height - y); ++r)
                std::memcpy(to + Index(r) * job.width, moved[r], min(cell, job.width - x) * sizeof(float));
        }
    }
}

void measure_fit(const AlignJob& job) {
    const FlushSubnormals mode;
    const Index cells = Index(divide_up(job.height, cell)) * divide_up(job.width, cell);
    for (int y = 0, index = 0; y < job.height; y += cell) {
        for (int x = 0; x < job.width; x += cell, ++index) {
            const Target target(job, y, x);
            float* to = job.output + index;
            to[0] = product(target.down, target.down), to[cells] = product(target.down, target.across);
            to[2 * cells] = product(target.across, target.across);
            for (int field = 0; field < job.fields; ++field) {
                const float* const vector = job.vectors + 2 * field * cells + index;
                const Step down(job, vector[0]), across(job, vector[cells]);
                Cell error;
                interpolate(job, y, x, down, across, error);
                Quads sum = {};
                over_cell([&](int r, int part) NLM_LAMBDA { sum += error[r][part] -= target.values[r][part]; });
                const float mean = total(sum) / square(cell);
                over_cell([&](int r, int part) NLM_LAMBDA { error[r][part] -= mean; });
                // Interpolation smooths the noise, which must not speak for fractions of a pixel.
                to += 3 * cells;
                to[0] = product(error, error) * 2 / (1 + down.noise_gain() * across.noise_gain());
                to[cells] = product(error, target.down), to[2 * cells] = product(error, target.across);
            }
        }
    }
}

}  // namespace nlm::NLM_TIER
