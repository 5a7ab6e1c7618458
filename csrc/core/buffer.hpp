// Scratch memory, and copying a tile with its mirrored margin into it.
#pragma once
#include <cstdlib>
#include <cstring>
#include <new>
#if defined(__linux__)
#include <sys/mman.h>
#endif

#include "simd.hpp"

namespace nlm::NLM_TIER {

// Zeroed, aligned to a cache line, with one spare vector at the end for loops that overrun.
template <class T> class Buffer {
    void* block;
    T* start;

public:
    explicit Buffer(Index count) : block(std::calloc(count * sizeof(T) + 128, 1)) {
        if (!block) throw std::bad_alloc();
        start = reinterpret_cast<T*>((reinterpret_cast<uintptr_t>(block) + 63) & ~uintptr_t(63));
#if defined(MADV_HUGEPAGE)
        // As NumPy does: large pages take fewer faults, and fewer lookups when read at random.
        const uintptr_t page = (reinterpret_cast<uintptr_t>(block) + 4095) & ~uintptr_t(4095);
        if (count * sizeof(T) > 4 << 20)
            madvise(reinterpret_cast<void*>(page), count * sizeof(T) - 4096, MADV_HUGEPAGE);
#endif
    }
    Buffer(const Buffer&) = delete;
    ~Buffer() { std::free(block); }
    operator T*() const { return start; }
};

// An odd number of cache lines, so that the rows of a tile spread over all cache sets.
constexpr int row_stride(int width) { return (divide_up(width, cache_line) | 1) * cache_line; }

// d c b | a b c d | c b a
inline int mirror(int at, int size) {
    if (at >= 0 && at < size) return at;
    if (size == 1) return 0;
    const int period = 2 * (size - 1), phase = (at < 0 ? -at : at) % period;
    return phase < size ? phase : period - phase;
}

struct Point {
    int z, y, x;
};

// Copies `extent` voxels from `corner` on, mirroring whatever lies outside `size`.
inline void copy_mirrored(const float* from, Point size, Point corner, Point extent, float* to, Index row,
                          Index slice) {
    const int first = min(max(-corner.x, 0), extent.x), last = max(min(size.x - corner.x, extent.x), first);
    for (int z = 0; z < extent.z; ++z) {
        for (int y = 0; y < extent.y; ++y) {
            const float* line =
                from + (Index(mirror(corner.z + z, size.z)) * size.y + mirror(corner.y + y, size.y)) * size.x;
            float* out = to + z * slice + y * row;
            for (int x = 0; x < first; ++x) out[x] = line[mirror(corner.x + x, size.x)];
            if (last > first) std::memcpy(out + first, line + corner.x + first, (last - first) * sizeof(float));
            for (int x = last; x < extent.x; ++x) out[x] = line[mirror(corner.x + x, size.x)];
        }
    }
}

// Planes with padded rows, and spare ones at the end, so that vectors may run past either.
struct PaddedPlanes {
    const int channels;
    const Index row, slice, plane;
    Buffer<float> data;

    PaddedPlanes(int channels, Point size, int spare_rows = 0)
        : channels(channels),
          row(row_stride(size.x + cache_line)),
          slice(row * size.y),
          plane(slice * size.z),
          data(plane * channels + spare_rows * row) {}
    PaddedPlanes(int channels, int height, int width) : PaddedPlanes(channels, {1, height, width}) {}

    void fill(const float* from, Point size, Point corner, Point extent) {
        for (int c = 0; c < channels; ++c)
            copy_mirrored(from + Index(c) * size.z * size.y * size.x, size, corner, extent, data + c * plane, row,
                          slice);
    }
    float* at(int y, int x) const { return data + y * row + x; }
    Index step(Point by) const { return by.z * slice + by.y * row + by.x; }
};

}  // namespace nlm::NLM_TIER
