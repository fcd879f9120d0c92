// The terminal, whole files, and signals.
export module blockprox.base:system;

import :standard;

export namespace blockprox {

std::string_view version();

// Results go to standard output; progress and warnings go to standard error. Results that cannot be written
// throw.
void print(std::string_view text);
void inform(std::string_view text);
void warn(std::string_view message);
// For a process whose warnings would only repeat those of another.
void silence_warnings(bool silent);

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
