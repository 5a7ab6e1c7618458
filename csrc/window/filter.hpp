// The search-window filter that NL-means, GNL-means and INLM share.
//
// Pixelwise, one pass over the offsets sums weights and weighted values. Patchwise, a first pass
// finds each patch's total weight, and a second spreads the normalised weights over the patch.
#pragma once
#include <type_traits>

#include "../core/team.hpp"
#include "weigher.hpp"

namespace nlm::NLM_TIER::NLM_ROWS {

class WindowWorker {
    Team& team;
    const WindowJob& job;
    const WindowLayout layout;
    Weigher weigher;
    BoxSums<2> cover;
    const bool values_are_guide;
    TilePlanes own_values, sums, totals, cap_limit, exported;
    Buffer<float> cap_gaps;
    Buffer<char> weights;
    Region in_image, tile, centres;
    const float* values;
    // The planes of `totals`. After the first pass they become 1 / total, and the centre's share.
    float *total, *largest;

    // Several offsets at a time cut the traffic to the running sums.
    static constexpr int at_once = 4;
    template <class Weight> struct Neighbours {
        const Weight* weights[2 * at_once];
        Index offsets[2 * at_once];
    };

    template <bool TrackLargest, class Channels, class Weight, class Cap>
    NLM_NOINLINE void gather(const Channels channels, const Region rows, const Neighbours<Weight>& shared,
                             const Cap cap) {
        constexpr int sides = 2 * at_once;
        const auto neighbours = shared;
        float *const total = this->total, *const largest = this->largest, *const sums = this->sums[0];
        const float* const values = this->values;
        const Index plane = layout.plane, start = layout.step(rows.corner);
        if_common<band>(rows.extent.y, [&](auto known_count) NLM_LAMBDA {
            const int count = known_count;
            for (Index p = start; p < start + rows.extent.x; p += lanes) {
                const auto each_row = [&](auto body) NLM_LAMBDA {
                    NLM_UNROLLED_FOR (int i = 0; i < band; ++i)
                        if (i < count) body(i, i * row);
                };
                // The totals ride along with the first channel, which loads the same weights.
                const auto sweep = [&](auto with_totals, auto with_values, Index at) NLM_LAMBDA {
                    Vec added[band] = {}, most[band] = {}, weighted[band] = {};
                    each_row([&](int i, Index down) NLM_LAMBDA {
                        if (with_totals) added[i] = load(total + p + down);
                        if (with_totals && TrackLargest) most[i] = load(largest + p + down);
                        if (with_values) weighted[i] = load(sums + at + p + down);
                    });
                    NLM_UNROLLED_FOR (int k = 0; k < sides; ++k) {
                        const Index q = p + neighbours.offsets[k];
                        const Weight* const from = pinned(neighbours.weights[k] + p);
                        const float* const other = with_values ? pinned(values + at + q) : nullptr;
                        each_row([&](int i, Index down) NLM_LAMBDA {
                            const Vec weight = cap.apply(
                                p + down, q + down,
                                with_values || TrackLargest ? in_register(load(from + down)) : load(from + down));
                            added[i] += weight, most[i] = max(most[i], weight);
                            if (with_values) weighted[i] += weight * load(other + down);
                        });
                    }
                    each_row([&](int i, Index down) NLM_LAMBDA {
                        if (with_totals) store(total + p + down, added[i]);
                        if (with_totals && TrackLargest) store(largest + p + down, most[i]);
                        if (with_values) store(sums + at + p + down, weighted[i]);
                    });
                };
                sweep(Fixed<1>(), Fixed<!std::is_same_v<Channels, Fixed<0>>>(), 0);
                for (int channel = 1; channel < channels; ++channel) sweep(Fixed<0>(), Fixed<1>(), channel * plane);
            }
        });
    }

    static constexpr auto ignore = [](Region) {};
    // One more plane stays zero, and fills up the last group of offsets.
    int weight_planes() const { return layout.keeps_weights ? layout.pairs : at_once; }
    template <class Weight> Weight* weights_of(int pair) const {
        const int plane = pair < layout.pairs ? pair % weight_planes() : weight_planes();
        return reinterpret_cast<Weight*>(+weights) + plane * layout.plane + layout.origin;
    }

