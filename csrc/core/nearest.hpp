// Sliding a patch over the patches around it, and picking the nearest of them.
#pragma once
#include "buffer.hpp"

namespace nlm::NLM_TIER {

constexpr int distance_rows = 8;   // rows of candidates in flight: enough to hide the FMA latency
constexpr float farthest = 3e38f;  // distances are held below infinity, which marks "no candidate"

// Adds term(value, line) down one column of a patch, for `distance_rows` rows of candidates. A line
// is loaded once for all the rows that need it, with as many values as the registers hold.
template <class Height, class Term> NLM_INLINE void slide_column(const Height known_height, const float* own,
                                                                 Index own_step, const float* other, Index row,
                                                                 Vec (&sums)[distance_rows], Term term) {
    const auto slide = [&](auto held) NLM_LAMBDA {
        constexpr int count = decltype(held)::known;
        Vec values[count];
        NLM_UNROLLED_FOR (int i = 0; i < count; ++i, own += own_step) values[i] = splat(*own);
        const float* from = other;
        NLM_UNROLLED_FOR (int line = 0; line < distance_rows + count - 1; ++line, from = pinned(from + row)) {
            const Vec loaded = in_register(load(from));
            NLM_UNROLLED_FOR (int i = 0; i < count; ++i)
                if (line >= i && line - i < distance_rows) sums[line - i] += term(values[i], loaded);
        }
        other += count * row;
    };
    if constexpr (Height::known == 0) {
        int left = known_height;
        for (; left >= 4; left -= 4) slide(Fixed<4>());
        for (; left; --left) slide(Fixed<1>());
    } else if constexpr (Height::known <= (registers >= 32 ? 8 : 6)) {
        slide(known_height);
    } else {
        slide(Fixed<Height::known / 2>()), slide(Fixed<(Height::known + 1) / 2>());
    }
}

// Picks the smallest finite values of an array of non-negative floats. Ties go to the lower index.
class NearestPicker {
    const int wanted, buckets;
    Buffer<float> minima;

    static int count_at_most(const float* values, int length, float limit) {
        int count = 0;
        for (int i = 0; i < length; i += lanes) count += __builtin_popcount(at_most(load(values + i), splat(limit)));
        return count;
    }

    // A limit with `wanted` to `wanted + slack` values under it, or else the wanted-th value
    // itself. Non-negative floats sort like their bit patterns, so those are bisected.
    float find_limit(const float* values, int length, int slack) const {
        Vec smallest = splat(farthest), biggest = {};
        for (int i = 0; i < length; i += lanes) {
            const Vec value = min(load(values + i), splat(farthest));
            smallest = min(smallest, value), biggest = max(biggest, value < farthest ? value : Vec{});
        }
        int32_t low = INT32_MAX, high = 0;
        for (int i = 0; i < lanes; ++i) low = min(low, ((IntVec)smallest)[i]), high = max(high, ((IntVec)biggest)[i]);
        const auto as_float = [](int32_t bits) { return ((Vec)(bits - IntVec{}))[0]; };
        if (count_at_most(values, length, as_float(high)) < wanted) return farthest;
        while (low < high) {
            const int32_t middle = low + (high - low) / 2;
            const int count = count_at_most(values, length, as_float(middle));
            if (unsigned(count - wanted) <= unsigned(slack)) return as_float(middle);
            high = count > wanted ? middle : high;
            low = count > wanted ? low : middle + 1;
        }
        return as_float(high);
    }

public:
    Buffer<float> distances;
    Buffer<int32_t> indices;

    NearestPicker(int wanted, Index longest)
        : wanted(wanted),
          buckets(round_up(2 * wanted, lanes)),
          minima(buckets),
          distances(longest + lanes),
          indices(max<Index>(longest, wanted) + 2 * cache_line) {}

    // At least `wanted` of the values are within this, if so many are finite: among the minima of
    // interleaved buckets, the wanted-th bounds the true one from above.
    NLM_INLINE Vec bound_of(const float* values, int length) {
        for (int bucket = 0; bucket < buckets; bucket += lanes) {
            Vec smallest = splat(infinity);
            for (int i = bucket; i < length; i += buckets) smallest = min(smallest, load(values + i));
            store(minima + bucket, smallest);
        }
        return splat(find_limit(minima, buckets, wanted / 4));
    }

    // Adds the values within the bound to a short list of `listed`, and returns its new length.
    NLM_INLINE int shortlist(const float* values, int begin, int end, Vec bound, int listed) {
        float* const distances = this->distances;
        int32_t* const indices = this->indices;
        for (int i = begin; i < end; i += lanes)
            listed += append_lanes(at_most(load(values + i), bound), load(values + i), lane_numbers() + i,
                                   distances + listed, indices + listed);
        return listed;
    }

    // Leaves up to `wanted` values and their indices, in index order; returns how many.
    // `length` is a multiple of the vector length.
    NLM_NOINLINE int pick(const float* values, int length) {
        return pick_listed(shortlist(values, 0, length, bound_of(values, length), 0));
    }

    NLM_INLINE int pick_listed(int listed) {
        if (listed <= wanted) return listed;

        store(distances + listed, splat(infinity));
        const float limit = find_limit(distances, listed, 0);
        int surplus = count_at_most(distances, listed, limit) - wanted;
        for (int i = listed - 1; surplus > 0; --i)
            if (distances[i] == limit) distances[i] = infinity, --surplus;
        int kept = 0;
        for (int i = 0; i < listed; i += lanes) {
            const Vec value = load(distances + i);
            kept += append_lanes(at_most(value, splat(limit)), value, load_ints(indices + i), distances + kept,
                                 indices + kept);
        }
        return kept;
    }
};

}  // namespace nlm::NLM_TIER
