// The weights of the estimates. Each is noted at its patch's corner, and spread when it is needed.
#pragma once
#include "../core/buffer.hpp"
#include "../core/team.hpp"

namespace nlm::NLM_TIER {

// One plane for each solve, with a patch's width of zeros above and to the left.
struct CornerWeights {
    const int side;
    PaddedPlanes planes;

    CornerWeights(int solves, int height, int width, int side)
        : side(side), planes(solves, height + side, width + side) {}
    float* at(int solve, int y, int x) const { return planes.at(y + side, x + side) + solve * planes.plane; }

    // What `width` pixels from (y, x) on get from the patches that cover them. Each vector goes to
    // use(x, weights). `columns` is scratch for width + side floats and a vector.
    template <class Use> NLM_INLINE void spread(int solve, int y, int x, int width, float* columns, Use use) const {
        const float* const corners = at(solve, y, x - side + 1);
        for (int i = 0; i < width + side - 1; i += lanes) {
            Vec sum = {};
            for (int r = 0; r < side; ++r) sum += load(corners - r * planes.row + i);
            store(columns + i, sum);
        }
        for (int i = 0; i < width; i += lanes) {
            Vec sum = {};
            for (int j = 0; j < side; ++j) sum += load(columns + i + j);
            use(i, sum);
        }
    }

    // Whether every pixel of a patch has `enough` in the first solve.
    bool covers(int y, int x, float enough, float* columns) const {
        unsigned lacking = 0;
        for (int row = y + side - 1; row >= y && !lacking; --row)
            spread(0, row, x, side, columns, [&](int i, Vec weights) NLM_LAMBDA {
                lacking |= at_most(lane_numbers() + i < side ? weights : splat(infinity), splat(enough));
            });
        return !lacking;
    }
};

// Divides the summed estimates by their weights, a band of rows a task.
class Normaliser {
    const RidgeJob& job;
    const CornerWeights& corners;
    Buffer<float> columns, inverses;

public:
    static constexpr int rows = 16;

    Normaliser(Team&, const RidgeJob& job, const CornerWeights& corners)
        : job(job), corners(corners), columns(job.width + job.patch + lanes), inverses(job.width) {}

    void run(int band) {
        for (int y = band * rows; y < min((band + 1) * rows, job.height); ++y) {
            for (int c = 0; c < job.channels; ++c) {
                if (c < corners.planes.channels)
                    corners.spread(c, y, 0, job.width, columns,
                                   [&](int x, Vec weights) { store(inverses + x, 1 / weights); });
                float* const sums = job.output + (Index(c) * job.height + y) * job.width;
                for (int x = 0; x < job.width; ++x) sums[x] *= inverses[x];
            }
        }
    }
};

}  // namespace nlm::NLM_TIER
