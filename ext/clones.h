/* A function that is marked so is compiled for several instruction sets, with all that it calls, and
 * the loader chooses among them. FOR_EACH_CPU leaves out fused multiply-adds, which AVX-512 would
 * bring, so that its results are the same on every CPU. */
#ifndef DISTRECON_CLONES_H
#define DISTRECON_CLONES_H

#include <stdlib.h> /* which says whether the library is glibc */

#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#define CLONED_FOR(...) __attribute__((target_clones(__VA_ARGS__, "default"), flatten))
#else
#define CLONED_FOR(...)
#endif
#define FOR_EACH_CPU CLONED_FOR("avx2")

#endif
