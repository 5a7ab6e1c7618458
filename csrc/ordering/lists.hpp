// Ranks each patch's nearest candidates of its own class, once for all paths.
#pragma once
#include "../core/team.hpp"
#include "patches.hpp"

namespace nlm::NLM_TIER {

struct Candidate {
    float distance;
    int16_t y, x;  // y < 0: the list ends here, and held every candidate of the window
};

struct CandidateLists {
    // Longer lists save scans when a path has used them up, but cost memory and ranking time.
    static constexpr int length = 48;
    const PathJob& job;
    const PackedPatches patches;
    // Spare rows and columns around the image let whole windows be read at its borders.
    const int border;
    PaddedPlanes image;
    // For each class: zero at its patches, infinite at the other's and outside the image.
    PaddedPlanes barriers;
    PaddedPlanes means;
    Buffer<Candidate> lists;

    CandidateLists(const PathJob& job, int threads)
        : job(job),
          patches(job.guide, job.channels, job.height, job.width, job.patch, threads),
          border(job.window / 2),
          image(job.channels, job.height + 2 * border + distance_rows, job.width + 2 * border),
          barriers(2, patches.rows + job.window, patches.columns + job.window),
          means(1, patches.rows + 2, patches.columns),
          lists(Index(patches.count) * length) {
        image.fill(job.guide, {1, job.height, job.width}, {0, -border, -border},
                   {1, job.height + 2 * border, job.width + 2 * border});
        for (Index i = 0; i < 2 * barriers.plane; ++i) barriers.data[i] = infinity;
        for (int y = 0; y < patches.rows; ++y)
            for (int x = 0; x < patches.columns; ++x)
                barriers.at(y + border, x + border)[is_edge(y, x) * barriers.plane] = 0;
    }
    const float* pixel(int y, int x) const { return image.at(y + border, x + border); }
    bool is_edge(int y, int x) const { return job.is_edge[y * patches.columns + x]; }
    Candidate* of(int y, int x) const { return lists + Index(y * patches.columns + x) * length; }
};

class ListWorker {
    Team& team;
    const CandidateLists& shared;
    const PackedPatches& patches;
    const int window, radius, stride;
    const Index area;
    // A patch's distance is the sum of its columns', and the next patch shares all but one.
    // A few patches at a time share those of some rows of the window, while they are in the first cache.
    static constexpr int batch = 4;
    Buffer<float> column_distances, distances, row_minima;
    NearestPicker picker;

    // For `rows` rows of the window from row `first` on.
    // Covers whole vectors and whole sets of `distance_rows` rows.
    NLM_NOINLINE void measure_column(int y, int x, int top, int first, int rows) {
        const float *const own = shared.pixel(y, x), *const others = shared.pixel(top + first, x - radius);
        float* const out = column_distances + x % patches.side * area + first * stride;
        const Index row = shared.image.row, plane = shared.image.plane, stride = this->stride;
        specialise<4, 6, 7, 12>(patches.side, [&, channels = shared.image.channels](auto side) {
            for (int r = 0; r < rows; r += distance_rows) {
                for (int i = 0; i < stride; i += lanes) {
                    Vec sums[distance_rows];
                    NLM_UNROLLED_FOR (int k = 0; k < distance_rows; ++k) sums[k] = -Vec{};
                    const auto add = [&](Index channel) NLM_LAMBDA {
                        slide_column(side, own + channel, row, others + channel + r * row + i, row, sums,
                                     [](Vec value, Vec line) NLM_LAMBDA { return square(line - value); });
                    };
                    add(0);
                    for (int c = 1; c < channels; ++c) add(c * plane);
                    float* to = out + r * stride + i;
                    NLM_UNROLLED_FOR (int k = 0; k < distance_rows; ++k, to += stride) store(to, sums[k]);
                }
            }
        });
    }

