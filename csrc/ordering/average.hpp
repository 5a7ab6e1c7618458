// NL-means over each patch's neighbours on the paths, with subimage averaging.
#pragma once
#include "../core/team.hpp"
#include "patches.hpp"

namespace nlm::NLM_TIER {

struct PathIndex {
    const PathAverageJob& job;
    const PatchSet guide, noisy;
    Buffer<int32_t> steps;    // for each patch, where it stands on each path
    Buffer<int32_t> corners;  // the paths, as offsets into the padded planes
    int smooth_count = 0;
    // Bands this tall overlap only their direct neighbours.
    const int band_rows;

    explicit PathIndex(const PathAverageJob& job)
        : job(job),
          guide(job.guide, job.channels, job.height, job.width, job.patch, 0),
          noisy(job.noisy, job.channels, job.height, job.width, job.patch, 0),
          steps(Index(guide.count) * job.count),
          corners(Index(guide.count) * job.count),
          band_rows(job.patch) {
        for (int patch = 0; patch < guide.count; ++patch) smooth_count += !job.is_edge[patch];
        for (int path = 0; path < job.count; ++path) {
            for (int step = 0; step < guide.count; ++step) {
                const Index at = Index(path) * guide.count + step;
                const int patch = job.paths[at];
                steps[Index(patch) * job.count + path] = step;
                corners[at] = patch / guide.columns * guide.planes.row + patch % guide.columns;
            }
        }
    }
};

class AverageWorker {
    Team& team;
    const PathIndex& index;
    const PathAverageJob& job;
    const PatchSet& guide;
    Buffer<uint8_t> listed;
    Buffer<int32_t> neighbours;
    Buffer<float> weights;

    // The union over all paths, which includes the patch itself.
    int list_neighbours(int patch) {
        const bool edge = job.is_edge[patch];
        const int reach = edge ? job.edge_reach : job.smooth_reach;
        const int begin = edge ? index.smooth_count : 0, end = edge ? guide.count : index.smooth_count;
        uint8_t* const listed = this->listed;
        int32_t* const neighbours = this->neighbours;
        int count = 0;
        for (int path = 0; path < job.count; ++path) {
            const int32_t* const corners = index.corners + Index(path) * guide.count;
            const int32_t* const step = index.steps + Index(patch) * job.count + path;
            if (patch + 1 < guide.count) __builtin_prefetch(corners + step[job.count]);
            for (int i = max(*step - reach, begin), last = min(*step + reach + 1, end); i < last; ++i) {
                const int32_t corner = corners[i];
                neighbours[count] = corner;
                count += !listed[corner];
                listed[corner] = 1;
            }
        }
        for (int i = 0; i < count; ++i) listed[neighbours[i]] = 0;
        return count;
    }

    template <int Width, class Side> void estimate(Side side, int y, int x) {
        const int patch = y * guide.columns + x, count = list_neighbours(patch);
        float* const weights = this->weights;
        const int32_t* const neighbours = this->neighbours;
        const float *const reference = guide.at(y, x), *const origin = guide.at(0, 0);
        for (int i = 0; i < count; ++i) weights[i] = guide.distance<Width>(side, reference, origin + neighbours[i]);
        store(weights + count, splat(infinity));
        int own = 0;
        while (neighbours[own] != y * guide.planes.row + x) ++own;
        const float slope = -max(job.rate[patch] * log2_e / guide.samples(), 1e-30f);
        if (job.center_max) {
            float nearest = infinity;
            for (int i = 0; i < count; ++i) nearest = i == own ? nearest : min(nearest, weights[i]);
            // Where every other weight vanishes, the patch keeps its own value.
            if (nearest * slope > -100) weights[own] = nearest;
        }
        Vec sum = {};
        for (int i = 0; i < count; i += lanes) {
            const Vec weight = power_of_two(load(weights + i) * slope);
            store(weights + i, weight);
            sum += weight;
        }
        const float scale = 1 / total(sum);
        const Index row = guide.planes.row;
        constexpr int rows_at_once = 4;  // the spare rows under the image cover the overrun
        for (int c = 0; c < job.channels; ++c) {
            for (int r = 0; r < side; r += rows_at_once) {
                for (int j = 0; j < side; j += Width) {
                    const float* const source = index.noisy.at(r, j) + c * guide.planes.plane;
                    Floats<Width> sums[rows_at_once] = {};
                    for (int i = 0; i < count; ++i)
                        NLM_UNROLL for (int k = 0; k < rows_at_once; ++k) sums[k] += weights[i] * load<Width>(source + neighbours[i] + k * row);
                    NLM_UNROLL for (int k = 0; k < rows_at_once; ++k) {
                        if (r + k >= side) break;
                        float* const out = job.output + (Index(c) * job.height + y + r + k) * job.width + x + j;
                        float line[Width];
                        store(line, sums[k] * scale);
                        for (int lane = 0; lane < min(Width, side - j); ++lane) out[lane] += line[lane];
                    }
                }
            }
        }
    }

public:
    AverageWorker(Team& team, const PathIndex& index)
        : team(team),
          index(index),
          job(index.job),
          guide(index.guide),
          listed(guide.planes.plane),
          neighbours(job.count * (2 * max(job.smooth_reach, job.edge_reach) + 1)),
          weights(job.count * (2 * max(job.smooth_reach, job.edge_reach) + 1) + lanes) {}

    void run(int band) {
        guide.with_row_vectors([&](auto width, auto side) {
            for (int y = band * index.band_rows; y < min((band + 1) * index.band_rows, guide.rows) && team.keep_going(); ++y)
                for (int x = 0; x < guide.columns; ++x) estimate<decltype(width)::known>(side, y, x);
        });
    }
};

inline Status average_paths(const PathAverageJob& job, const Control& control) {
    return catch_allocation_failure([&] {
        const PathIndex index(job);
        std::memset(job.output, 0, Index(job.channels) * job.height * job.width * sizeof(float));
        const auto phase_of = [](int band) { return band % 2; };
        const Status status = Team(control).run<AverageWorker>(divide_up(index.guide.rows, index.band_rows), 2, phase_of, index);
        const auto covering = [&](int at, int positions) { return min(at, positions - 1) - max(at - job.patch + 1, 0) + 1; };
        float* out = job.output;
        for (int c = 0; c < job.channels; ++c)
            for (int y = 0; y < job.height; ++y)
                for (int x = 0; x < job.width; ++x) *out++ /= covering(y, index.guide.rows) * covering(x, index.guide.columns);
        return status;
    });
}

}  // namespace nlm::NLM_TIER
