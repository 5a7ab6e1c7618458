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
    TilePlanes own_values, weights, sums, totals, cap_limit, exported;
    Buffer<float> cap_gaps;
    Region in_image, tile, centres;
    const float* values;
    // The planes of `totals`. After the first pass they become 1 / total, and the centre's share.
    float *total, *largest;

    template <class Channels, bool TrackLargest, class Cap>
    NLM_NOINLINE void gather(const Channels channels, const Region rows, const PairWeights pair, const Cap cap) {
        float *const total = this->total, *const largest = this->largest, *const sums = this->sums[0];
        const float* const values = this->values;
        const Index plane = layout.plane, row = layout.row;
        Index start = layout.step(rows.corner);
        for (int y = 0; y < rows.extent.y; ++y, start += row) {
            for (Index p = start; p < start + rows.extent.x; p += lanes) {
                const Vec ahead = cap.apply(p, p + pair.offset, load(pair.forward + p));
                const Vec behind = cap.apply(p, p - pair.offset, load(pair.backward + p));
                add_to(total + p, ahead + behind);
                if constexpr (TrackLargest) store(largest + p, max(load(largest + p), max(ahead, behind)));
                for (Index c = 0, at = p; c < channels; ++c, at += plane)
                    store(sums + at, load(sums + at) + ahead * load(values + at + pair.offset) + behind * load(values + at - pair.offset));
            }
        }
    }

    template <class Cap> void first_pass(Cap cap) {
        for (int pair = 0; pair < layout.pairs && (pair % 16 || team.keep_going()); ++pair) {
            float* const plane = weights[layout.keeps_weights ? pair : 0];
            const PairWeights located = weigher.locate(pair, centres, plane);
            weigher.weigh(pair, centres, plane, [&](Region rows) {
                specialise<0, 1>(layout.two_pass ? 0 : job.channels, [&](auto channels) {
                    if (job.center_max) gather<decltype(channels), true>(channels, rows, located, cap);
                    else gather<decltype(channels), false>(channels, rows, located, cap);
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

    // shares(p) gives the normalised weights of the patch at p for p + offset and p - offset.
    // Each pixel takes their sum over the patches that cover it.
    template <class Shares> void spread(Index offset, Shares shares) {
        const Point radius = layout.cover_radius;
        const Index row = layout.row, slice = layout.slice;
        for (int z = 0; z < tile.extent.z; ++z) {
            for (int y = -cover.lead(); y < tile.extent.y; y += band) {
                const Index corner = layout.step({z - radius.z, y + radius.y, -radius.x});
                specialise<1>(2 * radius.z + 1, [&](auto slices) {
                    cover.push(tile.extent.x, [=](int x, Vec(&fresh)[2][band]) NLM_LAMBDA {
                        NLM_UNROLL for (int i = 0; i < band; ++i) {
                            const Fields<2> first = shares(corner + i * row + x);
                            fresh[0][i] = first.of[0], fresh[1][i] = first.of[1];
                        }
                        for (int s = 1; s < slices; ++s) {
                            NLM_UNROLL for (int i = 0; i < band; ++i) {
                                const Fields<2> next = shares(corner + s * slice + i * row + x);
                                fresh[0][i] += next.of[0], fresh[1][i] += next.of[1];
                            }
                        }
                    });
                });
                if (y >= 0) add_covered(layout.step({z, y, 0}), offset);
            }
        }
    }

    void add_covered(Index start, Index offset) {
        const Index row = layout.row, plane = layout.plane;
        float *const sums = this->sums[0], *const squares = job.output_variance ? this->sums[job.channels] : nullptr;
        const float *const values = this->values, *const variance = job.variance ? weigher.variance[0] : nullptr;
        specialise<1>(job.channels, [&](auto channels) {
            cover.emit(tile.extent.x, [=](int i, int x, Fields<2> weight) NLM_LAMBDA {
                const Index p = start + i * row + x;
                const Vec ahead = weight.of[0], behind = weight.of[1];
                for (Index c = 0, at = p; c < channels; ++c, at += plane)
                    store(sums + at, load(sums + at) + ahead * load(values + at + offset) + behind * load(values + at - offset));
                if (!squares) return;
                if (variance) add_to(squares + p, square(ahead) * load(variance + p + offset) + square(behind) * load(variance + p - offset));
                else store(squares + p, load(squares + p) + square(ahead) + square(behind));
            });
        });
        if (!job.output_weights) return;
        cover.emit(tile.extent.x, [=, ahead = exported[0], behind = exported[1], scale = cover_share()](int i, int x, Fields<2> weight) {
            store(ahead + start + i * row + x, weight.of[0] * scale);
            store(behind + start + i * row + x, weight.of[1] * scale);
        });
    }

    float cover_share() const { return job.patchwise ? 1.0f / (job.patch * job.patch * job.patch_depth) : 1.0f; }

    template <class Cap> void second_pass(Cap cap) {
        for (int pair = 0; pair < layout.pairs && (pair % 16 || team.keep_going()); ++pair) {
            float* const plane = weights[layout.keeps_weights ? pair : 0];
            if (!layout.keeps_weights) weigher.weigh(pair, centres, plane, [](Region) {});
            const PairWeights located = weigher.locate(pair, centres, plane);
            spread(located.offset, [=, inverse = total](Index p) NLM_LAMBDA {
                const Vec scale = load(inverse + p);
                return Fields<2>{{cap.apply(p, p + located.offset, load(located.forward + p)) * scale,
                                  cap.apply(p, p - located.offset, load(located.backward + p)) * scale}};
            });
            if (!job.output_weights) continue;
            exported.write(0, job.output_weights, layout.pairs + 1 + pair, in_image);
            exported.write(1, job.output_weights, layout.pairs - 1 - pair, in_image);
        }
        spread(0, [own = largest](Index p) NLM_LAMBDA { return Fields<2>{{load(own + p), Vec{}}}; });
        if (job.output_weights) exported.write(0, job.output_weights, layout.pairs, in_image);
    }

    template <class Cap> void filter(Cap cap) {
        first_pass(cap);
        if (layout.two_pass) second_pass(cap);
        const float share = cover_share();
        for (int c = 0; c < job.channels; ++c) {
            float* const sum = sums[c];
            const float* const own = values + c * layout.plane;
            if (layout.two_pass) layout.each_vector(tile, [=](Index p) { store(sum + p, load(sum + p) * share); });
            else layout.each_vector(tile, [&](Index p) { store(sum + p, load(sum + p) * load(total + p) + load(own + p) * load(largest + p)); });
            sums.write(c, job.output, c, in_image);
        }
        if (!job.output_variance) return;
        layout.each_vector(tile, [=, squares = sums[job.channels]](Index p) { store(squares + p, load(squares + p) * (share * share)); });
        sums.write(job.channels, job.output_variance, 0, in_image);
    }

public:
    WindowWorker(Team& team, const WindowJob& job, const WindowLayout& shared_layout)
        : team(team),
          job(job),
          layout(shared_layout),
          weigher(job, layout),
          cover({job.patchwise ? job.patch : 1, 0, nullptr}, layout.tile.x),
          values_are_guide(job.values == job.guide && job.channels <= job.guide_channels),
          own_values(layout, values_are_guide ? 0 : job.channels),
          weights(layout, layout.keeps_weights ? layout.pairs : 1),
          sums(layout, job.channels + (job.output_variance ? 1 : 0)),
          totals(layout, 2),
          cap_limit(layout, job.gate.cap ? 1 : 0),
          exported(layout, job.output_weights ? 2 : 0),
          cap_gaps(job.gate.cap ? 2 * layout.pairs * lanes : 0),
          values(values_are_guide ? weigher.guide[0] : own_values[0]) {
        // Shifted so that the rows of `centres` begin on a cache line.
        const int shift = layout.cover_radius.x - round_up(layout.cover_radius.x, cache_line);
        total = totals[0] + shift, largest = totals[1] + shift;
    }

    void run(int number) {
        in_image = layout.tile_in_image(number);
        tile = {{}, in_image.extent};
        centres = tile.grown(layout.cover_radius);
        weigher.read(in_image);
        own_values.read_all(job.values, in_image);
        sums.clear(), totals.clear();
        if (!job.gate.cap) return filter(NoCap{});
        find_cap_limits(layout, centres, min(job.gate.cap, 2 * layout.pairs), weigher.patch_means(), cap_gaps, cap_limit[0]);
        filter(MeanCap{weigher.patch_means(), cap_limit[0]});
    }
};

inline Status window_filter(const WindowJob& job, const Control& control) {
    const WindowLayout layout(job);
    return Team(control).run_independent<WindowWorker>(layout.tile_count(), job, layout);
}

}  // namespace nlm::NLM_TIER
