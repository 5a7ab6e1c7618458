#define NLM_TIER baseline
#include "tier.hpp"
