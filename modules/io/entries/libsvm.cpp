// LIBSVM and SVMlight: a line for each row, with its label and then index:value for each nonzero.
module blockprox.io;

namespace blockprox {
namespace {

std::string_view take_word(std::string_view& line) {
    const auto is_blank = [](char letter) { return letter == ' ' || letter == '\t'; };
    while (!line.empty() && is_blank(line.front())) line.remove_prefix(1);
    const std::string_view word(line.begin(), std::ranges::find_if(line, is_blank));
    line.remove_prefix(word.size());
    return word.starts_with('#') ? std::string_view() : word;
}

std::optional<double> whole_word_number(std::string_view word) {
    double number = 0;
    return take_number(word, number) && word.empty() ? std::optional(number) : std::nullopt;
}

// Returns the label, or NaN if the line has several or none. Calls visit(index, value) on its entries.
template <class Visit>
double parse_line(std::string_view line, Visit visit) {
    double label = not_a_number;
    std::string_view word = take_word(line);
    if (word.find(':') == std::string_view::npos) {
        label = whole_word_number(word).value_or(not_a_number);
        for (const std::string& each : std::isnan(label) ? split(word, ',') : Names())
            if (!whole_word_number(each)) refuse("expected a label, found \"{}\"", excerpt(word));
        word = take_word(line);
    }
    for (; !word.empty(); word = take_word(line)) {
        if (word.starts_with("qid:")) continue;
        const size_t colon = word.find(':');
        const auto value =
            colon == std::string_view::npos ? std::nullopt : whole_word_number(word.substr(colon + 1));
        if (!value) refuse("expected index:value, found \"{}\"", excerpt(word));
        visit(checked_index(static_cast<double>(parse_count(word.substr(0, colon))), max_dimension), *value);
    }
    return label;
}

}  // namespace

bool is_libsvm_text(Source& source) {
    LineReader lines(source);
    size_t entries = 0;
    for (size_t seen = 0; seen < 100 && entries < 100; ++seen) {
        const std::optional<std::string_view> line = lines.next_content_line();
        if (!line) break;
        try {
            parse_line(*line, [&](size_t, double) { ++entries; });
        } catch (const InputError&) {
            // The reader will name the fault, if there is no doubt of the format.
            return seen > 0 && entries > seen;
        }
    }
    return entries > 0;
}

Array read_libsvm(Source& source, const ReadOptions& options) {
    LineReader lines(source);
    Array array{.format = "LIBSVM"};
    EntryList list(2, options.part.packing);
    Shape shape{0, 0};
    Buffer<double> labels;
    bool has_zero = false;
    while (const auto line = lines.next_content_line()) {
        try {
            labels.push_back(parse_line(*line, [&](size_t index, double value) {
                if (index < options.index_base.value_or(0))
                    refuse("the index 0 is out of range when counting from 1");
                has_zero |= index == 0;
                shape[1] = std::max(shape[1], index + 1);
                list.recent.add(std::array{shape[0], index}, value);
            }));
            ++shape[0];
            check_shape(shape);
            list.make_room();
        } catch (const InputError& error) {
            refuse_at(lines.place(), "{}", error.what());
        }
    }
    const size_t base = options.index_base.value_or(has_zero ? 0 : 1);
    array.reading.index_base = base;
    shape[1] -= std::min(shape[1], base);
    if (has_zero && !options.index_base)
        array.notes.push_back(
            source.name() +
            ": has an index of 0, so all were taken to count from 0; --index-base settles it");
    array.tensor = at_place(source.name(), [&] { return list.finish(shape, {0, base}); });
    if (std::ranges::all_of(labels, [](double label) { return std::isfinite(label); }))
        array.labels.assign(labels.begin(), labels.end());
    return array;
}

}  // namespace blockprox
