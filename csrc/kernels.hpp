// What the bindings may ask of a tier. Arrays are planar, C-ordered float32.
#pragma once
#include <cstddef>
#include <cstdint>

namespace nlm {

enum Status { finished, cancelled, out_of_memory };

struct Control {
    int threads;
    // Called now and then on the calling thread, with the share done. False cancels.
    bool (*poll)(void* context, double done);
    void* context;
};

// INLM's tests on a pair of patches. The planes hold one value for each patch centre.
struct Gate {
    const float* mean;  // null: no gate
    const float* variance;
    const float* gradient_x;  // null: no direction test. Unit length, or zero where too weak
    const float* gradient_y;
    const float* gradient_z;  // null unless patches have depth
    float mean_ratio, mean_slack, variance_ratio, max_distance, min_cosine;
    int cap;  // 0: keep every candidate that passes
};

// patch - 1 + window / 2 may not exceed this.
constexpr int longest_window_reach = 150;

// w = exp(-rate * max(D - bias, 0)), with D the patch mean of the guide's squared differences,
// each divided by the pair's variance where one is given.
struct WindowJob {
    const float* guide;
    const float* values;
    const float* variance;       // optional, one plane
    const float* pair_variance;  // optional, one plane for each forward offset
    const float* taps;           // optional, terms x patch: the kernel is sum(outer(t, t))
    float* output;
    float* output_variance;  // optional: sum of squared weights, times `variance` if given
    float* output_weights;   // optional, one plane for each offset of the window
    int guide_channels, channels, depth, height, width;
    int patch, patch_depth, window, window_depth, terms;
    bool patchwise, center_max;
    bool star;  // only the offsets along the axes and diagonals, within each slice
    float bias, rate;
    Gate gate;
};

struct RidgeJob {
    const float* guide;  // patches are matched on this
    const float* pilot;
    const float* noisy;
    const float* variance;  // optional: scales `penalty` from group to group
    const float* penalty;   // lambda * sigma^2 for each channel
    float* output;          // zeroed
    int variance_channels;  // 0, 1 or all
    int guide_channels, channels, depth, height, width;
    int patch, group, window, stride;
    int patch_depth, window_depth, stride_depth;
    // Other slices are searched in windows of this side. Each lies around the best match of the slice
    // before it, at most `drift` pixels from the reference.
    int slice_window, drift;
    int tile_slices, tile_rows, tile_columns;  // in references; tiles that are two apart must not touch
    int solo_channels;                         // solved one by one; the channels after them share one solve
    float pixel_share, pixel_penalty;
    float enough;  // a reference is skipped if all its pixels have this much weight
    float flat;    // a group that differs from its reference by less, in penalties, gives its mean
};

// Patches are numbered by their top-left pixel, row by row, over the positions that fit.
struct PathJob {
    const float* guide;
    const uint8_t* is_edge;
    int32_t* paths;  // count x patches: the smooth class's path, then the edge class's
    int channels, height, width, patch, window, count;
    float epsilon;
    uint64_t seed;
    bool widens;  // out of a dead end: double the search radius until a patch is found, or search all
};

struct PathAverageJob {
    const float* guide;
    const float* noisy;
    const uint8_t* is_edge;
    const float* rate;  // for each patch: w = exp(-rate * mean squared difference)
    const int32_t* paths;
    float* output;
    int channels, height, width, patch, count;
    int smooth_reach, edge_reach;
    bool center_max;
};

enum PlaneStep { halving, doubling, box_summing, ring_contrasting };

struct PlaneJob {
    PlaneStep step;
    const float* input;
    float* output;
    int planes, height, width;  // of the input
    int reach;                  // of a box
    bool repeats_edge;          // when a box is mirrored at the border
    float centre, gain;         // factors on a box's middle row and column, and on its sum
};

// Each output plane is a row of the matrix times the input planes.
struct MixJob {
    const float* input;
    const float* matrix;
    float* output;
    int inputs, outputs;
    std::ptrdiff_t pixels;
};

constexpr int block_statistics = 23;

// The input is (channel, slice, y, x), and the output (channel, statistic, slice, row, column).
struct DescribeJob {
    const float* input;
    float* output;
    int channels, slices, height, width;  // both sides are at least 8
    int step, rows, columns;              // of the grid of cells
};

// Output o at i is its bias, plus input c at i + offsets[t] times the weight (t, c, o).
struct ConvolveJob {
    const float* input;
    const std::ptrdiff_t* offsets;
    const float* weights;
    const float* biases;
    float* output;
    int inputs, taps, outputs;      // the last is a multiple of 4
    std::ptrdiff_t stride, length;  // from one line to the next, and how much of each output is written
    float least;                    // lower outputs are raised to this
};

constexpr int motion_taps = 6, motion_phases = 16;  // of interpolation; phases divide a pixel

// Each cell of 8x8 pixels has a vector, down and across, to where `other` shows it.
struct AlignJob {
    const float* frame;  // only for measuring the fit
    const float* other;
    const float* vectors;  // (field, axis, row, column)
    const float* weights;  // (phase, tap)
    float* output;         // `nlm_cli.kernels.motion` explains it
    int fields, height, width;
};

constexpr int frequency_bands = 16, changes_frames = 5, change_statistics = changes_frames + 3;

// A stack is a frame, and after it others that were moved onto it. A short one is gone round again.
struct ChangesJob {
    const float* stack;
    float* output;  // (statistic, band, row, column)
    int frames, height, width;
};

constexpr int most_stack_frames = 13;

struct MergeJob {
    const float* stack;
    const float* pilot;
    const float* distances;  // of each frame from the first, in frames
    const float* noise;      // (fresh or lasting, band, row, column): variances, of which the fresh are not 0
    const float* weights;
    const int32_t* shifts;  // (shift, down or across), from 0 to 7
    float* output;
    int frames, height, width, shift_count;
    int tile_rows, tile_columns, tile_height, tile_width;  // of the noise
    bool is_colour;
};

// `nlm_cli.kernels.spectra.SpectraRule` explains these.
struct SpectraJob {
    const float* values;
    const float* variance;  // one plane, or null
    float* removed;         // zeroed; gets the weighted sum of what the windows drop
    float* weights;         // one zeroed plane
    int channels, depth, height, width, window, stride, window_depth, stride_depth, steepenings;
    float threshold;
};

// `nlm_cli.kernels.projector.Beam` explains these.
struct Beam {
    const double* angles;
    int views, rows, columns, depth, side;
    double center, origin, radius, pitch, convergence, middle_row, middle_slice;
    bool is_cone;
};

enum ProjectorStep { projecting, back_projecting, sweeping };

struct ProjectorJob {
    ProjectorStep step;
    Beam beam;
    const int32_t* order;  // of the views
    const float* input;    // a volume, unless back-projecting
    float* projections;    // written only when projecting
    const float* gains;    // when sweeping: a factor on each detector pixel's residual
    float floor;           // when sweeping: the least value of a voxel
    float* output;         // a zeroed volume, unless projecting
};

struct Tier {
    const char* name;
    Status (*window_filter)(const WindowJob&, const Control&);
    Status (*ridge_filter)(const RidgeJob&, const Control&);
    Status (*find_paths)(const PathJob&, const Control&);
    Status (*average_paths)(const PathAverageJob&, const Control&);
    Status (*run_projector)(const ProjectorJob&, const Control&);
    Status (*plane_step)(const PlaneJob&);
    void (*mix_planes)(const MixJob&, int threads);
    void (*describe_blocks)(const DescribeJob&, int threads);
    void (*convolve)(const ConvolveJob&, int threads);
    void (*warp)(const AlignJob&);
    void (*measure_fit)(const AlignJob&);
    Status (*describe_changes)(const ChangesJob&);
    Status (*merge_stack)(const MergeJob&);
    Status (*shrink_spectra)(const SpectraJob&, const Control&);
    // Runs independent multiply-adds on one thread; returns how many operations that was.
    double (*saturate)(long rounds);
};

// The tiers that this processor can run, slowest first; null past the last.
const Tier* supported_tier(int index);
bool has_openmp();
void on_each_thread(int threads, void (*work)(void* context), void* context);
void guard_against_fork();
void keep_freed_memory();

}  // namespace nlm
