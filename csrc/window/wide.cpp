#define NLM_ROWS wide
#include "filter.hpp"

namespace nlm::NLM_TIER {

Status filter_in_wide_rows(const WindowJob& job, const Control& control) { return wide::filter_tiles(job, control); }

}  // namespace nlm::NLM_TIER
