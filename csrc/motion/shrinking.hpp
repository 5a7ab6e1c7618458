// Cleans blocks: a weighted mean over the frames, coefficient by coefficient, which is then shrunk.
// Two small networks set the weights and the gains. docs/video.md explains the steps.
#pragma once
#include "blocks.hpp"

namespace nlm::NLM_TIER {

// A zone is the bands whose higher frequency lies in one group.
constexpr int zones = 4, energies = 4, frame_width = 12, block_width = 24;
constexpr int group_starts[] = {0, 1, 3, 5, 8};
constexpr float zone_sizes[zones] = {1, 8, 16, 39};
constexpr int typical_band = 5, typical_coefficient = 9;
constexpr float least_energy = 0.25f, most_energy = 0x1p14f;  // in variances of the noise
constexpr float half_surprise = 8;   // At this energy, the reference lies midway between pilot and frame.
constexpr float longest_change = 6;  // in deviations

template <int Inputs, int Outputs> struct Layer {
    float weights[Outputs][Inputs], biases[Outputs];

    NLM_INLINE void apply(const Vec (&inputs)[Inputs], Vec (&outputs)[Outputs]) const {
        constexpr int together = Outputs % 12 == 0 ? 12 : Outputs % 11 == 0 ? 11 : 8;
        static_assert(Outputs % together == 0);
        for (int first = 0; first < Outputs; first += together) {
            Vec sums[together];
            NLM_UNROLLED_FOR (int o = 0; o < together; ++o) sums[o] = splat(biases[first + o]);
            for (int i = 0; i < Inputs; ++i) {
                const Vec input = in_register(inputs[i]);
                NLM_UNROLLED_FOR (int o = 0; o < together; ++o) sums[o] += weights[first + o][i] * input;
            }
            NLM_UNROLLED_FOR (int o = 0; o < together; ++o) outputs[first + o] = sums[o];
        }
    }
};

// `nlm_cli.kernels.stacks.WEIGHT_SHAPES` has the same order.
struct PassWeights {
    Layer<3 * zones + 2, frame_width> shared;
    Layer<zones + 1, frame_width> frame;
    Layer<frame_width, 2 * zones> trust;
    Layer<energies * frequency_bands + zones + 3, block_width> block;
    Layer<block_width, block_width> deep;
    Layer<block_width, 2 * frequency_bands + 1> gains;
    float slopes[1 + energies][block_size];
    float window[block_side];
};

// A quarter of the logarithm to base 2, which is straight between the powers of 2.
NLM_INLINE Vec rough_log(Vec energy) {
    const IntVec bits = (IntVec)(min(energy, splat(most_energy)) + least_energy);
    return __builtin_convertvector(bits, Vec) * 0x1p-25f - 126.957f / 4;
}
NLM_INLINE Vec power_of_two(Vec x, float most) {
    return scaled_power_of_two(min(x, splat(most)) * octave) * (1 / power_scale);
}
NLM_INLINE Vec share_at(Vec log_odds) { return rough_reciprocal(1 + power_of_two(-log_odds, 40)); }

template <int Count> NLM_INLINE void rectify(Vec (&values)[Count]) {
    for (Vec& value : values) value = max(value, Vec{});
}

// Calls body(band, zone, each), where each(step) calls step(at) for the band's coefficients.
template <class Body> NLM_INLINE void over_bands(Body body) {
    for (int down = 0; down < 4; ++down) {
        NLM_UNROLLED_FOR (int across = 0; across < 4; ++across) {
            body(4 * down + across, max(down, across), [&](auto step) NLM_LAMBDA {
                for (int y = group_starts[down]; y < group_starts[down + 1]; ++y) {
                    NLM_UNROLLED_FOR (int x = group_starts[across]; x < group_starts[across + 1]; ++x)
                        step(y * block_side + x);
                }
            });
        }
    }
}

class Shrinker {
    const MergeJob& job;
    const PassWeights& weights;
    Blocks reference, weight_sums, square_sums, mean, power, odds;
    Vec per_fresh[frequency_bands], usual[zones], fresh_share, own_share;

    NLM_INLINE Vec in_fresh(Vec difference, int band) const { return square(difference) * per_fresh[band]; }

    // The reference is the pilot, but for what the frame itself shows far above its noise.
    NLM_INLINE void find_reference(Vec* logs) {
        Vec surprises[zones] = {}, signals[zones] = {};
        over_bands([&](int band, int zone, auto each) NLM_LAMBDA {
            Vec surprise_sum = {}, signal_sum = {};
            each([&](int at) NLM_LAMBDA {
                const Vec difference = frames[0][at] - pilot[at], surprise = in_fresh(difference, band);
                reference[at] = frames[0][at] - difference * half_surprise * rough_reciprocal(surprise + half_surprise);
                surprise_sum += surprise, signal_sum += in_fresh(pilot[at], band);
            });
            surprises[zone] += surprise_sum, signals[zone] += signal_sum;
        });
        for (int zone = 0; zone < zones; ++zone) {
            logs[zone] = rough_log(surprises[zone] * (1 / zone_sizes[zone]));
            logs[zones + zone] = rough_log(signals[zone] * (1 / zone_sizes[zone]));
        }
    }

    NLM_INLINE void measure_errors(const Blocks& other, Vec* logs) const {
        Vec errors[zones] = {};
        over_bands([&](int band, int zone, auto each) NLM_LAMBDA {
            Vec sum = {};
            each([&](int at) NLM_LAMBDA { sum += square(other[at] - reference[at]); });
            errors[zone] += sum * per_fresh[band];
        });
        for (int zone = 0; zone < zones; ++zone) logs[zone] = rough_log(errors[zone] * (1 / zone_sizes[zone]));
    }

