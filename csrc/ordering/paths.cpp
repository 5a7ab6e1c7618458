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

// The patches of one class that a path has yet to visit, a bit for each.
class Unvisited {
    uint8_t* bits;
    int row;

    uint8_t& byte_of(int y, int x) const { return bits[y * row + unsigned(x) / 8]; }

public:
    static int row_bytes(int columns) { return columns / 8 + 8; }
    static constexpr int longest_run = 48;  // whole vectors, within one unaligned 64-bit load

    void use(uint8_t* memory, int columns) { bits = memory, row = row_bytes(columns); }
    void flip(int y, int x) const { byte_of(y, x) ^= 1 << (x & 7); }
    bool has(int y, int x) const { return byte_of(y, x) >> (x & 7) & 1; }
    uint64_t run(int y, int x, int length) const {
        uint64_t word;
        std::memcpy(&word, &byte_of(y, x), sizeof word);
        return word >> (x & 7) & ((uint64_t(1) << min(length, longest_run)) - 1);
    }
};

// The one or two nearest so far.
struct Nearest {
    const bool wants_second;
    Candidate first{infinity, -1, -1}, second{infinity, -1, -1};

    float bound() const { return wants_second ? second.distance : first.distance; }
    NLM_INLINE void offer(Candidate candidate) {
        if (!(candidate.distance < second.distance) || (candidate.y == first.y && candidate.x == first.x)) return;
        second = candidate;
        if (second.distance < first.distance) second = first, first = candidate;
    }
};

class Scanner {
    const CandidateLists& shared;
    const PackedPatches& patches;
    struct Run {
        uint64_t bits;
        int32_t first;
    };
    static constexpr int enough_runs = 12;
    Buffer<Run> runs;
    Buffer<int32_t> corners;

    NLM_NOINLINE void measure(Candidate from, int listed, Nearest& best) const {
        int32_t* const corners = this->corners;
        int count = 0;
        for (int number = 0; number < listed; ++number) {
            // Four at a time, whether there are so many or not, which is seldom mispredicted.
            int32_t* to = corners + count;
            const Run run = runs[number];
            count += __builtin_popcountll(run.bits);
            for (uint64_t bits = run.bits; bits; to += 4)
                NLM_UNROLLED_FOR (int k = 0; k < 4; ++k, bits &= bits - 1)
                    to[k] = run.first + __builtin_ctzll(bits | 1ULL << 63);
        }
        // What fills up the last vector must be a patch too.
        store_ints(corners + count, IntVec{});
        specialise<1, 2>(
            patches.vectors, [&, own = patches.at(from.y, from.x), width = shared.job.width](auto vectors) {
                for (int i = 0; i < count; i += lanes) {
                    const Vec distances = patches.distances(vectors, own, corners + i);
                    unsigned bits = at_most(distances, splat(best.bound())) & ((1u << min(count - i, lanes)) - 1);
                    for (; bits; bits &= bits - 1) {
                        const int lane = __builtin_ctz(bits), corner = corners[i + lane];
                        best.offer({distances[lane], int16_t(corner / width), int16_t(corner % width)});
                    }
                }
            });
    }

public:
    explicit Scanner(const CandidateLists& shared)
        : shared(shared),
          patches(shared.patches),
          runs(enough_runs + patches.columns / Unvisited::longest_run + 1),
          corners(patches.columns + (enough_runs + 1) * Unvisited::longest_run) {}

    // Offers every unvisited patch within `radius`. Near rows go first: they tighten the bound.
    // Those that pass it are listed without branches, and then measured a vector at a time.
    NLM_NOINLINE void scan(const Unvisited unvisited, Candidate from, int radius, Nearest& best) const {
        const Vec own_mean = splat(*shared.means.at(from.y, from.x));
        const float scale = 0.99f * patches.length;  // below 1, for the means' rounding
        const int left = max(from.x - radius, 0), end = min(from.x + radius + 1, patches.columns);
        Run* const runs = this->runs;
        int count = 0;
        for (int turn = 0; turn <= 2 * radius && best.bound() > 0; ++turn) {
            const int y = from.y + (turn % 2 ? -(turn + 1) / 2 : turn / 2), first = y * shared.job.width;
            if (y < 0 || y >= patches.rows) continue;
            const float* const means = shared.means.at(y, 0);
            // Patches are at least as far apart as their means.
            const Vec limit = splat(best.bound() * (1 / scale));
            for (int x = left; x < end; x += Unvisited::longest_run) {
                const uint64_t open = unvisited.run(y, x, end - x);
                if (radius > shared.job.window && !open) continue;  // far and wide, few are left
                uint64_t near = 0;
                NLM_UNROLLED_FOR (int i = 0; i < Unvisited::longest_run; i += lanes)
                    near |= uint64_t(at_most(square(load(means + x + i) - own_mean), limit)) << i;
                runs[count] = {near & open, first + x};
                count += (near & open) != 0;
            }
            if (count >= (best.bound() < infinity ? enough_runs : 2)) measure(from, count, best), count = 0;
        }
        measure(from, count, best);
    }
};

