// The body of the text formats: lines of numbers, parsed on all threads.
module blockprox.io;

namespace blockprox {
namespace {

bool is_blank(char letter) { return letter == ' ' || letter == '\t' || letter == '\r'; }
bool is_digit(char letter) { return letter >= '0' && letter <= '9'; }
bool begins_comment(char letter) { return letter == '#' || letter == '%'; }

// Parses whole lines, so every scan ends at a newline at the latest.
class Parser {
public:
    // What was read since the last call of parse.
    std::vector<std::vector<Index>> indices;
    std::vector<double> values;
    size_t lines = 0;
    std::exception_ptr fault;

    // An order of 0 means any number of values on a line.
    void parse(std::string_view text, const EntryFormat& format) {
        indices.resize(format.order);
        for (std::vector<Index>& index : indices) index.clear();
        values.clear();
        lines = 0;
        end_ = text.data() + text.size();
        try {
            for (next_ = text.data(); next_ != end_; ++next_, ++lines) {
                line_ = next_;
                if (at_line_end()) continue;
                if (format.order > 0) read_entry(format);
                while (!at_line_end()) values.push_back(read_number());
            }
        } catch (...) {
            fault = std::current_exception();
        }
    }

private:
    bool at_line_end() {
        while (is_blank(*next_)) ++next_;
        if (begins_comment(*next_)) next_ = std::find(next_, end_, '\n');
        return *next_ == '\n';
    }

    bool ends_word(const char* at) const { return is_blank(*at) || *at == '\n'; }

    double read_number() {
        std::string_view rest(next_, end_ - next_);
        double number = 0;
        if (!take_number(rest, number) || !ends_word(end_ - rest.size())) {
            const char* word_end = std::find_if(next_, end_, [&](const char& at) { return ends_word(&at); });
            refuse("\"{}\" is not a number", excerpt({next_, word_end}));
        }
        next_ = rest.data();
        return number;
    }

    Index read_index(size_t mode, const EntryFormat& format) {
        constexpr int most_digits = 10;
        const char* at = next_;
        std::uint64_t digits = 0;
        while (is_digit(*at) && at - next_ < most_digits) digits = 10 * digits + (*at++ - '0');
        auto index = static_cast<double>(static_cast<std::int64_t>(digits));
        if (ends_word(at))
            next_ = at;
        else if (index = read_number(); index != std::floor(index))
            refuse("the index {} is not a whole number", index);
        const auto least = static_cast<double>(format.base.value_or(0));
        const double greatest = format.shape.empty()
                                    ? max_dimension - 1
                                    : static_cast<double>(format.shape[mode] + format.base.value_or(1)) - 1;
        if (index < least || index > greatest)
            refuse("index {} is {}, out of the range {} to {}", mode + 1, index, format.base.value_or(1),
                   greatest);
        return static_cast<Index>(index);
    }

    void read_entry(const EntryFormat& format) {
        const auto require = [&](bool as_expected) {
            if (as_expected) return;
            refuse("expected {} on the line, found \"{}\"",
                   counted(format.order + (format.has_value ? 1 : 0), "number"),
                   excerpt(trim({line_, std::find(line_, end_, '\n')})));
        };
        for (size_t mode = 0; mode < format.order; ++mode) {
            require(!at_line_end());
            indices[mode].push_back(read_index(mode, format));
        }
        if (format.has_value) require(!at_line_end());
        values.push_back(format.has_value ? read_number() : 1);
        require(at_line_end());
    }

    const char* line_ = nullptr;
    const char* next_ = nullptr;
    const char* end_ = nullptr;
};

// Calls take(parser) for each piece of the text, in order.
template <class Take>
void parse_rest(LineReader& lines, const EntryFormat& format, std::string_view noun, Take take) {
    const size_t shortest_line = 2 * std::max<size_t>(1, format.order + (format.has_value ? 1 : 0));
    if (format.count && static_cast<double>(*format.count) * static_cast<double>(shortest_line) >
                            lines.source().most_bytes() + 1)
        refuse_at(lines.place(),
                  "the header announces {}, more than the file can hold; it is truncated or damaged",
                  counted(*format.count, noun));

    constexpr size_t piece_bytes = 1 << 17;
    std::vector<std::unique_ptr<Parser>> parsers;
    size_t found = 0;
    for (std::string_view block = lines.next_block(); !block.empty(); block = lines.next_block()) {
        const size_t pieces = divide_up(block.size(), piece_bytes);
        while (parsers.size() < pieces) parsers.push_back(std::make_unique<Parser>());
        const auto piece_begin = [&](size_t piece) {
            return piece == 0 ? 0 : block.find('\n', std::min(piece * piece_bytes, block.size()) - 1) + 1;
        };
        parallel_for(pieces, [&](size_t piece) {
            Parser parser = std::move(*parsers[piece]);
            parser.parse(block.substr(piece_begin(piece), piece_begin(piece + 1) - piece_begin(piece)),
                         format);
            *parsers[piece] = std::move(parser);
        });
        for (size_t piece = 0; piece < pieces; ++piece) {
            Parser& parser = *parsers[piece];
            lines.passed(parser.lines);
            if (parser.fault) at_place(lines.place(1), [&] { std::rethrow_exception(parser.fault); });
            found += parser.values.size();
            if (found <= format.count.value_or(found)) at_place(lines.place(), [&] { take(parser); });
        }
    }
    if (format.count && found != *format.count)
        refuse_at(lines.place(), "the header announces {}, but the file has {}{}",
                  counted(*format.count, noun), found, found < *format.count ? "; it is truncated" : "");
}

// The range of the indices as written.
class Extent {
public:
    explicit Extent(const EntryFormat& format) : format_(format), ends_(format.order) {}

