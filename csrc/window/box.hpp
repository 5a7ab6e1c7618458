// Patch sums over a stream of rows, four rows at a time, for N fields at once.
//
//   source --> ring of slices (volumes) --> history (side - 1 rows) --> column sums (4 rows) --> sink
//
// Nothing is ever subtracted, so a huge value leaves no trace once it is out of the patch, and a
// sum does not depend on where its tile begins.
#pragma once
#include "../core/buffer.hpp"

namespace nlm::NLM_TIER {

constexpr int band = 4;
// Floats from one scratch row to the next. As a constant it needs no register, and as an odd
// number of cache lines it spreads the rows over all cache sets.
constexpr Index row = 23 * cache_line;

struct PatchKernel {
    int side, depth;
    int terms;  // 0: flat
    const float* taps;
};

template <int N> class BoxStream {
    const PatchKernel kernel;
    const Index history_size;
    const Index slice_size;
    Buffer<float> histories, columns, recent_slices;

    template <class Side>
    static NLM_INLINE void slide_flat(Side side, float* old, const Vec (&fresh)[band], Vec (&sums)[band]) {
        if constexpr (Side::known == 1) {
            NLM_UNROLLED_FOR (int i = 0; i < band; ++i) sums[i] = fresh[i];
        } else if constexpr (Side::known == 3) {
            const Vec upper = load(old + lanes) + fresh[0], lower = fresh[1] + fresh[2];
            sums[0] = load(old) + upper, sums[1] = upper + fresh[1];
            sums[2] = fresh[0] + lower, sums[3] = lower + fresh[3];
            store(old, fresh[2]), store(old + lanes, fresh[3]);
        } else {
            // Each sum is a suffix of the old rows plus a prefix of the fresh ones.
            const int kept = side - 1;
            Vec suffix = load(old + (kept - 1) * lanes);
            for (int i = kept - 2; i >= band - 1; --i) suffix += load(old + i * lanes);
            sums[band - 1] = suffix;
            NLM_UNROLLED_FOR (int i = band - 2; i >= 0; --i) sums[i] = sums[i + 1] + load(old + i * lanes);
            Vec prefix = fresh[0];
            sums[0] += prefix;
            NLM_UNROLLED_FOR (int i = 1; i < band; ++i) sums[i] += prefix += fresh[i];
            for (int i = band; i < kept; ++i) {
                Vec moved = load(old + i * lanes);
                __asm__("" ::: "memory");  // or the compiler makes this short loop a call to memmove
                store(old + (i - band) * lanes, moved);
            }
            NLM_UNROLLED_FOR (int i = 0; i < band; ++i) store(old + (kept - band + i) * lanes, fresh[i]);
        }
    }

    template <class Side, class Source>
    NLM_NOINLINE void push_flat(const Side side, float* old, const int width, const Source source) {
        float* const out = columns;
        for (int x = 0; x < width + side - 1; x += lanes) {
            Vec fresh[N][band], sums[band];
            source(x, fresh);
            float* const to = pinned(out + x);
            NLM_UNROLLED_FOR (int field = 0; field < N; ++field, old += (side - 1) * lanes) {
                slide_flat(side, old, fresh[field], sums);
                NLM_UNROLLED_FOR (int i = 0; i < band; ++i) store(to + (field * band + i) * row, sums[i]);
            }
        }
    }

    template <class Source> NLM_NOINLINE void push_weighted(float* rows, const int width, const Source source) {
        const int side = kernel.side, held = side - 1 + band;
        for (int x = 0; x < width + side - 1; x += lanes, rows += held * lanes) {
            Vec fresh[N][band];
            source(x, fresh);
            std::memmove(rows, rows + band * lanes, (side - 1) * sizeof(Vec));
            for (int i = 0; i < band; ++i) store(rows + (side - 1 + i) * lanes, fresh[0][i]);
            for (int term = 0; term < kernel.terms; ++term) {
                Vec sums[band] = {};
                for (int k = 0; k < side; ++k) {
                    const float tap = kernel.taps[term * side + k];
                    // A zero tap must not turn an overflowed difference into NaN.
                    if (tap == 0) continue;
                    NLM_UNROLLED_FOR (int i = 0; i < band; ++i) sums[i] += tap * load(rows + (k + i) * lanes);
                }
                for (int i = 0; i < band; ++i) store(columns + (term * band + i) * row + x, sums[i]);
            }
        }
    }

    // Sums of neighbours serve two outputs each, and a shuffle is cheaper than a load that
    // straddles cache lines.
    template <int Side, int By = 2> static NLM_INLINE Vec sum_pairs(const float* at, Vec pairs, Vec next_pairs) {
        if constexpr (By == Side - 1)
            return pairs + load(at + By);
        else if constexpr (By <= lanes)
            return sum_pairs<Side, By + 2>(at, pairs, next_pairs) + shifted<By>(pairs, next_pairs);
        else
            return sum_pairs<Side, By + 2>(at, pairs, next_pairs) + (load(at + By) + load(at + By + 1));
    }

    template <class Side, class Sink>
    NLM_NOINLINE void emit_flat(const Side side, const int width, const Sink sink) const {
        const float* const lines = columns;
        Vec pairs[N][band];
        NLM_UNROLLED_FOR (int i = 0; i < N * band; ++i)
            pairs[i / band][i % band] = load(lines + i * row) + load(lines + i * row + 1);
        for (int x = 0; x < width; x += lanes) {
            Vec sums[N][band];
            const float* const from = pinned(lines + x);
            NLM_UNROLLED_FOR (int i = 0; i < N * band; ++i) {
                const float* at = from + i * row;
                Vec &sum = sums[i / band][i % band], &pair = pairs[i / band][i % band];
                if constexpr (Side::known >= 5) {
                    const Vec next_pair = load(at + lanes) + load(at + lanes + 1);
                    sum = sum_pairs<Side::known>(at, pair, next_pair);
                    pair = next_pair;
                } else {
                    sum = load(at);
                    for (int k = 1; k < side; k += 2) sum += load(at + k) + load(at + k + 1);
                }
            }
            sink(x, sums);
        }
    }

    template <class Sink> NLM_NOINLINE void emit_weighted(const int width, const Sink sink) const {
        for (int x = 0; x < width; x += lanes) {
            Vec sums[N][band] = {};
            for (int term = 0; term < kernel.terms; ++term) {
                for (int k = 0; k < kernel.side; ++k) {
                    const float tap = kernel.taps[term * kernel.side + k];
                    if (tap == 0) continue;
                    NLM_UNROLLED_FOR (int i = 0; i < band; ++i)
                        sums[0][i] += tap * load(columns + (term * band + i) * row + x + k);
                }
            }
            sink(x, sums);
        }
    }

    template <class Source> NLM_NOINLINE void remember(float* to, const int width, const Source source) {
        for (int x = 0; x < width + kernel.side - 1; x += lanes) {
            Vec fresh[N][band];
            source(x, fresh);
            NLM_UNROLLED_FOR (int i = 0; i < N * band; ++i, to += lanes) store(to, fresh[i / band][i % band]);
        }
    }

    // The source, plus the slices before it. The newest then replaces the oldest in the ring.
    template <class Kept, class Source> NLM_INLINE auto summed_in_depth(Kept kept, int oldest, Source source) const {
        return [=, ring = +recent_slices, size = slice_size](int x, Vec(&fresh)[N][band]) NLM_LAMBDA {
            source(x, fresh);
            float* const replaced = pinned(ring + oldest * size + x * N * band);
            NLM_UNROLLED_FOR (int i = 0; i < N * band; ++i) {
                const Vec newest = fresh[i / band][i % band];
                fresh[i / band][i % band] += load(replaced + i * lanes);
                store(replaced + i * lanes, newest);
            }
            for (int k = 1; k < kept; ++k) {
                const float* const other =
                    pinned(ring + (oldest + k < kept ? oldest + k : oldest + k - kept) * size + x * N * band);
                NLM_UNROLLED_FOR (int i = 0; i < N * band; ++i) fresh[i / band][i % band] += load(other + i * lanes);
            }
        };
    }

    template <int... CommonSides, class Source> NLM_INLINE void push_plane(int slice, int width, Source source) {
        float* const history = histories + slice * history_size;
        if constexpr (N == 1)
            if (kernel.terms) return push_weighted(history, width, source);
        specialise<1, 3, CommonSides...>(kernel.side,
                                         [&](auto side) NLM_LAMBDA { push_flat(side, history, width, source); });
    }

public:
    // Each slice of a volume is a stream of its own, so that they can take turns.
    BoxStream(PatchKernel kernel, int widest, int slices)
        : kernel(kernel),
          history_size(round_up(widest + kernel.side, cache_line) * N * (kernel.side - 1 + (kernel.terms ? band : 0))),
          slice_size(round_up(widest + kernel.side, cache_line) * N * band),
          histories(history_size * slices),
          columns(row * band * max(N, kernel.terms)),
          recent_slices(slice_size * (kernel.depth - 1)) {}

    // How many rows must be pushed before the band that gives the first sums.
    int lead() const { return round_up(kernel.side - 1, band); }

    // source(x, fresh) gives the next four rows at columns x and on, counted from the left edge
    // of the first patch, in the last slice of the patches of `slice`. Slices go in order, from
    // 1 - depth; the negative ones give no sums.
    template <class Source> NLM_INLINE void push(int slice, int width, Source source) {
        const int kept = kernel.depth - 1;
        if (!kept) return push_plane<5, 7, 9>(slice, width, source);
        if (slice < 0) return remember(recent_slices + (slice + kept) * slice_size, width, source);
        if (kept == 2) return push_plane<>(slice, width, summed_in_depth(Fixed<2>(), slice & 1, source));
        push_plane<5>(slice, width, summed_in_depth(Variable{kept}, slice % kept, source));
    }

    // sink(x, sums) takes the sums of the patches whose last rows were just pushed. It gets all
    // four rows at once, so that their long chains of dependent steps overlap.
    template <class Sink> NLM_INLINE void emit(int width, Sink sink) const {
        if constexpr (N == 1)
            if (kernel.terms) return emit_weighted(width, sink);
        specialise<1, 3, 5, 7, 9>(kernel.side, [&](auto side) { emit_flat(side, width, sink); });
    }
};

}  // namespace nlm::NLM_TIER
