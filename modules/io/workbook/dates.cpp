// Excel's dates and times, which are numbers of days with a style.
module blockprox.io;

namespace blockprox {
namespace {

constexpr std::int64_t day = 86'400'000;

std::int64_t milliseconds_in(double days) { return std::lround(std::clamp(days, 0.0, 3e6) * day); }

}  // namespace

// By its letters outside of quotes and escapes. In brackets, only an elapsed time such as [h] counts.
Showing showing_of(size_t id, std::string_view code) {
    if (code.empty()) {
        if ((id >= 18 && id <= 21) || (id >= 45 && id <= 47)) return Showing::duration;
        const bool is_date = (id >= 14 && id <= 22) || (id >= 27 && id <= 36) || (id >= 50 && id <= 58);
        return is_date ? Showing::date : Showing::number;
    }
    std::string letters;
    for (size_t i = 0; i < code.size(); ++i) {
        if (code[i] == '"' || code[i] == '[') {
            const size_t end = std::min(code.find(code[i] == '"' ? '"' : ']', i + 1), code.size());
            const std::string inside = lowercase(code.substr(i + 1, end - i - 1));
            if (code[i] == '[' && !inside.empty() && inside.find_first_not_of("hms") == std::string::npos)
                return Showing::duration;
            i = end;
        } else if (code[i] == '\\' || code[i] == '_' || code[i] == '*') {
            ++i;
        } else {
            letters += lowercase(code.substr(i, 1));
        }
    }
    const auto has = [&](const char* any) { return letters.find_first_of(any) != std::string::npos; };
    return has("yd")   ? Showing::date
           : has("hs") ? Showing::duration
           : has("m")  ? Showing::date
                       : Showing::number;
}

std::string duration_text(double days) {
    return (days < 0 ? "-" : "") + clock_text(milliseconds_in(std::abs(days)));
}

std::string date_text(double serial, bool counts_from_1904) {
    const std::int64_t milliseconds = milliseconds_in(serial);
    const std::int64_t days = milliseconds / day;
    if (days == 0) return clock_text(milliseconds);
    // Excel takes 1900 for a leap year.
    const std::int64_t since_1970 = days - (counts_from_1904 ? 24107 : days < 61 ? 25568 : 25569);
    return calendar_text(since_1970 * day + milliseconds % day);
}

}  // namespace blockprox
