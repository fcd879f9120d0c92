module;

#include <sys/ioctl.h>
#include <unistd.h>

module blockprox.experiment;

namespace blockprox {
namespace {

std::string figures(double iteration, double seconds, double objective, double error) {
    if (std::isnan(objective) && iteration == 0) return fmt::format("the start, {:.2f} s", seconds);
    const std::string fit =
        std::isnan(error) ? fmt::format("objective {:.6g}", objective) : fmt::format("error {:.6g}", error);
    return fmt::format("iteration {}, {:.2f} s, {}", iteration, seconds, fit);
}

size_t terminal_width() {
    winsize size{};
    return ioctl(STDERR_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col > 0 ? size.ws_col : 80;
}

}  // namespace

LiveLine::LiveLine() : on_terminal_(isatty(STDERR_FILENO) != 0) {}
LiveLine::~LiveLine() { clear(); }

bool LiveLine::is_due() const { return since_shown_.seconds() >= (on_terminal_ ? 0.1 : 10); }

void LiveLine::clear() {
    if (std::exchange(is_open_, false)) inform("\r\033[K");
}

void LiveLine::show(const std::string& line) {
    since_shown_ = {};
    is_open_ = on_terminal_;
    inform(on_terminal_ ? '\r' + line.substr(0, terminal_width() - 1) + "\033[K" : line + '\n');
}

void LiveLine::keep(const std::string& line) {
    clear();
    if (!on_terminal_) since_shown_ = {};
    inform(line + '\n');
}

std::string Progress::heading(size_t position, const Run& run) const {
    return fmt::format("[{}/{}] {} seed {}", position + 1, runs_, run.variant->label, run.seed);
}

void Progress::show(size_t position, const Run& run, const TraceRow& row) {
    const Recipe& recipe = run.variant->recipe;
    time_left_[position].see(row);
    if (line_.is_due())
        line_.show(
            heading(position, run) + ": " +
            figures(static_cast<double>(row.iteration), row.seconds, row.objective, row.relative_error) +
            (recipe.restarts == 1 ? time_left_[position].in_words(recipe.stop, row.seconds) : ""));
}

void Progress::finish(size_t position, const Run& run, const StoredRun& stored) {
    time_left_.erase(position);
    const bool went_wrong = stored.status() > Status::interrupted;
    line_.keep(fmt::format("{}: {} at {}{}", heading(position, run), name_of(stored.status()),
                           figures(stored.number("iterations"), stored.number("seconds"),
                                   stored.number("objective"), stored.number("relative_error")),
                           went_wrong ? ": " + split(stored.result["message"].text(), '\n').front() : ""));
}

}  // namespace blockprox
