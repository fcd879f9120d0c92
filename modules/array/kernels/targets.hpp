// The kernels keep vectors in arrays, which needs a width known at compile time. Targets between the baseline
// and AVX2 would only lengthen the build.
#pragma once

#define HWY_DISABLED_TARGETS \
    (HWY_SSSE3 | HWY_SSE4 | HWY_AVX3_DL | HWY_SVE | HWY_SVE2 | HWY_SVE_256 | HWY_SVE2_128 | HWY_RVV)
