/* `real` and `vec` for the precision and instruction set being compiled, and their arithmetic. */
#include <string.h>

#if defined(__SSE2__)
#include <immintrin.h>
#elif defined(__aarch64__)
#include <arm_neon.h>
#endif

#if defined(__AVX512F__)
#define VEC_BYTES 64
#elif defined(__AVX2__)
#define VEC_BYTES 32
#else
#define VEC_BYTES 16
#endif

#if defined(__AVX512F__) || defined(__aarch64__)
#define N_REGISTERS 32
#else
#define N_REGISTERS 16
#endif

#if FC_BITS == 32
typedef float real;
typedef int32_t integer;
#define BY_PRECISION(single, double_) single
#else
typedef double real;
typedef int64_t integer;
#define BY_PRECISION(single, double_) double_
#endif

#define LANES ((int)(VEC_BYTES / sizeof(real)))
/* Vectors of a panel that share each broadcast: two, if a panel has two. */
#define PAIRED (LANES < FC_PANEL ? 2 : 1)
#define INLINE static inline __attribute__((always_inline))

/* Loops over registers must unroll fully, or their arrays stay in memory. */
#ifdef __clang__
#define UNROLL _Pragma("clang loop unroll(full)")
#else
#define UNROLL _Pragma("GCC unroll 16")
#endif

/* Keeps the compiler from loading a value again for each use, as x86's memory operands invite. */
#ifdef __SSE2__
#define IN_REGISTER(x) __asm__("" : "+v"(x))
#else
#define IN_REGISTER(x) (void)(x)
#endif

typedef real vec __attribute__((vector_size(VEC_BYTES)));
typedef integer ivec __attribute__((vector_size(VEC_BYTES)));
typedef real unaligned_vec __attribute__((vector_size(VEC_BYTES), aligned(sizeof(real)), may_alias));
typedef double wide_vec __attribute__((vector_size(LANES * 8), aligned(8), may_alias));

INLINE ptrdiff_t smaller(ptrdiff_t a, ptrdiff_t b) { return a < b ? a : b; }
INLINE ptrdiff_t larger(ptrdiff_t a, ptrdiff_t b) { return a > b ? a : b; }

/* Subtracting zero is exact, so the compiler leaves only the broadcast. */
INLINE vec splat(real x) { return x - (vec){0}; }
INLINE vec load(const real *p) { return *(const unaligned_vec *)p; }
INLINE void store(real *p, vec v) { *(unaligned_vec *)p = v; }

/* The first n lanes, and zeros. */
INLINE vec load_first(const real *p, ptrdiff_t n)
{
    if (n >= LANES)
        return load(p);
#ifdef __AVX512F__
    return BY_PRECISION(_mm512_maskz_loadu_ps, _mm512_maskz_loadu_pd)((1u << n) - 1, p);
#else
    real lanes[LANES];
    UNROLL for (int i = 0; i < LANES; i++) lanes[i] = i < n ? p[i] : 0;
    return load(lanes);
#endif
}

INLINE void store_first(real *p, vec v, ptrdiff_t n)
{
    if (n >= LANES) {
        store(p, v);
        return;
    }
#ifdef __AVX512F__
    BY_PRECISION(_mm512_mask_storeu_ps, _mm512_mask_storeu_pd)(p, (1u << n) - 1, v);
#else
    UNROLL for (int i = 0; i < LANES; i++) if (i < n) p[i] = v[i];
#endif
}

/* total += v, in float64. */
INLINE void carry(double *total, vec v)
{
#if FC_BITS == 32 && defined(__AVX512F__)
    _mm512_storeu_pd(total, _mm512_loadu_pd(total) + _mm512_cvtps_pd(_mm512_castps512_ps256(v)));
    _mm512_storeu_pd(total + 8, _mm512_loadu_pd(total + 8) + _mm512_cvtps_pd(_mm512_extractf32x8_ps(v, 1)));
#else
    *(wide_vec *)total += __builtin_convertvector(v, wide_vec);
#endif
}

/* LANES doubles times `gain`, rounded to working precision. */
INLINE vec narrow(const double *p, double gain)
{
#if FC_BITS == 32 && defined(__AVX512F__)
    const __m256 low = _mm512_cvtpd_ps(_mm512_loadu_pd(p) * gain), high = _mm512_cvtpd_ps(_mm512_loadu_pd(p + 8) * gain);
    return _mm512_insertf32x8(_mm512_castps256_ps512(low), high, 1);
#else
    return __builtin_convertvector(*(const wide_vec *)p * gain, vec);
#endif
}

INLINE vec choose(ivec mask, vec yes, vec no) { return (vec)((mask & (ivec)yes) | (~mask & (ivec)no)); }
INLINE vec vmax(vec a, vec b) { return choose((ivec)(a > b), a, b); }
INLINE vec vabs(vec v) { return (vec)((ivec)v & BY_PRECISION(INT32_MAX, INT64_MAX)); }