// The lists fill far more than the caches. So several paths take turns, and each waits for its
// next list while the others take a step.
class PathWorker {
    static constexpr int most_at_once = 8;
    struct Walk {
        Random random{0, 0};
        Unvisited unvisited;
        Candidate here;
        int32_t* path;
    };
    Team& team;
    const CandidateLists& shared;
    const PathJob& job;
    const PackedPatches& patches;
    const int teams;  // of paths, for each class
    const Index mask_bytes;
    Buffer<uint8_t> masks;
    const Scanner scanner;

    NLM_INLINE Nearest nearest_unvisited(const Walk& walk, bool wants_second) const {
        Nearest best{wants_second};
        const Candidate* list = shared.of(walk.here.y, walk.here.x);
        int rank = 0;
        for (; rank < shared.length && list[rank].y >= 0; ++rank) {
            if (!walk.unvisited.has(list[rank].y, list[rank].x)) continue;
            if (best.first.y >= 0) return {true, best.first, list[rank]};
            best.first = list[rank];
            if (!wants_second) return best;
        }
        if (rank == shared.length) scanner.scan(walk.unvisited, walk.here, job.window / 2, best);
        for (int radius = job.window / 2; best.first.y < 0;) {
            radius = job.widens ? max(2 * radius, 1) : max(patches.rows, patches.columns);
            scanner.scan(walk.unvisited, walk.here, radius, best);
        }
        return best;
    }

    // The second's odds are at most even, so a low draw needs no second.
    NLM_INLINE Candidate next_step(Walk& walk, double scale) const {
        const double draw = walk.random.uniform();
        const Nearest next = nearest_unvisited(walk, draw >= 0.5);
        if (draw < 0.5) return next.first;
        const double exponent = (double(next.first.distance) - next.second.distance) * scale;
        if (draw * (2 + exponent) >= 1) return next.second;  // as exp(x) >= 1 + x
        return draw * (1 + std::exp(exponent)) < 1 ? next.first : next.second;
    }

    // Returns the size of the class.
    int mark_class(bool edge) const {
        Unvisited all;
        std::memset(masks, 0, mask_bytes), all.use(masks, patches.columns);
        int members = 0;
        for (int y = 0; y < patches.rows; ++y)
            for (int x = 0; x < patches.columns; ++x)
                if (shared.is_edge(y, x) == edge) all.flip(y, x), ++members;
        return members;
    }

public:
    static int teams_for(int paths, int threads) {
        return min(round_up(divide_up(paths, most_at_once), threads), paths);
    }

    PathWorker(Team& team, const CandidateLists& shared, int teams)
        : team(team),
          shared(shared),
          job(shared.job),
          patches(shared.patches),
          teams(teams),
          mask_bytes(Index(Unvisited::row_bytes(patches.columns)) * patches.rows),
          masks(mask_bytes * most_at_once),
          scanner(shared) {}

    void run(int task) {
        const bool edge = task >= teams;
        const int members = mark_class(edge);
        if (!members) return;
        Walk walks[most_at_once];
        int count = 0;
        for (int path = task % teams; path < job.count; path += teams, ++count) {
            Walk& walk = walks[count];
            walk.random = Random(job.seed, edge * job.count + path);
            if (count) std::memcpy(masks + count * mask_bytes, masks, mask_bytes);
            walk.unvisited.use(masks + count * mask_bytes, patches.columns);
            int start = 0;
            for (int skipped = walk.random.uniform() * members; bool(job.is_edge[start]) != edge || skipped-- > 0;)
                ++start;
            walk.here = {0, int16_t(start / patches.columns), int16_t(start % patches.columns)};
            walk.path = job.paths + Index(path) * patches.count + (edge ? patches.count - members : 0);
        }
        const double scale = 1.0 / (double(job.epsilon) * patches.length);
        for (int step = 0; step < members && (step % 64 || team.keep_going()); ++step) {
            for (Walk* walk = walks; walk < walks + count; ++walk) {
                walk->path[step] = walk->here.y * patches.columns + walk->here.x;
                walk->unvisited.flip(walk->here.y, walk->here.x);
                if (step + 1 == members) continue;
                walk->here = next_step(*walk, scale);
                for (int rank = 0; rank < 32; rank += 8)
                    __builtin_prefetch(shared.of(walk->here.y, walk->here.x) + rank);
            }
        }
    }
};

Status find_paths(const PathJob& job, const Control& control) {
    return catch_allocation_failure([&] {
        const CandidateLists shared(job, control.threads);
        Team team(control);
        team.covers(0, 0.4);
        if (team.run_independent<ListWorker>(shared.patches.rows, shared) != finished) return team.status();
        team.covers(0.4, 1);
        const int teams = PathWorker::teams_for(job.count, control.threads);
        return team.run_independent<PathWorker>(2 * teams, shared, teams);
    });
}

}  // namespace nlm::NLM_TIER
