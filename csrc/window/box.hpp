// Patch sums for a strip of eight rows, of N fields at once.
//
//   source --> sums down each column --> ring of slices (volumes) --> sums along each row --> sink
//
// Nothing is ever subtracted, so a huge value leaves no trace once it is out of the patch, and a
// sum does not depend on where its tile begins, as long as that is on a multiple of `strip` rows.
#pragma once
#include "../core/buffer.hpp"
#include "rows.hpp"

namespace nlm::NLM_TIER::NLM_ROWS {

// Columns are summed a strip at a time, and rows a band at a time.
constexpr int band = 4, strip = 8;

// Code for particular values is slow to compile, and is only made for narrow rows.
template <int... Common, class Body> NLM_INLINE void if_common(int value, Body body) {
    if constexpr (row == narrow_row)
        specialise<Common...>(value, body);
    else
        body(Variable{value});
}

struct PatchKernel {
    int side, depth;
    int terms;  // 0: flat
    const float* taps;
};

template <int N> class BoxSums {
    const PatchKernel kernel;
    const int height;  // of the rows that a strip's patches cover
    const int lines;   // of column sums
    int oldest = 0;    // in the ring of slices
    Buffer<float> columns, recent_slices, copies, staged;

    // Two neighbours share all rows but their ends, and what they share is made of pairs of rows
    // that serve again.
    template <int Side, class Rows> static NLM_INLINE void sum_down(float* __restrict to, const Rows rows) {
        constexpr int half = Side / 2;
        Vec values[strip + Side - 1], pairs[strip / 2 + half];
        NLM_UNROLLED_FOR (int i = 0; i < Side - 1; ++i) values[i] = rows(i);
        NLM_UNROLLED_FOR (int k = 0; k < half - 1; ++k) pairs[k] = values[2 * k + 1] + values[2 * k + 2];
        NLM_UNROLLED_FOR (int k = 0; k < strip / 2; ++k) {
            const int i = 2 * k;
            values[i + Side - 1] = rows(i + Side - 1), values[i + Side] = rows(i + Side);
            Vec shared = -Vec{};
            if constexpr (half > 0) {
                pairs[k + half - 1] = values[i + Side - 2] + values[i + Side - 1];
                // Likewise, every other sum of pairs shares all but one with the next.
                NLM_UNROLLED_FOR (int j = 1; j < half; ++j) shared += pairs[k - k % 2 + j];
                shared += pairs[k % 2 ? k + half - 1 : k];
            }
            store(to + i * row, shared + values[i]), store(to + (i + 1) * row, shared + values[i + Side]);
        }
    }

    template <int Side, class Source>
    NLM_NOINLINE static void sum_columns(float* out, const int width, const Source source) {
        for (int x = 0; x < width + Side - 1; x += lanes) {
            float* const to = pinned(out + x);
            NLM_UNROLLED_FOR (int field = 0; field < N; ++field)
                sum_down<Side>(to + field * strip * row, source(field, x));
        }
    }

    // A column's rows follow each other here, and the columns go by vector, then field.
    template <class Source> NLM_NOINLINE void copy_columns(const int width, const Source source) const {
        float* __restrict to = copies;
        for (int x = 0, count = height, end = width + kernel.side - 1; x < end; x += lanes) {
            NLM_UNROLLED_FOR (int field = 0; field < N; ++field) {
                const auto rows = source(field, x);
                for (int i = 0; i < count; i += 2, to += 2 * lanes) store(to, rows(i)), store(to + lanes, rows(i + 1));
            }
        }
    }

    // A zero tap must not turn an overflowed difference into NaN.
    template <class Add> NLM_INLINE void each_tap(int term, Add add) const {
        for (int k = 0; k < kernel.side; ++k)
            if (const float tap = kernel.terms ? kernel.taps[term * kernel.side + k] : 1) add(k, tap);
    }
    int terms() const { return max(kernel.terms, 1); }

    template <class Body> NLM_INLINE void with_side(Body body) const {
        if_common<1, 3, 5, 7, 9, 11>(kernel.terms ? 0 : kernel.side, body);
    }

    NLM_NOINLINE void sum_copies(float* out, int width) const {
        const auto source = [copied = +copies, count = height](int field, int x) NLM_LAMBDA {
            return [from = pinned(copied + (x * N + field * lanes) * count)](int i)
                       NLM_LAMBDA { return load(from + i * lanes); };
        };
        with_side([&](auto side) {
            if constexpr (side.known > 0) return sum_columns<side.known>(out, width, source);
            for (int field = 0; field < N * terms(); ++field) {
                for (int x = 0; x < width + kernel.side - 1; x += lanes) {
                    Vec sums[strip] = {};
                    each_tap(field / N, [&, rows = source(field % N, x)](int k, float tap) NLM_LAMBDA {
                        NLM_UNROLLED_FOR (int i = 0; i < strip; ++i) sums[i] += tap * rows(i + k);
                    });
                    NLM_UNROLLED_FOR (int i = 0; i < strip; ++i) store(out + (field * strip + i) * row + x, sums[i]);
                }
            }
        });
    }

    // The slices are added oldest first, so that a sum does not depend on where its tile begins.
    NLM_NOINLINE void sum_in_depth(int width) const {
        specialise<3, 5>(kernel.depth, [&, size = lines * row, ring = +recent_slices, to = +columns](auto depth) {
            for (Index line = 0; line < size; line += band * row) {
                for (Index at = line; at < line + width + kernel.side - 1; at += lanes) {
                    Vec sums[band] = {};
                    for (int k = 0; k < depth; ++k) {
                        const float* const from =
                            pinned(ring + (oldest + k < depth ? oldest + k : oldest + k - depth) * size + at);
                        NLM_UNROLLED_FOR (int i = 0; i < band; ++i)
                            sums[i] = k ? sums[i] + load(from + i * row) : load(from + i * row);
                    }
                    NLM_UNROLLED_FOR (int i = 0; i < band; ++i) store(to + at + i * row, sums[i]);
                }
            }
        });
    }

    // A short run's sum serves again a few pixels on, if shuffles cost less than loads that straddle
    // cache lines: all do with 16 lanes, and else only those by four.
    template <int Side> static constexpr int run_length = lanes == 16 ? (Side < 5 ? 1 : 2) : Side < 7 ? Side : 3;

    template <int Run> static NLM_INLINE Vec sum_run(const float* at) {
        Vec sum = load(at);
        NLM_UNROLLED_FOR (int k = 1; k < Run; ++k) sum += load(at + k);
        return sum;
    }

    template <int Side, int From> static NLM_INLINE Vec sum_from(const float* at, Vec here, Vec next) {
        constexpr int run = run_length<Side>;
        if constexpr (From == Side)
            return here;
        else if constexpr (From + run <= Side && (lanes == 16 || From == 4))
            return sum_from<Side, From + run>(at, here, next) + shifted<From>(here, next);
        else
            return sum_from<Side, From + 1>(at, here, next) + load(at + From);
    }

    template <int Side, class Sink>
    NLM_NOINLINE static void sum_rows(const float* first, const int width, const Sink sink) {
        constexpr int run = run_length<Side>;
        Vec runs[N][band];
        NLM_UNROLLED_FOR (int i = 0; i < N * band; ++i)
            runs[i / band][i % band] = sum_run<run>(first + (i / band * strip + i % band) * row);
        for (int x = 0; x < width; x += lanes) {
            Vec sums[N][band];
            const float* const from = pinned(first + x);
            NLM_UNROLLED_FOR (int i = 0; i < N * band; ++i) {
                const float* const at = from + (i / band * strip + i % band) * row;
                Vec &sum = sums[i / band][i % band], &here = runs[i / band][i % band];
                if constexpr (run == Side) {
                    sum = sum_run<run>(at);
                } else {
                    const Vec next = sum_run<run>(at + lanes);
                    sum = sum_from<Side, run>(at, here, next), here = next;
                }
            }
            sink(x, sums);
        }
    }

    NLM_NOINLINE void stage_rows(const float* first, int width) const {
        const auto sink = [to = +staged](int x, Vec(&sums)[N][band]) NLM_LAMBDA {
            NLM_UNROLLED_FOR (int i = 0; i < N * band; ++i)
                store(to + (i / band * strip + i % band) * row + x, sums[i / band][i % band]);
        };
        with_side([&](auto side) {
            if constexpr (side.known > 0) return sum_rows<side.known>(first, width, sink);
            for (int x = 0; x < width; x += lanes) {
                Vec sums[N][band] = {};
                for (int term = 0; term < terms(); ++term)
                    each_tap(term, [&](int k, float tap) NLM_LAMBDA {
                        NLM_UNROLLED_FOR (int i = 0; i < N * band; ++i)
                            sums[i / band][i % band] +=
                                tap * load(first + ((term * N + i / band) * strip + i % band) * row + x + k);
                    });
                sink(x, sums);
            }
        });
    }

public:
    explicit BoxSums(PatchKernel kernel)
        : kernel(kernel),
          height(strip + kernel.side - 1),
          lines(strip * N * terms()),
          columns(row * (lines + 1)),
          recent_slices(kernel.depth > 1 ? row * lines * kernel.depth : 0),
          copies(row * N * height),
          staged(row * strip * N) {}

    // source(field, x)(i) gives a vector at column x and row i, counted from the top left of the
    // strip's first patch, in the last slice of the patches of `slice`. Slices go in order, from
    // 1 - depth; the negative ones give no sums. Sides but the `Common` ones go through a copy.
    template <int... Common, class Source> NLM_INLINE void take(int slice, int width, Source source) {
        float* const out = kernel.depth > 1 ? recent_slices + oldest * lines * row : columns;
        if_common<Common...>(kernel.terms ? 0 : kernel.side, [&](auto side) NLM_LAMBDA {
            if constexpr (side.known > 0)
                sum_columns<side.known>(out, width, source);
            else
                copy_columns(width, source), sum_copies(out, width);
        });
        if (kernel.depth == 1) return;
        oldest = oldest + 1 < kernel.depth ? oldest + 1 : 0;
        if (slice >= 0) sum_in_depth(width);
    }

    // sink(x, sums) takes the sums of a band from row `first` of the strip. It gets all four rows
    // at once, so that their long chains of dependent steps overlap.
    template <int... Common, class Sink> NLM_INLINE void give(int first, int width, Sink sink) const {
        const float* const from = columns + first * row;
        if_common<Common...>(kernel.terms ? 0 : kernel.side, [&](auto side) NLM_LAMBDA {
            if constexpr (side.known > 0)
                sum_rows<side.known>(from, width, sink);
            else
                stage_rows(from, width), sum_rows<1>(staged, width, sink);
        });
    }
};

}  // namespace nlm::NLM_TIER::NLM_ROWS
