// Small steps on planes. All but mixing run on the calling thread, which has a band of the image.
#include "../core/buffer.hpp"
#include "../core/team.hpp"

namespace nlm::NLM_TIER {

// An odd side repeats its last line.
inline void halve_plane(const float* from, int height, int width, float* __restrict to) {
    for (int y = 0; y < height; y += 2, to += divide_up(width, 2)) {
        const float *const upper = from + Index(y) * width, *const lower = from + Index(min(y + 1, height - 1)) * width;
        for (int x = 0; x < width / 2; ++x)
            to[x] = ((upper[2 * x] + lower[2 * x]) + (upper[2 * x + 1] + lower[2 * x + 1])) * 0.25f;
        if (width % 2) to[width / 2] = (upper[width - 1] + lower[width - 1]) * 0.5f;
    }
}

// Each pixel splits along the slope between its neighbours. The outermost have none.
inline void double_plane(const float* from, int height, int width, float* rows, float* __restrict to) {
    const auto widened = [=](int y) { return rows + y % 3 * 2 * width; };
    const auto widen = [=](int y) {
        const float* const line = from + Index(y) * width;
        float* __restrict const wide = widened(y);
        for (int x = 1; x < width - 1; ++x) {
            const float slope = (line[x + 1] - line[x - 1]) * 0.125f;
            wide[2 * x] = line[x] - slope, wide[2 * x + 1] = line[x] + slope;
        }
        wide[0] = wide[1] = line[0], wide[2 * width - 2] = wide[2 * width - 1] = line[width - 1];
    };
    widen(0);
    for (int y = 0; y < height; ++y, to += 4 * width) {
        if (y + 1 < height) widen(y + 1);
        const float* const own = widened(y);
        if (y == 0 || y == height - 1) {
            std::memcpy(to, own, 2 * width * sizeof(float)),
                std::memcpy(to + 2 * width, own, 2 * width * sizeof(float));
            continue;
        }
        const float *const above = widened(y - 1), *const below = widened(y + 1);
        for (int x = 0; x < 2 * width; ++x) {
            const float slope = (below[x] - above[x]) * 0.125f;
            to[x] = own[x] - slope, to[2 * width + x] = own[x] + slope;
        }
    }
}

// Calls body(x, read) for whole vectors, of which the last may overlap, or else for single floats.
template <class Body> NLM_INLINE void each_run(int width, Body body) {
    for (int x = 0; x < width && width >= lanes; x += lanes)
        body(min(x, width - lanes), [](const float* at) NLM_LAMBDA { return load(at); });
    for (int x = 0; x < width && width < lanes; ++x) body(x, [](const float* at) NLM_LAMBDA { return *at; });
}
NLM_INLINE void write(float* at, Vec value) { store(at, value); }
NLM_INLINE void write(float* at, float value) { *at = value; }

// c b a | a b c d | d c b
inline int mirror_with_edge(int at, int size) {
    const int phase = (at < 0 ? -at - 1 : at) % (2 * size);
    return phase < size ? phase : 2 * size - 1 - phase;
}

// Added directly, because a running sum would carry a hot pixel's rounding far away.
template <class Reach> void box_plane(const PlaneJob& job, Reach reach, const float* from, const float** lines,
                                      float* padded, float* __restrict to) {
    const int width = job.width;
    const float centre = job.centre, gain = job.gain;
    const auto inside = job.repeats_edge ? mirror_with_edge : mirror;
    float* __restrict const columns = padded + reach;
    for (int y = 0; y < job.height; ++y, to += width) {
        for (int k = 0; k <= 2 * reach; ++k) lines[k] = from + Index(inside(y + k - reach, job.height)) * width;
        each_run(width, [&](int x, auto read) NLM_LAMBDA {
            auto sum = centre * read(lines[reach] + x);
            for (int k = 1; k <= reach; ++k) sum += read(lines[reach - k] + x) + read(lines[reach + k] + x);
            write(columns + x, sum);
        });
        for (int x = 1; x <= reach; ++x)
            columns[-x] = columns[inside(-x, width)], columns[width - 1 + x] = columns[inside(width - 1 + x, width)];
        each_run(width, [&](int x, auto read) NLM_LAMBDA {
            auto sum = centre * read(columns + x);
            for (int k = 1; k <= reach; ++k) sum += read(columns + x - k) + read(columns + x + k);
            write(to + x, gain * sum);
        });
    }
}

// How far each pixel lies outside the range of the eight that are two away, and how wide that is.
// The border is repeated.
inline void ring_plane(const float* from, int height, int width, float* scratch, float* contrast, float* spread) {
    const int padded = width + 4;
    float *const own = scratch + 2, *const highs = own + padded, *const lows = highs + padded;
    for (int y = 0; y < height; ++y, contrast += width, spread += width) {
        const float *const above = from + Index(max(y - 2, 0)) * width, *const below =
                                                                            from +
                                                                            Index(min(y + 2, height - 1)) * width;
        std::memcpy(own, from + Index(y) * width, width * sizeof(float));
        each_run(width, [&](int x, auto read) NLM_LAMBDA {
            write(highs + x, max(read(above + x), read(below + x))),
                write(lows + x, min(read(above + x), read(below + x)));
        });
        for (float* line = own; line <= lows; line += padded)
            line[-2] = line[-1] = line[0], line[width] = line[width + 1] = line[width - 1];
        each_run(width, [&](int x, auto read) NLM_LAMBDA {
            const auto left = read(own + x - 2), right = read(own + x + 2);
            const auto high =
                max(max(max(read(highs + x - 2), read(highs + x + 2)), read(highs + x)), max(left, right));
            const auto low = min(min(min(read(lows + x - 2), read(lows + x + 2)), read(lows + x)), min(left, right));
            write(contrast + x, max(read(own + x) - high, low - read(own + x))), write(spread + x, high - low);
        });
    }
}

// Products are rounded before they are added, so that equal planes cancel exactly.
void mix_planes(const MixJob& job, [[maybe_unused]] int threads) {
    constexpr int chunk = 2048;
#pragma omp parallel for schedule(static) num_threads(threads) if (job.pixels > 32 * chunk)
    for (Index start = 0; start < job.pixels; start += chunk) {
        const int count = min<Index>(chunk, job.pixels - start);
        for (int out = 0; out < job.outputs; ++out) {
            const float *const factors = job.matrix + out * job.inputs, *const from = job.input + start;
            float* const to = job.output + out * job.pixels + start;
            specialise<3>(job.inputs, [&, pixels = job.pixels](auto inputs) {
                for (int x = 0; x < count; x += lanes) {
                    const auto mixed = [&](auto read) NLM_LAMBDA {
                        Vec sum = {};
                        for (int in = 0; in < inputs; ++in) sum += in_register(factors[in] * read(from + in * pixels));
                        return sum;
                    };
                    if (x + lanes <= count)
                        store(to + x, mixed([&](const float* at) NLM_LAMBDA { return load(at + x); }));
                    else
                        for (int i = x; i < count; ++i)
                            to[i] = mixed([&](const float* at) NLM_LAMBDA { return splat(at[i]); })[0];
                }
            });
        }
    }
}

Status plane_step(const PlaneJob& job) {
    return catch_allocation_failure([&] {
        const Buffer<float> scratch(Index(6) * job.width + 2 * job.reach + 12);
        const Buffer<const float*> lines(2 * job.reach + 1);
        const Index pixels = Index(job.height) * job.width;
        for (Index plane = 0; plane < job.planes; ++plane) {
            const float* const from = job.input + plane * pixels;
            if (job.step == halving)
                halve_plane(from, job.height, job.width,
                            job.output + plane * divide_up(job.height, 2) * divide_up(job.width, 2));
            else if (job.step == doubling)
                double_plane(from, job.height, job.width, scratch, job.output + 4 * plane * pixels);
            else if (job.step == ring_contrasting)
                ring_plane(from, job.height, job.width, scratch, job.output + 2 * plane * pixels,
                           job.output + (2 * plane + 1) * pixels);
            else
                specialise<1>(job.reach, [&](auto reach) {
                    box_plane(job, reach, from, lines, scratch, job.output + plane * pixels);
                });
        }
        return finished;
    });
}

}  // namespace nlm::NLM_TIER
