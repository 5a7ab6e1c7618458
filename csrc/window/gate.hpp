// INLM's rules for dropping candidates.
#pragma once
#include "layout.hpp"

namespace nlm::NLM_TIER::NLM_ROWS {

// The tests that treat both patches of a pair alike.
struct PairTests {
    Gate gate;  // pointing into the tile's scratch
    Index offset;

    NLM_INLINE Vec apply(Index p, Vec weight) const {
        const Index q = p + offset;
        const Vec mean_p = load(gate.mean + p), mean_q = load(gate.mean + q);
        // For means of one sign this is the ratio test; the slack takes over near zero.
        const Vec allowed =
            max((1 - gate.mean_ratio) * max(magnitude(mean_p), magnitude(mean_q)), splat(gate.mean_slack));
        weight = magnitude(mean_p - mean_q) <= allowed ? weight : Vec{};
        const Vec variance_p = load(gate.variance + p), variance_q = load(gate.variance + q);
        weight = min(variance_p, variance_q) >= gate.variance_ratio * max(variance_p, variance_q) ? weight : Vec{};
        if (!gate.gradient_x) return weight;
        const Vec xp = load(gate.gradient_x + p), yp = load(gate.gradient_y + p);
        const Vec xq = load(gate.gradient_x + q), yq = load(gate.gradient_y + q);
        Vec product = xp * xq + yp * yq, square_p = xp * xp + yp * yp, square_q = xq * xq + yq * yq;
        if (gate.gradient_z) {
            const Vec zp = load(gate.gradient_z + p), zq = load(gate.gradient_z + q);
            product += zp * zq, square_p += zp * zp, square_q += zq * zq;
        }
        // Both sides are zero, and the test passes, where either gradient is too weak to tell.
        return product >= gate.min_cosine * square_p * square_q ? weight : Vec{};
    }
};

struct NoCap {
    NLM_INLINE Vec apply(Index, Index, Vec weight) const { return weight; }
};

// Each patch keeps only the candidates nearest to it in mean, so a pair's two ends may disagree.
struct MeanCap {
    const float* mean;
    const float* limit;

    NLM_INLINE Vec apply(Index p, Index q, Vec weight) const {
        return magnitude(load(mean + p) - load(mean + q)) <= load(limit + p) ? weight : Vec{};
    }
};

// The cap-th smallest difference of means in each window, by bisecting the floats' bit patterns.
inline void find_cap_limits(const WindowLayout& layout, Region region, int cap, const float* mean, float* gaps,
                            float* limit) {
    layout.each_vector(region, [&](Index p) {
        const Vec own = load(mean + p);
        const int count = 2 * layout.pairs;
        for (int pair = 0; pair < layout.pairs; ++pair) {
            const Index offset = layout.step(layout.offset(pair));
            store(gaps + 2 * pair * lanes, magnitude(own - load(mean + p + offset)));
            store(gaps + (2 * pair + 1) * lanes, magnitude(own - load(mean + p - offset)));
        }
        IntVec low = {}, high = (IntVec)splat(infinity);
        while (at_most(__builtin_convertvector(high - low, Vec), Vec{}) != (1u << lanes) - 1) {
            const IntVec middle = low + (high - low) / 2;
            IntVec within = {};
            for (int i = 0; i < count; ++i) within -= load(gaps + i * lanes) <= (Vec)middle;
            high = within >= cap ? middle : high;
            low = within == cap ? middle : within < cap ? middle + 1 : low;
        }
        store(limit + p, (Vec)high);
    });
}

}  // namespace nlm::NLM_TIER::NLM_ROWS
