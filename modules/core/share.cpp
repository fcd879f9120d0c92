module blockprox.core;

namespace blockprox {

// Magnitudes have the order of their bits, so the ranks find the answer a digit at a time, from histograms.
template <class Real>
Real Share::kth_largest(std::span<const Real> mine, size_t k) const {
    if (ranks->count() == 1 || k == 0) return blockprox::kth_largest(mine, k);
    using Bits = std::conditional_t<sizeof(Real) == 8, std::uint64_t, std::uint32_t>;
    constexpr int digit_bits = 13;
    const Workspace<Real> candidates(mine.size());
    const Workspace<double> counts(size_t{1} << digit_bits);
    Bits answer = 0;
    for (int left = 8 * sizeof(Real) - 1; left > 0; left -= digit_bits) {
        const int shift = std::max(0, left - digit_bits);
        const size_t digits = size_t{1} << (left - shift);
        const auto digit_of = [&](Real entry) { return std::bit_cast<Bits>(entry) >> shift & (digits - 1); };
        std::fill_n(counts.data(), digits, 0.0);
        for (const Real entry : mine)
            if (std::abs(entry) > 0) ++counts[digit_of(entry)];
        ranks->add_up(std::span(counts.data(), digits));

        size_t digit = digits - 1;
        for (; k > static_cast<size_t>(counts[digit]); --digit) {
            if (digit == 0) return 0;
            k -= static_cast<size_t>(counts[digit]);
        }
        answer |= static_cast<Bits>(digit) << shift;
        size_t kept = 0;
        for (const Real entry : mine)
            if (digit_of(entry) == digit && entry != 0) candidates[kept++] = entry;
        mine = {candidates.data(), kept};
    }
    return std::bit_cast<Real>(answer);
}

// Of equal entries the first stay, as on one rank.
template <class Real>
void Share::keep_largest(std::span<Real> mine, size_t count) const {
    if (ranks->count() == 1) return blockprox::keep_largest(mine, count);
    const Real least_kept = kth_largest<Real>(mine, count);
    if (least_kept == 0) return;
    double above = 0;
    double ties = 0;
    for (const Real entry : mine) {
        above += std::abs(entry) > least_kept ? 1 : 0;
        ties += std::abs(entry) == least_kept ? 1 : 0;
    }
    const std::vector<double> all_ties = ranks->gather(ties);
    double room = static_cast<double>(count) - total(above);
    for (size_t earlier = 0; earlier < ranks->index(); ++earlier) room -= all_ties[earlier];
    for (Real& entry : mine)
        if (std::abs(entry) < least_kept || (std::abs(entry) == least_kept && --room < 0)) entry = 0;
}

template <class Real>
void Share::stream(const Matrix<Real>& mine, const std::function<void(std::span<const Real>)>& visit) const {
    if (ranks->count() == 1) return visit(mine.values());
    constexpr size_t chunk = 1 << 19;
    const size_t first = first_row * whole.cols;
    std::vector<Real> entries;
    for (size_t begin = 0; begin < whole.size(); begin += chunk) {
        entries.assign(std::min(chunk, whole.size() - begin), 0);
        const size_t from = std::max(begin, first);
        if (const size_t to = std::min(begin + entries.size(), first + mine.size()); from < to)
            std::copy_n(mine.data() + (from - first), to - from, &entries[from - begin]);
        ranks->add_up(std::span(entries));
        visit(entries);
    }
}

#define INSTANTIATE(Real)                                                  \
    template Real Share::kth_largest(std::span<const Real>, size_t) const; \
    template void Share::keep_largest(std::span<Real>, size_t) const;      \
    template void Share::stream(const Matrix<Real>&, const std::function<void(std::span<const Real>)>&) const;
INSTANTIATE(float)
INSTANTIATE(double)

}  // namespace blockprox
