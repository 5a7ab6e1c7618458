// The collaborative ridge stage: group patches, estimate each group, and put the patches back.
#pragma once
#include "../core/nearest.hpp"
#include "../core/team.hpp"
#include "group.hpp"

namespace nlm::NLM_TIER {

// Reference patches along one axis: every stride-th position, and the last one.
struct ReferenceAxis {
    int last, stride, count, per_tile, tiles;

    ReferenceAxis(const RidgeJob& job, int size)
        : last(size - job.patch), stride(job.stride), count(divide_up(last, stride) + 1) {
        // A tile must be wider than its groups reach, so that tiles two apart never touch.
        const int reach = job.window + job.patch + stride;
        per_tile = divide_up(max(reach, 64), stride);
        tiles = divide_up(count, per_tile);
    }
    int position(int number) const { return min(number * stride, last); }
};

struct RidgePlan {
    const RidgeJob& job;
    const ReferenceAxis down, across;
    const int solves;  // for each group
    const Index pixels;
    Buffer<float> weights;

    explicit RidgePlan(const RidgeJob& job)
        : job(job),
          down(job, job.height),
          across(job, job.width),
          solves(min(job.solo_channels + 1, job.channels)),
          pixels(Index(job.height) * job.width),
          weights(pixels * solves) {}
    int solve_of(int channel) const { return min(channel, solves - 1); }
};

class RidgeWorker {
    Team& team;
    const RidgePlan& plan;
    const RidgeJob& job;
    const int radius, span, distance_stride;
    PaddedPlanes guide, pilot, noisy, variance, sums, corner_weights;
    Buffer<float> distances, column_weights;
    Buffer<int32_t> members;
    NearestPicker picker;
    GroupSolver solver;
    Point corner, extent;

    // Leaves the group in `members`, as offsets into the tile's planes; returns its size.
    int find_group(int y, int x) {
        const int top = max(y - radius, 0), left = max(x - radius, 0);
        const int rows = min(y + radius, extent.y - job.patch) - top + 1,
                  columns = min(x + radius, extent.x - job.patch) - left + 1;
        const int stride = round_up(columns, lanes);
        patch_distances(guide, guide.at(y, x), guide.at(top, left), job.patch, job.patch, rows, columns, distances,
                        stride);
        const auto inside = lane_numbers() + (stride - lanes) < columns;
        for (int r = 1; r <= rows; ++r) {
            float* const tail = distances + r * stride - lanes;
            store(tail, inside ? load(tail) : splat(infinity));
        }
        // The reference always belongs, even among identical patches: it ensures full coverage.
        distances[(y - top) * stride + x - left] = infinity;
        const int others = picker.pick(distances, rows * stride);
        for (int i = 0; i < others; i += lanes) {
            const IntVec index = load_ints(picker.indices + i);
            const IntVec line =
                __builtin_convertvector((__builtin_convertvector(index, Vec) + 0.5f) * (1.0f / stride), IntVec);
            store_ints(members + i, (line + top) * int32_t(pilot.row) + index - line * stride + left);
        }
        members[others] = y * pilot.row + x;
        return others + 1;
    }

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

    template <int Width, class Side>
    NLM_NOINLINE void put_back(const Side known_side, float* plane, int count, Matrix patches, int start) const {
        const int side = known_side;
        const Index row = pilot.row;
        const float* const mean = solver.mean + start;
        // Neighbours in the list overlap, and a load that straddles a recent store stalls.
        for (int phase = 0; phase < 4; ++phase) {
            for (int i = phase; i < count; i += 4) {
                const float* from = patches[i] + start;
                float* to = plane + members[i];
                for (int x = 0; x < side; x += Width) {
                    const Floats<Width> weight =
                        lane_numbers<Width>() + x < side ? solver.weights[i] - Floats<Width>{} : Floats<Width>{};
                    NLM_UNROLLED_FOR (int r = 0; r < side; ++r)
                        add_to(to + r * row + x,
                               weight * (load<Width>(from + r * side + x) + load<Width>(mean + r * side + x)));
                }
            }
        }
    }

    float group_variance(int channel, int count) const {
        if (!job.variance) return 1;
        const float* const centres = variance.at(job.patch / 2, job.patch / 2) + channel * variance.plane;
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
            float penalty = 0;
            for (int c = 0; c < channels; ++c) {
                collect<Width>(side, pilot.data + (solve + c) * pilot.plane, count, solver.pilot, c * area);
                collect<Width>(side, noisy.data + (solve + c) * pilot.plane, count, solver.noisy, c * area);
                penalty += job.penalty[solve + c] * group_variance(solve + c, count) / channels;
            }
            const Matrix estimate = solver.solve(count, channels * area, penalty, job.pixel_share, job.pixel_penalty);
            for (int c = 0; c < channels; ++c)
                put_back<Width>(side, sums.data + (solve + c) * pilot.plane, count, estimate, c * area);
            for (int i = 0; i < count; ++i) corner_weights.data[solve * pilot.plane + members[i]] += solver.weights[i];
        }
    }

