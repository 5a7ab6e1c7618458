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

    explicit CandidateLists(const PathJob& job)
        : job(job),
          patches(job.guide, job.channels, job.height, job.width, job.patch),
          border(job.window / 2),
          image(job.channels, job.height + 2 * border + distance_rows, job.width + 2 * border),
          barriers(2, patches.rows + job.window, patches.columns + job.window),
          means(1, patches.rows, patches.columns),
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
    Buffer<float> column_distances, distances;
    NearestPicker picker;

    void measure_column(int y, int x, int top, int rows) {
        patch_distances(shared.image, shared.pixel(y, x), shared.pixel(top, x - radius), patches.side, 1, rows, window,
                        column_distances + x % patches.side * area, stride);
    }

    void sum_columns(int y, int x, int top, int rows) {
        const float* barrier = shared.barriers.at(top + radius, x) + shared.is_edge(y, x) * shared.barriers.plane;
        specialise<4>(patches.side, [&, area = area, columns = +column_distances, out = +distances](auto side) {
            for (int r = 0; r < rows; ++r, barrier += shared.barriers.row) {
                for (int i = 0; i < window; i += lanes) {
                    Vec sum = {};
                    for (int j = 0; j < side; ++j) sum += load(columns + j * area + r * stride + i);
                    store(out + r * stride + i, lane_numbers() + i < window
                                                    ? min(sum, splat(farthest)) + load(barrier + i)
                                                    : splat(infinity));
                }
            }
        });
        distances[(y - top) * stride + radius] = infinity;
    }

    void write_sorted(int count, int top, int left, Candidate* list) const {
        for (int i = 0; i < count; i += lanes) {
            const Vec own = load(picker.distances + i);
            IntVec rank = {};
            for (int j = 0; j < count; ++j) {
                // Adding one to a float's bits turns < into <=, for the entries that come earlier.
                const IntVec limit = (IntVec)own - (lane_numbers() + i > j);
                rank -= (IntVec)splat(picker.distances[j]) < limit;
            }
            for (int lane = 0; lane < min(lanes, count - i); ++lane) {
                const int index = picker.indices[i + lane], line = (index + 0.5f) * (1.0f / stride);
                list[rank[lane]] = {own[lane], int16_t(top + line), int16_t(left + index - line * stride)};
            }
        }
        if (count < CandidateLists::length) list[count].y = -1;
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
          distances(area),
          picker(CandidateLists::length, area) {}

    void run(int y) {
        measure_means(y);
        const int top = max(y - radius, 0), rows = min(y + radius, patches.rows - 1) - top + 1;
        for (int x = 0; x < patches.side - 1; ++x) measure_column(y, x, top, rows);
        for (int x = 0; x < patches.columns && (x % 64 || team.keep_going()); ++x) {
            measure_column(y, x + patches.side - 1, top, rows);
            sum_columns(y, x, top, rows);
            write_sorted(picker.pick(distances, rows * stride), top, x - radius, shared.of(y, x));
        }
    }
};

}  // namespace nlm::NLM_TIER
