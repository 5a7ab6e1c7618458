// Local principal components: in each small window, keeps of the pixels' spectra only the directions
// in which they vary by more than noise would. Each lane works on a window of its own.
#include "../core/buffer.hpp"
#include "../core/team.hpp"

namespace nlm::NLM_TIER {
namespace {

// Rounding must not make a covariance indefinite. This share of its diagonal errs toward keeping.
constexpr float cushion = 1e-5f;

// The windows along one axis. The last is moved back, so that it ends at the border.
struct Starts {
    const int last, step, count, phases;
    Starts(int length, int side, int step)
        : last(length - side), step(step), count(divide_up(last, step) + 1), phases(divide_up(side, step) + 1) {}
    int operator[](int number) const { return min(number * step, last); }
};

struct Windows {
    const Starts z, y, x;
    explicit Windows(const SpectraJob& job)
        : z(job.depth, job.window_depth, job.stride_depth),
          y(job.height, job.window, job.stride),
          x(job.width, job.window, job.stride) {}
};

// The dot products of the rows of a with those of b, which must be known to make a symmetric matrix.
void symmetric_product(const Vec* a, const Vec* b, int rows, int length, Vec* product) {
    constexpr int block = 3;
    for (int top = 0; top < rows; top += block) {
        for (int left = 0; left <= top; left += block) {
            const Vec *down[block], *across[block];
            NLM_UNROLLED_FOR (int i = 0; i < block; ++i)
                down[i] = a + min(top + i, rows - 1) * length, across[i] = b + min(left + i, rows - 1) * length;
            Vec sums[block][block] = {};
            for (int at = 0; at < length; ++at) {
                NLM_UNROLLED_FOR (int i = 0; i < block; ++i)
                    NLM_UNROLLED_FOR (int j = 0; j < block; ++j) sums[i][j] += down[i][at] * across[j][at];
            }
            NLM_UNROLLED_FOR (int i = 0; i < block; ++i) {
                NLM_UNROLLED_FOR (int j = 0; j < block; ++j) {
                    const int row = top + i, column = left + j;
                    if (row < rows && column <= row)
                        product[row * rows + column] = product[column * rows + row] = sums[i][j];
                }
            }
        }
    }
}

// Inverts a symmetric matrix whose eigenvalues are at least 1, by sweeping its lower half.
void invert(Vec* matrix, int rows, Vec* column) {
    for (int k = 0; k < rows; ++k) {
        for (int i = 0; i < rows; ++i) column[i] = matrix[max(i, k) * rows + min(i, k)];
        const Vec inverse = 1 / max(column[k], splat(1));
        for (int i = 0; i < rows; ++i) {
            const Vec factor = column[i] * inverse;
            for (int j = 0; j <= i; ++j) matrix[i * rows + j] -= factor * column[j];
        }
        for (int i = 0; i < rows; ++i) matrix[max(i, k) * rows + min(i, k)] = column[i] * inverse;
        matrix[k * rows + k] = -inverse;
    }
    for (int i = 0; i < rows; ++i)
        for (int j = 0; j <= i; ++j) matrix[j * rows + i] = matrix[i * rows + j] = -matrix[i * rows + j];
}

class Shrinker {
    const SpectraJob& job;
    const Windows& windows;
    const int channels, pixels;
    const Index plane;
    const Buffer<Index> places;
    const Buffer<Vec> centred, weighted, precisions, dropped, squared, cubed, column;
    Index corners[lanes];

    Vec gathered(const float* from) const {
        Vec values;
        NLM_UNROLLED_FOR (int lane = 0; lane < lanes; ++lane) values[lane] = from[corners[lane]];
        return values;
    }

    void read() {
        const float unit = 1 / (job.threshold * pixels);
        for (int at = 0; at < pixels; ++at)
            precisions[at] = job.variance ? unit / gathered(job.variance + places[at]) : splat(unit);
        for (int c = 0; c < channels; ++c) {
            Vec *const row = centred + c * pixels, sum = {};
            for (int at = 0; at < pixels; ++at) sum += row[at] = gathered(job.values + c * plane + places[at]);
            for (int at = 0; at < pixels; ++at) {
                row[at] -= sum * (1.0f / pixels);
                weighted[c * pixels + at] = row[at] * precisions[at];
            }
        }
    }

