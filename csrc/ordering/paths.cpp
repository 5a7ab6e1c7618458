// Randomised nearest-neighbour paths through the patches of each class.
#include <cmath>

#include "lists.hpp"

namespace nlm::NLM_TIER {

// SplitMix64. Each path has its own stream, so threads cannot change what it draws.
class Random {
    uint64_t state;

    uint64_t next() {
        uint64_t z = state += 0x9e3779b97f4a7c15;
        z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9;
        z = (z ^ (z >> 27)) * 0x94d049bb133111eb;
        return z ^ (z >> 31);
    }

public:
    Random(uint64_t seed, int stream) : state(seed) { state = next() + (uint64_t(stream) << 40); }
    double uniform() { return (next() >> 11) * 0x1p-53; }
};

struct NearestTwo {
    Candidate first{infinity, -1, -1}, second{infinity, -1, -1};

    NLM_INLINE void offer(Candidate candidate) {
        if (!(candidate.distance < second.distance) || (candidate.y == first.y && candidate.x == first.x)) return;
        second = candidate;
        if (second.distance < first.distance) second = first, first = candidate;
    }
};

class PathWorker {
    Team& team;
    const CandidateLists& shared;
    const PackedPatches& patches;
    const int row_bytes;
    Buffer<uint8_t> unvisited;             // one bit a patch
    static constexpr int run_length = 48;  // whole vectors, within one unaligned 64-bit load

    uint8_t& byte_of(int y, int x) const { return unvisited[y * row_bytes + x / 8]; }
    bool is_unvisited(int y, int x) const { return byte_of(y, x) >> (x % 8) & 1; }
    uint64_t unvisited_run(int y, int x, int length) const {
        uint64_t bits;
        std::memcpy(&bits, &byte_of(y, x), sizeof bits);
        return bits >> (x % 8) & ((uint64_t(1) << min(length, run_length)) - 1);
    }

    template <class Side> NLM_INLINE Vec lane_distances(Side side, const float* own, const float* others) const {
        const Index row = shared.image.row;
        Vec sums[2] = {};
        for (int c = 0; c < shared.image.channels; ++c, own += shared.image.plane, others += shared.image.plane) {
            for (int r = 0; r < side; ++r) {
                int j = 0;
                for (; j + 1 < side; j += 2) {
                    sums[0] += square(load(others + r * row + j) - own[r * row + j]);
                    sums[1] += square(load(others + r * row + j + 1) - own[r * row + j + 1]);
                }
                if (j < side) sums[0] += square(load(others + r * row + j) - own[r * row + j]);
            }
        }
        return min(sums[0] + sums[1], splat(farthest));
    }

    // Offers every unvisited patch within `radius`. Near rows go first: they tighten the bound.
    template <class Side> NLM_NOINLINE void scan(Side side, Candidate from, int radius, NearestTwo& found) const {
        NearestTwo best = found;
        const float *const own = shared.pixel(from.y, from.x), *const own_packed = patches.at(from.y, from.x);
        const float own_mean = *shared.means.at(from.y, from.x);
        const float bound_scale = 0.99f * patches.length;  // below 1, for the means' rounding
        const int left = max(from.x - radius, 0), end = min(from.x + radius + 1, patches.columns);
        const int few = patches.length / (patches.vectors + 6);  // up to here, one at a time beats a whole vector
        for (int turn = 0; turn <= 2 * radius; ++turn) {
            const int y = from.y + (turn % 2 ? -(turn + 1) / 2 : turn / 2);
            if (y < 0 || y >= patches.rows) continue;
            for (int start = left; start < end; start += run_length) {
                int x = start;
                for (uint64_t run = unvisited_run(y, start, end - start); run; run >>= lanes, x += lanes) {
                    // Patches are at least as far apart as their means.
                    const Vec bound = bound_scale * square(load(shared.means.at(y, x)) - own_mean);
                    unsigned bits = run & at_most(bound, splat(best.second.distance));
                    if (!bits) continue;
                    if (__builtin_popcount(bits) <= few) {
                        for (; bits; bits &= bits - 1) {
                            const int at = x + __builtin_ctz(bits);
                            const float distance =
                                total(patches.squares(patches.vectors, own_packed, patches.at(y, at)));
                            best.offer({min(distance, farthest), int16_t(y), int16_t(at)});
                        }
                        continue;
                    }
                    const Vec distances = lane_distances(side, own, shared.pixel(y, x));
                    for (bits &= at_most(distances, splat(best.second.distance)); bits; bits &= bits - 1)
                        best.offer({distances[__builtin_ctz(bits)], int16_t(y), int16_t(x + __builtin_ctz(bits))});
                    if (best.second.distance == 0) break;
                }
            }
            if (best.second.distance == 0) break;  // flat areas: nothing can be nearer
        }
        found = best;
    }

