// The collaborative ridge stage: group patches, estimate each group, and put the patches back.
#include "group.hpp"
#include "search.hpp"
#include "weights.hpp"

namespace nlm::NLM_TIER {

// Reference patches along one axis: every stride-th position, and the last one.
struct ReferenceAxis {
    int size, patch, reach, stride, count, per_tile, tiles;

    ReferenceAxis(int size, int patch, int reach, int stride, int per_tile)
        : size(size),
          patch(patch),
          reach(reach),
          stride(stride),
          count(divide_up(size - patch, stride) + 1),
          per_tile(per_tile),
          tiles(divide_up(count, per_tile)) {}
    int position(int number) const { return min(number * stride, size - patch); }
    int first(int tile) const { return tile * per_tile; }
    int end(int tile) const { return min((tile + 1) * per_tile, count); }
    // Of the pixels that a tile's groups may hold.
    int corner(int tile) const { return max(position(first(tile)) - reach, 0); }
    int extent(int tile) const { return min(position(end(tile) - 1) + reach + patch, size) - corner(tile); }
    int longest() const { return min((per_tile - 1) * stride + 2 * reach + patch, size); }
};

struct RidgePlan {
    const RidgeJob& job;
    const Point size;
    const int reach;  // within a slice
    const ReferenceAxis deep, down, across;
    const int solves;  // for each group
    CornerWeights weights;

    explicit RidgePlan(const RidgeJob& job)
        : job(job),
          size{job.depth, job.height, job.width},
          reach(max(job.window / 2, job.window_depth > 1 ? job.drift + job.slice_window / 2 : 0)),
          deep(job.depth, job.patch_depth, job.window_depth / 2, job.stride_depth, job.tile_slices),
          down(job.height, job.patch, reach, job.stride, job.tile_rows),
          across(job.width, job.patch, reach, job.stride, job.tile_columns),
          solves(min(job.solo_channels + 1, job.channels)),
          weights(solves, size, job.patch) {}

    Point tile(int number) const {
        return {number / (down.tiles * across.tiles), number / across.tiles % down.tiles, number % across.tiles};
    }
};

class RidgeWorker {
    Team& team;
    const RidgePlan& plan;
    const RidgeJob& job;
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
        const float* const centres = variance.data +
                                     variance.step({job.patch_depth / 2, job.patch / 2, job.patch / 2}) +
                                     channel % variance.channels * variance.plane;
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
            // body(offset of one slice of one channel, where it stands in a patch)
            const auto each_layer = [&](auto body) {
                for (int c = 0, start = 0; c < channels; ++c)
                    for (int k = 0; k < job.patch_depth; ++k, start += area)
                        body((solve + c) * pilot.plane + k * pilot.slice, start);
            };
            const auto collect_all = [&](const PaddedPlanes& from, Matrix to) {
                each_layer([&](Index layer, int start) { collect<Width>(side, from.data + layer, count, to, start); });
                return to;
            };
            each_layer([&](Index layer, int start) { collect_differences(side, pilot.data + layer, count, start); });
            float penalty = 0;
            for (int c = 0; c < channels; ++c)
                penalty += job.penalty[solve + c] * group_variance(solve + c, count) / channels;
            collect_all(noisy, solver.noisy);
            if (job.pixel_share) collect_all(pilot, solver.pilot);
            Matrix estimate = solver.solve(count, channels * job.patch_depth * area, penalty);
            if (!estimate.data) estimate = collect_all(pilot, solver.pilot);
            each_layer(
                [&](Index layer, int start) { put_back<Width>(side, sums.data + layer, count, estimate, start); });
            for (int k = 0; k < job.patch_depth; ++k) {
                float* const corners = weights.at(solve, {k, 0, 0});
                for (int i = 0; i < count; ++i) corners[members[i]] += solver.weights[i];
            }
        }
    }

    Point in_image(Point p) const { return {corner.z + p.z, corner.y + p.y, corner.x + p.x}; }

    NLM_NOINLINE void read() {
        const Point size = plan.size;
        finder.read(job.guide, size, corner, extent), variance.fill(job.variance, size, corner, extent);
        pilot.fill(job.pilot, size, corner, extent), noisy.fill(job.noisy, size, corner, extent);
        std::memset(sums.data, 0, sums.channels * sums.plane * sizeof(float));
        // With what the tiles of earlier phases have left there.
        for (int solve = 0; solve < plan.solves; ++solve)
            for (int z = 0; z < extent.z; ++z)
                for (Point p{z, -job.patch, -job.patch}; p.y < extent.y; ++p.y)
                    std::memcpy(weights.at(solve, p), plan.weights.at(solve, in_image(p)),
                                (extent.x + job.patch) * sizeof(float));
    }

    NLM_NOINLINE void write() {
        for (int z = 0; z < extent.z; ++z) {
            for (Point p{z, 0, 0}; p.y < extent.y; ++p.y) {
                const Point at = in_image(p);
                for (int c = 0; c < job.channels; ++c) {
                    float* const to =
                        job.output + ((Index(c) * job.depth + at.z) * job.height + at.y) * job.width + at.x;
                    const float* const from = sums.data + sums.step(p) + c * sums.plane;
                    for (int x = 0; x < extent.x; ++x) to[x] += from[x];
                }
                for (int solve = 0; solve < plan.solves; ++solve)
                    std::memcpy(plan.weights.at(solve, at), weights.at(solve, p), extent.x * sizeof(float));
            }
        }
    }

    bool is_covered(Point p) const {
        for (int k = 0; k < job.patch_depth; ++k)
            if (!weights.covers({p.z + k, p.y, p.x}, job.enough, columns)) return false;
        return true;
    }

    void estimate_around(Point reference) {
        if (job.enough < infinity && is_covered(reference)) return;
        const int count = finder.find(reference);
        specialise<4, 5, 6, 7, 8>(job.patch, [&](auto side) { estimate_group(side, count); });
    }

