// NL-means over each patch's neighbours on the paths, with subimage averaging.
#include "../core/team.hpp"
#include "patches.hpp"

namespace nlm::NLM_TIER {

struct PathIndex {
    const PathAverageJob& job;
    const PackedPatches guide, noisy;
    Buffer<int32_t> steps;    // for each path, where each patch stands on it
    Buffer<int32_t> corners;  // the paths, as numbers of pixels
    int smooth_count = 0;
    // Bands this tall overlap only their direct neighbours.
    const int band_rows;

    PathIndex(const PathAverageJob& job, int threads)
        : job(job),
          guide(job.guide, job.channels, job.height, job.width, job.patch, threads),
          noisy(job.noisy, job.channels, job.height, job.width, job.patch, threads),
          steps(Index(guide.count) * job.count),
          corners(Index(guide.count) * job.count),
          band_rows(job.patch) {
        for (int patch = 0; patch < guide.count; ++patch) smooth_count += !job.is_edge[patch];
    }
};

class PathIndexer {
    const PathIndex& index;

public:
    PathIndexer(Team&, const PathIndex& index) : index(index) {}

    void run(int path) {
        const int count = index.guide.count, columns = index.guide.columns, spare = index.job.width - columns;
        const int32_t* const patches = index.job.paths + Index(path) * count;
        int32_t *const steps = index.steps + Index(path) * count, *const corners = index.corners + Index(path) * count;
        for (int step = 0; step < count; ++step)
            steps[patches[step]] = step, corners[step] = patches[step] + patches[step] / columns * spare;
    }
};

class AverageWorker {
    Team& team;
    const PathIndex& index;
    const PathAverageJob& job;
    const PackedPatches& guide;
    Buffer<int32_t> listed;  // for each patch, the last that took it for a neighbour, counted from 1
    Buffer<int32_t> neighbours;
    Buffer<float> weights, estimates;

    // The union over all paths, which includes the patch itself.
    NLM_NOINLINE int list_neighbours(int patch) {
        const bool edge = job.is_edge[patch];
        const int reach = edge ? job.edge_reach : job.smooth_reach;
        const int begin = edge ? index.smooth_count : 0, end = edge ? guide.count : index.smooth_count;
        int32_t* const listed = this->listed;
        int32_t* const neighbours = this->neighbours;
        int count = 0;
        for (int path = 0; path < job.count; ++path) {
            const int32_t* const corners = index.corners + Index(path) * guide.count;
            const int32_t* const step = index.steps + Index(path) * guide.count + patch;
            const int soon = step[patch + 2 < guide.count ? 2 : 0];  // where the patch after the next stands
            for (int i = -reach; i < reach + cache_line; i += cache_line)
                __builtin_prefetch(corners + soon + min(i, reach));
            for (int i = max(*step - reach, begin), last = min(*step + reach + 1, end); i < last; ++i) {
                const int32_t corner = corners[i];
                neighbours[count] = corner;
                count += listed[corner] != patch + 1;
                listed[corner] = patch + 1;
            }
        }
        return count;
    }

    // Leaves a weight for each neighbour, and returns their sum.
    template <class Vectors> NLM_NOINLINE float weigh(Vectors vectors, int y, int x, int count) {
        float* const weights = this->weights;
        const int32_t* const neighbours = this->neighbours;
        const float* const reference = guide.at(y, x);
        // Past `count` the list holds earlier neighbours, which are harmless to read.
        for (int i = 0; i < count; i += lanes) store(weights + i, guide.distances(vectors, reference, neighbours + i));
        store(weights + count, splat(infinity));
        const float slope = -max(job.rate[y * guide.columns + x] * log2_e / guide.length, 1e-30f);
        if (job.center_max) {
            int own = 0;
            while (neighbours[own] != y * job.width + x) ++own;
            Vec lowest = splat(infinity);
            for (int i = 0; i < count; i += lanes)
                lowest = min(lowest, lane_numbers() + i == own ? lowest : load(weights + i));
            float nearest = infinity;
            for (int lane = 0; lane < lanes; ++lane) nearest = min(nearest, float(lowest[lane]));
            // Where every other weight vanishes, the patch keeps its own value.
            if (nearest * slope > -100) weights[own] = nearest;
        }
        Vec sum = {};
        for (int i = 0; i < count; i += lanes) {
            const Vec weight = scaled_power_of_two(load(weights + i) * (slope * octave));
            store(weights + i, weight);
            sum += weight;
        }
        return total(sum);
    }

