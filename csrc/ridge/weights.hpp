// The weights of the estimates. Each is noted at its patch's corner, and spread when it is needed.
#pragma once
#include "../core/buffer.hpp"
#include "../core/team.hpp"

namespace nlm::NLM_TIER {

// One volume for each solve. Its slices have a patch's width of zeros above and to the left.
struct CornerWeights {
    const int side;
    PaddedPlanes planes;

    CornerWeights(int solves, Point size, int side)
        : side(side), planes(solves, {size.z, size.y + side, size.x + side}) {}
    float* at(int solve, Point p) const { return planes.at(side, side) + planes.step(p) + solve * planes.plane; }

    // What `width` pixels from `first` on get from the patches that cover them. Each vector goes to
    // use(x, weights). `columns` is scratch for width + side floats and a vector.
    template <class Use> NLM_INLINE void spread(int solve, Point first, int width, float* columns, Use use) const {
        const float* const corners = at(solve, first) - (side - 1);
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

    // Whether every pixel of a patch's slice has `enough` in the first solve.
    bool covers(Point corner, float enough, float* columns) const {
        unsigned lacking = 0;
        for (int row = corner.y + side - 1; row >= corner.y && !lacking; --row)
            spread(0, {corner.z, row, corner.x}, side, columns, [&](int i, Vec weights) NLM_LAMBDA {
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
        for (int y = band * rows, lines = job.depth * job.height; y < min((band + 1) * rows, lines); ++y) {
            for (int c = 0; c < job.channels; ++c) {
                if (c < corners.planes.channels)
                    corners.spread(c, {y / job.height, y % job.height, 0}, job.width, columns,
                                   [&](int x, Vec weights) { store(inverses + x, 1 / weights); });
                float* const sums = job.output + (Index(c) * lines + y) * job.width;
                for (int x = 0; x < job.width; ++x) sums[x] *= inverses[x];
            }
        }
    }
};

}  // namespace nlm::NLM_TIER
