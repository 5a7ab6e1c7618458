// The weight rule: from a tile and one offset to the weights of the pairs at that offset.
#pragma once
#include "gate.hpp"

namespace nlm::NLM_TIER {

// Weights are held times 2^32. Those that matter beside a barely representable largest weight
// then keep their precision.
constexpr float weight_exponent = 32, full_weight = 0x1p32f, underflow = 0x1p-94f;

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
    const int layers;       // a patch's slices, in every channel
    Buffer<Index> layer_at, layer_slice;
    float slope, intercept;  // from a patch's sum to its weight's exponent
    float largest_sum;
    Region tile;

    template <class Layers, class Scale> NLM_INLINE void push(Layers layers, Index at, Index offset, int width, Scale scale) {
        const float* const image = guide[0] + at;
        const Index row = layout.row;
        const Index *const layer_at = this->layer_at, *const layer_slice = this->layer_slice;
        box.push(width, [=](int x, Vec(&fresh)[1][band]) NLM_LAMBDA {
            if constexpr (Layers::known == 1) {
                NLM_UNROLL for (int i = 0; i < band; ++i) {
                    const float* p = image + i * row + x;
                    fresh[0][i] = scale(at + i * row + x, square(load(p) - load(p + offset)));
                }
            } else {
                NLM_UNROLL for (int i = 0; i < band; ++i) fresh[0][i] = Vec{};
                for (int layer = 0; layer < layers; ++layer) {
                    NLM_UNROLL for (int i = 0; i < band; ++i) {
                        const float* p = image + layer_at[layer] + i * row + x;
                        fresh[0][i] += scale(at + layer_slice[layer] + i * row + x, square(load(p) - load(p + offset)));
                    }
                }
            }
        });
    }

    void push_differences(Index at, Index offset, int width) {
        const float* const own = job.pair_variance ? pair_variance[0] : variance[0];
        specialise<1>(layers, [&](auto layers) {
            if (!job.pair_variance && !job.variance) return push(layers, at, offset, width, [](Index, Vec squared) NLM_LAMBDA { return squared; });
            // A pair's variance is the sum of two planes' values; an exact one is read twice, halved.
            const float* const other = job.pair_variance ? own : own + offset;
            push(layers, at, offset, width, [=](Index p, Vec squared) NLM_LAMBDA { return divide(squared, load(own + p) + load(other + p)); });
        });
    }

    void emit_weights(Index at, Index offset, int width, float* weights) const {
        const Index row = layout.row;
        const auto weight = [slope = splat(slope), intercept = splat(intercept)](Vec sum) NLM_LAMBDA {
            return power_of_two(min(sum * slope + intercept, splat(weight_exponent)));
        };
        if (!job.gate.mean) {
            return box.emit(width, [=](int x, Vec(&sums)[1][band]) NLM_LAMBDA {
                NLM_UNROLL for (int i = 0; i < band; ++i) store(weights + i * row + x, weight(sums[0][i]));
            });
        }
        PairTests tests{job.gate, offset};
        tests.gate.mean = statistics[0], tests.gate.variance = statistics[1];
        if (job.gate.gradient_x) tests.gate.gradient_x = statistics[2], tests.gate.gradient_y = statistics[3];
        box.emit(width, [=, largest = largest_sum](int x, Vec(&sums)[1][band]) NLM_LAMBDA {
            NLM_UNROLL for (int i = 0; i < band; ++i)
                store(weights + i * row + x, tests.apply(at + i * row + x, sums[0][i] < largest ? weight(sums[0][i]) : Vec{}));
        });
    }

public:
    TilePlanes guide, variance;

    Weigher(const WindowJob& job, const WindowLayout& layout)
        : job(job),
          layout(layout),
          box({job.patch, job.terms, job.taps}, layout.tile.x + 2 * layout.margin.x),
          pair_variance(layout, job.pair_variance ? 1 : 0),
          statistics(layout, !job.gate.mean ? 0 : job.gate.gradient_x ? 4 : 2),
          layers(job.guide_channels * job.patch_depth),
          layer_at(layers),
          layer_slice(layers),
          guide(layout, job.guide_channels, -layout.cover_radius.x - layout.patch_radius.x),
          variance(layout, job.variance ? 1 : 0, -layout.cover_radius.x - layout.patch_radius.x) {
        for (int layer = 0; layer < layers; ++layer) {
            layer_slice[layer] = (layer % job.patch_depth - layout.patch_radius.z) * layout.slice;
            layer_at[layer] = layer / job.patch_depth * layout.plane + layer_slice[layer];
        }
        const float samples = float(layers) * (job.terms ? 1 : job.patch * job.patch) * (job.pair_variance ? 0.5f : 1);
        slope = -job.rate * log2_e / samples;
        intercept = weight_exponent + job.rate * log2_e * job.bias;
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
        const float* forward = plane - centres.paired(layout.offset(pair)).corner.x - round_up(layout.margin.x, cache_line);
        return {forward, forward - offset, offset};
    }

    // Fills `plane` for every pair with an end among `centres`. Calls ready(rows) as rows of
    // `centres` get both their weights, so that they are used while still in the first cache.
    template <class Ready> NLM_INLINE void weigh(int pair, Region centres, float* plane, Ready ready) {
        if (job.pair_variance) pair_variance.read(0, job.pair_variance + pair * pair_variance.voxels(), tile);
        const PairWeights located = locate(pair, centres, plane);
        const Region region = centres.paired(layout.offset(pair));
        const int radius = layout.patch_radius.y, width = region.extent.x, bottom = centres.corner.y + centres.extent.y;
        for (int z = region.corner.z; z < region.corner.z + region.extent.z; ++z) {
            for (int y = region.corner.y - box.lead(); y < region.corner.y + region.extent.y; y += band) {
                const Index at = layout.step({z, y, region.corner.x});
                push_differences(at + radius * layout.row - radius, located.offset, width);
                if (y < region.corner.y) continue;
                emit_weights(at, located.offset, width, const_cast<float*>(located.forward) + at);
                const int first = max(y, centres.corner.y), last = min(y + band, bottom);
                if (z >= centres.corner.z && first < last) ready(Region{{z, first, centres.corner.x}, {1, last - first, centres.extent.x}});
            }
        }
    }
};

}  // namespace nlm::NLM_TIER
