#define NLM_ROWS narrow
#include "filter.hpp"

namespace nlm::NLM_TIER {

Status window_filter(const WindowJob& job, const Control& control) {
    const bool fits = room_in(narrow_row, job.patch - 1 + job.window / 2) >= 4 * cache_line;
    return fits ? narrow::filter_tiles(job, control) : filter_in_wide_rows(job, control);
}

}  // namespace nlm::NLM_TIER