    template <class Weight, class Cap> void first_pass(Cap cap) {
        for (int first = 0; first < layout.pairs && (first % 16 || team.keep_going()); first += at_once) {
            Neighbours<Weight> neighbours;
            for (int k = 0, pair = first; k < at_once; ++k, ++pair) {
                Weight* const plane = weights_of<Weight>(pair);
                const auto located =
                    pair < layout.pairs ? weigher.locate(pair, centres, plane) : PairWeights<Weight>{plane, plane, 0};
                neighbours.weights[2 * k] = located.forward, neighbours.offsets[2 * k] = located.offset;
                neighbours.weights[2 * k + 1] = located.backward, neighbours.offsets[2 * k + 1] = -located.offset;
                if (k && pair < layout.pairs) weigher.weigh(pair, centres, plane, ignore);
            }
            weigher.weigh(first, centres, weights_of<Weight>(first), [&](Region rows) {
                if constexpr (sizeof(Weight) == 2)
                    gather<false>(Fixed<0>(), rows, neighbours, cap);
                else
                    specialise<0, 1>(layout.two_pass ? 0 : job.channels, [&](auto channels) {
                        if (job.center_max)
                            gather<true>(channels, rows, neighbours, cap);
                        else
                            gather<false>(channels, rows, neighbours, cap);
                    });
            });
        }
        constexpr float underflow = full_weight<Weight> * 0x1p-126f;
        layout.each_vector(centres, [&](Index p) {
            const Vec others = load(total + p), own = job.center_max ? load(largest + p) : splat(full_weight<Weight>);
            const Vec inverse = others >= underflow ? 1.0f / (others + own) : Vec{};
            store(total + p, inverse);
            store(largest + p, others >= underflow ? own * inverse : splat(1));
        });
    }

    // shares(side, p)(i) gives the normalised weights of the patches i rows below p, for +offset
    // (side 0) and -offset (side 1). Each pixel of a strip takes their sum over the patches that cover it.
    template <int... Common, class Shares> NLM_INLINE void spread(int top, Index offset, Shares shares) {
        const Point radius = layout.cover_radius;
        for (int z = -2 * radius.z; z < tile.extent.z; ++z) {
            const Index first = layout.step({z + radius.z, top - radius.y, -radius.x});
            cover.take<Common...>(z, tile.extent.x,
                                  [=](int side, int x) NLM_LAMBDA { return shares(side, first + x); });
            for (int y = top; y < min(top + strip, tile.extent.y) && z >= 0; y += band)
                add_covered(y - top, layout.step({z, y, 0}), offset);
        }
    }

    NLM_NOINLINE void add_covered(int first, Index start, Index offset) {
        const Index plane = layout.plane;
        float *const sums = this->sums[0], *const squares = job.output_variance ? this->sums[job.channels] : nullptr;
        const float *const values = this->values, *const variance = job.variance ? weigher.variance[0] : nullptr;
        if_common<1>(job.channels, [&](auto channels) {
            cover.give<3, 5, 7>(first, tile.extent.x, [=](int x, Vec(&weights)[2][band]) NLM_LAMBDA {
                const Vec(&ahead)[band] = weights[0], (&behind)[band] = weights[1];
                const Index p = start + x;
                const auto each_row = [](float* plane, auto added) NLM_LAMBDA {
                    float* const to = pinned(plane);
                    Vec updated[band];
                    NLM_UNROLLED_FOR (int i = 0; i < band; ++i) updated[i] = added(load(to + i * row), i);
                    NLM_UNROLLED_FOR (int i = 0; i < band; ++i) store(to + i * row, updated[i]);
                };
                const auto add_weighted = [&](float* to, const float* from, auto power) NLM_LAMBDA {
                    each_row(to + p, [&, after = pinned(from + p + offset), before = pinned(from + p - offset)](
                                         Vec sum, int i) NLM_LAMBDA {
                        return sum + power(ahead[i]) * load(after + i * row) +
                               power(behind[i]) * load(before + i * row);
                    });
                };
                for (Index c = 0; c < channels; ++c)
                    add_weighted(sums + c * plane, values + c * plane, [](Vec w) NLM_LAMBDA { return w; });
                if (!squares) return;
                if (variance)
                    add_weighted(squares, variance, [](Vec w) NLM_LAMBDA { return w * w; });
                else
                    each_row(squares + p,
                             [&](Vec sum, int i) NLM_LAMBDA { return sum + square(ahead[i]) + square(behind[i]); });
            });
        });
        if (!job.output_weights) return;
        cover.give<>(first, tile.extent.x, [&](int x, Vec(&weights)[2][band]) {
            for (int side = 0; side < 2; ++side)
                for (int i = 0; i < band; ++i)
                    store(exported[side] + start + i * row + x, weights[side][i] * cover_share());
        });
    }

    float cover_share() const { return job.patchwise ? 1.0f / (job.patch * job.patch * job.patch_depth) : 1.0f; }

