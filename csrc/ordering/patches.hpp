// The image as a set of patches, for work on one pair of them at a time.
#pragma once
#include "../core/nearest.hpp"

namespace nlm::NLM_TIER {

struct PatchSet {
    const int side, rows, columns, count;
    // Spare rows and columns around the image let whole windows be read at its borders.
    const int border;
    PaddedPlanes planes;

    PatchSet(const float* image, int channels, int height, int width, int side, int border)
        : side(side),
          rows(height - side + 1),
          columns(width - side + 1),
          count(rows * columns),
          border(border),
          planes(channels, height + 2 * border + distance_rows, width + 2 * border) {
        planes.fill(image, {1, height, width}, {0, -border, -border}, {1, height + 2 * border, width + 2 * border});
    }
    const float* at(int y, int x) const { return planes.at(y + border, x + border); }
    int samples() const { return planes.channels * side * side; }

    // Calls body(width, side) with the narrowest vector that holds a patch's row.
    template <class Body> NLM_INLINE void with_row_vectors(Body body) const {
        constexpr int medium = lanes < 8 ? lanes : 8;
        if (side == 4) body(Fixed<4>(), Fixed<4>());
        else if (side <= 8) body(Fixed<medium>(), Variable{side});
        else body(Fixed<lanes>(), Variable{side});
    }

    template <int Width, class Side> NLM_INLINE float distance(Side side, const float* a, const float* b) const {
        Floats<Width> sum = {};
        for (int c = 0; c < planes.channels; ++c, a += planes.plane, b += planes.plane) {
            for (int x = 0; x < side; x += Width) {
                Floats<Width> strip = {};
                for (int r = 0; r < side; ++r) strip += square(load<Width>(a + r * planes.row + x) - load<Width>(b + r * planes.row + x));
                sum += lane_numbers<Width>() + x < int(side) ? strip : Floats<Width>{};
            }
        }
        return min(total(sum), farthest);
    }
};

}  // namespace nlm::NLM_TIER
