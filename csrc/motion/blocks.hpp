// Blocks of 8x8 pixels side by side, one in each lane, so that their DCT needs no shuffles.
#pragma once
#include "../core/buffer.hpp"
#include "../kernels.hpp"

namespace nlm::NLM_TIER {

constexpr int block_side = 8, block_size = block_side * block_side;
using Blocks = Vec[block_size];

// Frequencies are grouped as 0, 1-2, 3-4 and 5-7, down and then across.
constexpr int group_of(int frequency) { return frequency > 4 ? 3 : (frequency + 1) / 2; }
constexpr int band_of(int at) { return 4 * group_of(at / block_side) + group_of(at % block_side); }

// Half the cosines of multiples of pi / 16, which makes the transform orthonormal.
constexpr float c1 = 0.49039264f, c2 = 0.46193977f, c3 = 0.41573481f, c4 = 0.35355339f, c5 = 0.27778512f,
                c6 = 0.19134172f, c7 = 0.09754516f;

// The odd frequencies' matrix is symmetric, so it serves both ways.
NLM_INLINE void mix_odd(Vec (&v)[4]) {
    const Vec a = v[0], b = v[1], c = v[2], d = v[3];
    v[0] = c1 * a + c3 * b + c5 * c + c7 * d, v[1] = c3 * a - c7 * b - c1 * c - c5 * d;
    v[2] = c5 * a - c1 * b + c7 * c + c3 * d, v[3] = c7 * a - c5 * b + c3 * c - c1 * d;
}

template <class Read, class Write> NLM_INLINE void dct(Read read, Write write) {
    Vec even[4], odd[4];
    NLM_UNROLLED_FOR (int i = 0; i < 4; ++i) {
        const Vec first = read(i), last = read(7 - i);
        even[i] = first + last, odd[i] = first - last;
    }
    const Vec outer = even[0] + even[3], inner = even[1] + even[2], a = even[0] - even[3], b = even[1] - even[2];
    write(0, c4 * (outer + inner)), write(4, c4 * (outer - inner));
    write(2, c2 * a + c6 * b), write(6, c6 * a - c2 * b);
    mix_odd(odd);
    NLM_UNROLLED_FOR (int i = 0; i < 4; ++i) write(2 * i + 1, odd[i]);
}

template <class Read, class Write> NLM_INLINE void inverse_dct(Read read, Write write) {
    const Vec outer = c4 * (read(0) + read(4)), inner = c4 * (read(0) - read(4));
    const Vec a = c2 * read(2) + c6 * read(6), b = c6 * read(2) - c2 * read(6);
    const Vec even[4] = {outer + a, inner + b, inner - b, outer - a};
    Vec odd[4] = {read(1), read(3), read(5), read(7)};
    mix_odd(odd);
    NLM_UNROLLED_FOR (int i = 0; i < 4; ++i) write(i, even[i] + odd[i]), write(7 - i, even[i] - odd[i]);
}

template <int Parity> struct Unzip {
    static constexpr int at(int i) { return 2 * i + Parity; }
};

// Makes vector i hold pixel i of each block, of those whose row the vectors held end to end.
NLM_INLINE void deinterleave(Vec (&values)[block_side]) {
    NLM_UNROLLED_FOR (int round = 0; round < 3; ++round) {
        Vec sorted[block_side];
        NLM_UNROLLED_FOR (int i = 0; i < 4; ++i) {
            sorted[i] = shuffle<Unzip<0>>(values[2 * i], values[2 * i + 1]);
            sorted[i + 4] = shuffle<Unzip<1>>(values[2 * i], values[2 * i + 1]);
        }
        NLM_UNROLLED_FOR (int i = 0; i < block_side; ++i) values[i] = sorted[i];
    }
}

NLM_INLINE void interleave(Vec (&values)[block_side]) {
    NLM_UNROLLED_FOR (int round = 0; round < 3; ++round) {
        Vec sorted[block_side];
        NLM_UNROLLED_FOR (int i = 0; i < 4; ++i) {
            sorted[2 * i] = shuffle<Zip<0>>(values[i], values[i + 4]);
            sorted[2 * i + 1] = shuffle<Zip<1>>(values[i], values[i + 4]);
        }
        NLM_UNROLLED_FOR (int i = 0; i < block_side; ++i) values[i] = sorted[i];
    }
}

// The last 16 rows of a plane, which is mirrored from one block before its corner on. In a row,
// the pixels that have the same place in their blocks lie together.
class BlockRows {
    static constexpr int kept = 2 * block_side;
    float* data;
    int phase;  // floats from one place in the blocks to the next

public:
    static int phase_for(int width) { return row_stride(divide_up(width, block_side) + 2 + lanes); }
    static Index size_for(int width) { return Index(kept) * (block_side * phase_for(width) + cache_line); }
    BlockRows(float* data, int width) : data(data), phase(phase_for(width)) {}

    NLM_INLINE float* row(int y) const {
        return data + unsigned(y + block_side) % kept * (block_side * phase + cache_line);
    }
    NLM_INLINE Index column(int x) const {
        return unsigned(x + block_side) % block_side * phase + unsigned(x + block_side) / block_side;
    }

    void clear_row(int y) const { std::memset(row(y), 0, block_side * phase * sizeof(float)); }

    void read_row(const float* plane, int height, int width, int y) const {
        const float* const line = plane + Index(mirror(y, height)) * width;
        float* const to = row(y);
        int x = 0;
        for (; x + block_side * lanes <= width; x += block_side * lanes) {
            Vec values[block_side];
            NLM_UNROLLED_FOR (int i = 0; i < block_side; ++i) values[i] = load(line + x + i * lanes);
            deinterleave(values);
            NLM_UNROLLED_FOR (int i = 0; i < block_side; ++i) store(to + column(x) + i * phase, values[i]);
        }
        for (; x < round_up(width, block_side) + block_side; ++x) to[column(x)] = line[mirror(x, width)];
        for (x = -block_side; x < 0; ++x) to[column(x)] = line[mirror(x, width)];
    }

    // Transforms the blocks whose first has this corner.
    NLM_NOINLINE void transform(int y, int x, Blocks& to) const {
        Index columns[block_side];
        NLM_UNROLLED_FOR (int i = 0; i < block_side; ++i) columns[i] = column(x + i);
        for (int r = 0; r < block_side; ++r) {
            const float* const from = row(y + r);
            dct([&](int i) NLM_LAMBDA { return load(from + columns[i]); },
                [&](int i, Vec value) NLM_LAMBDA { to[r * block_side + i] = value; });
        }
        for (int c = 0; c < block_side; ++c)
            dct([&](int i) NLM_LAMBDA { return to[i * block_side + c]; },
                [&](int i, Vec value) NLM_LAMBDA { to[i * block_side + c] = value; });
    }
};

// The rows of several planes of one size.
class RowsOfPlanes {
    const int width;
    Buffer<float> data;

public:
    RowsOfPlanes(int planes, int width) : width(width), data(planes * BlockRows::size_for(width)) {}
    BlockRows operator[](int plane) const { return {data + plane * BlockRows::size_for(width), width}; }
};

}  // namespace nlm::NLM_TIER