    // A direction of variance v, in thresholds, is dropped by 1 / (1 + v). McWeeny's polynomial then
    // steepens that toward a step at v = 1, at a fraction of the cost of the eigenvectors.
    void find_dropped() {
        symmetric_product(centred, weighted, channels, pixels, dropped);
        for (int c = 0; c < channels; ++c) dropped[c * channels + c] = dropped[c * channels + c] * (1 + cushion) + 1;
        invert(dropped, channels, column);
        for (int round = 0; round < job.steepenings; ++round) {
            symmetric_product(dropped, dropped, channels, channels, squared);
            symmetric_product(squared, dropped, channels, channels, cubed);
            for (int at = 0; at < channels * channels; ++at) dropped[at] = 3 * squared[at] - 2 * cubed[at];
        }
    }

    // A window counts by the inverse of the noise that it leaves.
    Vec weight() const {
        Vec left = splat(channels + float(channels) / pixels);
        for (int c = 0; c < channels; ++c) left -= 2 * dropped[c * channels + c];
        for (int at = 0; at < channels * channels; ++at) left += square(dropped[at]);
        return 1 / left;
    }

    void add(int count) {
        constexpr int block = 8;
        const Vec weights = weight();
        const auto scatter = [&](float* to, Vec values) {
            for (int lane = 0; lane < count; ++lane) to[corners[lane]] += values[lane];
        };
        for (int at = 0; at < pixels; ++at) scatter(job.weights + places[at], weights);
        for (int c = 0; c < channels; ++c) {
            for (int first = 0; first < pixels; first += block) {
                Vec sums[block] = {};
                for (int k = 0; k < channels; ++k) {
                    NLM_UNROLLED_FOR (int i = 0; i < block; ++i)
                        sums[i] += dropped[c * channels + k] * centred[k * pixels + first + i];
                }
                NLM_UNROLLED_FOR (int i = 0; i < block; ++i)
                    if (first + i < pixels) scatter(job.removed + c * plane + places[first + i], sums[i] * weights);
            }
        }
    }

public:
    Shrinker(Team&, const SpectraJob& job, const Windows& windows)
        : job(job),
          windows(windows),
          channels(job.channels),
          pixels(job.window_depth * job.window * job.window),
          plane(Index(job.depth) * job.height * job.width),
          places(pixels),
          centred(channels * pixels + cache_line),
          weighted(channels * pixels),
          precisions(pixels),
          dropped(channels * channels),
          squared(channels * channels),
          cubed(channels * channels),
          column(channels) {
        for (int at = 0; at < pixels; ++at) {
            const int row = at / job.window;
            places[at] = (Index(row / job.window) * job.height + row % job.window) * job.width + at % job.window;
        }
    }

    // A task is one row of windows.
    void run(int task) {
        const Index row = Index(windows.z[task / windows.y.count]) * job.height + windows.y[task % windows.y.count];
        for (int first = 0; first < windows.x.count; first += lanes) {
            for (int lane = 0; lane < lanes; ++lane) corners[lane] = row * job.width + windows.x[first + lane];
            read();
            find_dropped();
            add(min(lanes, windows.x.count - first));
        }
    }
};

}  // namespace

Status shrink_spectra(const SpectraJob& job, const Control& control) {
    const Windows windows(job);
    const auto phase_of = [&](int task) {
        return task / windows.y.count % windows.z.phases * windows.y.phases + task % windows.y.count % windows.y.phases;
    };
    const int tasks = windows.z.count * windows.y.count;
    return Team(control).run<Shrinker>(tasks, windows.z.phases * windows.y.phases, phase_of, job, windows);
}

}  // namespace nlm::NLM_TIER
