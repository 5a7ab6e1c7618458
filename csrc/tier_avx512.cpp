#define NLM_TIER avx512
#include "tier.hpp"
