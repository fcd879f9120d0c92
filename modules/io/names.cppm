// Finding rows and columns by their names.
export module blockprox.io:names;

import blockprox.array;
import :formats;

export namespace blockprox {

// Puts a mode in the order of `wanted`, by the rules of NameMatch. `name` is the array's, and `other` says
// whose names are wanted.
void align(Array& array, size_t mode, const Names& wanted, std::string_view name, std::string_view other);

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
// Repeats get -1, -2 and so on, as in Scanpy.
Names made_unique(Names names);

}  // namespace blockprox
