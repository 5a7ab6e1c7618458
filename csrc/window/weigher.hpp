// The weight rule: from a tile and one offset to the weights of the pairs at that offset.
#pragma once
#include "gate.hpp"

namespace nlm::NLM_TIER::NLM_ROWS {

// Weights are held times `full_weight`. Those that matter beside a barely representable largest weight
// then keep their precision.
template <class Weight> constexpr int weight_exponent = sizeof(Weight) == 2 ? 12 : 32;
template <class Weight> constexpr float full_weight = power_scale*(1LL << weight_exponent<Weight>);

// The weights of one offset. Its rows begin on a cache line, wherever its region begins.
template <class Weight> struct PairWeights {
    Weight* forward;   // [p] weighs p + offset for p
    Weight* backward;  // [p] weighs p - offset for p
    Index offset;
};

class Weigher {
    const WindowJob& job;
    const WindowLayout& layout;
    BoxSums<1> box;
    TilePlanes pair_variance, statistics;
    float slope, intercept;  // from a patch's sum to its weight's exponent
    float largest_sum;
    Region tile;

    // Scaled: each squared difference is divided by the sum of `own` and `other` at its pixel.
    template <bool Scaled, class Channels> NLM_INLINE void push(Channels channels, int slice, Index at, Index offset,
                                                                int width, const float* own, const float* other) {
        const auto source = [=, image = guide[0] + at, plane = layout.plane](int, int x) NLM_LAMBDA {
            const float *const p = pinned(image + x), *const q = pinned(image + offset + x);
            const float *const u = Scaled ? pinned(own + at + x) : p, *const v = Scaled ? pinned(other + at + x) : p;
            return [=](int i) NLM_LAMBDA {
                const Index down = i * row;
                const Vec first = load(p + down) - load(q + down);
                if constexpr (Scaled && Channels::known == 1)
                    return first * divide_roughly(first, load(u + down) + load(v + down));
                Vec sum = square(first);
                for (int c = 1; c < channels; ++c)
                    sum += square(load(p + c * plane + down) - load(q + c * plane + down));
                return Scaled ? divide_roughly(sum, load(u + down) + load(v + down)) : sum;
            };
        };
        if constexpr (Channels::known == 1)
            box.take<3, 5, 7, 9>(slice, width, source);
        else if constexpr (Channels::known == 3)
            box.take<3, 5>(slice, width, source);
        else
            box.take<>(slice, width, source);
    }

    NLM_NOINLINE void push_differences(int slice, Index at, Index offset, int width) {
        if_common<1, 3>(job.guide_channels, [&](auto channels) NLM_LAMBDA {
            if (!job.pair_variance && !job.variance)
                return push<false>(channels, slice, at, offset, width, nullptr, nullptr);
            // A pair's variance is the sum of two planes' values; an exact one is read twice, halved.
            const float* const own = job.pair_variance ? pair_variance[0] : variance[0];
            push<true>(channels, slice, at, offset, width, own, job.pair_variance ? own : own + offset);
        });
    }

    template <class Weight>
    NLM_INLINE void emit_weights(int first, Index at, Index offset, int width, Weight* weights) const {
        const auto weight = [slope = slope,
                             intercept = intercept + weight_exponent<Weight> * octave](Vec sum) NLM_LAMBDA {
            return scaled_power_of_two(min(sum * slope + intercept, splat(weight_exponent<Weight> * octave)));
        };
        if (sizeof(Weight) == 2 || !job.gate.mean) {
            return box.give<3, 5, 7, 9>(first, width, [=](int x, Vec(&sums)[1][band]) NLM_LAMBDA {
                Weight* const to = pinned(weights + x);
                NLM_UNROLLED_FOR (int i = 0; i < band; ++i) store(to + i * row, weight(sums[0][i]));
            });
        }
        PairTests tests{job.gate, offset};
        tests.gate.mean = statistics[0], tests.gate.variance = statistics[1];
        if (job.gate.gradient_x) tests.gate.gradient_x = statistics[2], tests.gate.gradient_y = statistics[3];
        if (job.gate.gradient_z) tests.gate.gradient_z = statistics[4];
        box.give<>(first, width, [=, largest = largest_sum](int x, Vec(&sums)[1][band]) NLM_LAMBDA {
            NLM_UNROLLED_FOR (int i = 0; i < band; ++i)
                store(weights + i * row + x,
                      tests.apply(at + i * row + x, sums[0][i] < largest ? weight(sums[0][i]) : Vec{}));
        });
    }

public:
    TilePlanes guide, variance;

