#define NLM_TIER avx2
#include "tier.hpp"
