// NL-means over each patch's neighbours on the paths, with subimage averaging.
#include "../core/team.hpp"
#include "patches.hpp"

namespace nlm::NLM_TIER {

struct PathIndex {
    const PathAverageJob& job;
    const PackedPatches guide, noisy;
    Buffer<int32_t> steps;    // for each patch, where it stands on each path
    Buffer<int32_t> corners;  // the paths, as numbers of pixels
    int smooth_count = 0;
    // Bands this tall overlap only their direct neighbours.
    const int band_rows;

    explicit PathIndex(const PathAverageJob& job)
        : job(job),
          guide(job.guide, job.channels, job.height, job.width, job.patch),
          noisy(job.noisy, job.channels, job.height, job.width, job.patch),
          steps(Index(guide.count) * job.count),
          corners(Index(guide.count) * job.count),
          band_rows(job.patch) {
        for (int patch = 0; patch < guide.count; ++patch) smooth_count += !job.is_edge[patch];
        for (int path = 0; path < job.count; ++path) {
            for (int step = 0; step < guide.count; ++step) {
                const Index at = Index(path) * guide.count + step;
                const int patch = job.paths[at];
                steps[Index(patch) * job.count + path] = step;
                corners[at] = patch / guide.columns * job.width + patch % guide.columns;
            }
        }
    }
};

class AverageWorker {
    Team& team;
    const PathIndex& index;
    const PathAverageJob& job;
    const PackedPatches& guide;
    Buffer<uint8_t> listed;
    Buffer<int32_t> neighbours;
    Buffer<float> weights, estimates;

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

    // Leaves a weight for each neighbour, and returns their sum.
    template <class Vectors> NLM_NOINLINE float weigh(Vectors vectors, int y, int x, int count) {
        float* const weights = this->weights;
        const int32_t* const neighbours = this->neighbours;
        const float* const reference = guide.at(y, x);
        // Past `count` the list holds earlier neighbours, which are harmless to read.
        for (int i = 0; i < count; i += lanes) {
            Vec squares[lanes];
            NLM_UNROLLED_FOR (int k = 0; k < lanes; ++k)
                squares[k] =
                    guide.squares(vectors, reference, guide.data + Index(neighbours[i + k]) * guide.column_length);
            store(weights + i, min(totals(squares), splat(farthest)));
        }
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

    NLM_NOINLINE void add_estimate(int x, int count, float scale) {
        constexpr int chains = 4;  // the weights after `count` are zero
        const float* const weights = this->weights;
        const int32_t* const neighbours = this->neighbours;
        const Index column_length = guide.column_length;
        for (int at = 0; at < guide.length; at += lanes) {
            const float* const source = index.noisy.data + at;
            Vec sums[chains] = {};
            for (int i = 0; i < count; i += chains)
                NLM_UNROLLED_FOR (int k = 0; k < chains; ++k)
                    sums[k] += weights[i + k] * load(source + neighbours[i + k] * column_length);
            const Vec estimate = ((sums[0] + sums[1]) + (sums[2] + sums[3])) * scale;
            add_to(estimates + x * column_length + at, lane_numbers() + at < guide.length ? estimate : Vec{});
        }
    }

    void estimate_row(int y) {
        std::memset(estimates, 0, guide.row * sizeof(float));
        for (int x = 0; x < guide.columns; ++x) {
            const int count = list_neighbours(y * guide.columns + x);
            specialise<1, 3>(guide.vectors,
                             [&](auto vectors) { add_estimate(x, count, 1 / weigh(vectors, y, x, count)); });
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
        const PathIndex index(job);
        std::memset(job.output, 0, Index(job.channels) * job.height * job.width * sizeof(float));
        const auto phase_of = [](int band) { return band % 2; };
        const Status status =
            Team(control).run<AverageWorker>(divide_up(index.guide.rows, index.band_rows), 2, phase_of, index);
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
