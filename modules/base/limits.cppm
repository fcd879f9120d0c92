// What the machine, its control groups and `ulimit` leave to this process.
export module blockprox.base:limits;

import :standard;

export namespace blockprox {

// The tightest of the limits on this process's control groups and their parents, in version 1 or 2.
struct GroupLimits {
    // Less what all processes of a group hold. Cached files count as free.
    double memory_left = std::numeric_limits<double>::infinity();
    double cores = std::numeric_limits<double>::infinity();

    // `root` holds proc/ and sys/.
    static GroupLimits read(const Path& root = "/");
};

// What may still be mapped, whether or not it is ever touched. Infinite unless something limits it.
double address_space_left();
double memory_left();
// Refuses work that needs more memory than is left to this process. `what` names it in the message.
void require_memory(double bytes, std::string_view what);
size_t peak_memory();
std::string processor_name();

}  // namespace blockprox
