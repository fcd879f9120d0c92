// Finding rows and columns by their names.
export module blockprox.io:names;

import blockprox.array;
import :formats;

export namespace blockprox {

// Puts a mode in the order of `wanted`, by the rules of NameMatch. `name` is the array's, and `other` says
// whose names are wanted.
void align(Array& array, size_t mode, const Names& wanted, std::string_view name, std::string_view other,
           NameMatch::Strangers strangers = NameMatch::Strangers::note);

}  // namespace blockprox

namespace blockprox {

// The positions that some names, positions and ranges stand for. A name comes before a position.
std::vector<size_t> positions_of(const Names& items, const Names& names, size_t count, std::string_view noun,
                                 const std::string& file, Names& notes);
// Which of `count` rows or columns are left by a choice, if there is one, and a list to drop.
std::vector<bool> left_by(const Names& chosen, const Names& dropped, const Names& names, size_t count,
                          std::string_view noun, const std::string& file, Names& notes);
std::vector<size_t> indices_where(const std::vector<bool>& flags);

// One from each line of a file: that cell between tabs, or else its last.
Names read_name_list(const Path& file, size_t column);
// Such as 36:00:00.250; and, counted from 1970, 2024-03-01 09:00:00, without the time at midnight.
std::string clock_text(std::int64_t milliseconds);
std::string calendar_text(std::int64_t milliseconds);
// Replaces each escape of a letter, which is `opening`, its number and `closing`.
std::string unescaped(std::string_view text, std::string_view opening, int base, char closing);
// Repeats get -1, -2 and so on, as in Scanpy.
Names made_unique(Names names);

}  // namespace blockprox