    Weigher(const WindowJob& job, const WindowLayout& layout)
        : job(job),
          layout(layout),
          box({job.patch, job.patch_depth, job.terms, job.taps}),
          pair_variance(layout, job.pair_variance ? 1 : 0),
          statistics(layout, 2 * bool(job.gate.mean) + 2 * bool(job.gate.gradient_x) + bool(job.gate.gradient_z)),
          guide(layout, job.guide_channels, -layout.cover_radius.x - layout.patch_radius.x),
          variance(layout, job.variance ? 1 : 0, -layout.cover_radius.x - layout.patch_radius.x) {
        const float samples = float(job.guide_channels) * job.patch_depth * (job.terms ? 1 : job.patch * job.patch) *
                              (job.pair_variance ? 0.5f : 1);
        slope = -job.rate * log2_e * octave / samples;
        intercept = job.rate * log2_e * job.bias * octave;
        largest_sum = job.gate.max_distance * samples;
    }

    void read(Region tile) {
        this->tile = tile;
        guide.read_all(job.guide, tile);
        variance.read_all(job.variance, tile);
        const float* const planes[] = {job.gate.mean, job.gate.variance, job.gate.gradient_x, job.gate.gradient_y,
                                       job.gate.gradient_z};
        for (int plane = 0; plane < 5 && planes[plane]; ++plane) statistics.read(plane, planes[plane], tile);
    }
    const float* patch_means() const { return statistics[0]; }

    template <class Weight> PairWeights<Weight> locate(int pair, Region centres, Weight* plane) const {
        const Index offset = layout.step(layout.offset(pair));
        Weight* const forward =
            plane - centres.paired(layout.offset(pair)).corner.x - round_up(layout.margin.x, cache_line);
        return {forward, forward - offset, offset};
    }

    // Fills `plane` for every pair with an end among `centres`. Calls ready(rows) as rows of
    // `centres` get both their weights, so that they are used while still in the first cache.
    template <class Weight, class Ready> NLM_NOINLINE void weigh(int pair, Region centres, Weight* plane, Ready ready) {
        if (job.pair_variance) pair_variance.read(0, job.pair_variance + pair * pair_variance.voxels(), tile);
        const auto located = locate(pair, centres, plane);
        const Region region = centres.paired(layout.offset(pair));
        const int radius = layout.patch_radius.y, width = region.extent.x, bottom = centres.corner.y + centres.extent.y;
        const Index to_newest = layout.step({layout.patch_radius.z, -radius, -radius});
        const int lag = max(-layout.offset(pair).y, 0), end = region.corner.y + region.extent.y;
        // Slices are the inner loop: neighbours share most of their input, still in the first cache.
        for (int top = region.corner.y; top < end; top += strip) {
            for (int slice = 1 - job.patch_depth; slice < region.extent.z; ++slice) {
                const int z = region.corner.z + slice;
                push_differences(slice, layout.step({z, top, region.corner.x}) + to_newest, located.offset, width);
                for (int y = top; y < min(top + strip, end) && slice >= 0; y += band) {
                    const Index at = layout.step({z, y, region.corner.x});
                    emit_weights(y - top, at, located.offset, width, located.forward + at);
                    // An offset that leads upward finds its backward weights in later rows.
                    const int first = max(y - lag, centres.corner.y), last = min(y - lag + band, bottom);
                    if (z >= centres.corner.z && first < last)
                        ready(Region{{z, first, centres.corner.x}, {1, last - first, centres.extent.x}});
                }
            }
        }
    }
};

}  // namespace nlm::NLM_TIER::NLM_ROWS
