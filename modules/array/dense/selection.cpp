// Selection in the manner of Floyd and Rivest: a sample gives a narrow band that almost surely holds the
// answer, one vectorised pass gathers that band, and the search goes on inside it.
module;

#include "kernels/kernels.hpp"

module blockprox.array;

namespace blockprox {
namespace {

// Absolute values in (low, high].
template <class Real>
struct Band {
    Real low = 0;
    Real high = std::numeric_limits<Real>::infinity();
};

template <class Real>
Band<Real> estimate_band(std::span<const Real> x, size_t k) {
    constexpr size_t most_samples = 2048;
    std::array<Real, most_samples> sample;
    const size_t count = std::clamp<size_t>(x.size() / 256, 48, most_samples);
    Random random(x.size());
    for (size_t i = 0; i < count; ++i) {
        const Real magnitude = std::abs(x[random.below(x.size())]);
        sample[i] = std::isnan(magnitude) ? 0 : magnitude;
    }
    const auto sample_at = [&](double rank) {
        const auto nth = sample.begin() + static_cast<size_t>(rank);
        std::nth_element(sample.begin(), nth, sample.begin() + count, std::greater<>());
        return *nth;
    };
    const double share = static_cast<double>(k) / static_cast<double>(x.size());
    const double expected = share * static_cast<double>(count);
    const double margin = 2.5 * std::sqrt(expected * (1 - share)) + 1;
    Band<Real> band;
    if (expected + margin < static_cast<double>(count))
        band.low = std::nextafter(sample_at(expected + margin), Real{0});
    if (expected - margin >= 0) band.high = sample_at(expected - margin);
    return band;
}

// Copies the absolute values inside the band to the front of `out`, which has room for all of x and may be x.
template <class Real>
kernels::BandCount gather_band(std::span<const Real> x, Band<Real> band, Real* out) {
    constexpr size_t tile = 2 * entry_tile;
    const size_t tiles = divide_up(x.size(), tile);
    const Workspace<kernels::BandCount> counts(tiles);
    parallel_tiles(x.size(), tile, [&](size_t begin, size_t end) {
        counts[begin / tile] = kernels::table<Real>().gather_band(x.data() + begin, end - begin, band.low,
                                                                  band.high, out + begin);
    });
    kernels::BandCount total = counts[0];
    for (size_t t = 1; t < tiles; ++t) {
        if (total.inside != t * tile) std::copy_n(out + t * tile, counts[t].inside, out + total.inside);
        total = {total.above + counts[t].above, total.inside + counts[t].inside};
    }
    return total;
}

template <class Real>
Real select_plainly(std::span<const Real> x, size_t k, Real* scratch) {
    const size_t nonzeros = gather_band(x, {}, scratch).inside;
    if (k > nonzeros) return 0;
    std::nth_element(scratch, scratch + k - 1, scratch + nonzeros, std::greater<>());
    return scratch[k - 1];
}

}  // namespace

template <class Real>
Real kth_largest(std::span<const Real> x, size_t k) {
    constexpr size_t few = 256;
    if (k == 0) return std::numeric_limits<Real>::infinity();
    if (k > x.size()) return 0;
    const Workspace<Real> first(x.size());
    const Workspace<Real> second(x.size());
    Real* free = first.data();
    Real* used = second.data();
    while (x.size() > few) {
        const Band<Real> band = estimate_band(x, k);
        kernels::BandCount found = gather_band(x, band, free);
        if (k <= found.above) {
            found = gather_band(x, {.low = band.high}, free);
        } else if (k > found.above + found.inside) {
            if (band.low == 0) return 0;
            found = gather_band(x, {.high = band.low}, free);
        }
        if (k > found.above + found.inside) return 0;
        const bool mostly_ties = found.inside > x.size() - x.size() / 8;
        k -= found.above;
        x = {free, found.inside};
        std::swap(free, used);
        if (mostly_ties) break;
    }
    return select_plainly(x, k, free);
}

template <class Real>
void keep_largest(std::span<Real> x, size_t count) {
    if (count >= x.size()) return;
    const Real least_kept = kth_largest<Real>(x, count);
    if (least_kept == 0) return;
    size_t kept = parallel_sum(x.size(), entry_tile, [&](size_t begin, size_t end) {
        return kernels::table<Real>().zero_below(x.data() + begin, end - begin, least_kept);
    });
    for (size_t i = x.size(); kept > count && i-- > 0;) {
        if (std::abs(x[i]) != least_kept) continue;
        x[i] = 0;
        --kept;
    }
}

template float kth_largest(std::span<const float>, size_t);
template double kth_largest(std::span<const double>, size_t);
template void keep_largest(std::span<float>, size_t);
template void keep_largest(std::span<double>, size_t);

}  // namespace blockprox