    // Several vectors of a patch at a time share the loads of a neighbour's place and weight.
    template <int Vectors> NLM_NOINLINE void add_estimate(int x, int first, int count, float scale) {
        constexpr int chains = Vectors == 1 ? 4 : 2;  // the weights after `count` are zero
        const float *const weights = this->weights, *const source = index.noisy.data + first;
        const int32_t* const neighbours = this->neighbours;
        const Index column_length = guide.column_length;
        Vec sums[Vectors][chains] = {};
        for (int i = 0; i < count; i += chains) {
            NLM_UNROLLED_FOR (int k = 0; k < chains; ++k) {
                const float* const from = source + neighbours[i + k] * column_length;
                NLM_UNROLLED_FOR (int v = 0; v < Vectors; ++v) sums[v][k] += weights[i + k] * load(from + v * lanes);
            }
        }
        NLM_UNROLLED_FOR (int v = 0; v < Vectors; ++v) {
            const int at = first + v * lanes;
            NLM_UNROLLED_FOR (int k = 1; k < chains; ++k) sums[v][0] += sums[v][k];
            add_to(estimates + x * column_length + at, lane_numbers() + at < guide.length ? sums[v][0] * scale : Vec{});
        }
    }

    void estimate_row(int y) {
        std::memset(estimates, 0, guide.row * sizeof(float));
        for (int x = 0; x < guide.columns; ++x) {
            const int count = list_neighbours(y * guide.columns + x);
            float scale;
            specialise<1, 2, 3>(guide.vectors, [&](auto vectors) { scale = 1 / weigh(vectors, y, x, count); });
            int done = 0;
            for (; done + 3 <= guide.vectors; done += 3) add_estimate<3>(x, done * lanes, count, scale);
            if (guide.vectors - done == 2) add_estimate<2>(x, done * lanes, count, scale);
            if (guide.vectors - done == 1) add_estimate<1>(x, done * lanes, count, scale);
        }
        for (int k = 0; k < guide.column_length; ++k) {
            float* const out = job.output + (Index(k / job.patch) * job.height + y + k % job.patch) * job.width;
            for (int x = 0; x < job.width; ++x) out[x] += estimates[x * guide.column_length + k];
        }
    }

public:
    AverageWorker(Team& team, const PathIndex& index)
        : team(team),
          index(index),
          job(index.job),
          guide(index.guide),
          listed(Index(job.height) * job.width),
          neighbours(job.count * (2 * max(job.smooth_reach, job.edge_reach) + 1)),
          weights(job.count * (2 * max(job.smooth_reach, job.edge_reach) + 1) + lanes),
          estimates(guide.row) {}

    void run(int band) {
        for (int y = band * index.band_rows; y < min((band + 1) * index.band_rows, guide.rows) && team.keep_going();
             ++y)
            estimate_row(y);
    }
};

Status average_paths(const PathAverageJob& job, const Control& control) {
    return catch_allocation_failure([&] {
        const PathIndex index(job, control.threads);
        std::memset(job.output, 0, Index(job.channels) * job.height * job.width * sizeof(float));
        const auto phase_of = [](int band) { return band % 2; };
        Team team(control);
        team.covers(0, 0);
        if (team.run_independent<PathIndexer>(job.count, index) != finished) return team.status();
        team.covers(0, 1);
        const Status status = team.run<AverageWorker>(divide_up(index.guide.rows, index.band_rows), 2, phase_of, index);
        const auto covering = [&](int at, int positions) {
            return min(at, positions - 1) - max(at - job.patch + 1, 0) + 1;
        };
        float* out = job.output;
        for (int c = 0; c < job.channels; ++c)
            for (int y = 0; y < job.height; ++y)
                for (int x = 0; x < job.width; ++x)
                    *out++ /= covering(y, index.guide.rows) * covering(x, index.guide.columns);
        return status;
    });
}

}  // namespace nlm::NLM_TIER
