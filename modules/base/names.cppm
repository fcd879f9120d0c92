// Matching the rows or columns of two arrays by their names.
export module blockprox.base:names;

import :standard;
import :text;

export namespace blockprox {

// "row", "column", or "slice of mode 3".
std::string index_noun(size_t mode, size_t order, bool plural = false);

// Such as `row 3 ("CD4"), column 7`. A mode may lack names.
std::string describe_cell(std::span<const size_t> cell, std::span<const Names> names);

// How many of `wanted` are among `found`.
size_t shared_names(const Names& found, const Names& wanted);

// Names beyond those wanted are left out, with a note; one that is lacking or repeated is refused. If the
// names give no reason to move anything, those that differ only get a note.
struct NameMatch {
    // For messages: what is matched, its rows or columns, and whose names are wanted.
    std::string_view name;
    std::string nouns;
    std::string_view other;
    // The names are those that occur in a list of entries, so any other stands for zeros.
    bool are_keys = false;
    // What to do if the sizes agree and the names do not. `refuse` is for sharing no name at all, and
    // `by_position` goes so without a word, however many are shared.
    enum class Strangers { note, refuse, by_position } strangers = Strangers::note;

    static Strangers unless_by_position(bool by_position) {
        return by_position ? Strangers::by_position : Strangers::refuse;
    }

    // Where each wanted name is found, or past the end; nothing if all stays in place.
    std::optional<std::vector<size_t>> order(const Names& found, const Names& wanted, Names& notes) const;
};

}  // namespace blockprox
