export module blockprox.base:text;

import :standard;

export namespace blockprox {

using Names = std::vector<std::string>;

std::string join(const Names& parts, std::string_view separator);
Names split(std::string_view text, char separator);
std::string_view trim(std::string_view text);
std::string lowercase(std::string_view text);
std::string replace_all(std::string_view text, std::string_view from, std::string_view to);

// "a", "b", "c"
std::string quote_all(const Names& names);
// "a", "b" and 7 more
std::string quote_some(const Names& names, size_t most = 4);

// The end of a message about an unknown name: the nearest valid name, or all of them if none is near.
std::string suggest(std::string_view unknown, const Names& valid);

// A piece of a file, made short and printable for a message.
std::string excerpt(std::string_view text);

// "1 block", "3 blocks"
std::string counted(size_t count, std::string_view noun);

std::string format_bytes(double bytes);

// One word for a shell, in quotes if it needs them.
std::string shell_word(std::string_view word);

// Columns padded to one width, a line for each row. The first `left_aligned` columns are flush left.
std::string align_columns(const std::vector<Names>& rows, size_t left_aligned);

}  // namespace blockprox
