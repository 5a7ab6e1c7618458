// Chooses among the tiers. Compiled for the baseline, so it runs anywhere.
#include "kernels.hpp"

#if defined(_OPENMP) && !defined(__clang__) && !defined(_WIN32) && __GNUC__ >= 9
#define NLM_GNU_OPENMP
#include <omp.h>
#include <pthread.h>
#endif

#if defined(__GLIBC__)
#include <malloc.h>
#endif

namespace nlm {

namespace baseline {
extern const Tier tier;
}
namespace avx2 {
extern const Tier tier;
}
namespace avx512 {
extern const Tier tier;
}

const Tier* supported_tier(int index) {
    if (index == 0) return &baseline::tier;
#ifdef NLM_X86_TIERS
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return nullptr;  // all of these have F16C
    if (index == 1) return &avx2::tier;
    if (index == 2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw"))
        return &avx512::tier;
#endif
    return nullptr;
}

bool has_openmp() {
#ifdef _OPENMP
    return true;
#else
    return false;
#endif
}

void on_each_thread([[maybe_unused]] int threads, void (*work)(void*), void* context) {
#pragma omp parallel num_threads(threads)
    work(context);
}

void guard_against_fork() {
#ifdef NLM_GNU_OPENMP
    // A forked child would wait for ever on libgomp's pool, whose threads it does not inherit.
    pthread_atfork([] { omp_pause_resource_all(omp_pause_soft); }, nullptr, nullptr);
#endif
}

void keep_freed_memory() {
#if defined(__GLIBC__)
    // One heap, because those of other threads cannot hold a large block.
    mallopt(M_ARENA_MAX, 1), mallopt(M_TRIM_THRESHOLD, 512 << 20);
    if (!mallopt(M_MMAP_THRESHOLD, 64 << 20)) mallopt(M_MMAP_THRESHOLD, 32 << 20);  // the limit of older versions
#endif
}

}  // namespace nlm
