# cython: language_level=3
"""Thin bindings over the C++ kernels. `nlm_cli.kernels` checks shapes and owns the arrays."""

from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int32_t, uint8_t, uint64_t
from libcpp cimport bool


cdef extern from "kernels.hpp" namespace "nlm" nogil:
    enum Status:
        finished, cancelled, out_of_memory

    struct Control:
        int threads
        bool (*poll)(void*, double) noexcept nogil
        void* context

    struct Gate:
        const float* mean
        const float* variance
        const float* gradient_x
        const float* gradient_y
        const float* gradient_z
        float mean_ratio, mean_slack, variance_ratio, max_distance, min_cosine
        int cap

    struct WindowJob:
        const float* guide
        const float* values
        const float* variance
        const float* pair_variance
        const float* taps
        float* output
        float* output_variance
        float* output_weights
        int guide_channels, channels, depth, height, width
        int patch, patch_depth, window, window_depth, terms
        bool patchwise, center_max, star
        float bias, rate
        Gate gate

    struct RidgeJob:
        const float* guide
        const float* pilot
        const float* noisy
        const float* variance
        const float* penalty
        float* output
        int variance_channels, guide_channels, channels, depth, height, width
        int patch, group, window, stride, patch_depth, window_depth, stride_depth
        int slice_window, drift, tile_slices, tile_rows, tile_columns, solo_channels
        float pixel_share, pixel_penalty, enough, flat

    struct PathJob:
        const float* guide
        const uint8_t* is_edge
        int32_t* paths
        int channels, height, width, patch, window, count
        float epsilon
        uint64_t seed
        bool widens

    struct PathAverageJob:
        const float* guide
        const float* noisy
        const uint8_t* is_edge
        const float* rate
        const int32_t* paths
        float* output
        int channels, height, width, patch, count, smooth_reach, edge_reach
        bool center_max

    enum PlaneStep:
        halving, doubling, box_summing, ring_contrasting

    struct PlaneJob:
        PlaneStep step
        const float* input
        float* output
        int planes, height, width, reach
        bool repeats_edge
        float centre, gain

    struct MixJob:
        const float* input
        const float* matrix
        float* output
        int inputs, outputs
        Py_ssize_t pixels

    struct DescribeJob:
        const float* input
        float* output
        int channels, slices, height, width, step, rows, columns

    struct ConvolveJob:
        const float* input
        const Py_ssize_t* offsets
        const float* weights
        const float* biases
        float* output
        int inputs, taps, outputs
        Py_ssize_t stride, length
        float least

    struct AlignJob:
        const float* frame
        const float* other
        const float* vectors
        const float* weights
        float* output
        int fields, height, width

    struct ChangesJob:
        const float* stack
        float* output
        int frames, height, width

    struct MergeJob:
        const float* stack
        const float* pilot
        const float* distances
        const float* noise
        const float* weights
        const int32_t* shifts
        float* output
        int frames, height, width, shift_count, tile_rows, tile_columns, tile_height, tile_width
        bool is_colour

    struct SpectraJob:
        const float* values
        const float* variance
        float* removed
        float* weights
        int channels, depth, height, width, window, stride, window_depth, stride_depth, steepenings
        float threshold

    struct Beam:
        const double* angles
        int views, rows, columns, depth, side
        double center, origin, radius, pitch, convergence, middle_row, middle_slice
        bool is_cone

    enum ProjectorStep:
        projecting, back_projecting, sweeping

    struct ProjectorJob:
        ProjectorStep step
        Beam beam
        const int32_t* order
        const float* input
        float* projections
        const float* gains
        float floor
        float* output

    cppclass Tier:
        const char* name
        Status window_filter(const WindowJob&, const Control&) const
        Status ridge_filter(const RidgeJob&, const Control&) const
        Status shrink_spectra(const SpectraJob&, const Control&) const
        Status find_paths(const PathJob&, const Control&) const
        Status average_paths(const PathAverageJob&, const Control&) const
        Status run_projector(const ProjectorJob&, const Control&) const
        Status plane_step(const PlaneJob&) const
        void mix_planes(const MixJob&, int) const
        void describe_blocks(const DescribeJob&, int) const
        void convolve(const ConvolveJob&, int) const
        void warp(const AlignJob&) const
        void measure_fit(const AlignJob&) const
        Status describe_changes(const ChangesJob&) const
        Status merge_stack(const MergeJob&) const
        double saturate(long) const

    const Tier* supported_tier(int)
    bool c_has_openmp "nlm::has_openmp"()
    void c_on_each_thread "nlm::on_each_thread"(int, void (*)(void*) noexcept nogil, void*)
    void guard_against_fork()
    void c_keep_freed_memory "nlm::keep_freed_memory"()