    void add_row(float* image, int plane, int y, const float* from) const {
        float* const to = image + plane * plan.pixels + Index(corner.y + y) * job.width + corner.x;
        for (int x = 0; x < extent.x; ++x) to[x] += from[x];
    }

    void merge() {
        for (int c = 0; c < job.channels; ++c)
            for (int y = 0; y < extent.y; ++y) add_row(job.output, c, y, sums.at(y, 0) + c * sums.plane);
        // A patch's weight was noted at its corner only; a box sum spreads it over the patch.
        float *const columns = column_weights + job.patch, *const covered = columns + pilot.row;
        for (int solve = 0; solve < plan.solves; ++solve) {
            for (int y = 0; y < extent.y; ++y) {
                for (int x = 0; x < extent.x; x += lanes) {
                    Vec sum = {};
                    for (int r = max(y - job.patch + 1, 0); r <= y; ++r)
                        sum += load(corner_weights.at(r, x) + solve * pilot.plane);
                    store(columns + x, sum);
                }
                for (int x = 0; x < extent.x; x += lanes) {
                    Vec sum = {};
                    for (int j = 0; j < job.patch; ++j) sum += load(columns + x - j);
                    store(covered + x, sum);
                }
                add_row(plan.weights, solve, y, covered);
            }
        }
    }

public:
    RidgeWorker(Team& team, const RidgePlan& plan)
        : team(team),
          plan(plan),
          job(plan.job),
          radius(job.window / 2),
          span(plan.down.per_tile * job.stride + 2 * radius + job.patch),
          distance_stride(round_up(job.window, lanes)),
          guide(job.guide_channels, span + distance_rows, span),
          pilot(job.channels, span, span),
          noisy(job.channels, span, span),
          variance(job.variance ? job.channels : 0, span, span),
          sums(job.channels, span, span),
          corner_weights(plan.solves, span, span),
          distances(round_up(job.window, distance_rows) * distance_stride),
          column_weights(job.patch + 2 * pilot.row),
          members(job.group + lanes),
          picker(job.group - 1, job.window * distance_stride),
          solver(job.group, (job.channels - plan.solves + 1) * job.patch * job.patch) {}

    void run(int tile) {
        const ReferenceAxis &down = plan.down, &across = plan.across;
        const int first_y = tile / across.tiles * down.per_tile, end_y = min(first_y + down.per_tile, down.count);
        const int first_x = tile % across.tiles * across.per_tile, end_x = min(first_x + across.per_tile, across.count);
        corner = {0, max(down.position(first_y) - radius, 0), max(across.position(first_x) - radius, 0)};
        extent = {1, min(down.position(end_y - 1) + radius + job.patch, job.height) - corner.y,
                  min(across.position(end_x - 1) + radius + job.patch, job.width) - corner.x};
        const Point size{1, job.height, job.width};
        guide.fill(job.guide, size, corner, extent), variance.fill(job.variance, size, corner, extent);
        pilot.fill(job.pilot, size, corner, extent), noisy.fill(job.noisy, size, corner, extent);
        std::memset(sums.data, 0, sums.channels * sums.plane * sizeof(float));
        std::memset(corner_weights.data, 0, plan.solves * sums.plane * sizeof(float));
        for (int y = first_y; y < end_y && team.keep_going(); ++y) {
            for (int x = first_x; x < end_x; ++x) {
                const int count = find_group(down.position(y) - corner.y, across.position(x) - corner.x);
                specialise<3, 4, 5, 6, 7, 8>(job.patch, [&](auto side) { estimate_group(side, count); });
            }
        }
        merge();
    }
};

inline Status ridge_filter(const RidgeJob& job, const Control& control) {
    return catch_allocation_failure([&] {
        const RidgePlan plan(job);
        std::memset(job.output, 0, plan.pixels * job.channels * sizeof(float));
        const int across = plan.across.tiles;
        const auto phase_of = [across](int tile) { return tile / across % 2 * 2 + tile % across % 2; };
        const Status status = Team(control).run<RidgeWorker>(plan.down.tiles * across, 4, phase_of, plan);
        for (int c = 0; c < job.channels && status == finished; ++c) {
            float* const sums = job.output + c * plan.pixels;
            const float* const weights = plan.weights + plan.solve_of(c) * plan.pixels;
            for (Index i = 0; i < plan.pixels; ++i) sums[i] /= weights[i];
        }
        return status;
    });
}

}  // namespace nlm::NLM_TIER
