// Runs tasks on OpenMP threads, with progress, cancelling and failed allocations handled once.
#pragma once
#include <chrono>
#include <new>
#ifdef _OPENMP
#include <omp.h>
#endif

#include "../kernels.hpp"
#include "simd.hpp"

namespace nlm::NLM_TIER {

class Team {
    const Control& control;
    const FlushSubnormals* caller_mode = nullptr;
    int outcome = finished;
    long done = 0, tasks = 1;
    double from = 0, to = 1, last_poll = now();

    static double now() {
        return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
    }
    static bool on_calling_thread() {
#ifdef _OPENMP
        return omp_get_thread_num() == 0;
#else
        return true;
#endif
    }
    void stop(Status why) { __atomic_store_n(&outcome, why, __ATOMIC_RELAXED); }

public:
    explicit Team(const Control& control) : control(control) {}
    Status status() const { return Status(__atomic_load_n(&outcome, __ATOMIC_RELAXED)); }

    // The part of the whole job that the next run stands for.
    void covers(double start, double end) { from = start, to = end; }

    // Long tasks call this often, and return when it says no.
    bool keep_going() {
        if (status() == finished && on_calling_thread() && now() - last_poll > 0.05) {
            const double share = double(__atomic_load_n(&done, __ATOMIC_RELAXED)) / tasks;
            caller_mode->suspend();  // the callback runs the user's code
            if (!control.poll(control.context, from + (to - from) * share)) stop(cancelled);
            caller_mode->resume();
            last_poll = now();
        }
        return status() == finished;
    }

    // Calls Worker(arguments...).run(task) for every task, with one Worker a thread. Tasks of one
    // phase run side by side, and phases one after another: tasks that add into the same pixels
    // go in different phases, which fixes the order of the sums at any thread count.
    template <class Worker, class PhaseOf, class... Arguments>
    Status run(int count, int phases, PhaseOf phase_of, Arguments&... arguments) {
        done = 0, tasks = count;
        [[maybe_unused]] const int threads = max(1, min(control.threads, count));
#pragma omp parallel num_threads(threads)
        {
            const FlushSubnormals mode;
            if (on_calling_thread()) caller_mode = &mode;
            Worker* worker = nullptr;
            try {
                worker = new Worker(*this, arguments...);
            } catch (const std::bad_alloc&) {
                stop(out_of_memory);
            }
            for (int phase = 0; phase < phases; ++phase) {
#pragma omp for schedule(dynamic)
                for (int task = 0; task < count; ++task) {
                    if (phase_of(task) != phase || !keep_going()) continue;
                    worker->run(task);
                    __atomic_fetch_add(&done, 1, __ATOMIC_RELAXED);
                }
            }
            delete worker;
        }
        return status();
    }

    template <class Worker, class... Arguments> Status run_independent(int count, Arguments&... arguments) {
        return run<Worker>(
            count, 1, [](int) { return 0; }, arguments...);
    }
};

template <class Body> Status catch_allocation_failure(Body body) {
    try {
        return body();
    } catch (const std::bad_alloc&) {
        return out_of_memory;
    }
}

}  // namespace nlm::NLM_TIER
