// The search-window filter that NL-means, GNL-means and INLM share.
//
// Pixelwise, one pass over the offsets sums weights and weighted values. Patchwise, a first pass
// finds each patch's total weight, and a second spreads the normalised weights over the patch.
#pragma once
#include "../core/team.hpp"
#include "weigher.hpp"

namespace nlm::NLM_TIER {

class WindowWorker {
    Team& team;
    const WindowJob& job;
    const WindowLayout layout;
    Weigher weigher;
    BoxStream<2> cover;
    const bool values_are_guide;
    TilePlanes own_values, weights, nothing, sums, totals, cap_limit, exported;
    Buffer<float> cap_gaps;
    Region in_image, tile, centres;
    const float* values;
    // The planes of `totals`. After the first pass they become 1 / total, and the centre's share.
    float *total, *largest;

    // Two offsets at a time halve the traffic to the running sums.
    template <bool TrackLargest, class Channels, class Cap>
    NLM_NOINLINE void gather(const Channels channels, const Region rows, const PairWeights one, const PairWeights two,
                             const Cap cap) {
        float *const total = this->total, *const largest = this->largest, *const sums = this->sums[0];
        const float* const values = this->values;
        const Index plane = layout.plane, start = layout.step(rows.corner);
        specialise<band>(rows.extent.y, [&](auto known_count) NLM_LAMBDA {
            const int count = known_count;
            for (Index p = start; p < start + rows.extent.x; p += lanes) {
                const float* const from[4] = {one.forward + p, one.backward + p, two.forward + p, two.backward + p};
                const Index offsets[4] = {one.offset, -one.offset, two.offset, -two.offset};
                Vec weights[band][4];
                float *const totals = pinned(total + p), *const largests = pinned(largest + p);
                NLM_UNROLLED_FOR (int i = 0; i < band; ++i) {
                    if (i >= count) break;
                    Vec(&w)[4] = weights[i];
                    NLM_UNROLLED_FOR (int k = 0; k < 4; ++k)
                        w[k] = cap.apply(p + i * row, p + i * row + offsets[k], load(from[k] + i * row));
                    add_to(totals + i * row, (w[0] + w[1]) + (w[2] + w[3]));
                    if constexpr (TrackLargest)
                        store(largests + i * row, max(max(max(w[0], w[1]), max(w[2], w[3])), load(largests + i * row)));
                }
                for (Index channel = 0, at = p; channel < channels; ++channel, at += plane) {
                    float* const to = pinned(sums + at);
                    const float* others[4];
                    NLM_UNROLLED_FOR (int k = 0; k < 4; ++k) others[k] = pinned(values + at + offsets[k]);
                    NLM_UNROLLED_FOR (int i = 0; i < band; ++i) {
                        if (i >= count) break;
                        Vec sum = load(to + i * row);
                        NLM_UNROLLED_FOR (int k = 0; k < 4; ++k) sum += weights[i][k] * load(others[k] + i * row);
                        store(to + i * row, sum);
                    }
                }
            }
        });
    }

    float* weights_of(int pair) const { return weights[layout.keeps_weights ? pair : pair % 2]; }

    template <class Cap> void first_pass(Cap cap) {
        for (int pair = 0; pair < layout.pairs && (pair % 16 || team.keep_going()); pair += 2) {
            const bool has_partner = pair + 1 < layout.pairs;
            const PairWeights one = weigher.locate(pair, centres, weights_of(pair));
            const PairWeights two = has_partner ? weigher.locate(pair + 1, centres, weights_of(pair + 1))
                                                : PairWeights{nothing[0], nothing[0], 0};
            if (has_partner) weigher.weigh(pair + 1, centres, weights_of(pair + 1), [](Region) {});
            weigher.weigh(pair, centres, weights_of(pair), [&](Region rows) {
                specialise<0, 1>(layout.two_pass ? 0 : job.channels, [&](auto channels) {
                    if (job.center_max)
                        gather<true>(channels, rows, one, two, cap);
                    else
                        gather<false>(channels, rows, one, two, cap);
                });
            });
        }
        layout.each_vector(centres, [&](Index p) {
            const Vec others = load(total + p), own = job.center_max ? load(largest + p) : splat(full_weight);
            const Vec inverse = others >= underflow ? 1.0f / (others + own) : Vec{};
            store(total + p, inverse);
            store(largest + p, others >= underflow ? own * inverse : splat(1));
        });
    }

