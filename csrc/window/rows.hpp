// The distance between scratch rows. As a constant it needs no register, so the filter is compiled
// twice: with narrow rows, which caches and prefetchers like, and with wide ones for a long reach.
#pragma once
#include "../core/simd.hpp"
#include "../kernels.hpp"

namespace nlm::NLM_TIER {

// In floats. An odd number of cache lines spreads the rows over all cache sets.
constexpr Index narrow_row = 11 * cache_line, wide_row = 27 * cache_line;

// The widest tile that fits between its margins.
constexpr int room_in(Index row, int margin) { return (row - 2 * margin) / cache_line * cache_line; }
static_assert(room_in(wide_row, longest_window_reach) > 0);

Status filter_in_wide_rows(const WindowJob& job, const Control& control);

namespace narrow {
constexpr Index row = narrow_row;
}
namespace wide {
constexpr Index row = wide_row;
}

}  // namespace nlm::NLM_TIER