guard_against_fork()


def has_openmp():
    return c_has_openmp()


def keep_freed_memory():
    c_keep_freed_memory()


cdef void call_keeping_errors(void* context) noexcept nogil:
    with gil:
        work, errors = <tuple>context
        try:
            work()
        except BaseException as error:
            errors.append(error)


def on_each_thread(work, int threads, list errors):
    context = work, errors
    with nogil:
        c_on_each_thread(threads, call_keeping_errors, <void*>context)


def supported_tiers():
    names = []
    while supported_tier(len(names)):
        names.append(supported_tier(len(names)).name.decode())
    return names


cdef require_scratch(Status status):
    if status == out_of_memory:
        raise MemoryError("not enough memory for the kernel's scratch space")


def plane_step(
    tier, step, const float[:, :, ::1] planes, float[::1] output, int reach, bool repeats_edge,
    float centre, float gain,
):
    cdef const Tier* chosen = supported_tier(supported_tiers().index(tier))
    cdef Status status
    steps = {"halve": halving, "double": doubling, "box": box_summing, "ring": ring_contrasting}
    cdef PlaneJob job = PlaneJob(
        steps[step], &planes[0, 0, 0],
        &output[0], planes.shape[0], planes.shape[1], planes.shape[2], reach, repeats_edge,
        centre, gain,
    )
    with nogil:
        status = chosen.plane_step(job)
    require_scratch(status)


def mix_planes(
    tier, const float[:, ::1] planes, const float[:, ::1] matrix, float[::1] output, int threads
):
    cdef const Tier* chosen = supported_tier(supported_tiers().index(tier))
    cdef MixJob job = MixJob(
        &planes[0, 0], &matrix[0, 0], &output[0], planes.shape[0], matrix.shape[0], planes.shape[1]
    )
    with nogil:
        chosen.mix_planes(job, threads)


def describe_blocks(
    tier, const float[:, :, :, ::1] planes, int step, int rows, int columns, float[::1] output,
    int threads,
):
    cdef const Tier* chosen = supported_tier(supported_tiers().index(tier))
    cdef DescribeJob job = DescribeJob(
        &planes[0, 0, 0, 0], &output[0], planes.shape[0], planes.shape[1], planes.shape[2],
        planes.shape[3], step, rows, columns,
    )
    with nogil:
        chosen.describe_blocks(job, threads)


def convolve(
    tier, const float[:, ::1] lines, const Py_ssize_t[::1] offsets, const float[:, ::1] weights,
    const float[::1] biases, float least, float[:, ::1] output, int threads,
):
    cdef const Tier* chosen = supported_tier(supported_tiers().index(tier))
    cdef Py_ssize_t length = lines.shape[1] - offsets[offsets.shape[0] - 1]
    cdef ConvolveJob job = ConvolveJob(
        &lines[0, 0], &offsets[0], &weights[0, 0], &biases[0], &output[0, 0], lines.shape[0],
        offsets.shape[0], output.shape[0], lines.shape[1], length, least,
    )
    with nogil:
        chosen.convolve(job, threads)


def align(
    tier, const float[:, ::1] frame, const float[:, ::1] other, const float[:, :, :, ::1] vectors,
    const float[:, ::1] weights, float[::1] output,
):
    cdef const Tier* chosen = supported_tier(supported_tiers().index(tier))
    cdef AlignJob job = AlignJob(
        NULL, &other[0, 0], first(vectors), &weights[0, 0], &output[0], vectors.shape[0],
        other.shape[0], other.shape[1],
    )
    if frame is None:
        with nogil:
            chosen.warp(job)
    else:
        job.frame = &frame[0, 0]
        with nogil:
            chosen.measure_fit(job)


