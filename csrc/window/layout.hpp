// How the search-window filter cuts an image into tiles, and where a tile's pixels lie in scratch.
//
//   +------------------------------+
//   | margin: window + patch radii |    Every scratch plane has this shape, so one index serves
//   |   +----------------------+   |    them all and a window offset is a constant step.
//   |   | centres of the       |   |
//   |   | covering patches     |   |    Pixelwise, the two inner boxes are the same.
//   |   |   +--------------+   |   |
//   |   |   |     tile     |   |   |
#pragma once
#include "../kernels.hpp"
#include "box.hpp"

namespace nlm::NLM_TIER::NLM_ROWS {

struct Region {
    Point corner, extent;

    Region grown(Point by) const {
        return {{corner.z - by.z, corner.y - by.y, corner.x - by.x},
                {extent.z + 2 * by.z, extent.y + 2 * by.y, extent.x + 2 * by.x}};
    }
    // The first pixels of all pairs (p, p + offset) that have an end in this region.
    Region paired(Point offset) const {
        return {{corner.z - max(offset.z, 0), corner.y - max(offset.y, 0), corner.x - max(offset.x, 0)},
                {extent.z + std::abs(offset.z), extent.y + std::abs(offset.y), extent.x + std::abs(offset.x)}};
    }
};

struct WindowLayout {
    Point size, patch_radius, window_radius, cover_radius, margin, tile, tiles;
    int pairs;  // half of the window's offsets: each weight serves both of its pixels
    bool star, two_pass, halves_weights, keeps_weights;
    Index slice, plane, origin;

    WindowLayout(const WindowJob& job, int threads)
        : size{job.depth, job.height, job.width},
          patch_radius{job.patch_depth / 2, job.patch / 2, job.patch / 2},
          window_radius{job.window_depth / 2, job.window / 2, job.window / 2},
          cover_radius(job.patchwise ? patch_radius : Point{}),
          pairs(job.window_depth * (job.star ? 4 * job.window - 3 : job.window * job.window) / 2),
          star(job.star),
          two_pass(job.patchwise || job.output_variance || job.output_weights || job.gate.cap) {
        margin = {patch_radius.z + window_radius.z + cover_radius.z, patch_radius.y + window_radius.y + cover_radius.y,
                  patch_radius.x + window_radius.x + cover_radius.x};
        // Beside a centre of weight 1, the weights that matter fit a `Half`.
        halves_weights = two_pass && !job.center_max && !job.gate.mean && job.depth == 1 && row == narrow_row;
        // Weights are needed twice. Keeping them beats computing them again while they stay in a cache,
        // and those of a large window take 5 MB of the one that threads share. The result is the same.
        const bool has_room = halves_weights && sizeof(Half) == 2 && threads <= 8;
        keeps_weights = two_pass && job.depth == 1 && pairs <= (has_room ? 220 : 24);
        // Large tiles waste the least on margins; the planes in use should stay within a 1 MB L2.
        const Point wanted = job.depth > 1 ? Point{12, 16, 128} : Point{1, keeps_weights ? 64 : 128, 128};
        tile = {even_share(size.z, wanted.z, 1), even_share(size.y, wanted.y, strip),
                even_share(size.x, min(wanted.x, room_in(row, margin.x)), cache_line)};
        tiles = {divide_up(size.z, tile.z), divide_up(size.y, tile.y), divide_up(size.x, tile.x)};
        // Strips and vectors overrun their regions: into spare rows, and harmlessly into the next row.
        slice = row * (tile.y + 2 * margin.y + strip + 1);
        plane = slice * (tile.z + 2 * margin.z) + 2 * cache_line;
        origin = margin.z * slice + margin.y * row + round_up(margin.x, cache_line);
    }

    static int even_share(int size, int wanted, int step) {
        return round_up(divide_up(size, divide_up(size, wanted)), step);
    }
    Index step(Point by) const { return by.z * slice + by.y * row + by.x; }
    int tile_count() const { return tiles.z * tiles.y * tiles.x; }

    Region tile_in_image(int number) const {
        const Point corner{number / (tiles.y * tiles.x) * tile.z, number / tiles.x % tiles.y * tile.y,
                           number % tiles.x * tile.x};
        return {corner,
                {min(tile.z, size.z - corner.z), min(tile.y, size.y - corner.y), min(tile.x, size.x - corner.x)}};
    }

    // The offsets that follow the window's centre in raster order.
    Point offset(int pair) const {
        const int radius = window_radius.x, side = 2 * radius + 1, area = star ? 8 * radius + 1 : side * side;
        const int number = pairs + 1 + pair, z = number / area - window_radius.z, at = number % area - area / 2;
        if (!star) return {z, number % area / side - radius, number % side - radius};
        if (std::abs(at) <= radius) return {z, 0, at};
        // Each other row of a star holds three offsets.
        const int sign = at < 0 ? -1 : 1, past = std::abs(at) - radius - 1, y = past / 3 + 1;
        return {z, sign * y, sign * (past % 3 - 1) * y};
    }

    template <class Body> NLM_INLINE void each_vector(Region region, Body body) const {
        for (int z = 0; z < region.extent.z; ++z)
            for (int y = 0; y < region.extent.y; ++y)
                for (int x = 0; x < region.extent.x; x += lanes) body(step(region.corner) + step({z, y, x}));
    }
};

// Scratch planes, indexed from the tile's first pixel.
class TilePlanes {
    const WindowLayout& layout;
    const int count, shift;
    Buffer<float> data;

public:
    // Column `aligned` begins a cache line. Loads that straddle two lines cost double, or worse.
    TilePlanes(const WindowLayout& layout, int count, int aligned = 0)
        : layout(layout), count(count), shift(-aligned & (cache_line - 1)), data(layout.plane * count) {}
    float* operator[](int plane) const { return data + plane * layout.plane + layout.origin + shift; }
    void clear(Region region) {
        for (int plane = 0; plane < count; ++plane)
            layout.each_vector(region, [to = (*this)[plane]](Index p) { store(to + p, Vec{}); });
    }

    void read(int plane, const float* image, Region tile) {
        const Region padded = tile.grown(layout.margin);
        copy_mirrored(image, layout.size, padded.corner, padded.extent, (*this)[plane] - layout.step(layout.margin),
                      row, layout.slice);
    }
    void read_all(const float* image, Region tile) {
        for (int plane = 0; plane < count; ++plane) read(plane, image + plane * voxels(), tile);
    }
    void write(int plane, float* image, Index image_plane, Region tile) const {
        image += image_plane * voxels();
        for (int z = 0; z < tile.extent.z; ++z)
            for (int y = 0; y < tile.extent.y; ++y)
                std::memcpy(image + (Index(tile.corner.z + z) * layout.size.y + tile.corner.y + y) * layout.size.x +
                                tile.corner.x,
                            (*this)[plane] + layout.step({z, y, 0}), tile.extent.x * sizeof(float));
    }
    Index voxels() const { return Index(layout.size.z) * layout.size.y * layout.size.x; }
};

}  // namespace nlm::NLM_TIER::NLM_ROWS