    NLM_INLINE void add_frame(const Blocks& other, Vec (&trust)[2 * zones]) {
        for (Vec& each : trust) each = power_of_two(max(4 * each, splat(-20)), 4);
        over_bands([&](int band, int zone, auto each) NLM_LAMBDA {
            const Vec most = trust[zone], rate = trust[zones + zone] * per_fresh[band];
            each([&](int at) NLM_LAMBDA {
                const Vec weight = most * rough_reciprocal(1 + rate * square(other[at] - reference[at]));
                weight_sums[at] += weight, square_sums[at] += square(weight);
                mean[at] += weight * (other[at] - frames[0][at]), power[at] += square(other[at]);
            });
        });
    }

    // Leaves in `mean` the weighted sum of the differences from the frame.
    NLM_INLINE void add_frames() {
        Vec shared_inputs[3 * zones + 2], inputs[most_stack_frames][zones + 1], shared[frame_width];
        find_reference(shared_inputs);
        for (Vec& each : usual) each = Vec{};
        for (int frame = 1; frame < job.frames; ++frame) {
            measure_errors(frames[frame], inputs[frame]);
            inputs[frame][zones] = splat(1 / job.distances[frame]);
            for (int zone = 0; zone < zones; ++zone) usual[zone] += inputs[frame][zone] * (1.0f / (job.frames - 1));
        }
        for (int zone = 0; zone < zones; ++zone) shared_inputs[2 * zones + zone] = usual[zone];
        shared_inputs[3 * zones] = splat(job.is_colour), shared_inputs[3 * zones + 1] = fresh_share;
        weights.shared.apply(shared_inputs, shared);
        for (int at = 0; at < block_size; ++at)
            weight_sums[at] = square_sums[at] = splat(1), mean[at] = Vec{}, power[at] = square(frames[0][at]);
        for (int frame = 1; frame < job.frames; ++frame) {
            Vec hidden[frame_width], trust[2 * zones];
            weights.frame.apply(inputs[frame], hidden);
            for (int i = 0; i < frame_width; ++i) hidden[i] = max(hidden[i] + shared[i], Vec{});
            weights.trust.apply(hidden, trust);
            add_frame(frames[frame], trust);
        }
    }

    // Compares the mean, the pilot and their difference with the noise that is left in the mean.
    // Frames that do not line up still tell by their power which frequencies the picture holds.
    NLM_INLINE void weigh_mean(Vec* logs) {
        own_share = rough_reciprocal(weight_sums[typical_coefficient]);
        over_bands([&](int band, int, auto each) NLM_LAMBDA {
            const Vec per_power = rough_reciprocal((fresh[band] + lasting[band]) * float(job.frames));
            Vec sums[energies] = {};
            int count = 0;
            each([&](int at) NLM_LAMBDA {
                const Vec share = rough_reciprocal(weight_sums[at]);
                const Vec per_left = rough_reciprocal(fresh[band] * square_sums[at] * square(share) + lasting[band]);
                const Vec value = mean[at] = frames[0][at] + mean[at] * share;
                const Vec found[energies] = {square(value) * per_left, square(pilot[at]) * per_left,
                                             square(value - pilot[at]) * per_left, power[at] * per_power};
                Vec sum = splat(weights.slopes[0][at]);
                NLM_UNROLLED_FOR (int i = 0; i < energies; ++i)
                    sums[i] += found[i], sum += weights.slopes[1 + i][at] * rough_log(found[i]);
                odds[at] = sum, ++count;
            });
            for (int i = 0; i < energies; ++i) logs[i * frequency_bands + band] = rough_log(sums[i] * (1.0f / count));
        });
    }

public:
    Blocks frames[most_stack_frames], pilot;
    Vec fresh[frequency_bands], lasting[frequency_bands];

    explicit Shrinker(const MergeJob& job) : job(job), weights(*reinterpret_cast<const PassWeights*>(job.weights)) {}

    // Puts what the frame's coefficients are to change by into `changes`, and gives the blocks' weights.
    NLM_NOINLINE Vec run(Blocks& changes) {
        for (int frame = 0; frame < job.frames; ++frame) frames[frame][0] -= pilot[0];
        pilot[0] = Vec{};
        for (int band = 0; band < frequency_bands; ++band) per_fresh[band] = 1 / fresh[band];
        fresh_share = fresh[typical_band] / (fresh[typical_band] + lasting[typical_band]);
        add_frames();

        Vec inputs[energies * frequency_bands + zones + 3], first[block_width], second[block_width];
        Vec outputs[2 * frequency_bands + 1], *const facts = inputs + energies * frequency_bands;
        weigh_mean(inputs);
        for (int zone = 0; zone < zones; ++zone) facts[zone] = usual[zone];
        facts[zones] = splat(job.is_colour), facts[zones + 1] = fresh_share, facts[zones + 2] = own_share;
        weights.block.apply(inputs, first), rectify(first);
        weights.deep.apply(first, second), rectify(second);
        weights.gains.apply(second, outputs);
        over_bands([&](int band, int, auto each) NLM_LAMBDA {
            const Vec of_pilot = share_at(4 * outputs[frequency_bands + band]);
            const Vec limit = longest_change * root(fresh[band] + lasting[band]);
            each([&](int at) NLM_LAMBDA {
                const Vec lost = share_at(-4 * (outputs[band] + odds[at])) * (mean[at] - of_pilot * pilot[at]);
                changes[at] = max(min(mean[at] - lost - frames[0][at], limit), -limit);
            });
        });
        return power_of_two(max(4 * outputs[2 * frequency_bands], splat(-10)), 10);
    }
};

}  // namespace nlm::NLM_TIER