    // shares(p, fresh) gives the normalised weights of a band of patches from p down, for
    // +offset (side 0) and -offset (side 1). Each pixel takes their sum over the patches that cover it.
    template <class Shares> void spread(Index offset, Shares shares) {
        const Point radius = layout.cover_radius;
        for (int y = -cover.lead(); y < tile.extent.y; y += band) {
            for (int z = -2 * radius.z; z < tile.extent.z; ++z) {
                const Index newest = layout.step({z + radius.z, y + radius.y, -radius.x});
                cover.push(z, tile.extent.x,
                           [=](int x, Vec(&fresh)[2][band]) NLM_LAMBDA { shares(newest + x, fresh); });
                if (y >= 0 && z >= 0) add_covered(layout.step({z, y, 0}), offset);
            }
        }
    }

    void add_covered(Index start, Index offset) {
        const Index plane = layout.plane;
        float *const sums = this->sums[0], *const squares = job.output_variance ? this->sums[job.channels] : nullptr;
        const float *const values = this->values, *const variance = job.variance ? weigher.variance[0] : nullptr;
        specialise<1>(job.channels, [&](auto channels) {
            cover.emit(tile.extent.x, [=](int x, Vec(&weights)[2][band]) NLM_LAMBDA {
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
        cover.emit(tile.extent.x, [&](int x, Vec(&weights)[2][band]) {
            for (int side = 0; side < 2; ++side)
                for (int i = 0; i < band; ++i)
                    store(exported[side] + start + i * row + x, weights[side][i] * cover_share());
        });
    }

    float cover_share() const { return job.patchwise ? 1.0f / (job.patch * job.patch * job.patch_depth) : 1.0f; }

    template <class Cap> void second_pass(Cap cap) {
        for (int pair = 0; pair < layout.pairs && (pair % 16 || team.keep_going()); ++pair) {
            float* const plane = weights_of(layout.keeps_weights ? pair : 0);
            if (!layout.keeps_weights) weigher.weigh(pair, centres, plane, [](Region) {});
            const PairWeights located = weigher.locate(pair, centres, plane);
            spread(located.offset, [=, inverses = total](Index p, Vec(&fresh)[2][band]) NLM_LAMBDA {
                const float *const ahead = pinned(located.forward + p), *const behind = pinned(located.backward + p),
                                   *const inverse = inverses + p;
                NLM_UNROLLED_FOR (int i = 0; i < band; ++i) {
                    const Index own = p + i * row;
                    const Vec scale = load(inverse + i * row);
                    fresh[0][i] = cap.apply(own, own + located.offset, load(ahead + i * row)) * scale;
                    fresh[1][i] = cap.apply(own, own - located.offset, load(behind + i * row)) * scale;
                }
            });
            if (!job.output_weights) continue;
            exported.write(0, job.output_weights, layout.pairs + 1 + pair, in_image);
            exported.write(1, job.output_weights, layout.pairs - 1 - pair, in_image);
        }
        spread(0, [own = largest](Index p, Vec(&fresh)[2][band]) NLM_LAMBDA {
            NLM_UNROLLED_FOR (int i = 0; i < band; ++i) fresh[0][i] = load(own + p + i * row), fresh[1][i] = Vec{};
        });
        if (job.output_weights) exported.write(0, job.output_weights, layout.pairs, in_image);
    }

    template <class Cap> void filter(Cap cap) {
        first_pass(cap);
        if (layout.two_pass) second_pass(cap);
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
          cover({2 * layout.cover_radius.x + 1, 2 * layout.cover_radius.z + 1, 0, nullptr}, layout.tile.x,
                layout.tile.z),
          values_are_guide(job.values == job.guide && job.channels <= job.guide_channels),
          own_values(layout, values_are_guide ? 0 : job.channels),
          weights(layout, layout.keeps_weights ? layout.pairs : 2),
          nothing(layout, layout.pairs % 2),
          sums(layout, job.channels + (job.output_variance ? 1 : 0)),
          totals(layout, 2, -layout.cover_radius.x),
          cap_limit(layout, job.gate.cap ? 1 : 0),
          exported(layout, job.output_weights ? 2 : 0),
          cap_gaps(job.gate.cap ? 2 * layout.pairs * lanes : 0),
          values(values_are_guide ? weigher.guide[0] : own_values[0]),
          total(totals[0]),
          largest(totals[1]) {}

    void run(int number) {
        in_image = layout.tile_in_image(number);
        tile = {{}, in_image.extent};
        centres = tile.grown(layout.cover_radius);
        weigher.read(in_image);
        own_values.read_all(job.values, in_image);
        sums.clear(), totals.clear();
        if (!job.gate.cap) return filter(NoCap{});
        find_cap_limits(layout, centres, min(job.gate.cap, 2 * layout.pairs), weigher.patch_means(), cap_gaps,
                        cap_limit[0]);
        filter(MeanCap{weigher.patch_means(), cap_limit[0]});
    }
};

inline Status window_filter(const WindowJob& job, const Control& control) {
    const WindowLayout layout(job);
    return Team(control).run_independent<WindowWorker>(layout.tile_count(), job, layout);
}

}  // namespace nlm::NLM_TIER