    template <class Weight, class Cap> void second_pass(Cap cap) {
        for (int pair = 0; pair < layout.pairs && (pair % 16 || team.keep_going()); ++pair) {
            Weight* const plane = weights_of<Weight>(layout.keeps_weights ? pair : 0);
            const auto located = weigher.locate(pair, centres, plane);
            const auto shares = [=, inverses = total](int side, Index first) NLM_LAMBDA {
                const Weight* const weights = pinned((side ? located.backward : located.forward) + first);
                return [=](int i) NLM_LAMBDA {
                    const Index p = first + i * row, q = side ? p - located.offset : p + located.offset;
                    return cap.apply(p, q, load(weights + i * row)) * load(inverses + p);
                };
            };
            if (!layout.keeps_weights) weigher.weigh(pair, centres, plane, ignore);
            for (int top = 0; top < tile.extent.y; top += strip) {
                if constexpr (std::is_same_v<Cap, NoCap>)
                    spread<3, 5, 7, 9>(top, located.offset, shares);
                else
                    spread<>(top, located.offset, shares);
            }
            if (!job.output_weights) continue;
            exported.write(0, job.output_weights, layout.pairs + 1 + pair, in_image);
            exported.write(1, job.output_weights, layout.pairs - 1 - pair, in_image);
        }
        for (int top = 0; top < tile.extent.y; top += strip)
            spread<3, 7>(top, 0, [own = largest](int side, Index first) NLM_LAMBDA {
                return [=](int i) NLM_LAMBDA { return side ? Vec{} : load(own + first + i * row); };
            });
        if (job.output_weights) exported.write(0, job.output_weights, layout.pairs, in_image);
    }

    template <class Weight, class Cap> void filter(Cap cap) {
        first_pass<Weight>(cap);
        if (layout.two_pass) second_pass<Weight>(cap);
        const float share = cover_share();
        for (int c = 0; c < job.channels; ++c) {
            float* const sum = sums[c];
            const float* const own = values + c * layout.plane;
            if (layout.two_pass)
                layout.each_vector(tile, [=](Index p) { store(sum + p, load(sum + p) * share); });
            else
                layout.each_vector(tile, [&](Index p) {
                    store(sum + p, load(sum + p) * load(total + p) + load(own + p) * load(largest + p));
                });
            sums.write(c, job.output, c, in_image);
        }
        if (!job.output_variance) return;
        layout.each_vector(tile, [=, squares = sums[job.channels]](Index p) {
            store(squares + p, load(squares + p) * (share * share));
        });
        sums.write(job.channels, job.output_variance, 0, in_image);
    }

public:
    WindowWorker(Team& team, const WindowJob& job, const WindowLayout& shared_layout)
        : team(team),
          job(job),
          layout(shared_layout),
          weigher(job, layout),
          cover({2 * layout.cover_radius.x + 1, 2 * layout.cover_radius.z + 1, 0, nullptr}),
          values_are_guide(job.values == job.guide && job.channels <= job.guide_channels),
          own_values(layout, values_are_guide ? 0 : job.channels),
          sums(layout, job.channels + (job.output_variance ? 1 : 0)),
          totals(layout, 2, -layout.cover_radius.x),
          cap_limit(layout, job.gate.cap ? 1 : 0),
          exported(layout, job.output_weights ? 2 : 0),
          cap_gaps(job.gate.cap ? 2 * layout.pairs * lanes : 0),
          weights((weight_planes() + 1) * layout.plane * (layout.halves_weights ? sizeof(Half) : sizeof(float))),
          values(values_are_guide ? weigher.guide[0] : own_values[0]),
          total(totals[0]),
          largest(totals[1]) {}

    void run(int number) {
        in_image = layout.tile_in_image(number);
        tile = {{}, in_image.extent};
        centres = tile.grown(layout.cover_radius);
        weigher.read(in_image);
        own_values.read_all(job.values, in_image);
        sums.clear(tile), totals.clear(centres);
        if (layout.halves_weights) return filter<std::conditional_t<row == narrow_row, Half, float>>(NoCap{});
        if (!job.gate.cap) return filter<float>(NoCap{});
        find_cap_limits(layout, centres, min(job.gate.cap, 2 * layout.pairs), weigher.patch_means(), cap_gaps,
                        cap_limit[0]);
        filter<float>(MeanCap{weigher.patch_means(), cap_limit[0]});
    }
};

inline Status filter_tiles(const WindowJob& job, const Control& control) {
    const WindowLayout layout(job, control.threads);
    return Team(control).run_independent<WindowWorker>(layout.tile_count(), job, layout);
}

}  // namespace nlm::NLM_TIER::NLM_ROWS
