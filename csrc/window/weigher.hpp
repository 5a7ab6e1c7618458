// The weight rule: from a tile and one offset to the weights of the pairs at that offset.
#pragma once
#include "gate.hpp"

namespace nlm::NLM_TIER {

// Weights are held times `full_weight`. Those that matter beside a barely representable largest weight
// then keep their precision.
constexpr float weight_exponent = 32, full_weight = power_scale * 0x1p32f, underflow = full_weight * 0x1p-126f;

// The weights of one offset. Its rows begin on a cache line, wherever its region begins.
struct PairWeights {
    const float* forward;   // [p] weighs p + offset for p
    const float* backward;  // [p] weighs p - offset for p
    Index offset;
};

class Weigher {
    const WindowJob& job;
    const WindowLayout& layout;
    BoxStream<1> box;
    TilePlanes pair_variance, statistics;
    float slope, intercept;  // from a patch's sum to its weight's exponent
    float largest_sum;
    Region tile;

    // Scaled: each squared difference is divided by the sum of `own` and `other` at its pixel.
    template <bool Scaled, class Channels> NLM_INLINE void push(Channels channels, int slice, Index at, Index offset,
                                                                int width, const float* own, const float* other) {
        const float* const image = guide[0] + at;
        box.push(slice, width, [=, plane = layout.plane](int x, Vec(&fresh)[1][band]) NLM_LAMBDA {
            const auto squares = [&](Index channel, auto use) NLM_LAMBDA {
                const float *const p = pinned(image + channel * plane + x), *const q = pinned(image + channel * plane +
                                                                                              offset + x);
                NLM_UNROLLED_FOR (int i = 0; i < band; ++i) use(fresh[0][i], load(p + i * row) - load(q + i * row));
            };
            squares(0, [](Vec& sum, Vec difference) NLM_LAMBDA { sum = square(difference); });
            for (int channel = 1; channel < channels; ++channel)
                squares(channel, [](Vec& sum, Vec difference) NLM_LAMBDA { sum += square(difference); });
            if constexpr (Scaled) {
                const float *const p = pinned(own + at + x), *const q = pinned(other + at + x);
                NLM_UNROLLED_FOR (int i = 0; i < band; ++i)
                    fresh[0][i] = divide_roughly(fresh[0][i], load(p + i * row) + load(q + i * row));
            }
        });
    }

    NLM_INLINE void push_differences(int slice, Index at, Index offset, int width) {
        specialise<1>(job.guide_channels, [&](auto channels) NLM_LAMBDA {
            if (!job.pair_variance && !job.variance)
                return push<false>(channels, slice, at, offset, width, nullptr, nullptr);
            // A pair's variance is the sum of two planes' values; an exact one is read twice, halved.
            const float* const own = job.pair_variance ? pair_variance[0] : variance[0];
            push<true>(channels, slice, at, offset, width, own, job.pair_variance ? own : own + offset);
        });
    }

    NLM_INLINE void emit_weights(Index at, Index offset, int width, float* weights) const {
        const auto weight = [slope = slope, intercept = intercept](Vec sum) NLM_LAMBDA {
            return scaled_power_of_two(min(sum * slope + intercept, splat(weight_exponent * octave)));
        };
        if (!job.gate.mean) {
            return box.emit(width, [=](int x, Vec(&sums)[1][band]) NLM_LAMBDA {
                float* const to = pinned(weights + x);
                NLM_UNROLLED_FOR (int i = 0; i < band; ++i) store(to + i * row, weight(sums[0][i]));
            });
        }
        PairTests tests{job.gate, offset};
        tests.gate.mean = statistics[0], tests.gate.variance = statistics[1];
        if (job.gate.gradient_x) tests.gate.gradient_x = statistics[2], tests.gate.gradient_y = statistics[3];
        box.emit(width, [=, largest = largest_sum](int x, Vec(&sums)[1][band]) NLM_LAMBDA {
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
          box({job.patch, job.patch_depth, job.terms, job.taps}, layout.tile.x + 2 * layout.margin.x,
              layout.tile.z + 2 * layout.margin.z),
          pair_variance(layout, job.pair_variance ? 1 : 0),
          statistics(layout, !job.gate.mean        ? 0
                             : job.gate.gradient_x ? 4
                                                   : 2),
          guide(layout, job.guide_channels, -layout.cover_radius.x - layout.patch_radius.x),
          variance(layout, job.variance ? 1 : 0, -layout.cover_radius.x - layout.patch_radius.x) {
        const float samples = float(job.guide_channels) * job.patch_depth * (job.terms ? 1 : job.patch * job.patch) *
                              (job.pair_variance ? 0.5f : 1);
        slope = -job.rate * log2_e * octave / samples;
        intercept = (weight_exponent + job.rate * log2_e * job.bias) * octave;
        largest_sum = job.gate.max_distance * samples;
    }

    void read(Region tile) {
        this->tile = tile;
        guide.read_all(job.guide, tile);
        variance.read_all(job.variance, tile);
        const float* const planes[] = {job.gate.mean, job.gate.variance, job.gate.gradient_x, job.gate.gradient_y};
        for (int plane = 0; plane < 4 && planes[plane]; ++plane) statistics.read(plane, planes[plane], tile);
    }
    const float* patch_means() const { return statistics[0]; }

    PairWeights locate(int pair, Region centres, const float* plane) const {
        const Index offset = layout.step(layout.offset(pair));
        const float* forward =
            plane - centres.paired(layout.offset(pair)).corner.x - round_up(layout.margin.x, cache_line);
        return {forward, forward - offset, offset};
    }

    // Fills `plane` for every pair with an end among `centres`. Calls ready(rows) as rows of
    // `centres` get both their weights, so that they are used while still in the first cache.
    template <class Ready> NLM_INLINE void weigh(int pair, Region centres, float* plane, Ready ready) {
        if (job.pair_variance) pair_variance.read(0, job.pair_variance + pair * pair_variance.voxels(), tile);
        const PairWeights located = locate(pair, centres, plane);
        const Region region = centres.paired(layout.offset(pair));
        const int radius = layout.patch_radius.y, width = region.extent.x, bottom = centres.corner.y + centres.extent.y;
        const Index to_newest = layout.step({layout.patch_radius.z, radius, -radius});
        const int lag = max(-layout.offset(pair).y, 0);
        // Slices are the inner loop: neighbours share most of their input, still in the first cache.
        for (int y = region.corner.y - box.lead(); y < region.corner.y + region.extent.y; y += band) {
            for (int slice = 1 - job.patch_depth; slice < region.extent.z; ++slice) {
                const int z = region.corner.z + slice;
                const Index at = layout.step({z, y, region.corner.x});
                push_differences(slice, at + to_newest, located.offset, width);
                if (y < region.corner.y || slice < 0) continue;
                emit_weights(at, located.offset, width, const_cast<float*>(located.forward) + at);
                // An offset that leads upward finds its backward weights in later rows.
                const int first = max(y - lag, centres.corner.y), last = min(y - lag + band, bottom);
                if (z >= centres.corner.z && first < last)
                    ready(Region{{z, first, centres.corner.x}, {1, last - first, centres.extent.x}});
            }
        }
    }
};

}  // namespace nlm::NLM_TIER
