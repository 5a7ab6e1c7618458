// Patch sums over a stream of rows, four rows at a time, for N fields at once.
//
//   source --> history (side - 1 rows) --> column sums (4 rows) --> sink
//
// Nothing is ever subtracted, so a huge value leaves no trace once it is out of the patch, and a
// sum does not depend on where its tile begins.
#pragma once
#include "../core/buffer.hpp"

namespace nlm::NLM_TIER {

constexpr int band = 4;

template <int N> struct Fields {
    Vec of[N];
};

struct PatchKernel {
    int side;
    int terms;  // 0: flat
    const float* taps;
};

template <int N> class BoxStream {
    const PatchKernel kernel;
    const Index row;
    Buffer<float> history, columns;

    template <class Side> static NLM_INLINE void slide_flat(Side side, float* old, const Vec (&fresh)[band], Vec (&sums)[band]) {
        if constexpr (Side::known == 1) {
            NLM_UNROLL for (int i = 0; i < band; ++i) sums[i] = fresh[i];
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
            NLM_UNROLL for (int i = band - 2; i >= 0; --i) sums[i] = sums[i + 1] + load(old + i * lanes);
            Vec prefix = fresh[0];
            sums[0] += prefix;
            NLM_UNROLL for (int i = 1; i < band; ++i) sums[i] += prefix += fresh[i];
            for (int i = band; i < kept; ++i) {
                Vec moved = load(old + i * lanes);
                __asm__("" ::: "memory");  // or the compiler makes this short loop a call to memmove
                store(old + (i - band) * lanes, moved);
            }
            NLM_UNROLL for (int i = 0; i < band; ++i) store(old + (kept - band + i) * lanes, fresh[i]);
        }
    }

    template <class Side, class Source> NLM_NOINLINE void push_flat(const Side side, const int width, const Source source) {
        float* old = history;
        float* const out = columns;
        const Index row = this->row;
        for (int x = 0; x < width + side - 1; x += lanes) {
            Vec fresh[N][band], sums[band];
            source(x, fresh);
            NLM_UNROLL for (int field = 0; field < N; ++field, old += (side - 1) * lanes) {
                slide_flat(side, old, fresh[field], sums);
                NLM_UNROLL for (int i = 0; i < band; ++i) store(out + (field * band + i) * row + x, sums[i]);
            }
        }
    }

    template <class Source> NLM_NOINLINE void push_weighted(const int width, const Source source) {
        const int side = kernel.side, held = side - 1 + band;
        float* rows = history;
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
                    NLM_UNROLL for (int i = 0; i < band; ++i) sums[i] += tap * load(rows + (k + i) * lanes);
                }
                for (int i = 0; i < band; ++i) store(columns + (term * band + i) * row + x, sums[i]);
            }
        }
    }

    // Sums of neighbours serve two outputs each, and a shuffle is cheaper than a load that
    // straddles cache lines.
    template <int Side, int By = 2> static NLM_INLINE Vec sum_pairs(const float* at, Vec pairs, Vec next_pairs) {
        if constexpr (By == Side - 1) return pairs + load(at + By);
        else if constexpr (By <= lanes) return sum_pairs<Side, By + 2>(at, pairs, next_pairs) + shuffle<Shift<By>>(pairs, next_pairs);
        else return sum_pairs<Side, By + 2>(at, pairs, next_pairs) + (load(at + By) + load(at + By + 1));
    }

    template <class Side, class Sink> NLM_NOINLINE void emit_flat(const Side side, const int width, const Sink sink) const {
        const Index row = this->row;
        const float* const lines = columns;
        Vec pairs[N][band];
        NLM_UNROLL for (int i = 0; i < N * band; ++i) pairs[i / band][i % band] = load(lines + i * row) + load(lines + i * row + 1);
        for (int x = 0; x < width; x += lanes) {
            Vec sums[N][band];
            NLM_UNROLL for (int i = 0; i < N * band; ++i) {
                const float* at = lines + i * row + x;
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
                    NLM_UNROLL for (int i = 0; i < band; ++i) sums[0][i] += tap * load(columns + (term * band + i) * row + x + k);
                }
            }
            sink(x, sums);
        }
    }

public:
    BoxStream(PatchKernel kernel, int widest)
        : kernel(kernel),
          row(row_stride(widest + kernel.side + 2 * cache_line)),
          history(row * N * (kernel.side - 1 + band)),
          columns(row * band * max(N, kernel.terms)) {}

    // How many rows must be pushed before the band that gives the first sums.
    int lead() const { return round_up(kernel.side - 1, band); }

    // source(x, fresh) gives the next four rows at columns x and on, counted from the left edge
    // of the first patch.
    template <class Source> NLM_INLINE void push(int width, Source source) {
        if constexpr (N == 1)
            if (kernel.terms) return push_weighted(width, source);
        specialise<1, 3, 5, 7, 9>(kernel.side, [&](auto side) { push_flat(side, width, source); });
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