/* The first n lanes, and zeros. */
INLINE vec keep_first(vec v, ptrdiff_t n)
{
    if (n >= LANES)
        return v;
    vec lane = {0};
    UNROLL for (int i = 0; i < LANES; i++) lane[i] = i;
    return choose((ivec)(lane < splat(n)), v, splat(0));
}

/* Zero the vectors of a panel's parts that lie wholly beyond its `width` nodes. */
INLINE void clear_spare(real *re, real *im, ptrdiff_t width, ptrdiff_t n)
{
    for (ptrdiff_t lane = (width + LANES - 1) / LANES * LANES; lane < FC_PANEL; lane += LANES) {
        for (ptrdiff_t at = lane; at < n * FC_PANEL; at += FC_PANEL) {
            store(re + at, splat(0));
            store(im + at, splat(0));
        }
    }
}

INLINE real vsum(vec v)
{
#ifdef __AVX512F__
    return BY_PRECISION(_mm512_reduce_add_ps, _mm512_reduce_add_pd)(v);
#else
    real sum = v[0];
    UNROLL for (int i = 1; i < LANES; i++) sum += v[i];
    return sum;
#endif
}

INLINE vec vsqrt(vec v)
{
#if defined(__AVX512F__)
    return BY_PRECISION(_mm512_sqrt_ps, _mm512_sqrt_pd)(v);
#elif defined(__AVX2__)
    return BY_PRECISION(_mm256_sqrt_ps, _mm256_sqrt_pd)(v);
#elif defined(__SSE2__)
    return BY_PRECISION(_mm_sqrt_ps, _mm_sqrt_pd)(v);
#elif defined(__aarch64__)
    return BY_PRECISION(vsqrtq_f32, vsqrtq_f64)(v);
#else
    UNROLL for (int i = 0; i < LANES; i++) v[i] = BY_PRECISION(__builtin_sqrtf, __builtin_sqrt)(v[i]);
    return v;
#endif
}

/* 1 / sqrt(v) for a positive normal number. An estimate and one of Newton's steps are good to the
 * last bit or two, in a sixth of the time of a root and a division. */
INLINE vec vrsqrt(vec v)
{
#if FC_BITS == 32 && defined(__AVX2__)
#ifdef __AVX512F__
    const vec r = _mm512_rsqrt14_ps(v);
#else
    const vec r = _mm256_rsqrt_ps(v);
#endif
    return r + r * 0.5f * (1 - v * r * r);
#else
    return 1 / vsqrt(v);
#endif
}

/* log2 of a positive normal number. */
#if FC_BITS == 32
/* Read as an integer, 2^e m is (e + 126 + m) 2^23. A minimax polynomial in m adds log2(m) - m.
 * The error stays under 3e-5, and averages out in a correlation. The result is in LOG_UNITs, and the
 * polynomial's constant is taken from the integer: that leaves five multiplications of six. */
#define LOG_UNIT 0x1p-23f
INLINE vec vlog2_in_units(vec v)
{
    const ivec bits = (ivec)v;
    const vec m = (vec)((bits & 0x007fffff) | 0x3f800000);
    vec p = m * (0.0448736059f / LOG_UNIT) - 0.416563683f / LOG_UNIT;
    p = p * m + 1.63114884f / LOG_UNIT;
    p = p * m - 3.55079317f / LOG_UNIT;
    p = p * m + 4.09171108f / LOG_UNIT;
    return p * m + __builtin_convertvector(bits - (int32_t)(128.800364 / LOG_UNIT), vec);
}
#else
/* v = 2^e m with m within a factor of sqrt(2) of one; ln m = 2 atanh((m - 1) / (m + 1)).
 * The error stays under 2e-14. */
#define LOG_UNIT 1.0
INLINE vec vlog2_in_units(vec v)
{
    typedef uint64_t uvec __attribute__((vector_size(VEC_BYTES)));
    const uint64_t one = 0x3ff0000000000000, root_half = 0x3fe6a09e667f3bcd;
    const uvec bits = (uvec)v + (one - root_half);
    const vec m = (vec)((bits & 0x000fffffffffffff) + root_half);
    /* Only AVX-512 converts 64-bit integers, so put the exponent in the mantissa of 2^52. */
    const vec e = (vec)((bits >> 52) | 0x4330000000000000) - (0x1p52 + 1023);
    const vec s = (m - 1) / (m + 1), s2 = s * s;
    const double k = 2.8853900817779268; /* 2 / ln 2 */
    vec p = splat(k / 15);
    UNROLL for (int power = 13; power > 0; power -= 2) p = p * s2 + k / power;
    return s * p + e;
}
#endif
INLINE vec vlog2(vec v) { return vlog2_in_units(v) * LOG_UNIT; }
