export module blockprox.base:error;

import :standard;

export namespace blockprox {

// A fault that the user can mend: bad usage, a bad file, a bad option. The program exits with 2.
class InputError : public std::runtime_error {
public:
    using std::runtime_error::runtime_error;

    // The end of a message about an unknown name, if a valid one is near: `; did you mean "growth"?`.
    static std::string guess(std::string_view unknown, const std::vector<std::string>& valid);

    // While one exists, this thread's messages are for a caller in Python, which has no files of settings.
    class ForPython {
    public:
        ForPython();
        ForPython(const ForPython&) = delete;
        ForPython& operator=(const ForPython&) = delete;
        ~ForPython();

    private:
        bool was_for_python_;
    };
    static std::string worded(std::string usually, std::string for_python);
};

template <class... Args>
[[noreturn]] void refuse(fmt::format_string<Args...> message, Args&&... args) {
    throw InputError(fmt::format(message, std::forward<Args>(args)...));
}

// Like refuse, with "place: " in front. An empty place adds nothing.
template <class... Args>
[[noreturn]] void refuse_at(std::string_view place, fmt::format_string<Args...> message, Args&&... args) {
    refuse("{}{}{}", place, place.empty() ? "" : ": ", fmt::format(message, std::forward<Args>(args)...));
}

// Calls `action`, and puts `place` in front of any InputError from it.
template <class Action>
decltype(auto) at_place(std::string_view place, Action&& action) {
    try {
        return std::forward<Action>(action)();
    } catch (const InputError& error) {
        refuse_at(place, "{}", error.what());
    }
}

}  // namespace blockprox