    void include(const Parser& parser) {
        for (size_t mode = 0; mode < ends_.size(); ++mode) {
            for (const Index index : parser.indices[mode]) {
                has_zero_ |= index == 0;
                ends_[mode] = std::max(ends_[mode], size_t{index} + 1);
            }
        }
    }

    size_t base() const { return format_.base.value_or(has_zero_ ? 0 : 1); }

    Shape shape() const {
        Shape shape;
        for (size_t mode = 0; mode < ends_.size(); ++mode) {
            const size_t needed = ends_[mode] - std::min(ends_[mode], base());
            shape.push_back(format_.shape.empty() ? needed : format_.shape[mode]);
            if (needed > shape[mode])
                refuse(
                    "the indices of mode {} reach {}, and some index is 0, so they fit a dimension of {} "
                    "counting neither from 0 nor from 1",
                    mode + 1, ends_[mode] - 1, shape[mode]);
        }
        return shape;
    }

private:
    const EntryFormat& format_;
    Shape ends_;
    bool has_zero_ = false;
};

void read_all(LineReader& lines, const EntryFormat& format, Extent& extent, EntryList& list) {
    bool has_begun = false;
    parse_rest(lines, format, "entry", [&](const Parser& parser) {
        if (format.count && !std::exchange(has_begun, true)) list.expect(*format.count);
        if (!format.base || format.shape.empty()) extent.include(parser);
        list.recent.values.append(parser.values);
        for (size_t mode = 0; mode < format.order; ++mode)
            list.recent.indices[mode].append(parser.indices[mode]);
        list.make_room();
    });
}

Slices find_share(LineReader& lines, const EntryFormat& format, const Part& part, Extent& extent) {
    const size_t first_line = lines.line();
    SliceCounts counts;
    parse_rest(lines, format, "entry", [&](const Parser& parser) {
        extent.include(parser);
        for (size_t mode = 0; mode < (format.mirrored ? 2 : 1); ++mode)
            for (const Index slice : parser.indices[mode]) counts.count(slice);
    });
    lines.go_back_to(first_line);
    return counts.share(part, extent.base());
}

void read_share(LineReader& lines, const EntryFormat& format, Slices share, size_t base, EntryList& list) {
    Tensor<double>& tensor = list.recent;
    const auto is_ours = [&](size_t slice) {
        return slice - base >= share.begin && slice - base < share.end;
    };
    parse_rest(lines, format, "entry", [&](const Parser& parser) {
        for (size_t k = 0; k < parser.values.size(); ++k) {
            if (!is_ours(parser.indices[0][k]) && !(format.mirrored && is_ours(parser.indices[1][k])))
                continue;
            tensor.values.push_back(parser.values[k]);
            for (size_t mode = 0; mode < format.order; ++mode)
                tensor.indices[mode].push_back(parser.indices[mode][k]);
        }
        list.make_room();
    });
}

}  // namespace

Array read_entries(LineReader& lines, const EntryFormat& format, const Part& part,
                   const std::function<void(Tensor<double>&)>& arrange) {
    const std::string& name = lines.source().name();
    Extent extent(format);
    const Slices share = part.is_whole() ? Slices() : find_share(lines, format, part, extent);
    // Mirror images are checked against each other, all at once.
    EntryList list(format.order, format.mirrored ? std::nullopt : part.packing);
    part.is_whole() ? read_all(lines, format, extent, list)
                    : read_share(lines, format, share, extent.base(), list);
    const size_t base = extent.base();
    Array array{
        at_place(name, [&] { return list.finish(extent.shape(), Shape(format.order, base), arrange); })};
    if (!format.base) array.reading.index_base = base;
    if (!format.base && base == 0)
        array.notes.push_back(
            name + ": has an index of 0, so all were taken to count from 0; --index-base settles it");
    if (!part.is_whole()) array.cut_to(share);
    return array;
}

Shape parse_shape(std::string_view line) {
    Shape shape;
    for (const std::string_view word : words_of(line)) shape.push_back(parse_count(word));
    if (shape.empty()) refuse("expected the dimensions of the array");
    check_shape(shape);
    return shape;
}

Buffer<double> read_numbers(LineReader& lines, double count) {
    const EntryFormat format{.order = 0, .count = static_cast<size_t>(std::min(count, 0x1p62))};
    Buffer<double> numbers;
    parse_rest(lines, format, "value", [&](const Parser& parser) {
        numbers.reserve(*format.count);
        numbers.append(parser.values);
    });
    return numbers;
}

}  // namespace blockprox
