// The vector type that every kernel is written against. Only this file knows the instruction set.
#pragma once
#include <cstddef>
#include <cstdint>
#include <utility>
#if defined(__AVX2__)
#include <immintrin.h>
#elif defined(__SSE2__)
#include <emmintrin.h>
#endif

#define NLM_INLINE inline __attribute__((always_inline))
#define NLM_LAMBDA __attribute__((always_inline))
#define NLM_NOINLINE __attribute__((noinline))
#define NLM_UNROLLED_FOR _Pragma("GCC unroll 16") for

namespace nlm::NLM_TIER {

#if defined(__AVX512F__)
constexpr int lanes = 16, registers = 32;
#elif defined(__AVX2__)
constexpr int lanes = 8, registers = 16;
#elif defined(__aarch64__)
constexpr int lanes = 4, registers = 32;
#else
constexpr int lanes = 4, registers = 16;
#endif
constexpr int cache_line = 16;  // in floats; also the widest vector of any tier
constexpr float infinity = __builtin_inff();
constexpr float log2_e = 1.44269504f;

template <int N> struct Lanes {
    typedef float Floats __attribute__((vector_size(4 * N)));
    typedef float Loose __attribute__((vector_size(4 * N), aligned(4)));
    typedef int32_t Ints __attribute__((vector_size(4 * N)));
    typedef int32_t LooseInts __attribute__((vector_size(4 * N), aligned(4), may_alias));
};
template <int N> using Floats = typename Lanes<N>::Floats;
using Vec = Floats<lanes>;
using IntVec = Lanes<lanes>::Ints;
using Index = std::ptrdiff_t;

template <int N = lanes> NLM_INLINE Floats<N> load(const float* at) {
    return *reinterpret_cast<const typename Lanes<N>::Loose*>(at);
}
template <class V> NLM_INLINE void store(float* at, V value) {
    *reinterpret_cast<typename Lanes<sizeof(V) / 4>::Loose*>(at) = value;
}
template <class V> NLM_INLINE void add_to(float* at, V value) { store(at, load<sizeof(V) / 4>(at) + value); }
NLM_INLINE IntVec load_ints(const int32_t* at) { return *reinterpret_cast<const Lanes<lanes>::LooseInts*>(at); }
NLM_INLINE void store_ints(int32_t* at, IntVec value) { *reinterpret_cast<Lanes<lanes>::LooseInts*>(at) = value; }
// Half the memory for a float of 11 significant bits, on the tiers that convert it for free.
#if defined(__F16C__)
enum class Half : uint16_t {};
NLM_INLINE Vec load(const Half* at) {
#if defined(__AVX512F__)
    return _mm512_maskz_cvtph_ps(0xffff, _mm256_loadu_si256(reinterpret_cast<const __m256i*>(at)));
#else
    return _mm256_cvtph_ps(_mm_loadu_si128(reinterpret_cast<const __m128i*>(at)));
#endif
}
NLM_INLINE void store(Half* at, Vec value) {
#if defined(__AVX512F__)
    _mm256_storeu_si256(reinterpret_cast<__m256i*>(at),
                        _mm512_maskz_cvtps_ph(0xffff, value, _MM_FROUND_TO_NEAREST_INT));
#else
    _mm_storeu_si128(reinterpret_cast<__m128i*>(at), _mm256_cvtps_ph(value, _MM_FROUND_TO_NEAREST_INT));
#endif
}
#else
using Half = float;
#endif
// Makes the compiler keep this address in a register and reach its neighbours by constant steps.
// It would rather use an index, which splits an x86 load-and-operate instruction in two.
template <class T> NLM_INLINE T* pinned(T* at) {
    __asm__("" : "+r"(at));
    return at;
}
// Keeps the compiler from loading a value again for each use.
NLM_INLINE Vec in_register(Vec value) {
#if defined(__SSE2__)
    __asm__("" : "+v"(value));
#elif defined(__aarch64__)
    __asm__("" : "+w"(value));
#endif
    return value;
}
NLM_INLINE Vec splat(float value) { return value - Vec{}; }

template <class T> NLM_INLINE T min(T a, T b) { return a < b ? a : b; }
template <class T> NLM_INLINE T max(T a, T b) { return a > b ? a : b; }
template <class T> NLM_INLINE T square(T a) { return a * a; }
#if defined(__AVX512F__)
// The masked forms, because GCC 12 warns about the plain ones' undefined operand.
constexpr __mmask16 all_lanes = 0xffff;
NLM_INLINE Vec min(Vec a, Vec b) { return _mm512_maskz_min_ps(all_lanes, a, b); }
NLM_INLINE Vec max(Vec a, Vec b) { return _mm512_maskz_max_ps(all_lanes, a, b); }
#elif defined(__AVX2__)
NLM_INLINE Vec min(Vec a, Vec b) { return _mm256_min_ps(a, b); }
NLM_INLINE Vec max(Vec a, Vec b) { return _mm256_max_ps(a, b); }
#elif defined(__SSE2__)
NLM_INLINE Vec min(Vec a, Vec b) { return _mm_min_ps(a, b); }
NLM_INLINE Vec max(Vec a, Vec b) { return _mm_max_ps(a, b); }
#endif
NLM_INLINE Vec magnitude(Vec a) { return (Vec)((IntVec)a & 0x7fffffff); }
constexpr int round_up(int value, int step) { return (value + step - 1) / step * step; }
constexpr int divide_up(int value, int step) { return (value + step - 1) / step; }

template <int N = lanes> NLM_INLINE typename Lanes<N>::Ints lane_numbers() {
    static constexpr int32_t numbers[] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    return *reinterpret_cast<const typename Lanes<N>::LooseInts*>(numbers);
}

// Exact for numbers below a million that are not negative.
NLM_INLINE IntVec quotients(IntVec numbers, int divisor) {
    return __builtin_convertvector((__builtin_convertvector(numbers, Vec) + 0.5f) * (1.0f / divisor), IntVec);
}

// Lane i of the result is lane Pick::at(i) of a and b laid end to end.
template <class Pick, class V, int... I> NLM_INLINE V shuffle(V a, V b, std::integer_sequence<int, I...>) {
#if defined(__clang__)
    return __builtin_shufflevector(a, b, Pick::at(I)...);
#else
    return __builtin_shuffle(a, b, typename Lanes<sizeof(V) / 4>::Ints{Pick::at(I)...});
#endif
}
template <class Pick, class V> NLM_INLINE V shuffle(V a, V b) {
    return shuffle<Pick>(a, b, std::make_integer_sequence<int, sizeof(V) / 4>());
}
template <int By> struct Shift {
    static constexpr int at(int i) { return i + By; }
};
template <int By> NLM_INLINE Vec shifted(Vec a, Vec b) {
#if defined(__AVX512F__)
    return (Vec)_mm512_maskz_alignr_epi32(all_lanes, (__m512i)b, (__m512i)a, By);
#else
    return shuffle<Shift<By>>(a, b);
#endif
}
template <int Half> struct Zip {
    static constexpr int at(int i) { return i / 2 + Half * lanes / 2 + i % 2 * lanes; }
};

// Shuffles within groups of four lanes are the cheap ones, so transposing works on such quads.
constexpr int quad_lanes = lanes < 8 ? 4 : 8;
using Quads = Floats<quad_lanes>;

NLM_INLINE Quads load_quads(const float* first, [[maybe_unused]] const float* second) {
#if defined(__AVX2__)
    return _mm256_insertf128_ps(_mm256_castps128_ps256(_mm_loadu_ps(first)), _mm_loadu_ps(second), 1);
#else
    return load<4>(first);
#endif
}
// Runs of this length from a and b in turn, out of one half of each quad.
template <int Half, int Run> struct ZipInQuads {
    static constexpr int at(int i) {
        return i / 4 * 4 + 2 * Half + i % 4 / Run % 2 * quad_lanes + (Run == 1 ? i % 4 / 2 : i % 2);
    }
};
NLM_INLINE void transpose_quads(Quads (&rows)[4]) {
    const Quads a = shuffle<ZipInQuads<0, 1>>(rows[0], rows[1]), b = shuffle<ZipInQuads<0, 1>>(rows[2], rows[3]);
    const Quads c = shuffle<ZipInQuads<1, 1>>(rows[0], rows[1]), d = shuffle<ZipInQuads<1, 1>>(rows[2], rows[3]);
    rows[0] = shuffle<ZipInQuads<0, 2>>(a, b), rows[1] = shuffle<ZipInQuads<1, 2>>(a, b);
    rows[2] = shuffle<ZipInQuads<0, 2>>(c, d), rows[3] = shuffle<ZipInQuads<1, 2>>(c, d);
}

NLM_INLINE Vec broadcast(Vec from, int lane) {
#if defined(__AVX512F__)
    return _mm512_maskz_permutexvar_ps(all_lanes, _mm512_set1_epi32(lane), from);
#elif defined(__AVX2__)
    return _mm256_permutevar8x32_ps(from, _mm256_set1_epi32(lane));
#else
    return splat(from[lane]);
#endif
}

// For each lane, the value at its index and the one after.
NLM_INLINE void gather_pairs(const float* from, Index stride, IntVec at, Vec& left, Vec& right) {
    left = right = Vec{};
    NLM_UNROLLED_FOR (int i = 0; i < lanes; ++i) left[i] = from[at[i] * stride], right[i] = from[(at[i] + 1) * stride];
}

// The same. Indices that lie close together are picked out of plain loads, which is several times
// faster than a gather instruction. May read two vectors beyond the lowest index.
NLM_INLINE void pick_pairs(const float* from, IntVec at, Vec& left, Vec& right) {
#if defined(__AVX2__)
    const int lowest = min(at[0], at[lanes - 1]);
    const IntVec own = at - lowest, next = own + 1;
    const Vec low = in_register(load(from + lowest)), high = in_register(load(from + lowest + lanes));
#if defined(__AVX512F__)
    const bool is_near = !_mm512_test_epi32_mask((__m512i)(own | next), _mm512_set1_epi32(-2 * lanes));
    const auto pick = [&](IntVec which) NLM_LAMBDA { return _mm512_permutex2var_ps(low, (__m512i)which, high); };
#else
    const bool is_near = _mm256_testz_si256((__m256i)(own | next), _mm256_set1_epi32(-2 * lanes));
    const auto pick = [&](IntVec which) NLM_LAMBDA {
        return _mm256_blendv_ps(_mm256_permutevar8x32_ps(low, (__m256i)which),
                                _mm256_permutevar8x32_ps(high, (__m256i)which), (Vec)(which << 28));
    };
#endif
    if (__builtin_expect(is_near, 1)) {
        left = pick(own), right = pick(next);
        return;
    }
#endif
    gather_pairs(from, 1, at, left, right);
}

template <class V> NLM_INLINE float total(V value) {
    if constexpr (sizeof(V) == 16) {
        return (value[0] + value[2]) + (value[1] + value[3]);
    } else {
        Floats<sizeof(V) / 8> halves[2];
        __builtin_memcpy(halves, &value, sizeof value);
        return total(halves[0] + halves[1]);
    }
}

// Lane i of the result is the total of vector i. Overwrites them.
NLM_INLINE Vec totals(Vec (&vectors)[lanes]) {
    NLM_UNROLLED_FOR (int half = lanes / 2; half; half /= 2)
        NLM_UNROLLED_FOR (int i = 0; i < half; ++i)
            vectors[i] =
                shuffle<Zip<0>>(vectors[i], vectors[i + half]) + shuffle<Zip<1>>(vectors[i], vectors[i + half]);
    return vectors[0];
}

// One bit for each lane where a <= b.
NLM_INLINE unsigned at_most(Vec a, Vec b) {
#if defined(__AVX512F__)
    return _mm512_cmp_ps_mask(a, b, _CMP_LE_OQ);
#elif defined(__AVX2__)
    return _mm256_movemask_ps((Vec)(a <= b));
#elif defined(__SSE2__)
    return _mm_movemask_ps((Vec)(a <= b));
#else
    const IntVec bits = (a <= b) & IntVec{1, 2, 4, 8};
    return bits[0] | bits[1] | bits[2] | bits[3];
#endif
}

#if defined(__AVX2__) && !defined(__AVX512F__)
// For each set of lanes, their numbers in four bits each.
struct LaneLists {
    uint32_t lists[256] = {};
    constexpr LaneLists() {
        for (int bits = 0; bits < 256; ++bits)
            for (int lane = lanes - 1; lane >= 0; --lane)
                if (bits >> lane & 1) lists[bits] = lists[bits] << 4 | lane;
    }
};
#endif

// Appends the lanes named by `bits`. May write a whole vector; returns how many.
NLM_INLINE int append_lanes(unsigned bits, IntVec values, int32_t* to) {
#if defined(__AVX512F__)
    store_ints(to, (IntVec)_mm512_maskz_compress_epi32(bits, (__m512i)values));
    return __builtin_popcount(bits);
#elif defined(__AVX2__)
    static constexpr LaneLists table;
    const __m256i order = (__m256i)((int32_t(table.lists[bits]) - IntVec{}) >> (4 * lane_numbers()));
    store_ints(to, (IntVec)_mm256_permutevar8x32_epi32((__m256i)values, order));
    return __builtin_popcount(bits);
#else
    int count = 0;
    for (; bits; bits &= bits - 1, ++count) {
        const int32_t value = values[__builtin_ctz(bits)];
        __builtin_memcpy(to + count, &value, sizeof value);
    }
    return count;
#endif
}
NLM_INLINE int append_lanes(unsigned bits, Vec values, IntVec ids, float* to_values, int32_t* to_ids) {
    append_lanes(bits, (IntVec)values, reinterpret_cast<int32_t*>(to_values));
    return append_lanes(bits, ids, to_ids);
}

NLM_INLINE Vec divide(Vec a, Vec b) {
#if defined(__AVX512F__)
    const Vec guess = _mm512_maskz_rcp14_ps(all_lanes, b);  // with one Newton step: a fifth of vdivps
    return a * (guess * (2.0f - b * guess));
#else
    return a / b;
#endif
}

// Within 1e-4.
NLM_INLINE Vec divide_roughly(Vec a, Vec b) {
#if defined(__AVX512F__)
    return a * _mm512_maskz_rcp14_ps(all_lanes, b);
#else
    return a / b;
#endif
}

// Within 4e-4.
NLM_INLINE Vec rough_reciprocal(Vec a) {
#if defined(__AVX512F__)
    return _mm512_maskz_rcp14_ps(all_lanes, a);
#elif defined(__AVX2__)
    return _mm256_rcp_ps(a);
#elif defined(__SSE2__)
    return _mm_rcp_ps(a);
#else
    return 1 / a;
#endif
}

NLM_INLINE Vec root(Vec a) {
#if defined(__AVX512F__)
    return _mm512_maskz_sqrt_ps(all_lanes, a);
#elif defined(__AVX2__)
    return _mm256_sqrt_ps(a);
#else
    NLM_UNROLLED_FOR (int i = 0; i < lanes; ++i) a[i] = __builtin_sqrtf(a[i]);
    return a;
#endif
}

// power_scale * 2^(x / octave) within 1e-4, and next to 0 below float's range. Weights only count
// relative to each other, and with this factor each tier needs one instruction less.
constexpr float power_scale = lanes == 16 ? 12.9757156f : 2, octave = lanes == 16 ? 1 : 0x1p23f;
NLM_INLINE Vec scaled_power_of_two(Vec x) {
#if defined(__AVX512F__)
    const Vec f = _mm512_maskz_reduce_ps(all_lanes, x, _MM_FROUND_TO_NEG_INF | _MM_FROUND_NO_EXC);
    return _mm512_maskz_scalef_ps(all_lanes, ((f + 2.95385666f) * f + 9.01963772f) * f + power_scale, x);
#else
    // As a float's bits, `fixed` is a straight line within each octave. The cubic, in 1 plus the
    // fraction, bends it. The lower limit gives a subnormal, which counts as 0.
    const IntVec fixed = __builtin_convertvector(max(x, splat(-127.5f * octave)), IntVec);
    const Vec f = (Vec)((fixed & 0x7fffff) | 0x3f800000);
    return (Vec)(fixed + (IntVec)(((0.07826796f * f - 0.0084962f) * f - 0.52238709f) * f + 2.45261534f));
#endif
}

// Subnormal weights would cost a hundred cycles each. The mode is per thread, and is put back.
class FlushSubnormals {
#if defined(__SSE2__)
    const unsigned saved = _mm_getcsr();

public:
    void resume() const { _mm_setcsr(saved | 0x8040); }
    void suspend() const { _mm_setcsr(saved); }
#else
public:
    void resume() const {}
    void suspend() const {}
#endif
    FlushSubnormals() { resume(); }
    ~FlushSubnormals() { suspend(); }
};

// A number that is either known to the compiler or not, behind one interface.
template <int N> struct Fixed {
    static constexpr int known = N;
    constexpr operator int() const { return N; }
};
struct Variable {
    static constexpr int known = 0;
    int value;
    operator int() const { return value; }
};
template <int... Common, class Body> NLM_INLINE void specialise(int value, Body body) {
    if (!((value == Common && (body(Fixed<Common>()), true)) || ...)) body(Variable{value});
}

}  // namespace nlm::NLM_TIER
