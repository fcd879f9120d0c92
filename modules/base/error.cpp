module blockprox.base;

namespace blockprox {
namespace {

thread_local bool is_for_python = false;

}  // namespace

InputError::ForPython::ForPython() : was_for_python_(std::exchange(is_for_python, true)) {}

InputError::ForPython::~ForPython() { is_for_python = was_for_python_; }

std::string InputError::worded(std::string usually, std::string for_python) {
    return is_for_python ? std::move(for_python) : std::move(usually);
}

}  // namespace blockprox
