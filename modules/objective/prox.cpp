module blockprox.objective;

namespace blockprox {

void Budget::declare(Options& options, std::string_view of) {
    options.add("fraction", fraction_, at_least(0).at_most(1),
                fmt::format("The share of {} that may be nonzero, rounded down", of));
    options.add("count", count_, at_least(0),
                fmt::format("The most nonzeros in {}, in place of a fraction", of));
}

size_t Budget::count_for(size_t size) const {
    if (fraction_ && count_) refuse("give \"fraction\" or \"count\", not both");
    if (!fraction_ && !count_) refuse("a budget needs the option \"fraction\" or \"count\"");
    return count_ ? std::min(*count_, size) : share_of(*fraction_, size);
}

void declare_nonnegative(Options& options, bool& nonnegative) {
    options.add("nonnegative", nonnegative, "Allows no negative entry");
}

size_t share_of(double fraction, size_t size) {
    constexpr double past_rounding = 1 + 4 * std::numeric_limits<double>::epsilon();
    return static_cast<size_t>(fraction * static_cast<double>(size) * past_rounding);
}

}  // namespace blockprox
