#include "simd.h"
#include <stdatomic.h>

#if defined(__x86_64__)
#include <xmmintrin.h>
#endif

static atomic_int chosen_lanes;

int wfst_widest_lanes(void) {
#if defined(__x86_64__)
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return 4;
    bool avx512 = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw") &&
                  __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl");
    return avx512 ? 16 : 8;
#else
    return 4;
#endif
}

int wfst_lanes(void) {
    int lanes = atomic_load_explicit(&chosen_lanes, memory_order_relaxed);
    return lanes ? lanes : wfst_widest_lanes();
}

wfst_status wfst_set_lanes(int lanes) {
    if ((lanes != 4 && lanes != 8 && lanes != 16) || lanes > wfst_widest_lanes()) return WFST_BAD_ARGUMENT;
    atomic_store(&chosen_lanes, lanes);
    return WFST_OK;
}

uint64_t flush_denormals(void) {
    uint64_t mode = 0;
#if defined(__x86_64__)
    mode = _mm_getcsr();
    restore_denormals(mode | 0x8040); /* flush to zero, denormals are zero */
#elif defined(__aarch64__)
    __asm__ volatile("mrs %0, fpcr" : "=r"(mode));
    restore_denormals(mode | 1u << 24); /* FZ */
#endif
    return mode;
}

void restore_denormals(uint64_t mode) {
#if defined(__x86_64__)
    _mm_setcsr((unsigned)mode);
#elif defined(__aarch64__)
    __asm__ volatile("msr fpcr, %0" : : "r"(mode));
#else
    (void)mode;
#endif
}
