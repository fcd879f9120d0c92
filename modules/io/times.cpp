// Times as names.
module;

#include <ctime>

module blockprox.io;

namespace blockprox {

std::string clock_text(std::int64_t milliseconds) {
    const std::int64_t seconds = milliseconds / 1000;
    return fmt::format("{:02}:{:02}:{:02}{}", seconds / 3600, seconds / 60 % 60, seconds % 60,
                       milliseconds % 1000 == 0 ? "" : fmt::format(".{:03}", milliseconds % 1000));
}

std::string calendar_text(std::int64_t milliseconds) {
    constexpr std::int64_t day = 86'400'000;
    const std::int64_t of_the_day = (milliseconds % day + day) % day;
    const std::time_t midnight = (milliseconds - of_the_day) / 1000;
    std::tm date{};
    gmtime_r(&midnight, &date);
    return fmt::format("{:04}-{:02}-{:02}{}", date.tm_year + 1900, date.tm_mon + 1, date.tm_mday,
                       of_the_day == 0 ? "" : ' ' + clock_text(of_the_day));
}

}  // namespace blockprox
