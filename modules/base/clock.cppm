export module blockprox.base:clock;

import :standard;

namespace blockprox {

void leave_out_suspensions();

export class Stopwatch {
public:
    double seconds() const { return static_cast<double>(nanoseconds() - started_) * 1e-9; }

private:
    static std::int64_t nanoseconds();

    std::int64_t started_ = nanoseconds();
};

}  // namespace blockprox
