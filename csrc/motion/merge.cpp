// Cleans a stack's first frame on several shifted grids of blocks, and blends the results.
#include <initializer_list>

#include "../core/team.hpp"
#include "shrinking.hpp"

namespace nlm::NLM_TIER {
namespace {

class Merger {
    const MergeJob& job;
    const PassWeights& weights;
    const RowsOfPlanes planes;  // the frames, and then these three
    const BlockRows pilot, sums, totals;
    Shrinker shrinker;

    // Each block takes the noise of the tile that its middle lies in.
    NLM_INLINE void read_noise(int y, int x) {
        const auto tile_at = [](int corner, int tile, int tiles) {
            return min(max(corner + block_side / 2, 0) / tile, tiles - 1);
        };
        const Index tiles = Index(job.tile_rows) * job.tile_columns;
        const float* from = job.noise + Index(tile_at(y, job.tile_height, job.tile_rows)) * job.tile_columns;
        int columns[lanes];
        for (int i = 0; i < lanes; ++i) columns[i] = tile_at(x + i * block_side, job.tile_width, job.tile_columns);
        for (Vec* bands : {shrinker.fresh, shrinker.lasting}) {
            for (int band = 0; band < frequency_bands; ++band, from += tiles) {
                Vec variances = splat(*from);
                if (job.tile_columns > 1) {
                    NLM_UNROLLED_FOR (int i = 0; i < lanes; ++i) variances[i] = from[columns[i]];
                }
                bands[band] = variances;
            }
        }
    }

    NLM_INLINE void add_blocks(int y, int x) {
        for (int frame = 0; frame < job.frames; ++frame) planes[frame].transform(y, x, shrinker.frames[frame]);
        pilot.transform(y, x, shrinker.pilot);
        read_noise(y, x);
        Blocks changes;
        const Vec weight = shrinker.run(changes);
        for (int c = 0; c < block_side; ++c)
            inverse_dct([&](int i) NLM_LAMBDA { return changes[i * block_side + c]; },
                        [&](int i, Vec value) NLM_LAMBDA { changes[i * block_side + c] = value; });
        Index columns[block_side];
        NLM_UNROLLED_FOR (int i = 0; i < block_side; ++i) columns[i] = sums.column(x + i);
        for (int r = 0; r < block_side; ++r) {
            float *const to_sums = sums.row(y + r), *const to_totals = totals.row(y + r);
            const Vec of_row = weight * weights.window[r];
            inverse_dct([&](int i) NLM_LAMBDA { return changes[r * block_side + i]; },
                        [&](int i, Vec value) NLM_LAMBDA {
                            const Vec of_pixel = of_row * weights.window[i];
                            add_to(to_sums + columns[i], of_pixel * value), add_to(to_totals + columns[i], of_pixel);
                        });
        }
    }

    void write_row(int y) const {
        const float *const own = planes[0].row(y), *const sum = sums.row(y), *const total = totals.row(y);
        for (int x = 0; x < job.width; x += block_side * lanes) {
            Vec values[block_side];
            NLM_UNROLLED_FOR (int i = 0; i < block_side; ++i) {
                const Index at = sums.column(x + i);
                values[i] = load(own + at) + load(sum + at) / max(load(total + at), splat(1e-20f));
            }
            interleave(values);
            std::memcpy(job.output + Index(y) * job.width + x, values,
                        min(block_side * lanes, job.width - x) * sizeof(float));
        }
    }

    void read_rows(int top) const {
        for (int y = top; y < top + block_side; ++y) {
            for (int frame = 0; frame < job.frames; ++frame)
                planes[frame].read_row(job.stack + Index(frame) * job.height * job.width, job.height, job.width, y);
            pilot.read_row(job.pilot, job.height, job.width, y);
            sums.clear_row(y), totals.clear_row(y);
        }
    }

public:
    explicit Merger(const MergeJob& job)
        : job(job),
          weights(*reinterpret_cast<const PassWeights*>(job.weights)),
          planes(job.frames + 3, job.width),
          pilot(planes[job.frames]),
          sums(planes[job.frames + 1]),
          totals(planes[job.frames + 2]),
          shrinker(job) {}

    void run() {
        read_rows(-block_side);
        for (int top = -block_side; top < job.height; top += block_side) {
            read_rows(top + block_side);
            for (int left = -block_side; left < job.width; left += block_side * lanes)
                for (int shift = 0; shift < job.shift_count; ++shift)
                    add_blocks(top + job.shifts[2 * shift], left + job.shifts[2 * shift + 1]);
            for (int y = max(top, 0); y < min(top + block_side, job.height); ++y) write_row(y);
        }
    }
};

}  // namespace

Status merge_stack(const MergeJob& job) {
    return catch_allocation_failure([&] {
        const FlushSubnormals mode;
        Merger(job).run();
        return finished;
    });
}

}  // namespace nlm::NLM_TIER
