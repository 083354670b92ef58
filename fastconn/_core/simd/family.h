/* For an extension with vector loops of its own, in simd/<extension>/kernels.c.
 *
 * That file defines `const <type> FC_TABLE`. Its header then says FC_FAMILY(<type>), and the
 * extension calls fc_family(selected_path(), itemsize) for the table in use.
 */
#include <stddef.h>

#define FC_OWN_PATH(type, isa) do { \
        extern const type fc_##isa##_32, fc_##isa##_64; \
        return itemsize == 4 ? &fc_##isa##_32 : &fc_##isa##_64; \
    } while (0)

#ifdef FC_HAVE_AVX2
#define FC_OWN_AVX2(type) if (path == 1) FC_OWN_PATH(type, avx2)
#else
#define FC_OWN_AVX2(type)
#endif

#ifdef FC_HAVE_AVX512
#define FC_OWN_AVX512(type) if (path == 2) FC_OWN_PATH(type, avx512)
#else
#define FC_OWN_AVX512(type)
#endif

#define FC_FAMILY(type) \
    static inline const type *fc_family(int path, size_t itemsize) \
    { \
        (void)path; \
        FC_OWN_AVX2(type); \
        FC_OWN_AVX512(type); \
        FC_OWN_PATH(type, baseline); \
    }
