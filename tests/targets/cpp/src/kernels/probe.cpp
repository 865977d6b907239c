// Stands for a kernel where TODAGHD_TARGET is defined, and for the rest of the core elsewhere.

enum { baseline, avx2, avx512 };

#ifndef TODAGHD_TARGET
#if defined(__x86_64__) != defined(TODAGHD_X86_KERNELS) || defined(__AVX2__)
#error "The core must run anywhere, and call the x86 kernels on x86-64 alone"
#endif
#elif defined(__AVX512F__)
static_assert(TODAGHD_TARGET == avx512);
#elif defined(__AVX2__) && defined(__FMA__)
static_assert(TODAGHD_TARGET == avx2);
#elif defined(__x86_64__)
static_assert(TODAGHD_TARGET == baseline);
#endif
