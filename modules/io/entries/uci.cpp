// UCI's bag of words: the numbers of documents, words and entries, each on a line, and then the entries.
module blockprox.io;

namespace blockprox {
namespace {

// docword.NAME.txt goes with vocab.NAME.txt, and gensim's NAME with NAME.vocab.
void take_vocabulary(const Path& file, Array& array) {
    const Path plain = without_packing(file);
    const std::string name = plain.filename().string();
    const Path vocabulary = name.starts_with("docword") ? plain.parent_path() / ("vocab" + name.substr(7))
                                                        : Path(plain.string() + ".vocab");
    std::error_code error;
    if (!std::filesystem::is_regular_file(vocabulary, error)) return;
    Names words = read_name_list(vocabulary, 0);
    if (words.size() == array.tensor.shape[1])
        array.names = {{}, std::move(words)};
    else
        array.notes.push_back(fmt::format("{}: has {} for {}, so it was not used", vocabulary.string(),
                                          counted(words.size(), "word"),
                                          counted(array.tensor.shape[1], "column")));
}

}  // namespace

bool is_uci_text(Source& source) {
    LineReader lines(source);
    for (const size_t width : {1, 1, 1, 3}) {
        const std::string_view line = lines.next_content_line().value_or("");
        if (words_of(line).size() != width ||
            line.find_first_not_of("0123456789.e+- \t") != std::string_view::npos)
            return false;
    }
    return true;
}

Array read_uci(Source& source, const ReadOptions& options) {
    LineReader lines(source);
    const auto next_count = [&] {
        const std::string_view line = lines.next_content_line().value_or("");
        return at_place(lines.place(), [&] { return parse_count(line); });
    };
    const EntryFormat format{.base = 1, .shape = {next_count(), next_count()}, .count = next_count()};
    at_place(lines.place(), [&] { check_shape(format.shape); });
    Array array = read_entries(lines, format, options.part);
    array.format = "UCI bag of words";
    take_vocabulary(source.name(), array);
    return array;
}

}  // namespace blockprox
