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

    PackedPatches(const float* image, int channels, int height, int width, int side)
        : side(side),
          rows(height - side + 1),
          columns(width - side + 1),
          count(rows * columns),
          column_length(channels * side),
          length(column_length * side),
          vectors(divide_up(length, lanes)),
          row(Index(width) * column_length),
          data(row * rows) {
        for (int y = 0; y < rows; ++y)
            for (int k = 0; k < column_length; ++k)
                for (int x = 0; x < width; ++x)
                    data[y * row + x * column_length + k] =
                        image[(Index(k / side) * height + y + k % side) * width + x];
    }
    const float* at(int y, int x) const { return data + y * row + x * column_length; }

    // The squared differences of two patches, summed lane by lane.
    template <class Vectors> NLM_INLINE Vec squares(Vectors vectors, const float* a, const float* b) const {
        const int last = (vectors - 1) * lanes;
        Vec sum = square(lane_numbers() + last < length ? load(a + last) - load(b + last) : Vec{});
        for (int i = 0; i < last; i += lanes) sum += square(load(a + i) - load(b + i));
        return sum;
    }
};

}  // namespace nlm::NLM_TIER
