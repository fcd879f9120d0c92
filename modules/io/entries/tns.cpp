// FROSTT's .tns: a line for each entry, with its indices and then its value.
module blockprox.io;

namespace blockprox {
namespace {

// The format has no place for a shape, and the last slices may be empty.
constexpr std::string_view shape_comment = "# shape:";

Shape commented_shape(LineReader& lines) {
    const std::string_view first = lines.next_line().value_or("");
    Shape shape;
    if (first.starts_with(shape_comment))
        shape = at_place(lines.place(), [&] { return parse_shape(first.substr(shape_comment.size())); });
    lines.go_back_to(0);
    return shape;
}

// Some programs put the order, perhaps with the number of entries, and then the shape above the entries.
bool has_size_header(LineReader& lines) {
    const auto first = words_of(lines.next_content_line().value_or(""));
    const size_t width = first.size();
    const std::string order(width == 1 || width == 2 ? first[0] : "");
    const size_t dimensions = words_of(lines.next_content_line().value_or("")).size();
    const size_t numbers = words_of(lines.next_content_line().value_or("")).size();
    lines.go_back_to(0);
    return order == std::to_string(dimensions) && numbers == dimensions + 1;
}

bool is_index(std::string_view word) {
    return word.find_first_not_of("0123456789") == std::string_view::npos;
}

}  // namespace

Likeness likeness_to_tns(Source& source) {
    constexpr size_t sample = 100;
    LineReader lines(source);
    if (!commented_shape(lines).empty() || has_size_header(lines)) return Likeness::certain;
    std::set<std::string> cells;
    size_t width = 0;
    bool has_fractions = false;
    for (size_t seen = 0; seen < sample; ++seen) {
        const auto line = lines.next_content_line();
        if (!line) break;
        const auto words = words_of(*line);
        if (seen == 0) width = words.size();
        if (line->find_first_of(",;") != std::string_view::npos || words.size() != width || width < 3 ||
            width > max_order + 1 || !std::all_of(words.begin(), words.end() - 1, is_index) ||
            !cells.emplace(line->data(), words.back().data()).second)
            return Likeness::none;
        has_fractions |= words.back().find('.') != std::string_view::npos;
    }
    return cells.empty() ? Likeness::none : has_fractions ? Likeness::likely : Likeness::possible;
}

Array read_tns(Source& source, const ReadOptions& options) {
    LineReader lines(source);
    EntryFormat format{.base = options.index_base, .shape = commented_shape(lines)};
    if (has_size_header(lines)) {
        const auto words = words_of(*lines.next_content_line());
        if (words.size() == 2) format.count = at_place(lines.place(), [&] { return parse_count(words[1]); });
        const std::string_view dimensions = *lines.next_content_line();
        format.shape = at_place(lines.place(), [&] { return parse_shape(dimensions); });
    }
    format.order = format.shape.size();
    if (format.shape.empty()) {
        const size_t numbers = words_of(lines.next_content_line().value_or("")).size();
        if (numbers < 2 || numbers > max_order + 1)
            refuse_at(lines.place(), "expected from 1 to {} indices and a value on the line", max_order);
        format.order = numbers - 1;
        lines.put_back();
    }
    Array array = read_entries(lines, format, options.part);
    array.format = "FROSTT .tns";
    return array;
}

void write_tns(OutputFile& file, const Tensor<double>& tensor) {
    file.write(fmt::format("{} {}\n", shape_comment, replace_all(format_shape(tensor.shape), "x", " ")));
    tensor.is_sparse() ? write_entries(file, tensor) : write_entries(file, tensor.to_sparse());
}

}  // namespace blockprox