    NearestTwo nearest_unvisited(Candidate from) const {
        NearestTwo best;
        const Candidate* list = shared.of(from.y, from.x);
        int rank = 0;
        for (; rank < CandidateLists::length && list[rank].y >= 0; ++rank) {
            if (!is_unvisited(list[rank].y, list[rank].x)) continue;
            if (best.first.y >= 0) return {best.first, list[rank]};
            best.first = list[rank];
        }
        specialise<4, 6>(patches.side, [&](auto side) {
            if (rank == CandidateLists::length) scan(side, from, shared.job.window / 2, best);
            for (int radius = shared.job.window / 2; best.first.y < 0;) {
                radius = shared.job.widens ? max(2 * radius, 1) : max(patches.rows, patches.columns);
                scan(side, from, radius, best);
            }
        });
        return best;
    }

public:
    PathWorker(Team& team, const CandidateLists& shared)
        : team(team),
          shared(shared),
          patches(shared.patches),
          row_bytes(patches.columns / 8 + 8),
          unvisited(Index(row_bytes) * patches.rows) {}

    void run(int task) {
        const PathJob& job = shared.job;
        const bool edge = task >= job.count;
        std::memset(unvisited, 0, Index(row_bytes) * patches.rows);
        int members = 0;
        for (int y = 0; y < patches.rows; ++y)
            for (int x = 0; x < patches.columns; ++x)
                if (shared.is_edge(y, x) == edge) byte_of(y, x) |= 1 << (x % 8), ++members;
        if (!members) return;

        Random random(job.seed, task);
        int start = 0;
        for (int skipped = random.uniform() * members; bool(job.is_edge[start]) != edge || skipped-- > 0;) ++start;
        Candidate here{0, int16_t(start / patches.columns), int16_t(start % patches.columns)};
        int32_t* const path =
            job.paths + Index(task % job.count) * patches.count + (edge ? patches.count - members : 0);
        const double scale = 1.0 / (double(job.epsilon) * patches.length);
        for (int step = 0; step % 256 || team.keep_going();) {
            path[step] = here.y * patches.columns + here.x;
            byte_of(here.y, here.x) &= ~(1 << (here.x % 8));
            if (++step == members) return;
            const NearestTwo next = nearest_unvisited(here);
            // The lists fill far more than the caches; the draw below hides some of the wait.
            __builtin_prefetch(shared.of(next.first.y, next.first.x));
            if (next.second.y >= 0) __builtin_prefetch(shared.of(next.second.y, next.second.x));
            const double odds_of_second = std::exp((double(next.first.distance) - next.second.distance) * scale);
            here = random.uniform() * (1 + odds_of_second) < 1 ? next.first : next.second;
        }
    }
};

Status find_paths(const PathJob& job, const Control& control) {
    return catch_allocation_failure([&] {
        const CandidateLists shared(job);
        Team team(control);
        team.covers(0, 0.4);
        if (team.run_independent<ListWorker>(shared.patches.rows, shared) != finished) return team.status();
        team.covers(0.4, 1);
        return team.run_independent<PathWorker>(2 * job.count, shared);
    });
}

}  // namespace nlm::NLM_TIER