public:
    // All of a tile's planes have rows of one length, so that a member is one offset into any.
    RidgeWorker(Team& team, const RidgePlan& plan)
        : team(team),
          plan(plan),
          job(plan.job),
          span{plan.deep.longest(), plan.down.longest() + job.patch, plan.across.longest() + 2 * job.patch},
          finder(job, span),
          members(finder.members),
          pilot(job.channels, span),
          noisy(job.channels, span),
          variance(job.variance_channels, span),
          sums(job.channels, span),
          weights(plan.solves, {span.z, span.y - job.patch, span.x - job.patch}, job.patch),
          columns(2 * job.patch + lanes),
          solver(job, (job.channels - plan.solves + 1) * job.patch_depth * job.patch * job.patch) {}

    void run(int number) {
        const ReferenceAxis &deep = plan.deep, &down = plan.down, &across = plan.across;
        const Point tile = plan.tile(number);
        corner = {deep.corner(tile.z), down.corner(tile.y), across.corner(tile.x)};
        extent = {deep.extent(tile.z), down.extent(tile.y), across.extent(tile.x)};
        read();
        // Every other reference first, so that their groups may cover those between. From slice to
        // slice they take turns at being first.
        for (int round = 0; round < 4; ++round) {
            for (int z = deep.first(tile.z); z < deep.end(tile.z); ++z) {
                const int turn = (round + z) % 4;
                for (int y = down.first(tile.y) + turn % 2; y < down.end(tile.y) && team.keep_going(); y += 2)
                    for (int x = across.first(tile.x) + (turn + turn / 2) % 2; x < across.end(tile.x); x += 2)
                        estimate_around(
                            {deep.position(z) - corner.z, down.position(y) - corner.y, across.position(x) - corner.x});
            }
        }
        write();
    }
};

Status ridge_filter(const RidgeJob& job, const Control& control) {
    return catch_allocation_failure([&] {
        const RidgePlan plan(job);
        const auto phase_of = [&](int number) {
            const Point tile = plan.tile(number);
            return tile.z % 2 * 4 + tile.y % 2 * 2 + tile.x % 2;
        };
        Team team(control);
        const int tiles = plan.deep.tiles * plan.down.tiles * plan.across.tiles, phases = plan.deep.tiles > 1 ? 8 : 4;
        if (team.run<RidgeWorker>(tiles, phases, phase_of, plan) != finished) return team.status();
        team.covers(1, 1);
        return team.run_independent<Normaliser>(divide_up(job.depth * job.height, Normaliser::rows), job, plan.weights);
    });
}

}  // namespace nlm::NLM_TIER
