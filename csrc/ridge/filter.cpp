// The collaborative ridge stage: group patches, estimate each group, and put the patches back.
#include "group.hpp"
#include "search.hpp"
#include "weights.hpp"

namespace nlm::NLM_TIER {

// Reference patches along one axis: every stride-th position, and the last one.
struct ReferenceAxis {
    int last, stride, count, per_tile, tiles;

    ReferenceAxis(const RidgeJob& job, int size, int per_tile)
        : last(size - job.patch),
          stride(job.stride),
          count(divide_up(last, stride) + 1),
          per_tile(per_tile),
          tiles(divide_up(count, per_tile)) {}
    int position(int number) const { return min(number * stride, last); }
};

struct RidgePlan {
    const RidgeJob& job;
    const ReferenceAxis down, across;
    const int solves;  // for each group
    const Index pixels;
    CornerWeights weights;

    explicit RidgePlan(const RidgeJob& job)
        : job(job),
          down(job, job.height, job.tile_rows),
          across(job, job.width, job.tile_columns),
          solves(min(job.solo_channels + 1, job.channels)),
          pixels(Index(job.height) * job.width),
          weights(solves, job.height, job.width, job.patch) {}
};

class RidgeWorker {
    Team& team;
    const RidgePlan& plan;
    const RidgeJob& job;
    const int radius;
    const Point span;
    GroupFinder finder;
    const int32_t* const members;
    PaddedPlanes pilot, noisy, variance, sums;
    CornerWeights weights;
    Buffer<float> columns;
    GroupSolver solver;
    Point corner, extent;

    // Rows are moved Width floats at a time. What overruns a row is overwritten or weighted zero.
    template <int Width, class Side>
    NLM_NOINLINE void collect(const Side known_side, const float* plane, int count, Matrix patches, int start) const {
        const int side = known_side;
        const Index row = pilot.row;
        for (int i = 0; i < count; ++i) {
            const float* from = plane + members[i];
            float* to = patches[i] + start;
            NLM_UNROLLED_FOR (int r = 0; r < side; ++r)
                for (int x = 0; x < side; x += Width) store(to + r * side + x, load<Width>(from + r * row + x));
        }
    }

    template <class Side>
    NLM_NOINLINE void collect_differences(const Side known_side, const float* plane, int count, int start) const {
        const int side = known_side, reference = members[count - 1];
        const Index row = pilot.row, stride = solver.differences.stride;
        for (int first = 0; first < round_up(count, max(lanes, panel)); first += quad_lanes) {
            Index offsets[8] = {};
            NLM_UNROLLED_FOR (int i = 0; i < quad_lanes; ++i) offsets[i] = members[first + i];
            float* to = solver.differences[start] + first;
            for (const float* from = plane; from < plane + side * row; from += row, to += side * stride) {
                NLM_UNROLLED_FOR (int x = 0; x < side; x += 4) {
                    Quads rows[4];
                    NLM_UNROLLED_FOR (int i = 0; i < 4; ++i)
                        rows[i] = load_quads(from + x + offsets[i], from + x + offsets[i + 4]);
                    transpose_quads(rows);
                    NLM_UNROLLED_FOR (int i = 0; i < 4; ++i)
                        if (x + i < side) store(to + (x + i) * stride, rows[i] - from[reference + x + i]);
                }
            }
        }
    }

    template <int Width, class Side>
    NLM_NOINLINE void put_back(const Side known_side, float* plane, int count, Matrix patches, int start) const {
        const int side = known_side;
        const Index row = pilot.row;
        const float* const weights = solver.weights;
        const int32_t* const members = this->members;
        // Neighbours in the list overlap, and a load that straddles a recent store stalls.
        for (int phase = 0; phase < 4; ++phase) {
            for (int i = phase; i < count; i += 4) {
                const float *from = patches[i] + start, weight = weights[i];
                float* to = plane + members[i];
                for (int x = 0; x < side; x += Width) {
                    const Floats<Width> factor =
                        lane_numbers<Width>() + x < side ? weight - Floats<Width>{} : Floats<Width>{};
                    NLM_UNROLLED_FOR (int r = 0; r < side; ++r)
                        add_to(to + r * row + x, factor * load<Width>(from + r * side + x));
                }
            }
        }
    }

    float group_variance(int channel, int count) const {
        if (!job.variance) return 1;
        const float* const centres =
            variance.at(job.patch / 2, job.patch / 2) + channel % variance.channels * variance.plane;
        float sum = 0;
        for (int i = 0; i < count; ++i) sum += centres[members[i]];
        return sum / count;
    }

