// A tier's table. This file and those in the folders are compiled once for each tier, with its own
// flags and into its own namespace. Kernels avoid the standard containers and algorithms: the linker
// keeps one copy of those for all tiers, and it could be the AVX-512 one.
#include "core/simd.hpp"
#include "kernels.hpp"

#define NLM_QUOTE_(name) #name
#define NLM_QUOTE(name) NLM_QUOTE_(name)

namespace nlm::NLM_TIER {

Status window_filter(const WindowJob&, const Control&);
Status ridge_filter(const RidgeJob&, const Control&);
Status find_paths(const PathJob&, const Control&);
Status average_paths(const PathAverageJob&, const Control&);
Status run_projector(const ProjectorJob&, const Control&);
Status plane_step(const PlaneJob&);
void mix_planes(const MixJob&, int);
void describe_blocks(const DescribeJob&, int);
void convolve(const ConvolveJob&, int);
void warp(const AlignJob&);
void measure_fit(const AlignJob&);
Status describe_changes(const ChangesJob&);
Status merge_stack(const MergeJob&);
Status shrink_spectra(const SpectraJob&, const Control&);

static double saturate(long rounds) {
    constexpr int chains = 12;  // more than latency times ports, fewer than the registers
    volatile float opaque = 0.5f;
    const Vec factor = splat(opaque);
    Vec sums[chains];
    for (int i = 0; i < chains; ++i) sums[i] = splat(opaque);
    for (long round = 0; round < rounds; ++round) {
        NLM_UNROLLED_FOR (int i = 0; i < chains; ++i) sums[i] = sums[i] * factor + factor;
    }
    for (int i = 0; i < chains; ++i) opaque = total(sums[i]);
    return 2.0 * lanes * chains * rounds;
}

extern const Tier tier;
const Tier tier = {NLM_QUOTE(NLM_TIER), window_filter, ridge_filter,    find_paths, average_paths, run_projector,
                   plane_step,          mix_planes,    describe_blocks, convolve,   warp,          measure_fit,
                   describe_changes,    merge_stack,   shrink_spectra,  saturate};

}  // namespace nlm::NLM_TIER
