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
    NLM_NOINLINE void gather(const Channels channels, const Region rows, const PairWeights one, const PairWeights two, const Cap cap) {
        float *const total = this->total, *const largest = this->largest, *const sums = this->sums[0];
        const float* const values = this->values;
        const Index plane = layout.plane, row = layout.row;
        Index start = layout.step(rows.corner);
        for (int y = 0; y < rows.extent.y; ++y, start += row) {
            for (Index p = start; p < start + rows.extent.x; p += lanes) {
                const Vec a = cap.apply(p, p + one.offset, load(one.forward + p)), b = cap.apply(p, p - one.offset, load(one.backward + p));
                const Vec c = cap.apply(p, p + two.offset, load(two.forward + p)), d = cap.apply(p, p - two.offset, load(two.backward + p));
                add_to(total + p, (a + b) + (c + d));
                if constexpr (TrackLargest) store(largest + p, max(load(largest + p), max(max(a, b), max(c, d))));
                for (Index channel = 0, at = p; channel < channels; ++channel, at += plane) {
                    const float* from = values + at;
                    store(sums + at, load(sums + at) + a * load(from + one.offset) + b * load(from - one.offset) +
                                         c * load(from + two.offset) + d * load(from - two.offset));
                }
            }
        }
    }

    float* weights_of(int pair) const { return weights[layout.keeps_weights ? pair : pair % 2]; }

    template <class Cap> void first_pass(Cap cap) {
        for (int pair = 0; pair < layout.pairs && (pair % 16 || team.keep_going()); pair += 2) {
            const bool has_partner = pair + 1 < layout.pairs;
            const PairWeights one = weigher.locate(pair, centres, weights_of(pair));
            const PairWeights two = has_partner ? weigher.locate(pair + 1, centres, weights_of(pair + 1)) : PairWeights{nothing[0], nothing[0], 0};
            if (has_partner) weigher.weigh(pair + 1, centres, weights_of(pair + 1), [](Region) {});
            weigher.weigh(pair, centres, weights_of(pair), [&](Region rows) {
                specialise<0, 1>(layout.two_pass ? 0 : job.channels, [&](auto channels) {
                    if (job.center_max) gather<true>(channels, rows, one, two, cap);
                    else gather<false>(channels, rows, one, two, cap);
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
            cover.emit(tile.extent.x, [=](int x, Vec(&weights)[2][band]) NLM_LAMBDA {
                const Vec(&ahead)[band] = weights[0], (&behind)[band] = weights[1];
                const auto each_row = [&](float* to, auto added) NLM_LAMBDA {
                    Vec updated[band];
                    NLM_UNROLL for (int i = 0; i < band; ++i) updated[i] = added(load(to + start + i * row + x), i, start + i * row + x);
                    NLM_UNROLL for (int i = 0; i < band; ++i) store(to + start + i * row + x, updated[i]);
                };
                for (Index c = 0; c < channels; ++c) {
                    each_row(sums + c * plane, [&, from = values + c * plane](Vec sum, int i, Index p) NLM_LAMBDA {
                        return sum + ahead[i] * load(from + p + offset) + behind[i] * load(from + p - offset);
                    });
                }
                if (squares && variance) {
                    each_row(squares, [&](Vec sum, int i, Index p) NLM_LAMBDA {
                        return sum + square(ahead[i]) * load(variance + p + offset) + square(behind[i]) * load(variance + p - offset);
                    });
                } else if (squares) {
                    each_row(squares, [&](Vec sum, int i, Index) NLM_LAMBDA { return sum + square(ahead[i]) + square(behind[i]); });
                }
            });
        });
        if (!job.output_weights) return;
        cover.emit(tile.extent.x, [&](int x, Vec(&weights)[2][band]) {
            for (int side = 0; side < 2; ++side)
                for (int i = 0; i < band; ++i) store(exported[side] + start + i * row + x, weights[side][i] * cover_share());
        });
    }

    float cover_share() const { return job.patchwise ? 1.0f / (job.patch * job.patch * job.patch_depth) : 1.0f; }

    template <class Cap> void second_pass(Cap cap) {
        for (int pair = 0; pair < layout.pairs && (pair % 16 || team.keep_going()); ++pair) {
            float* const plane = weights_of(layout.keeps_weights ? pair : 0);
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
        find_cap_limits(layout, centres, min(job.gate.cap, 2 * layout.pairs), weigher.patch_means(), cap_gaps, cap_limit[0]);
        filter(MeanCap{weigher.patch_means(), cap_limit[0]});
    }
};

inline Status window_filter(const WindowJob& job, const Control& control) {
    const WindowLayout layout(job);
    return Team(control).run_independent<WindowWorker>(layout.tile_count(), job, layout);
}

}  // namespace nlm::NLM_TIER