    NLM_NOINLINE void sum_columns(int y, int x, int top, int first, int rows) {
        const float* barrier =
            shared.barriers.at(top + first + radius, x) + shared.is_edge(y, x) * shared.barriers.plane;
        float *const out = distances_of(x), *const minima = minima_of(x);
        const int last = stride - lanes;
        const Vec beyond = lane_numbers() + last < window ? Vec{} : splat(infinity);
        specialise<4, 6>(patches.side, [&, area = area, stride = stride, columns = +column_distances](auto side) {
            for (int r = first; r < first + rows; ++r, barrier += shared.barriers.row) {
                const auto distance = [&](int i) NLM_LAMBDA {
                    Vec sum = load(columns + r * stride + i);
                    for (int j = 1; j < side; ++j) sum += load(columns + j * area + r * stride + i);
                    return min(sum, splat(farthest)) + load(barrier + i);
                };
                Vec least = distance(last) + beyond;
                store(out + r * stride + last, least);
                for (int i = 0; i < last; i += lanes) {
                    const Vec each = distance(i);
                    store(out + r * stride + i, each), least = min(least, each);
                }
                store(minima + r * lanes, least);
            }
        });
    }
    float* distances_of(int x) const { return distances + x % batch * area; }
    float* minima_of(int x) const { return row_minima + x % batch * window * lanes; }

    // Most rows of a large window hold nothing near enough. The patch's own row lacks a minimum.
    NLM_NOINLINE int pick_nearest(int x, int rows, int own_row) {
        float *const values = distances_of(x), *const minima = minima_of(x);
        values[own_row * stride + radius] = minima[own_row * lanes + radius % lanes] = infinity;
        const Vec bound = picker.bound_of(minima, rows * lanes);
        int listed = 0;
        for (int r = 0; r < rows; ++r)
            if (stride <= 2 * cache_line || r == own_row || at_most(load(minima + r * lanes), bound))
                listed = picker.shortlist(values, r * stride, (r + 1) * stride, bound, listed);
        return picker.pick_listed(listed);
    }

    void write_sorted(int count, int top, int left, Candidate* list) const {
        for (int i = 0; i < count; i += lanes) {
            const Vec own = load(picker.distances + i);
            IntVec rank = {};
            // Adding one to a float's bits turns < into <=, for the entries that come earlier.
            const auto count_below = [&](int j, IntVec limit) {
                rank = (IntVec)splat(picker.distances[j]) < limit ? rank + 1 : rank;
            };
            int j = 0;
            for (; j < i; ++j) count_below(j, (IntVec)own + 1);
            for (; j < min(i + lanes, count); ++j) count_below(j, (IntVec)own - (lane_numbers() + i > j));
            for (; j < count; ++j) count_below(j, (IntVec)own);
            const IntVec index = load_ints(picker.indices + i), line = quotients(index, stride);
            const IntVec ys = line + top, xs = index - line * stride + left;
            for (int lane = 0; lane < min(lanes, count - i); ++lane)
                list[rank[lane]] = {own[lane], int16_t(ys[lane]), int16_t(xs[lane])};
        }
        if (count < shared.length) list[count].y = -1;
    }

    void measure_means(int y) const {
        for (int x = 0; x < patches.columns; x += lanes) {
            Vec sum = {};
            for (int c = 0; c < shared.image.channels; ++c)
                for (int r = 0; r < patches.side; ++r)
                    for (int j = 0; j < patches.side; ++j)
                        sum += load(shared.pixel(y + r, x + j) + c * shared.image.plane);
            store(shared.means.at(y, x), sum / float(patches.length));
        }
    }

public:
    ListWorker(Team& team, const CandidateLists& shared)
        : team(team),
          shared(shared),
          patches(shared.patches),
          window(shared.job.window),
          radius(window / 2),
          stride(round_up(window, lanes)),
          area(Index(round_up(window, distance_rows)) * stride + cache_line),
          column_distances(area * patches.side),
          distances(batch * area),
          row_minima(batch * window * lanes),
          picker(shared.length, area) {}

    void run(int y) {
        measure_means(y);
        const int top = max(y - radius, 0), rows = min(y + radius, patches.rows - 1) - top + 1;
        for (int x = 0; x < patches.side - 1; ++x) measure_column(y, x, top, 0, rows);
        const int at_once = max(768 / stride / distance_rows, 1) * distance_rows;
        for (int start = 0; start < patches.columns && (start % 64 || team.keep_going()); start += batch) {
            const int end = min(start + batch, patches.columns);
            for (int first = 0; first < rows; first += at_once) {
                for (int x = start; x < end; ++x) {
                    measure_column(y, x + patches.side - 1, top, first, min(at_once, rows - first));
                    sum_columns(y, x, top, first, min(at_once, rows - first));
                }
            }
            for (int x = start; x < end; ++x)
                write_sorted(pick_nearest(x, rows, y - top), top, x - radius, shared.of(y, x));
        }
    }
};

}  // namespace nlm::NLM_TIER
