// The kernels keep vectors in arrays, which needs a width known at compile time. Targets between the baseline
// and AVX2, or beyond AVX3 and NEON, would only lengthen the build. Highway gives each target a bit: lower
// ones to the better targets, and the lowest 15 to x86.
#pragma once

#define HWY_DISABLED_TARGETS (HWY_SSSE3 | HWY_SSE4 | (HWY_AVX3 - 1) | (HWY_NEON - (1LL << 15)) | HWY_RVV)
