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

Progress::Progress(size_t runs) : runs_(runs), on_terminal_(isatty(STDERR_FILENO) != 0) {}
Progress::~Progress() { clear(); }

std::string Progress::heading(size_t position, const Run& run) const {
    return fmt::format("[{}/{}] {} seed {}", position + 1, runs_, run.variant->label, run.seed);
}

void Progress::clear() {
    if (std::exchange(line_open_, false)) inform("\r\033[K");
}

void Progress::show(size_t position, const Run& run, const TraceRow& row) {
    if (since_shown_.seconds() < (on_terminal_ ? 0.1 : 10)) return;
    since_shown_ = {};
    const std::string line =
        heading(position, run) + ": " +
        figures(static_cast<double>(row.iteration), row.seconds, row.objective, row.relative_error);
    line_open_ = on_terminal_;
    inform(on_terminal_ ? '\r' + line.substr(0, terminal_width() - 1) + "\033[K" : line + '\n');
}

void Progress::finish(size_t position, const Run& run, const StoredRun& stored) {
    clear();
    const bool went_wrong = stored.status() > Status::interrupted;
    if (!on_terminal_) since_shown_ = {};
    inform(fmt::format("{}: {} at {}{}\n", heading(position, run), name_of(stored.status()),
                       figures(stored.number("iterations"), stored.number("seconds"),
                               stored.number("objective"), stored.number("relative_error")),
                       went_wrong ? ": " + stored.result["message"].text() : ""));
}

}  // namespace blockprox