    template <class Side> void estimate_group(Side side, int count) {
        constexpr int Width = Side::known && Side::known <= 4                ? 4
                              : Side::known && Side::known <= 8 && lanes > 8 ? 8
                                                                             : lanes;
        const int area = side * side;
        for (int solve = 0; solve < plan.solves; ++solve) {
            const int channels = solve + 1 < plan.solves ? 1 : job.channels - solve;
            const auto collect_all = [&](const PaddedPlanes& from, Matrix to) {
                for (int c = 0; c < channels; ++c)
                    collect<Width>(side, from.data + (solve + c) * from.plane, count, to, c * area);
                return to;
            };
            float penalty = 0;
            for (int c = 0; c < channels; ++c) {
                collect_differences(side, pilot.data + (solve + c) * pilot.plane, count, c * area);
                penalty += job.penalty[solve + c] * group_variance(solve + c, count) / channels;
            }
            collect_all(noisy, solver.noisy);
            if (job.pixel_share) collect_all(pilot, solver.pilot);
            Matrix estimate = solver.solve(count, channels * area, penalty);
            if (!estimate.data) estimate = collect_all(pilot, solver.pilot);
            for (int c = 0; c < channels; ++c)
                put_back<Width>(side, sums.data + (solve + c) * pilot.plane, count, estimate, c * area);
            float* const corners = weights.at(solve, 0, 0);
            for (int i = 0; i < count; ++i) corners[members[i]] += solver.weights[i];
        }
    }

    NLM_NOINLINE void read() {
        const Point size{1, job.height, job.width};
        finder.read(job.guide, size, corner, extent), variance.fill(job.variance, size, corner, extent);
        pilot.fill(job.pilot, size, corner, extent), noisy.fill(job.noisy, size, corner, extent);
        std::memset(sums.data, 0, sums.channels * sums.plane * sizeof(float));
        // With what the tiles of earlier phases have left there.
        for (int solve = 0; solve < plan.solves; ++solve)
            for (int y = -job.patch; y < extent.y; ++y)
                std::memcpy(weights.at(solve, y, -job.patch),
                            plan.weights.at(solve, corner.y + y, corner.x - job.patch),
                            (extent.x + job.patch) * sizeof(float));
    }

    NLM_NOINLINE void write() {
        for (int y = 0; y < extent.y; ++y) {
            for (int c = 0; c < job.channels; ++c) {
                float* const to = job.output + c * plan.pixels + Index(corner.y + y) * job.width + corner.x;
                const float* const from = sums.at(y, 0) + c * sums.plane;
                for (int x = 0; x < extent.x; ++x) to[x] += from[x];
            }
            for (int solve = 0; solve < plan.solves; ++solve)
                std::memcpy(plan.weights.at(solve, corner.y + y, corner.x), weights.at(solve, y, 0),
                            extent.x * sizeof(float));
        }
    }

    void estimate_around(int y, int x) {
        if (job.enough < infinity && weights.covers(y, x, job.enough, columns)) return;
        const int count = finder.find(y, x);
        specialise<4, 5, 6, 7, 8>(job.patch, [&](auto side) { estimate_group(side, count); });
    }

public:
    // All of a tile's planes have rows of one length, so that a member is one offset into any.
    RidgeWorker(Team& team, const RidgePlan& plan)
        : team(team),
          plan(plan),
          job(plan.job),
          radius(job.window / 2),
          span{1, job.tile_rows * job.stride + 2 * radius + job.patch,
               job.tile_columns * job.stride + 2 * radius + 2 * job.patch},
          finder(job, span),
          members(finder.members),
          pilot(job.channels, span.y, span.x),
          noisy(job.channels, span.y, span.x),
          variance(job.variance_channels, span.y, span.x),
          sums(job.channels, span.y, span.x),
          weights(plan.solves, span.y, span.x - job.patch, job.patch),
          columns(2 * job.patch + lanes),
          solver(job, (job.channels - plan.solves + 1) * job.patch * job.patch) {}

    void run(int tile) {
        const ReferenceAxis &down = plan.down, &across = plan.across;
        const int first_y = tile / across.tiles * down.per_tile, end_y = min(first_y + down.per_tile, down.count);
        const int first_x = tile % across.tiles * across.per_tile, end_x = min(first_x + across.per_tile, across.count);
        corner = {0, max(down.position(first_y) - radius, 0), max(across.position(first_x) - radius, 0)};
        extent = {1, min(down.position(end_y - 1) + radius + job.patch, job.height) - corner.y,
                  min(across.position(end_x - 1) + radius + job.patch, job.width) - corner.x};
        read();
        // Every other reference first, so that their groups may cover those between.
        for (int round = 0; round < 4; ++round)
            for (int y = first_y + round % 2; y < end_y && team.keep_going(); y += 2)
                for (int x = first_x + (round + round / 2) % 2; x < end_x; x += 2)
                    estimate_around(down.position(y) - corner.y, across.position(x) - corner.x);
        write();
    }
};

Status ridge_filter(const RidgeJob& job, const Control& control) {
    return catch_allocation_failure([&] {
        const RidgePlan plan(job);
        const int across = plan.across.tiles;
        const auto phase_of = [across](int tile) { return tile / across % 2 * 2 + tile % across % 2; };
        Team team(control);
        if (team.run<RidgeWorker>(plan.down.tiles * across, 4, phase_of, plan) != finished) return team.status();
        team.covers(1, 1);
        return team.run_independent<Normaliser>(divide_up(job.height, Normaliser::rows), job, plan.weights);
    });
}

}  // namespace nlm::NLM_TIER