def describe_changes(tier, const float[:, :, ::1] stack, float[::1] output):
    cdef const Tier* chosen = supported_tier(supported_tiers().index(tier))
    cdef Status status
    cdef ChangesJob job = ChangesJob(
        &stack[0, 0, 0], &output[0], stack.shape[0], stack.shape[1], stack.shape[2]
    )
    with nogil:
        status = chosen.describe_changes(job)
    require_scratch(status)


def merge_stack(
    tier, const float[:, :, ::1] stack, const float[:, ::1] pilot, const float[::1] distances,
    const float[:, :, :, ::1] noise, tile, const float[::1] weights, const int32_t[:, ::1] shifts,
    bool is_colour, float[:, ::1] output,
):
    cdef const Tier* chosen = supported_tier(supported_tiers().index(tier))
    cdef Status status
    cdef MergeJob job = MergeJob(
        &stack[0, 0, 0], &pilot[0, 0], &distances[0], first(noise), &weights[0], &shifts[0, 0],
        &output[0, 0], stack.shape[0], stack.shape[1], stack.shape[2], shifts.shape[0],
        noise.shape[2], noise.shape[3], tile[0], tile[1], is_colour,
    )
    with nogil:
        status = chosen.merge_stack(job)
    require_scratch(status)


cdef bool poll(void* context, double done) noexcept nogil:
    with gil:
        return (<Call>context).report(done)


cdef float* first(const float[:, :, :, ::1] array) except? NULL:
    if array is None:
        return NULL
    return <float*>&array[0, 0, 0, 0]


