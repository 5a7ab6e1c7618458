// The image as a set of patches, for work on one pair of them at a time.
#pragma once
#include "../core/nearest.hpp"

namespace nlm::NLM_TIER {

// Each pixel holds the column of `side` samples below it, in every channel. A patch is then one
// run of floats, in a fraction of the memory that a matrix of all patches would take.
struct PackedPatches {
    const int side, rows, columns, count;
    const int column_length, length, vectors;
    const Index row;
    Buffer<float> data;

    PackedPatches(const float* image, int channels, int height, int width, int side, [[maybe_unused]] int threads)
        : side(side),
          rows(height - side + 1),
          columns(width - side + 1),
          count(rows * columns),
          column_length(channels * side),
          length(column_length * side),
          vectors(divide_up(length, lanes)),
          row(Index(width) * column_length),
          data(row * rows) {
#pragma omp parallel for num_threads(threads)
        for (int y = 0; y < rows; ++y) {
            for (int k = 0; k < column_length; ++k) {
                const float* const from = image + (Index(k / side) * height + y + k % side) * width;
                float* const to = data + y * row + k;
                for (Index x = 0, step = column_length; x < width; ++x) to[x * step] = from[x];
            }
        }
    }
    const float* at(int y, int x) const { return data + y * row + x * column_length; }

    // From one patch to a vector's worth of others, given by the numbers of their top-left pixels.
    template <class Vectors> NLM_INLINE Vec distances(Vectors vectors, const float* own, const int32_t* corners) const {
        constexpr int at_once = 4;
        const int last = (vectors - 1) * lanes;
        const auto inside = lane_numbers() + last < length;
        Vec sums[lanes];
        NLM_UNROLLED_FOR (int first = 0; first < lanes; first += at_once) {
            const float* others[at_once];
            NLM_UNROLLED_FOR (int k = 0; k < at_once; ++k) {
                others[k] = data + Index(corners[first + k]) * column_length;
                sums[first + k] = square(inside ? load(own + last) - load(others[k] + last) : Vec{});
            }
            for (int i = 0; i < last; i += lanes)
                NLM_UNROLLED_FOR (int k = 0; k < at_once; ++k)
                    sums[first + k] += square(load(own + i) - load(others[k] + i));
        }
        return min(totals(sums), splat(farthest));
    }
};

}  // namespace nlm::NLM_TIER
