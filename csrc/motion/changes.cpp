// Describes, band by band, how each block differs from what the frames around show in its place.
#include "../core/team.hpp"
#include "blocks.hpp"

namespace nlm::NLM_TIER {

Status describe_changes(const ChangesJob& job) {
    return catch_allocation_failure([&] {
        const FlushSubnormals mode;
        const RowsOfPlanes planes(changes_frames, job.width);
        const int rows = divide_up(job.height, block_side), columns = divide_up(job.width, block_side);
        for (int row = 0; row < rows; ++row) {
            const int y = row * block_side;
            for (int frame = 0; frame < changes_frames; ++frame)
                for (int r = 0; r < block_side; ++r)
                    planes[frame].read_row(job.stack + Index(frame % job.frames) * job.height * job.width, job.height,
                                           job.width, y + r);
            for (int column = 0; column < columns; column += lanes) {
                Blocks seen[changes_frames];
                for (int frame = 0; frame < changes_frames; ++frame)
                    planes[frame].transform(y, column * block_side, seen[frame]);
                Vec sums[change_statistics][frequency_bands] = {};
                for (int at = 0; at < block_size; ++at) {
                    const int band = band_of(at);
                    const Vec own = seen[0][at];
                    Vec mean = {};
                    NLM_UNROLLED_FOR (int frame = 1; frame < changes_frames; ++frame) {
                        const Vec change = seen[frame][at] - own;
                        sums[frame][band] += square(change), mean += change;
                    }
                    mean *= 1.0f / (changes_frames - 1);
                    sums[0][band] += square(own), sums[changes_frames][band] += square(own + mean);
                    sums[changes_frames + 1][band] += square(mean), sums[changes_frames + 2][band] += magnitude(mean);
                }
                float* to = job.output + Index(row) * columns + column;
                const int count = min(lanes, columns - column);
                for (const auto& statistic : sums) {
                    for (const Vec& sum : statistic) {
                        if (count == lanes)
                            store(to, sum);
                        else
                            std::memcpy(to, &sum, count * sizeof(float));
                        to += Index(rows) * columns;
                    }
                }
            }
        }
        return finished;
    });
}

}  // namespace nlm::NLM_TIER
