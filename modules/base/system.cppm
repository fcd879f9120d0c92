// The terminal, whole files, and signals.
export module blockprox.base:system;

import :standard;
import :text;

export namespace blockprox {

std::string_view version();

// Results go to standard output; progress and warnings go to standard error. Results that cannot be written
// throw.
void print(std::string_view text);
void inform(std::string_view text);
void warn(std::string_view message);
// For a process whose warnings would only repeat those of another.
void silence_warnings(bool silent);

// While one exists, it keeps the warnings of this thread, and passes them on if it is asked to.
class KeptWarnings {
public:
    explicit KeptWarnings(bool passes_on);
    KeptWarnings(const KeptWarnings&) = delete;
    KeptWarnings& operator=(const KeptWarnings&) = delete;
    ~KeptWarnings();

    Names messages;

private:
    friend void warn(std::string_view message);
    bool passes_on_;
    KeptWarnings* outer_;
};

// The folders in an environment variable such as PATH.
std::vector<Path> search_path(const char* variable);

// The whole file. An InputError says why if it cannot be read.
std::string read_bytes(const Path& path);

// After this call, Ctrl-C and SIGTERM set a flag instead of ending the process, and stopwatches
// stand still while the process is suspended.
void catch_interrupts();
bool interrupted();
void set_interrupted(bool value);

}  // namespace blockprox