cdef class Call:
    """One kernel call on one tier. What `progress` or a signal handler raises cancels it."""

    cdef const Tier* tier
    cdef Control control
    cdef object progress, error

    def __init__(self, tier, int threads, progress):
        self.tier = supported_tier(supported_tiers().index(tier))
        self.control = Control(threads, poll, <void*>self)
        self.progress = progress

    cdef bool report(self, double done) noexcept:
        try:
            PyErr_CheckSignals()
            self.progress(done)
        except BaseException as error:
            self.error = error
        return self.error is None

    cdef finish(self, Status status):
        error, self.error = self.error, None
        if error is not None:
            raise error
        require_scratch(status)

    def saturate(self, long rounds):
        return self.tier.saturate(rounds)

    def window_filter(
        self, const float[:, :, :, ::1] guide, const float[:, :, :, ::1] values, variance,
        pair_variance, const float[:, ::1] taps, const float[:, :, :, ::1] statistics, rule,
        gate, output, output_variance, output_weights,
    ):
        cdef WindowJob job
        cdef const float* none = NULL
        cdef Status status
        job.guide, job.values = first(guide), first(values)
        job.variance, job.pair_variance = first(variance), first(pair_variance)
        job.taps, job.terms = none, 0
        if taps is not None:
            job.taps, job.terms = &taps[0, 0], taps.shape[0]
        job.output = first(output)
        job.output_variance = first(output_variance)
        job.output_weights = first(output_weights)
        job.guide_channels, job.channels = guide.shape[0], values.shape[0]
        job.depth, job.height, job.width = values.shape[1], values.shape[2], values.shape[3]
        job.patch, job.patch_depth = rule.patch, rule.patch_depth
        job.window, job.window_depth = rule.window, rule.window_depth
        job.patchwise, job.center_max, job.star = rule.patchwise, rule.center_max, rule.star
        job.bias, job.rate = rule.bias, rule.rate
        job.gate = Gate(none, none, none, none, none, 0, 0, 0, 0, 0, 0)
        if gate is not None:
            job.gate = Gate(
                &statistics[0, 0, 0, 0], &statistics[1, 0, 0, 0], none, none, none,
                gate.mean_ratio, gate.mean_slack, gate.variance_ratio, gate.max_distance,
                gate.min_cosine, gate.cap,
            )
            if statistics.shape[0] >= 4:
                job.gate.gradient_x = &statistics[2, 0, 0, 0]
                job.gate.gradient_y = &statistics[3, 0, 0, 0]
            if statistics.shape[0] == 5:
                job.gate.gradient_z = &statistics[4, 0, 0, 0]
        with nogil:
            status = self.tier.window_filter(job, self.control)
        self.finish(status)

    def ridge_filter(
        self, const float[:, :, :, ::1] guide, pilot, const float[:, :, :, ::1] noisy, variance,
        const float[::1] penalty, rule, tile, output,
    ):
        cdef Status status
        cdef RidgeJob job = RidgeJob(
            first(guide), first(pilot), first(noisy), first(variance), &penalty[0],
            first(output), 0 if variance is None else len(variance), guide.shape[0],
            noisy.shape[0], noisy.shape[1], noisy.shape[2], noisy.shape[3],
            rule.patch, rule.group, rule.window, rule.stride,
            rule.patch_depth, rule.window_depth, rule.stride_depth,
            rule.slice_window or rule.window, rule.drift,
            tile[0], tile[1], tile[2], rule.solo_channels,
            rule.pixel_share, rule.pixel_penalty, rule.enough, rule.flat,
        )
        with nogil:
            status = self.tier.ridge_filter(job, self.control)
        self.finish(status)

    def shrink_spectra(self, const float[:, :, :, ::1] values, variance, rule, removed, weights):
        cdef Status status
        cdef SpectraJob job = SpectraJob(
            first(values), first(variance), first(removed), first(weights),
            values.shape[0], values.shape[1], values.shape[2], values.shape[3],
            rule.window, rule.stride, rule.window_depth, rule.stride_depth, rule.steepenings,
            rule.threshold,
        )
        with nogil:
            status = self.tier.shrink_spectra(job, self.control)
        self.finish(status)

    def find_paths(
        self, const float[:, :, :, ::1] guide, const uint8_t[:, ::1] is_edge, int patch,
        int window, float epsilon, uint64_t seed, bool widens, int32_t[:, ::1] paths,
    ):
        cdef Status status
        cdef PathJob job = PathJob(
            first(guide), &is_edge[0, 0], &paths[0, 0], guide.shape[0], guide.shape[2],
            guide.shape[3], patch, window, paths.shape[0], epsilon, seed, widens,
        )
        with nogil:
            status = self.tier.find_paths(job, self.control)
        self.finish(status)

    def average_paths(
        self, const float[:, :, :, ::1] guide, noisy, const uint8_t[:, ::1] is_edge,
        const float[:, ::1] rate, const int32_t[:, ::1] paths, int patch, int smooth_reach,
        int edge_reach, bool center_max, output,
    ):
        cdef Status status
        cdef PathAverageJob job = PathAverageJob(
            first(guide), first(noisy), &is_edge[0, 0], &rate[0, 0], &paths[0, 0],
            first(output), guide.shape[0], guide.shape[2], guide.shape[3], patch,
            paths.shape[0], smooth_reach, edge_reach, center_max,
        )
        with nogil:
            status = self.tier.average_paths(job, self.control)
        self.finish(status)

    def run_projector(
        self, step, beam, const double[::1] angles, const int32_t[::1] order, volume, projections,
        gains, float floor, output,
    ):
        cdef Status status
        steps = {"project": projecting, "back_project": back_projecting, "sweep": sweeping}
        cdef ProjectorJob job = ProjectorJob(
            steps[step],
            Beam(
                &angles[0], angles.shape[0], beam.rows, beam.columns, beam.depth, beam.side,
                beam.center, beam.origin, beam.radius, beam.pitch, beam.convergence,
                beam.middle_row, beam.middle_slice, beam.is_cone,
            ),
            &order[0], first(None if volume is None else volume[None]), first(projections[None]),
            first(None if gains is None else gains[None, None]), floor,
            first(None if output is None else output[None]),
        )
        with nogil:
            status = self.tier.run_projector(job, self.control)
        self.finish(status)
